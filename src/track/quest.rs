//! One track's turn in one picture, as steps. The pool runs the costly ones side by side.

use super::Context;
use super::follow::Track;
use super::history::Forecast;
use super::search::Outcome;

pub struct Quest {
    pub track: Track,
    /// Made by the first step that needs it.
    forecast: Option<Forecast>,
    pub outcome: Outcome,
}

impl Quest {
    pub fn new(track: Track) -> Self {
        Self { track, forecast: None, outcome: Outcome::Nothing }
    }

    pub fn confirm(context: &Context, quest: Self) -> Self {
        quest.step(context, |track, forecast, _| track.confirm(forecast, context))
    }

    pub fn search(context: &Context, quest: Self) -> Self {
        quest.step(context, |track, forecast, earlier| track.search(forecast, earlier, context))
    }

    pub fn conclude(context: &Context, Self { mut track, forecast, outcome }: Self) -> Track {
        match outcome {
            Outcome::Found(find) => track.take(*find, forecast.as_ref(), context),
            _ => track.miss(),
        }
        track
    }

    fn step(
        self,
        context: &Context,
        look: impl FnOnce(&Track, &Forecast, Outcome) -> Outcome,
    ) -> Self {
        let Self { track, forecast, outcome } = self;
        let forecast = forecast.or_else(|| track.forecast(context.subject().time, context));
        let outcome =
            forecast.as_ref().map_or(Outcome::Nothing, |ahead| look(&track, ahead, outcome));
        Self { track, forecast, outcome }
    }
}

/// Where two tracks found the same streak, the one that it suits less goes without.
pub fn settle_claims(quests: &mut [Quest]) {
    for later in 1..quests.len() {
        for earlier in 0..later {
            let (first, second) = (&quests[earlier], &quests[later]);
            let (Outcome::Found(a), Outcome::Found(b)) = (&first.outcome, &second.outcome) else {
                continue;
            };
            if a.seen.coincides(&b.seen) {
                let is_better =
                    b.worth + 0.2 * second.track.belief > a.worth + 0.2 * first.track.belief;
                quests[if is_better { earlier } else { later }].outcome = Outcome::Nothing;
            }
        }
    }
}

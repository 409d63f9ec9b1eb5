//! Whether figures may be given at all, and what the user is told if not. The fit takes the frames'
//! times and the camera as given, and a wrong one gives figures that look as sure as any.

use std::ops::Range;

use super::Filmed;
use super::gravity::{Trial, Trials, Verdict};
use super::leg::{Leg, Timing};
use crate::notices::{Notices, Topic};

/// The seconds for which the results of a file wait for each of the first trials, or for a later doubt to
/// be settled.
const PATIENCE: f64 = 9.0;
/// A rate is corrected only if heights are known to this share, as a wrong height is a wrong fall too.
const SURE_HEIGHTS: f64 = 0.03;
/// The deviation of a mistimed picture's time, as a share of the period.
const MISTIMING: f64 = 0.25;
/// The seconds of flight with hardly a speed that get a warning: at the end on a bare rectangle, at the
/// end on a court, and at any time.
const SPEEDLESS: [f64; 3] = [0.25, 3.0, 10.0];
/// Hardly any is under this share.
const HARDLY: f64 = 0.1;

#[derive(Debug, Default)]
pub struct Premises {
    trials: Trials,
    /// The logarithm of the true seconds in each of the video's.
    correction: f64,
    /// The latest of the video's seconds in which pictures were not taken quite when it seemed.
    mistimed: Range<f64>,
    /// When the first ball was seen since the last verdict that let results go.
    doubted_since: Option<f64>,
    answers: Answers,
}

/// The seconds for which balls have flown: in all, on a flight that fits, and with a speed.
#[derive(Debug, Default)]
struct Answers {
    seconds: f64,
    fitted: f64,
    answered: f64,
}

impl Premises {
    /// In true seconds.
    pub fn corrected(&self, timing: Timing) -> Timing {
        let jitter = if self.mistimed.contains(&timing.time) { MISTIMING } else { 0.0 };
        Timing { jitter, ..timing.scaled(self.correction.exp()) }
    }

    pub fn doubt_times(&mut self, seconds: Range<f64>) {
        let is_longer = self.mistimed.contains(&seconds.start);
        self.mistimed = if is_longer { self.mistimed.start..seconds.end } else { seconds };
    }

    /// Takes a picture with a ball, and the trials that it has led to. Returns whether the rate has
    /// just been corrected, so that every flight must be fitted again.
    pub fn weigh(&mut self, trials: Vec<Trial>, filmed: &Filmed, notices: &mut Notices) -> bool {
        self.doubted_since.take_if(|_| !trials.is_empty() && self.trials.are_few());
        trials.into_iter().for_each(|trial| self.trials.add(trial));
        let verdict = self.verdict(filmed);
        let since = self.doubted_since.or(filmed.timing.map(|timing| timing.time));
        let is_doubted =
            verdict != Verdict::Holds && filmed.rules.game.is_some() || filmed.may_be_blended;
        self.doubted_since = since.filter(|_| is_doubted);
        let has_heights =
            filmed.view.is_some_and(|view| view.shows_net && view.height_doubt < SURE_HEIGHTS);
        let (Verdict::Sure(rate), true) = (verdict, has_heights) else { return false };
        (self.correction, self.trials) = ((filmed.frame_rate / rate).ln(), Trials::default());
        notices.note(Topic::CorrectedRate, || {
            format!(
                "The ball falls as if the video was taken at {rate} frames a second, not {:.0}. Speeds follow \
                 that; capture-rate overrules it",
                filmed.frame_rate
            )
        });
        true
    }

    pub fn doubts_rate(&self, filmed: &Filmed) -> bool {
        self.trials.are_few() || self.verdict(filmed) != Verdict::Holds
    }

    /// Whether results should wait, now that the newest is of this picture.
    pub fn are_in_doubt(&self, newest: &Filmed) -> bool {
        let times = self.doubted_since.zip(newest.timing);
        times.is_some_and(|(since, timing)| timing.time - since < PATIENCE)
    }

    /// Whether the figures of this picture's ball can be trusted. If not, the user hears why.
    pub fn hold(&self, filmed: &Filmed, notices: &mut Notices) -> bool {
        let (Verdict::Belied(rate) | Verdict::Sure(rate)) = self.verdict(filmed) else {
            return true;
        };
        notices.warn(Topic::Gravity, || {
            format!(
                "the ball does not fall as it should, so speeds, places and calls are withheld. The frame rate \
                 may be about {rate:.0} and not {:.0} (give capture-rate), or the picture may be stretched (give \
                 pixel-aspect)",
                filmed.frame_rate
            )
        });
        false
    }

    /// Notes whether a ball on `leg` has got a speed.
    pub fn count(&mut self, has_speed: bool, leg: Option<&Leg>, timing: Timing) {
        let Some(leg) = leg else { return };
        let Answers { seconds, fitted, answered } = &mut self.answers;
        for (sum, counts) in
            [(seconds, true), (fitted, leg.sound_answer().is_some()), (answered, has_speed)]
        {
            *sum += if counts { timing.period } else { 0.0 };
        }
    }

    /// Says why the ball has hardly had a speed, if that has gone on for long, or `is_over`.
    pub fn account(&self, filmed: &Filmed, is_over: bool, notices: &mut Notices) {
        let Answers { seconds, fitted, answered } = self.answers;
        let enough = SPEEDLESS[if is_over { usize::from(filmed.rules.game.is_some()) } else { 2 }];
        // A long spell of dead balls is no news once there has been play.
        let is_explained = matches!(self.verdict(filmed), Verdict::Belied(_) | Verdict::Sure(_));
        if is_explained || seconds < enough || answered > HARDLY * seconds.min(SPEEDLESS[2]) {
            return;
        }
        let cause = match fitted > 0.5 * seconds {
            true => {
                "it is not seen to bounce or roll, and from this view its distance is then unknown. Film from the side, or keep a bounce in view"
            }
            false => {
                "no flight or roll fits its path. Check the sport or the calibration, and give capture-rate if the video is slowed down"
            }
        };
        notices.warn(Topic::NoSpeed, || format!("the ball has no speed: {cause}"));
    }

    fn verdict(&self, filmed: &Filmed) -> Verdict {
        self.trials.verdict(filmed.frame_rate / self.correction.exp(), filmed.is_rate_given)
    }
}

//! One ball's sightings, cut into legs as they come. A cut is made where the tracker saw a turn, and
//! where sightings leave the flight; `accounts` then says what happened there.

use nalgebra::Vector3;

use super::accounts;
use super::ballistics::{Flight, Moment};
use super::chain::Chain;
use super::choice::Whereabouts;
use super::gravity::Trial;
use super::leg::{GATE, Leg, Origin, Sighting, Turn};
use super::terms::Link;
use super::traffic::Play;
use crate::EventKind;
use crate::court::Rules;

/// A turn is judged when so many sightings follow it, again at so many, and when its leg ends.
/// While it is in doubt, it is also judged whenever their number has doubled.
const FIRST_JUDGEMENT: usize = 3;
const SECOND_JUDGEMENT: usize = 9;
/// The legs of a fit, and of the one that gives the last word on the second of them.
const WINDOW: usize = 3;
const LAST_WINDOW: usize = 4;
/// A leg is fitted again when it has grown by one part in so many, or sooner if it surprises.
const MIN_NEWS: f64 = 3.0;
/// No ball flies for more seconds than this.
const LONGEST_LEG: f64 = 5.0;
/// A ball is waited for so many seconds: if it is hidden, and if it has left the frame's top.
const PATIENCE: [f64; 2] = [0.5, 2.5];

#[derive(Debug)]
pub struct Legs {
    pub id: u64,
    pub legs: Vec<Leg>,
    /// The latest sightings, if they do not lie on the last leg's flight.
    strays: Vec<Sighting>,
    /// A turn that the tracker has told of before any sighting after it.
    announced: Option<(EventKind, f64)>,
    /// How much the sightings since the last fit would change it; at 1 it is done again.
    news: f64,
    /// What is known up to this time will not improve.
    pub settled: f64,
    /// The time of the latest turn that has been published.
    pub told: f64,
    /// Between pictures, in seconds.
    pub period: f64,
    pub play: Play,
    /// Those that have not been collected. The legs before this time have had theirs.
    pub trials: Vec<Trial>,
    tried_until: f64,
    /// The sightings since the tracker last saw a turn.
    run: Vec<Sighting>,
    /// Whether the frame rate is in doubt, so that trials are early and thorough.
    pub doubts_rate: bool,
    rules: Rules,
}

impl Legs {
    pub fn new(id: u64, rules: Rules, period: f64) -> Self {
        let (legs, strays) = Default::default();
        Self {
            id,
            legs,
            strays,
            announced: None,
            news: 0.0,
            settled: f64::MAX,
            told: f64::MIN,
            period,
            play: Play::Unknown,
            trials: Vec::new(),
            tried_until: f64::MIN,
            run: Vec::new(),
            doubts_rate: true,
            rules,
        }
    }

    /// Takes a turn that the tracker saw.
    pub fn note_turn(&mut self, kind: EventKind, time: f64) {
        let period = self.period;
        self.try_run(time);
        match self.legs.last_mut() {
            Some(leg) if leg.turn.seen.is_none() && (leg.turn.time - time).abs() < 1.5 * period => {
                leg.turn.seen = Some((kind, time));
            }
            _ => self.announced = Some((kind, time)),
        }
    }

    /// Ends the run at `time`.
    fn try_run(&mut self, time: f64) {
        const LEAST_SIGHTINGS: usize = 16;
        let later =
            self.run.split_off(self.run.partition_point(|seen| seen.time < time - self.period));
        let run = std::mem::replace(&mut self.run, later);
        self.run.retain(|seen| seen.time > time + self.period);
        if run.len() >= LEAST_SIGHTINGS && self.rules.game.is_some() {
            self.trials.extend(Trial::of_misfit(&run, &self.rules));
        }
    }

    pub fn add(&mut self, seen: Sighting) {
        /// A lob in slow motion has no more.
        const LONGEST_RUN: usize = 500;
        if self.run.len() == LONGEST_RUN {
            self.run.clear();
        }
        self.run.push(seen);
        let announced = self.announced.take_if(|(_, time)| *time < seen.time);
        self.settled = self.settled.min(self.legs.last().map_or(seen.time, |leg| leg.turn.time));
        let Some(leg) = self.legs.last_mut() else { return self.begin(vec![seen], None) };
        if let Some((_, time)) = announced.filter(|(_, time)| *time > leg.first().time) {
            leg.sightings.append(&mut self.strays);
            let mut later =
                leg.sightings.split_off(leg.sightings.partition_point(|s| s.time < time));
            later.push(seen);
            return self.begin(later, announced);
        }
        // A forecast over a gap is too vague to show a turn, so that is left to the accounts.
        if is_gap(self.strays.last().unwrap_or(leg.last()), &seen, self.period) {
            self.strays.clear();
            return self.begin(vec![seen], None);
        }
        if let Some(answer) = leg.answer.as_mut().filter(|answer| answer.course.end() < seen.time) {
            answer.course = leg.flight.course(leg.turn.time, seen.time + self.period);
        }
        let surprise = leg.answer.as_ref().map_or(0.0, |answer| answer.surprise(&seen));
        if surprise > GATE || seen.time - leg.first().time > LONGEST_LEG {
            self.strays.push(seen);
            if self.strays.len() == FIRST_JUDGEMENT {
                let strays = std::mem::take(&mut self.strays);
                self.begin(strays, None);
            }
            return;
        }
        leg.sightings.append(&mut self.strays);
        leg.sightings.push(seen);
        self.news += (MIN_NEWS + surprise.powi(2)) / leg.sightings.len() as f64;
        self.refresh();
    }

    /// Settles all if the ball has been gone for too long by `now`.
    pub fn wait_until(&mut self, now: f64) {
        let Some(leg) = self.legs.last().filter(|_| self.settled < f64::MAX) else { return };
        let (last, unseen) = (leg.last(), now - self.strays.last().unwrap_or(leg.last()).time);
        let is_aloft = last.drift.y < 0.0 && last.pixel.y + last.drift.y * PATIENCE[0] < 0.0;
        if unseen > PATIENCE[usize::from(is_aloft)] {
            self.conclude();
        }
    }

    /// Makes the best of what has been seen. It can go on afterwards.
    pub fn conclude(&mut self) {
        if std::mem::replace(&mut self.settled, f64::MAX) < f64::MAX {
            self.judge_again();
            self.fit(LAST_WINDOW, 6);
        }
    }

    /// Drops the legs that no fit needs, and no record after `time`. Returns whether any is left.
    pub fn forget_before(&mut self, time: f64) -> bool {
        let spare = self.legs.len().saturating_sub(LAST_WINDOW + 1);
        let passed = self.legs.iter().skip(1).take(spare).filter(|next| next.turn.time < time);
        self.legs.drain(..passed.count());
        self.legs.last().is_some_and(|leg| time - leg.last().time < PATIENCE[1] + PATIENCE[0])
    }

    /// The leg that the ball is on at `time`, unless it may have turned since it was last seen.
    pub fn leg_at(&self, time: f64) -> Option<&Leg> {
        let index = self.legs.iter().rposition(|leg| leg.turn.time <= time)?;
        let is_linked =
            self.legs.get(index + 1).is_some_and(|next| next.turn.origin != Origin::Unseen);
        let leg = &self.legs[index];
        (is_linked || time <= leg.last().time + 0.5 * self.period).then_some(leg)
    }

    /// The first and the last moment of each leg that is surely a flight, and no roll.
    fn flights(&self) -> impl Iterator<Item = [Moment; 2]> {
        /// In radii.
        const LEAST_HEIGHT: f64 = 5.0;
        let ends = |leg: &Leg| {
            let is_plain = leg.is_telling() && leg.looks_airborne();
            let course = &leg.sound_answer().filter(|_| is_plain)?.course;
            let ends = [leg.first(), leg.last()].map(|seen| course.at(seen.time));
            let heights = [&ends[0], &ends[1], &course.at(ends[0].time.midpoint(ends[1].time))]
                .map(|moment| moment.position.z.abs());
            heights
                .iter()
                .any(|height| *height > LEAST_HEIGHT * self.rules.ball.radius)
                .then_some(ends)
        };
        self.legs.iter().filter_map(ends)
    }

    /// The end of its latest flight over this court's net.
    pub fn last_crossing(&self) -> Option<f64> {
        let crosses = |[from, to]: &[Moment; 2]| {
            from.position.y * to.position.y < 0.0 && !self.rules.is_beside(to.position.x)
        };
        self.flights().filter(crosses).last().map(|[_, to]| to.time)
    }

    /// Going by the flight that is nearest to `time`.
    pub fn whereabouts(&self, time: f64) -> Whereabouts {
        /// Of the sport's pace.
        const CROSSING_PACE: f64 = 0.15;
        let apart = |[from, to]: &[Moment; 2]| (from.time - time).max(time - to.time).max(0.0);
        let near = self.flights().filter(|flight| apart(flight) < PATIENCE[1]);
        let Some([from, to]) = near.min_by(|a, b| apart(a).total_cmp(&apart(b))) else {
            return Whereabouts::Unknown;
        };
        let [start, end] = [from, to].map(|moment| moment.position.x);
        let is_outside = start * end > 0.0 && start.abs().min(end.abs()) > self.rules.size[0] / 2.0;
        if is_outside && self.rules.is_beside(start.midpoint(end)) {
            Whereabouts::Beside
        } else if from.velocity.y.abs() > CROSSING_PACE * self.rules.strokes.pace {
            Whereabouts::Crossing
        } else {
            Whereabouts::Over
        }
    }

    fn begin(&mut self, sightings: Vec<Sighting>, seen: Option<(EventKind, f64)>) {
        self.judge_again();
        let first = sightings[0];
        let place = first.at_depth(first.view.depth(&Vector3::zeros()));
        let flight = Flight::new(first.time, place, Vector3::zeros(), self.rules.ball.drag[0]);
        let may_serve = match (self.play, &self.legs[..]) {
            (Play::Unknown, [first]) => first.is_like_toss(&self.rules),
            (play, _) => play == Play::Stopped,
        };
        let turn = Turn { origin: Origin::Unseen, time: first.time, seen, may_serve };
        self.legs.push(Leg {
            sightings,
            turn,
            flight,
            answer: None,
            judged_at: 0,
            has_rival: false,
        });
        self.refresh();
    }

    /// After the last leg has grown.
    fn refresh(&mut self) {
        let Some(leg) = self.legs.last() else { return };
        let is_due = |count: usize| (leg.judged_at..leg.sightings.len()).contains(&(count - 1));
        if is_due(SECOND_JUDGEMENT) {
            self.judge();
            self.settle();
        } else if is_due(FIRST_JUDGEMENT) || leg.has_rival && is_due(2 * leg.judged_at) {
            self.judge();
        } else if leg.judged_at > 0 && self.news > 1.0 {
            self.fit(WINDOW, 1);
        }
    }

    /// At the end of the last leg.
    fn judge_again(&mut self) {
        let Some(&Leg { judged_at, ref sightings, .. }) = self.legs.last() else { return };
        if sightings.len() != judged_at {
            self.judge();
        }
        if judged_at < SECOND_JUDGEMENT {
            self.settle();
        }
    }

    /// The turn before the last leg is sure, so the leg before that one has both its ends.
    fn settle(&mut self) {
        self.fit(LAST_WINDOW, 4);
        self.try_gravity();
        let open = self.legs.iter().rev().take(2).find(|leg| leg.turn.origin == Origin::Unseen);
        if let Some(open) = open.or(self.legs.iter().nth_back(1)) {
            // The record before a turn is not to leave without it.
            self.settled = self.settled.max(open.turn.time.min(open.first().time));
        }
    }

    /// Puts the legs since the last full trial on one, if they are a shot over the net and plain to see.
    fn try_gravity(&mut self) {
        const PLAIN_SIGHTINGS: usize = 4;
        let fresh = self.legs.partition_point(|leg| leg.first().time < self.tried_until);
        let start = self.window(LAST_WINDOW, false).max(fresh);
        let is_plain = |leg: &&Leg| leg.sightings.len() >= PLAIN_SIGHTINGS && leg.looks_airborne();
        let count = self.legs[start..].iter().take_while(is_plain).count();
        let crosses = |leg: &Leg| {
            let side =
                |seen: &Sighting| leg.flight.course(seen.time, seen.time).place(seen.time).0.y;
            side(leg.first()) * side(leg.last()) < 0.0
        };
        let is_full = count == LAST_WINDOW || start + count + 1 < self.legs.len();
        let is_due =
            self.rules.game.is_some() && count > 1 && (self.doubts_rate || count == LAST_WINDOW);
        if is_due && self.legs[start..][..count].iter().any(crosses) {
            let mut links = self.links(start);
            links.truncate(count);
            let trial = Trial::of(links, &self.rules, self.doubts_rate);
            self.trials.extend(trial);
        }
        if let Some(last) = self.legs.last().filter(|_| is_full) {
            self.tried_until = last.first().time - 1.5 * self.period;
        }
    }

    /// Decides how the last leg began.
    fn judge(&mut self) {
        let Some(leg) = self.legs.last() else { return };
        let before = self.legs.iter().nth_back(1).map_or(&[][..], |before| &before.sightings);
        let joined = [before, &leg.sightings].concat();
        let state = (leg.judged_at > 0, leg.turn.seen.is_some());
        // Or a ball that rolls would make one leg for ever, and its records would wait for the end.
        let may_link =
            before.first().is_none_or(|first| leg.first().time - first.time < LONGEST_LEG);
        // What is no flight says nothing of where the ball was a while later.
        let may_link = may_link
            && self.legs.iter().nth_back(1).is_none_or(|before| {
                before.sound_answer().is_some() || !is_gap(before.last(), leg.first(), self.period)
            });
        let links =
            self.links(if may_link { self.window(WINDOW, true) } else { self.legs.len() - 1 });
        let best = accounts::best(&links, &joined, state, &self.rules);
        let count = links.len();
        let (links, has_rival) =
            best.map(|(chain, rival)| (outcome(&chain), rival)).unwrap_or_default();
        if links.len() + 1 == count && !links.is_empty() {
            self.legs.pop();
            self.legs.last_mut().into_iter().for_each(|leg| leg.sightings.clone_from(&joined));
        }
        self.adopt(&links);
        self.legs
            .last_mut()
            .into_iter()
            .for_each(|leg| (leg.judged_at, leg.has_rival) = (leg.sightings.len(), has_rival));
        // A bounce pins the end of the flight before it.
        if let [.., before, Leg { turn: Turn { origin: Origin::Bounce(_), .. }, .. }] =
            &mut self.legs[..]
        {
            before.has_rival &= has_rival;
        }
        self.share_out();
        self.fit(WINDOW, 6);
    }

    /// Gives the sightings about the last turn to the legs that they turn out to be on.
    fn share_out(&mut self) {
        let [.., before, after] = &mut self.legs[..] else { return };
        let time = after.turn.time;
        let split = |leg: &Leg| leg.sightings.partition_point(|seen| seen.time < time);
        if after.turn.origin != Origin::Unseen {
            let early = split(after).min(after.sightings.len() - 1);
            before.sightings.extend(after.sightings.drain(..early));
            after.sightings.splice(..0, before.sightings.split_off(split(before).max(1)));
            after.flight = after.flight.restarted(after.first().time);
        }
    }

    /// The index of the first of at most `count` last legs that hang together, or that would if the
    /// last one `may_link`.
    fn window(&self, count: usize, may_link: bool) -> usize {
        let linked = &self.legs[..self.legs.len() - usize::from(may_link)];
        let start = linked.iter().rposition(|leg| leg.turn.origin == Origin::Unseen).unwrap_or(0);
        start.max(self.legs.len().saturating_sub(count))
    }

    fn links(&self, start: usize) -> Vec<Link<'_>> {
        let link = |(index, leg): (usize, &'_ Leg)| {
            let is_last = index + 1 == self.legs.len();
            let expected = match index.checked_sub(1).filter(|_| index > start) {
                Some(before) if leg.turn.origin != Origin::Unseen || is_last => {
                    self.expected_turn(&self.legs[before], leg)
                }
                _ => [leg.turn.time, self.period],
            };
            let (origin, time) = (leg.turn.origin, leg.turn.time);
            let is_volley = index > 0 && self.legs[index - 1].turn.origin == Origin::Hit;
            let stroke_depth = match self.rules.game {
                Some(game) if leg.turn.may_serve => game.serve.depth,
                _ if is_volley => self.rules.strokes.volley_depth,
                _ => self.rules.strokes.depth,
            };
            Link {
                stroke_depth,
                sightings: &self.legs[index].sightings,
                origin,
                time,
                expected,
                flight: leg.flight,
            }
        };
        self.legs.iter().enumerate().skip(start).map(link).collect()
    }

    /// Where the streaks on both sides of a turn point to.
    fn expected_turn(&self, before: &Leg, after: &Leg) -> [f64; 2] {
        let (last, first) = (before.last(), after.first());
        let gap = first.time - last.time;
        let from =
            first.view.project(&last.at_depth(last.view.position.norm())).unwrap_or(last.pixel);
        let (apart, closing) = (first.pixel - first.drift * gap - from, last.drift - first.drift);
        let meeting = (apart.dot(closing) / closing.dot(closing).max(1e-9)).clamp(0.0, gap);
        let seen = after.turn.seen.map(|(_, time)| time.clamp(last.time, first.time));
        [seen.unwrap_or(last.time + meeting), 0.5 * (gap + self.period)]
    }

    fn adopt(&mut self, links: &[(Origin, f64, Flight)]) {
        let start = self.legs.len() - links.len();
        for (leg, &(origin, time, flight)) in self.legs[start..].iter_mut().zip(links) {
            let time = if origin == Origin::Unseen { leg.first().time } else { time };
            (leg.turn.origin, leg.turn.time, leg.flight) = (origin, time, flight);
        }
    }

    fn fit(&mut self, count: usize, steps: usize) {
        if self.legs.is_empty() {
            return;
        }
        self.news = 0.0;
        let (start, rules) = (self.window(count, false), &self.rules);
        let chain = Chain::new(self.links(start), rules).map(|chain| chain.improved(rules, steps));
        // A first leg that is cut off from the one before had a better answer with it.
        let answered = start + usize::from(self.legs[start].turn.origin != Origin::Unseen);
        let answer =
            |index: usize| Some(chain.as_ref()?.answer(index - start, &self.legs[index], rules));
        let answers = Vec::from_iter((answered..self.legs.len()).map(answer));
        self.adopt(&chain.as_ref().map(outcome).unwrap_or_default());
        self.legs[answered..].iter_mut().zip(answers).for_each(|(leg, answer)| leg.answer = answer);
    }
}

fn is_gap(earlier: &Sighting, later: &Sighting, period: f64) -> bool {
    const SECONDS: f64 = 0.3;
    later.time - earlier.time > SECONDS.max(3.5 * period)
}

fn outcome(chain: &Chain<'_>) -> Vec<(Origin, f64, Flight)> {
    chain.links.iter().map(|link| (link.origin, link.time, link.flight)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ball_that_rolls_away_down_a_lane_has_its_speed() {
        use crate::court::Sensor;
        use crate::{Calibration, Curve, Object, Point, Record, Stamp, State};
        let corners = [[345.0, 577.0], [612.0, 575.0], [703.0, 150.0], [556.0, 150.0]]
            .map(|[x, y]| Point::new(x, y));
        let lane =
            Calibration::custom([1.054, 18.29], (0.217, Some(7.0)), [1280, 720], corners).unwrap();
        let sensor = Sensor::new(Point::new(1280.0, 720.0), 1.0);
        let (view, rules) =
            (super::super::finder::calibrated(&lane, sensor).unwrap().view, lane.rules());
        let (mut ball, mut random) = (Legs::new(1, rules, 0.04), fastrand::Rng::with_seed(1));
        for frame in 0..40 {
            let time = frame as f64 * 0.04;
            let at = |time: f64| Vector3::new(0.2 * time, 8.0 * time - 8.0, rules.ball.radius);
            let noise = Point::new(random.f64() - 0.5, random.f64() - 0.5);
            let [from, to] =
                [-0.01, 0.01].map(|side| view.project(&at(time + side)).unwrap() + noise);
            let object = Object::new(
                1,
                rules.ball.radius * view.focal / view.depth(&at(time)),
                Curve::line(from, to),
            );
            let record = Record::new(Stamp::at_rate(frame, 25.0), 1280, 720, State::Analysed);
            let timing = super::super::Timing {
                time,
                period: 0.04,
                open_for: 0.02,
                told_for: 0.02,
                jitter: 0.0,
            };
            ball.add(Sighting::new((&object, &record), timing, view, &rules));
        }
        ball.conclude();
        let [leg] = &ball.legs[..] else { panic!("{:?}", ball.legs.len()) };
        let speed = leg.sound_answer().unwrap().at(0.8).0.velocity.norm();
        assert!(leg.flight.is_rolling() && (speed - 8.0).abs() < 0.1, "{speed}");
    }

    #[test]
    fn a_ball_that_has_only_been_predicted_is_forgotten() {
        let rules = *"tennis".parse::<crate::Sport>().unwrap().rules();
        assert!(!Legs::new(1, rules, 0.04).forget_before(1.0));
    }
}

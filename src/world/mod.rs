//! From pixels to metres: the court, and the ball's flights over it.
//!
//! The `follower` gives each picture its camera, with the `finder`'s help. Settled records then feed
//! each ball's `legs`, which fits a `chain` of them with `ballistics`.
//! Records wait here until their shot is whole, if they may, and leave with its `figures`, if the
//! `premises` hold.
//! The `choice` of the balls to report is made as they leave.

mod accounts;
mod ballistics;
mod chain;
mod choice;
mod figures;
mod finder;
mod follower;
mod gravity;
mod hidden_hit;
mod leg;
mod legs;
mod likeness;
mod premises;
mod terms;
mod traffic;

use std::collections::VecDeque;
use std::ops::Range;

pub use ballistics::Flight;
pub use finder::find_court;
pub use follower::{Follower, Glance, Vantage};
pub use leg::Timing;

use crate::court::Rules;
use crate::notices::Notices;
use crate::{Analysis, Court, Record, State, Status, World};
use choice::{Chooser, Whereabouts};
use figures::Setting;
use leg::Sighting;
use legs::Legs;
use premises::Premises;
use traffic::{Play, Traffic};

/// Seconds for which a ball's place can say where the next hit was.
const PLACES_KEPT: f64 = 3.0;

/// What is known of a new picture besides its record.
#[derive(Debug, Clone, Copy)]
pub struct Filmed {
    pub rules: Rules,
    /// `None` if the frames have no times.
    pub timing: Option<Timing>,
    /// While the court is in view.
    pub view: Option<Vantage>,
    pub starts_scene: bool,
    /// The different frames in a second, and whether the user or a tag has given that.
    pub frame_rate: f64,
    pub is_rate_given: bool,
    pub may_be_blended: bool,
}

/// Settled results on their way out.
#[derive(Debug, Default)]
pub struct Backlog {
    /// Each with the number of its scene, unless it is a repeat, was skipped or has no sport.
    waiting: VecDeque<(Analysis, Option<(Filmed, u64)>)>,
    balls: Vec<(u64, Legs)>,
    /// Counts cuts and losses of the court. No flight goes on across one.
    scene: u64,
    /// While a sport's court is in view.
    traffic: Option<Traffic>,
    chooser: Chooser,
    /// The last record of a new picture that has left.
    shown: Option<Record>,
    /// The latest places of the balls that were reported, with their times, oldest first.
    placed: VecDeque<(f64, World)>,
    premises: Premises,
    newest: Option<Filmed>,
}

impl Backlog {
    pub fn len(&self) -> usize {
        self.waiting.len()
    }

    pub fn push(&mut self, mut analysis: Analysis, filmed: Option<Filmed>, notices: &mut Notices) {
        let has_ball = filmed.is_some() && !analysis.record.objects.is_empty();
        self.newest = filmed.or(self.newest);
        filmed.inspect(|filmed| self.take_sightings(&mut analysis.record, filmed));
        self.waiting.push_back((analysis, filmed.map(|filmed| (filmed, self.scene))));
        self.weigh(has_ball, notices);
    }

    /// Puts the latest flights on trial, and fits those that wait again if that corrects the rate.
    fn weigh(&mut self, has_ball: bool, notices: &mut Notices) {
        let trials =
            Vec::from_iter(self.balls.iter_mut().flat_map(|(_, ball)| ball.trials.drain(..)));
        let Some(newest) = self.newest.filter(|_| has_ball || !trials.is_empty()) else { return };
        if self.premises.weigh(trials, &newest, notices) {
            self.fit_again();
        }
    }

    /// The pictures of these seconds were not taken quite when it seemed.
    pub fn doubt_times(&mut self, seconds: Range<f64>) {
        self.premises.doubt_times(seconds);
    }

    /// From the results that wait.
    pub fn fit_again(&mut self) {
        (self.balls, self.traffic, self.placed) = Default::default();
        let mut waiting = std::mem::take(&mut self.waiting);
        for (analysis, own) in &mut waiting {
            if let Some((filmed, scene)) = own {
                self.take_sightings(&mut analysis.record, filmed);
                *scene = self.scene;
            }
        }
        self.waiting = waiting;
    }

    /// After a change of the settings that they rest on.
    pub fn forget_premises(&mut self) {
        self.premises = Premises::default();
    }

    /// Tells the user if no ball has had a speed.
    pub fn account(&self, notices: &mut Notices) {
        self.newest.inspect(|newest| self.premises.account(newest, true, notices));
    }

    /// Whether the likeliest ball may well be another than the one in play.
    pub fn doubts_ball(&self) -> bool {
        self.traffic.as_ref().is_some_and(Traffic::leaves_doubt)
    }

    /// Makes the best of every shot that is under way.
    pub fn conclude(&mut self, notices: &mut Notices) {
        self.conclude_balls();
        self.weigh(false, notices);
        self.conclude_balls();
    }

    fn conclude_balls(&mut self) {
        self.balls.iter_mut().for_each(|(_, ball)| ball.conclude());
    }

    /// Whether the oldest result would gain nothing by waiting.
    pub fn is_ready(&self) -> bool {
        let Some((analysis, Some((Filmed { timing: Some(timing), .. }, scene)))) =
            self.waiting.front()
        else {
            return true;
        };
        let is_in_doubt = self.newest.is_some_and(|newest| self.premises.are_in_doubt(&newest));
        if is_in_doubt && !analysis.record.objects.is_empty() {
            return false;
        }
        let timing = self.premises.corrected(*timing);
        let is_shown =
            |ball: &Legs| analysis.record.objects.iter().any(|object| object.id == ball.id);
        let mut own = self.balls.iter().filter(|(of, ball)| of == scene && is_shown(ball));
        own.all(|(_, ball)| timing.time + 0.5 * timing.open_for < ball.settled)
    }

    /// The oldest result, with what is known now, and with at `most` so many objects.
    pub fn pop(&mut self, most: usize, notices: &mut Notices) -> Option<Analysis> {
        let (mut analysis, filmed) = self.waiting.pop_front()?;
        let filmed = filmed.map(|(filmed, scene)| (self.corrected(filmed), scene));
        if matches!(analysis.record.state, State::Repeat | State::Skipped) {
            self.shown.iter().for_each(|shown| analysis.record.carry_over(shown));
            return Some(analysis);
        }
        filmed.inspect(|(filmed, scene)| self.fill_in(&mut analysis.record, (filmed, *scene)));
        let in_view =
            filmed.filter(|(filmed, _)| filmed.view.is_some() && filmed.rules.game.is_some());
        let when = in_view.and_then(|(filmed, scene)| Some((filmed.timing?.time, scene)));
        self.chooser.choose(&mut analysis, most, |id| {
            let (time, scene) = when?;
            let own = self.balls.iter().find(|(of, ball)| (*of, ball.id) == (scene, id));
            Some(own.map_or(Whereabouts::Unknown, |(_, ball)| ball.whereabouts(time)))
        });
        if let Some((filmed, _)) = filmed.filter(|_| !analysis.record.objects.is_empty()) {
            if !self.premises.hold(&filmed, notices) {
                analysis.record.withhold_figures();
            }
            self.premises.account(&filmed, false, notices);
        }
        if let Some((time, _)) = when {
            self.placed.retain(|(then, _)| time - then < PLACES_KEPT);
            self.placed.extend(analysis.record.objects.iter().find_map(|o| Some((time, o.world?))));
        }
        self.shown = Some(analysis.record.clone());
        Some(analysis)
    }

    fn corrected(&self, filmed: Filmed) -> Filmed {
        Filmed { timing: filmed.timing.map(|timing| self.premises.corrected(timing)), ..filmed }
    }

    fn take_sightings(&mut self, record: &mut Record, filmed: &Filmed) {
        let filmed = &self.corrected(*filmed);
        record.objects.iter_mut().for_each(|object| object.speed_kmh = None);
        if filmed.starts_scene || filmed.view.is_none() {
            self.conclude_balls();
            (self.scene, self.traffic) = (self.scene + 1, None);
        }
        let (Some(Vantage { view, .. }), Some(timing)) = (filmed.view, filmed.timing) else {
            return;
        };
        self.traffic = self.traffic.take().or_else(|| Traffic::new(&filmed.rules, timing.time));
        let own = self.balls.iter().filter(|(scene, _)| *scene == self.scene).map(|(_, ball)| ball);
        self.traffic.iter_mut().for_each(|traffic| traffic.watch(own.clone(), timing.time));
        let play = self.traffic.as_ref().map_or(Play::On, Traffic::play);
        for object in &record.objects {
            let own = self
                .balls
                .iter()
                .position(|(scene, ball)| (*scene, ball.id) == (self.scene, object.id));
            let own = own.unwrap_or_else(|| {
                self.balls.push((self.scene, Legs::new(object.id, filmed.rules, timing.period)));
                self.balls.len() - 1
            });
            let ball = &mut self.balls[own].1;
            (ball.period, ball.play, ball.doubts_rate) =
                (timing.period, play, self.premises.doubts_rate(filmed));
            for event in &object.events {
                ball.note_turn(event.kind, timing.time + (event.t - 0.5) * timing.open_for);
            }
            if object.status == Status::Measured {
                ball.add(Sighting::new((object, record), timing, view, &filmed.rules));
            }
        }
        self.balls.iter_mut().for_each(|(_, ball)| ball.wait_until(timing.time));
    }

    fn fill_in(&mut self, record: &mut Record, (filmed, scene): (&Filmed, u64)) {
        record.court = filmed.view.map(|vantage| Court::new(&filmed.rules, &vantage.view));
        let Some(timing) = filmed.timing else { return };
        let setting =
            Setting { rules: &filmed.rules, placed: &self.placed, timing, view: filmed.view };
        let mut objects = std::mem::take(&mut record.objects);
        for object in objects.iter_mut().filter(|_| filmed.view.is_some()) {
            let own = self.balls.iter_mut().find(|(of, ball)| (*of, ball.id) == (scene, object.id));
            if let Some((_, ball)) = own {
                setting.place(object, ball);
                let leg = ball
                    .leg_at(timing.time)
                    .filter(|leg| leg.looks_airborne() || filmed.rules.game.is_none());
                self.premises.count(object.speed_kmh.is_some(), leg, timing);
                object.events = setting.events(record, ball);
            }
        }
        record.objects = objects;
        self.balls.retain_mut(|(of, ball)| *of >= scene && ball.forget_before(timing.time));
    }
}

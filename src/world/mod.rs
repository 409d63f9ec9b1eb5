//! From pixels to metres: the court, and the ball's flights over it.
//!
//! The `follower` gives each picture its camera, with the `finder`'s help. Settled records then feed
//! a `rally` for each ball, which cuts it into legs and fits a `chain` of them with `ballistics`.
//! Records wait here until their shot is whole, if they may, and leave with its `figures`.

mod accounts;
mod ballistics;
mod chain;
mod figures;
mod finder;
mod follower;
mod leg;
mod likeness;
mod rally;
mod terms;

use std::collections::VecDeque;

pub use ballistics::Flight;
pub use finder::find_court;
pub use follower::{Follower, Glance};
pub use leg::Timing;

use crate::court::{Rules, Viewpoint};
use crate::{Analysis, Court, Record, State, Status};
use figures::Setting;
use leg::Sighting;
use rally::Rally;

/// What is known of a new picture besides its record.
#[derive(Debug, Clone, Copy)]
pub struct Filmed {
    pub rules: Rules,
    /// `None` if the frames have no times.
    pub timing: Option<Timing>,
    /// The camera, and the deviation of its scale of heights as a share.
    pub view: Option<(Viewpoint, f64)>,
    pub starts_scene: bool,
}

/// Settled results on their way out.
#[derive(Debug, Default)]
pub struct Shots {
    /// Each with the number of its scene, unless it is a repeat, was skipped or has no sport.
    waiting: VecDeque<(Analysis, Option<(Filmed, u64)>)>,
    rallies: Vec<(u64, Rally)>,
    /// Counts cuts and losses of the court. No flight goes on across one.
    scene: u64,
    /// The last record of a new picture that has left, if it had a sport.
    shown: Option<Record>,
}

impl Shots {
    pub fn len(&self) -> usize {
        self.waiting.len()
    }

    pub fn push(&mut self, mut analysis: Analysis, filmed: Option<Filmed>) {
        if let Some(filmed) = &filmed {
            self.take_sightings(&mut analysis.record, filmed);
        }
        self.waiting.push_back((analysis, filmed.map(|filmed| (filmed, self.scene))));
    }

    /// Makes the best of every shot that is under way.
    pub fn conclude(&mut self) {
        self.rallies.iter_mut().for_each(|(_, rally)| rally.conclude());
    }

    /// Whether the oldest result would gain nothing by waiting.
    pub fn is_ready(&self) -> bool {
        let Some((analysis, Some((Filmed { timing: Some(timing), .. }, scene)))) =
            self.waiting.front()
        else {
            return true;
        };
        let is_shown =
            |rally: &Rally| analysis.record.objects.iter().any(|object| object.id == rally.id);
        let mut own = self.rallies.iter().filter(|(of, rally)| of == scene && is_shown(rally));
        own.all(|(_, rally)| timing.time + 0.5 * timing.open_for < rally.settled)
    }

    /// The oldest result, with what is known now.
    pub fn pop(&mut self, singles: bool) -> Option<Analysis> {
        let (mut analysis, filmed) = self.waiting.pop_front()?;
        let record = &mut analysis.record;
        match filmed {
            Some((filmed, scene)) => {
                self.fill_in(record, (&filmed, scene), singles);
                self.shown = Some(record.clone());
            }
            None if matches!(record.state, State::Repeat | State::Skipped) => {
                self.shown.iter().for_each(|shown| record.carry_over(shown));
            }
            None => self.shown = None,
        }
        Some(analysis)
    }

    fn take_sightings(&mut self, record: &mut Record, filmed: &Filmed) {
        record.objects.iter_mut().for_each(|object| object.speed_kmh = None);
        if filmed.starts_scene || filmed.view.is_none() {
            self.conclude();
            self.scene += 1;
        }
        let (Some((view, _)), Some(timing)) = (filmed.view, filmed.timing) else { return };
        for object in &record.objects {
            let own = self
                .rallies
                .iter()
                .position(|(scene, rally)| (*scene, rally.id) == (self.scene, object.id));
            let own = own.unwrap_or_else(|| {
                self.rallies.push((self.scene, Rally::new(object.id, filmed.rules, timing.period)));
                self.rallies.len() - 1
            });
            let rally = &mut self.rallies[own].1;
            rally.period = timing.period;
            for event in &object.events {
                rally.note_turn(event.kind, timing.time + (event.t - 0.5) * timing.open_for);
            }
            if object.status == Status::Measured {
                rally.add(Sighting::new((object, record), timing, view, &filmed.rules));
            }
        }
        self.rallies.iter_mut().for_each(|(_, rally)| rally.wait_until(timing.time));
    }

    fn fill_in(&mut self, record: &mut Record, (filmed, scene): (&Filmed, u64), singles: bool) {
        record.court = filmed.view.map(|(view, _)| Court::new(&filmed.rules, &view));
        let Some(timing) = filmed.timing else { return };
        let setting = Setting { rules: &filmed.rules, singles, timing, view: filmed.view };
        let mut objects = std::mem::take(&mut record.objects);
        for object in objects.iter_mut().filter(|_| filmed.view.is_some()) {
            let own =
                self.rallies.iter_mut().find(|(of, rally)| (*of, rally.id) == (scene, object.id));
            if let Some((_, rally)) = own {
                setting.place(object, rally);
                object.events = setting.events(record, rally);
            }
        }
        record.objects = objects;
        self.rallies.retain_mut(|(of, rally)| *of >= scene && rally.forget_before(timing.time));
    }
}

//! The way through the stages for each frame.

use std::collections::VecDeque;

use crate::detect::Detector;
use crate::measure::Subject;
use crate::pool::Pool;
use crate::scene::{Arrival, Scene, WARM_UP};
use crate::track::{Moment, Roster, Units};
use crate::{
    Error, Frame, Importer, Inspection, Object, Picture, Point, Record, Settings, Stamp, State,
};

/// Pictures kept for filling in the start of a new track, however long the lookahead.
const MAX_LOOK_BACK: usize = 9;

/// The result for one frame.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Analysis {
    /// What was found.
    pub record: Record,
    /// One for each measured object if [`Settings::inspect`] is set.
    pub inspections: Vec<Inspection>,
}

/// Where an object truly is, for evaluation with an oracle.
#[derive(Debug, Clone, PartialEq)]
pub struct Hint {
    /// Points along its path; only the window around them is used.
    pub points: Vec<Point>,
    /// Its radius in pixels.
    pub radius: f64,
}

/// Tracks objects through one stream.
///
/// Every frame that goes in gives exactly one [`Analysis`], in order, `lookahead` frames later.
/// A panic on a worker thread is resumed on the caller's.
#[derive(Debug)]
pub struct Tracker {
    settings: Settings,
    importer: Importer,
    scene: Scene,
    detector: Detector,
    /// The time of the last picture that the detector saw.
    detected: f64,
    roster: Roster,
    pool: Pool,
    /// The times of the scene's latest pictures, oldest first.
    recent: VecDeque<f64>,
    held: VecDeque<Held>,
    /// The last record of a new picture, for the repeats that follow it.
    shown: Option<Record>,
}

/// A frame whose result waits for later ones.
#[derive(Debug)]
struct Held {
    record: Record,
    /// The time of its picture and its pixel aspect ratio, if it was new.
    picture: Option<(f64, f64)>,
}

impl Tracker {
    /// A tracker that has seen nothing.
    pub fn new(settings: Settings) -> Result<Self, Error> {
        settings.validate()?;
        Ok(Self {
            pool: Pool::new(settings.workers),
            settings,
            importer: Importer::default(),
            scene: Scene::default(),
            detector: Detector::default(),
            detected: f64::NAN,
            roster: Roster::default(),
            recent: VecDeque::new(),
            held: VecDeque::new(),
            shown: None,
        })
    }

    /// Changes the settings from the next frame on. Tracks are kept.
    pub fn set_settings(&mut self, settings: Settings) -> Result<(), Error> {
        settings.validate()?;
        if settings.workers != self.settings.workers {
            self.pool = Pool::new(settings.workers);
        }
        self.settings = settings;
        Ok(())
    }

    /// Imports and pushes `frame`.
    pub fn track(&mut self, frame: &Frame<'_>, stamp: Stamp) -> Vec<Analysis> {
        self.push(self.importer.import(frame, stamp))
    }

    /// Analyses the next picture and returns the results that are now final. A new format, or a
    /// time that goes back or leaps, starts a new scene.
    pub fn push(&mut self, picture: Picture) -> Vec<Analysis> {
        self.push_with_oracle(picture, &[])
    }

    /// As [`push`](Self::push), but looks where `hints` say (the paper's TbD-O).
    pub fn push_with_oracle(&mut self, picture: Picture, hints: &[Hint]) -> Vec<Analysis> {
        let (format, stamp, before) = (picture.format, picture.stamp, self.scene.now());
        let memory = (self.settings.lookahead + 1).clamp(WARM_UP, MAX_LOOK_BACK);
        let arrival = self.scene.push(picture, &self.roster.objects(before), memory);
        let now = self.scene.now();
        let state = match arrival {
            Arrival::Repeat => State::Repeat,
            Arrival::First { cut } => {
                self.recent = VecDeque::from([now]);
                self.roster.start_scene(now);
                if cut { State::Cut } else { State::WarmingUp }
            }
            Arrival::Next(motion) => {
                self.roster.move_camera(now, &motion);
                self.recent.push_back(now);
                let state = self.analyse(hints);
                self.recent.drain(..self.recent.len().saturating_sub(memory));
                state
            }
        };
        let record = Record::new(stamp, format.width as u32, format.height as u32, state);
        self.hold(Held {
            record,
            picture: (state != State::Repeat).then_some((now, format.pixel_aspect)),
        })
    }

    /// Accounts for a frame that there is no time to analyse. It costs next to nothing.
    pub fn skip(&mut self, stamp: Stamp, width: u32, height: u32) -> Vec<Analysis> {
        self.hold(Held { record: Record::new(stamp, width, height, State::Skipped), picture: None })
    }

    /// Returns every result still held for lookahead. Tracking can go on afterwards.
    pub fn flush(&mut self) -> Vec<Analysis> {
        self.release(0)
    }

    /// Forgets the scene, the tracks and any held results, as after a seek. Ids are not reused.
    pub fn reset(&mut self) {
        self.scene = Scene::default();
        self.roster.clear();
        self.held.clear();
        self.shown = None;
    }

    fn analyse(&mut self, hints: &[Hint]) -> State {
        let subject = |&time: &f64| {
            let view = self.scene.view(time)?;
            Some(Subject {
                noise: self.detector.noise(&view),
                view,
                brief_view: self.scene.brief_view(time),
                time,
            })
        };
        let subjects: Vec<_> = self.recent.iter().filter_map(subject).collect();
        if subjects.len() < WARM_UP {
            if let Some(subject) = subjects.last() {
                self.detector.prepare(&subject.view);
            }
            return State::WarmingUp;
        }
        let generation = self.scene.generation();
        let detect = |subjects: &mut [Subject]| {
            // The pictures before went without, or have only now got a background, or a better one.
            let is_behind =
                generation.is_none() || self.detected != subjects[subjects.len() - 2].time;
            let count = if is_behind { WARM_UP } else { 1 };
            if is_behind {
                self.detector.forget();
            }
            let pictures = subjects[subjects.len() - count..].iter();
            let blobs =
                pictures.map(|subject| self.detector.detect(&subject.view, generation)).collect();
            for subject in subjects {
                (subject.noise, self.detected) = (self.detector.noise(&subject.view), subject.time);
            }
            blobs
        };
        self.roster.advance(subjects, detect, hints, &self.settings, &mut self.pool);
        State::Analysed
    }

    fn hold(&mut self, frame: Held) -> Vec<Analysis> {
        self.held.push_back(frame);
        self.release(self.settings.lookahead)
    }

    /// The results of all but the last `keep` frames.
    fn release(&mut self, keep: usize) -> Vec<Analysis> {
        let ready: Vec<Held> = self.held.drain(..self.held.len().saturating_sub(keep)).collect();
        ready.into_iter().map(|frame| self.finish(frame)).collect()
    }

    fn finish(&mut self, Held { record, picture }: Held) -> Analysis {
        let mut analysis = Analysis { record, inspections: Vec::new() };
        if let Some((time, pixel_aspect)) = picture {
            let seconds_per_tick = self.scene.likely_seconds_per_tick();
            let moment = Moment { time, newest: self.scene.now(), seconds_per_tick };
            let units = Units { seconds_per_tick: self.scene.seconds_per_tick(), pixel_aspect };
            self.roster.publish(&mut analysis, moment, units, &self.settings, &mut self.pool);
            self.shown = Some(analysis.record.clone());
        } else if let Some(shown) = &self.shown {
            analysis.record.exposure = shown.exposure;
            if analysis.record.state == State::Repeat {
                // An event happens once, however often its picture is shown.
                let again = |object: &Object| Object { events: Vec::new(), ..object.clone() };
                analysis.record.objects = shown.objects.iter().map(again).collect();
            }
        }
        analysis
    }
}

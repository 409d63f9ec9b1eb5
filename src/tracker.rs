//! The way through the stages for each frame.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::court::{Rules, Viewpoint};
use crate::geometry::rounded;
use crate::likelihood::Likelihood;
use crate::pool::Pool;
use crate::scene::{Arrival, Scene};
use crate::track::{DEPTH, Task, TrackSet};
use crate::trajectory::{Moment, Pose, Publisher, Units};
use crate::world::{Filmed, Follower, Glance, Shots, Timing};
use crate::{
    Analysis, Error, Frame, Hint, Homography, Importer, Picture, Record, Settings, Stamp, State,
};

/// Live, the fit over the court gets so many frames of the lookahead, which is how long it takes to
/// judge a turn. The tracks first keep as many as they gain much from.
const LENT_TO_SHOTS: usize = 3;
const KEPT_FOR_TRACKS: usize = 5;

/// Tracks objects through one stream.
///
/// Every frame that goes in gives exactly one [`Analysis`], in order, `lookahead` frames later. With a
/// sport it can be up to [`Settings::shot_lookahead`] frames more.
/// A panic on a worker thread is resumed on the caller's.
#[derive(Debug)]
pub struct Tracker {
    settings: Settings,
    importer: Importer,
    scene: Scene,
    tracks: TrackSet,
    publisher: Publisher,
    pose: Pose,
    pool: Pool,
    /// Frames that later ones can still change, oldest first.
    open: VecDeque<Held>,
    /// Earlier ones, which wait for the lookahead to pass and for their shots to end.
    settled: Shots,
    /// With a sport or a calibration.
    follower: Option<Follower>,
    /// The ticks and the seconds of the last picture that was settled.
    elapsed: (f64, f64),
    /// The last record of a new picture, for the repeats that follow it.
    shown: Option<Record>,
}

/// A frame whose result waits for later ones.
#[derive(Debug)]
struct Held {
    record: Record,
    /// Unless it is a repeat or was skipped.
    picture: Option<Taken>,
}

/// When and how a picture was taken.
#[derive(Debug)]
struct Taken {
    time: f64,
    pixel_aspect: f64,
    zoom: f64,
    starts_scene: bool,
    /// With a sport: its rules, and the camera if the court is in view.
    court: Option<(Rules, Option<(Viewpoint, f64)>)>,
}

impl Tracker {
    /// A tracker that has seen nothing.
    pub fn new(settings: Settings) -> Result<Self, Error> {
        Self::judging_by(Likelihood::built_in(), settings)
    }

    pub(crate) fn judging_by(
        likelihood: Arc<Likelihood>,
        settings: Settings,
    ) -> Result<Self, Error> {
        settings.validate()?;
        Ok(Self {
            pool: Pool::new(settings.workers),
            follower: Follower::new(settings.sport, settings.calibration.as_ref()),
            elapsed: (0.0, 0.0),
            settings,
            importer: Importer::default(),
            scene: Scene::default(),
            tracks: TrackSet::new(likelihood),
            publisher: Publisher::default(),
            pose: Pose::default(),
            open: VecDeque::new(),
            settled: Shots::default(),
            shown: None,
        })
    }

    #[cfg(feature = "internals")]
    pub(crate) fn tracks(&mut self) -> &mut TrackSet {
        &mut self.tracks
    }

    /// Changes the settings from the next frame on. Tracks are kept.
    pub fn set_settings(&mut self, settings: Settings) -> Result<(), Error> {
        settings.validate()?;
        if settings.workers != self.settings.workers {
            self.pool = Pool::new(settings.workers);
        }
        if (settings.sport, &settings.calibration)
            != (self.settings.sport, &self.settings.calibration)
        {
            self.follower = Follower::new(settings.sport, settings.calibration.as_ref());
        }
        self.settings = settings;
        Ok(())
    }

    /// What the user should hear of, since the last call: that there is no court, for one.
    pub fn take_warnings(&mut self) -> Vec<String> {
        self.follower
            .as_mut()
            .map(|follower| std::mem::take(&mut follower.warnings))
            .unwrap_or_default()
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
        let (format, stamp, size) = (picture.format, picture.stamp, picture.size());
        let arrival = self.scene.push(picture, &self.tracks.objects());
        let (now, mut camera) = (self.scene.now(), None);
        let state = match arrival {
            Arrival::Repeat => State::Repeat,
            Arrival::First { cut } => {
                self.tracks.cut();
                self.tracks.camera.push(now, &Homography::IDENTITY);
                self.pose = Pose::default();
                if cut { State::Cut } else { State::WarmingUp }
            }
            Arrival::Next(motion) => {
                self.tracks.camera.push(now, &motion.map);
                camera = self.pose.advance(&motion.map, size);
                self.analyse(hints)
            }
        };
        let record = Record::new(stamp, format.width as u32, format.height as u32, state);
        let taken = Taken {
            time: now,
            pixel_aspect: format.pixel_aspect,
            zoom: self.pose.zoom(),
            starts_scene: matches!(arrival, Arrival::First { .. }),
            court: self.see_court(arrival),
        };
        let picture = (state != State::Repeat).then_some(taken);
        self.hold(Held { record: Record { camera, ..record }, picture })
    }

    /// Accounts for a frame that there is no time to analyse. It costs next to nothing.
    pub fn skip(&mut self, stamp: Stamp, width: u32, height: u32) -> Vec<Analysis> {
        self.hold(Held { record: Record::new(stamp, width, height, State::Skipped), picture: None })
    }

    /// Returns every result still held for lookahead. Tracking can go on afterwards.
    pub fn flush(&mut self) -> Vec<Analysis> {
        self.follower.iter_mut().for_each(Follower::account);
        self.settle_down_to(0);
        self.settled.conclude();
        std::iter::from_fn(|| self.settled.pop(self.settings.singles)).collect()
    }

    /// Forgets the scene, the tracks and any held results, as after a seek. Ids are not reused.
    pub fn reset(&mut self) {
        self.scene = Scene::default();
        self.tracks.clear();
        self.publisher.clear();
        self.open.clear();
        self.settled = Shots::default();
        self.shown = None;
    }

    /// Works on the newest picture, and on a scene's first ones once they have a background.
    fn analyse(&mut self, hints: &[Hint]) -> State {
        let (now, newest) = (self.scene.now(), self.tracks.newest());
        let Some(times) = self.scene.recent_times() else {
            self.scene.view(now).iter().for_each(|view| self.tracks.detector.prepare(view));
            return State::WarmingUp;
        };
        let new = times.into_iter().filter(|&time| Some(time) > newest);
        for frame in new.filter_map(|time| self.scene.frame_view(time)) {
            let task = Task {
                areas: hints
                    .iter()
                    .filter(|_| frame.time == now)
                    .filter_map(Hint::window)
                    .collect(),
                generation: self.scene.generation(),
                seconds_per_tick: self.scene.likely_seconds_per_tick(),
                exposure: self.given_exposure(),
                settings: &self.settings,
                frame,
            };
            self.tracks.advance(task, &mut self.pool);
        }
        State::Analysed
    }

    fn see_court(&mut self, arrival: Arrival) -> Option<(Rules, Option<(Viewpoint, f64)>)> {
        let follower = self.follower.as_mut().filter(|_| arrival != Arrival::Repeat)?;
        let view = follower.see(&Glance {
            picture: self.scene.newest()?,
            motion: if let Arrival::Next(motion) = arrival { Some(motion.map) } else { None },
            ticks: self.scene.now(),
            seconds_per_tick: self.scene.likely_seconds_per_tick(),
            may_wait: self.settings.shot_lookahead > 0,
        });
        Some((follower.rules, view))
    }

    /// The user's, as a share of a tick.
    fn given_exposure(&self) -> Option<f64> {
        self.settings.exposure.map(|share| share / self.scene.periods_per_tick(None))
    }

    fn hold(&mut self, frame: Held) -> Vec<Analysis> {
        self.open.push_back(frame);
        let Settings { lookahead, shot_lookahead, singles, .. } = self.settings;
        let lent = if shot_lookahead == 0 && self.follower.is_some() { LENT_TO_SHOTS } else { 0 };
        self.settle_down_to(lookahead.saturating_sub(lent).max(lookahead.min(KEPT_FOR_TRACKS)));
        std::iter::from_fn(|| {
            let overdue = (self.settled.len() + self.open.len()).checked_sub(lookahead + 1)?;
            (overdue >= shot_lookahead || self.settled.is_ready())
                .then(|| self.settled.pop(singles))?
        })
        .collect()
    }

    /// Settles all but the last `keep` frames.
    fn settle_down_to(&mut self, keep: usize) {
        let pictures =
            |open: &VecDeque<Held>| open.iter().filter(|held| held.picture.is_some()).count();
        while self.open.len() > keep || pictures(&self.open) > DEPTH {
            let Some(frame) = self.open.pop_front() else { break };
            let (analysis, filmed) = self.settle(frame);
            self.settled.push(analysis, filmed);
        }
    }

    fn settle(&mut self, Held { record, picture }: Held) -> (Analysis, Option<Filmed>) {
        let _span = tracing::debug_span!("track").entered();
        let mut analysis = Analysis { record, inspections: Vec::new() };
        let Some(Taken { time, pixel_aspect, zoom, starts_scene, court }) = picture else {
            self.shown.iter().for_each(|shown| analysis.record.carry_over(shown));
            return (analysis, None);
        };
        if starts_scene {
            self.publisher.clear();
        }
        let Self { scene, tracks, .. } = &*self;
        let share = self.given_exposure().or(tracks.exposure.share());
        let periods = scene.periods_per_tick(analysis.record.duration_ns);
        analysis.record.exposure = share.map(|share| rounded(share * periods, 3).max(0.001));
        let moment =
            Moment { time, newest: scene.now(), seconds_per_tick: scene.likely_seconds_per_tick() };
        let shutter = tracks.exposure.shutter(self.given_exposure());
        let units =
            Units { seconds_per_tick: scene.seconds_per_tick(), pixel_aspect, shutter, zoom };
        let (settled, context) = (tracks.settle(time), (moment, units, &self.tracks.camera));
        self.publisher.publish(&mut analysis, settled, context, &self.settings, &mut self.pool);
        self.shown = Some(analysis.record.clone());
        let seconds = self.elapsed.1 + (time - self.elapsed.0).max(0.0) * moment.seconds_per_tick;
        self.elapsed = (time, seconds);
        let timing = units.seconds_per_tick.map(|period| {
            let open_for = period * shutter.share;
            let told_for = analysis.record.exposure.unwrap_or(1.0) * period / periods;
            Timing { time: seconds, period, open_for, told_for }
        });
        (analysis, court.map(|(rules, view)| Filmed { rules, timing, view, starts_scene }))
    }
}

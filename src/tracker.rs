//! The way through the stages for each frame.

use std::collections::VecDeque;
use std::time::Instant;

use crate::cadence::Cadence;
use crate::court::Rules;
use crate::geometry::rounded;
use crate::interlace::{self, Joiner};
use crate::notices::{Notices, Topic};
use crate::play::Marker;
use crate::pool::Pool;
use crate::scene::{Arrival, Blending, Pace, Scene, Timed};
use crate::track::{Budget, DEPTH, Sign, Task, TrackSet};
use crate::trajectory::{Moment, Pose, Publisher, Units};
use crate::world::{Backlog, Filmed, Follower, Glance, Timing, Vantage};
use crate::{
    Analysis, Error, FieldOrder, Frame, Hint, Homography, Importer, Picture, Point, Record,
    Settings, Stamp, State,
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
    /// As they were given, with the size of the first frame after that.
    given: (Settings, Option<Point>),
    /// For frames of the latest size.
    settings: Settings,
    importer: Importer,
    cadence: Cadence,
    /// That of the latest frame, if it was tracked as two pictures.
    fields: Option<FieldOrder>,
    joiner: Joiner,
    /// A frame whose stamp is in doubt, while it waits for the next one.
    doubted: Option<(Picture, Vec<Hint>)>,
    scene: Scene,
    tracks: TrackSet,
    publisher: Publisher,
    pose: Pose,
    pool: Pool,
    /// Of the picture that is being pushed.
    budget: Budget,
    /// Frames that later ones can still change, oldest first.
    open: VecDeque<Held>,
    /// Earlier ones, which wait for the lookahead to pass and for their shots to end.
    settled: Backlog,
    /// Still earlier ones, which wait to learn whether their ball is in play.
    marker: Marker,
    /// With a sport or a calibration.
    follower: Option<Follower>,
    /// The ticks and the seconds of the last picture that was settled.
    elapsed: (f64, f64),
    notices: Notices,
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
    court: Option<(Rules, Option<Vantage>)>,
}

impl Tracker {
    /// A tracker that has seen nothing.
    pub fn new(settings: Settings) -> Result<Self, Error> {
        settings.validate()?;
        // The built-in weights are read on first use, which must not delay a live frame.
        settings.networks();
        Ok(Self {
            pool: Pool::new(settings.workers),
            budget: Budget::default(),
            follower: Follower::new(settings.sport, settings.calibration.as_ref()),
            elapsed: (0.0, 0.0),
            notices: Notices::default(),
            given: (settings.clone(), None),
            settings,
            importer: Importer::default(),
            cadence: Cadence::default(),
            fields: None,
            joiner: Joiner::default(),
            doubted: None,
            scene: Scene::default(),
            tracks: TrackSet::default(),
            publisher: Publisher::default(),
            pose: Pose::default(),
            open: VecDeque::new(),
            settled: Backlog::default(),
            marker: Marker::default(),
        })
    }

    #[cfg(feature = "internals")]
    pub(crate) fn tracks(&mut self) -> &mut TrackSet {
        &mut self.tracks
    }

    /// What would be said of the picture that has `hindsight` later ones, however unlikely: its
    /// frame, and each ball's grounds and curve.
    #[cfg(feature = "internals")]
    pub(crate) fn rehearse(
        &self,
        hindsight: usize,
    ) -> Option<(u64, Vec<(crate::likelihood::Grounds, crate::Curve)>)> {
        let pictures = self
            .open
            .iter()
            .filter_map(|held| Some((held.record.frame, held.picture.as_ref()?.time)));
        let (frame, time) = pictures.rev().nth(hindsight)?;
        let shutter = self.tracks.exposure.shutter(self.given_exposure());
        let said = |track: crate::track::Settled| {
            let history = crate::trajectory::History::of(&track, shutter, &self.tracks.camera);
            Some((
                track.grounds?,
                crate::trajectory::report(&history, f64::MIN, self.moment(time))?.curve,
            ))
        };
        Some((frame, self.tracks.settle(time).into_iter().filter_map(said).collect()))
    }

    fn moment(&self, time: f64) -> Moment {
        Moment {
            time,
            newest: self.scene.now(),
            seconds_per_tick: self.scene.ticker.likely_seconds_per_tick(),
        }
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
        let premises = |of: &Settings| {
            (of.sport, of.calibration.clone(), of.capture_rate, of.playback_rate, of.pixel_aspect)
        };
        if premises(&settings) != premises(&self.settings) {
            self.settled.forget_premises();
            self.notices.reopen();
        }
        let size = self.given.1.filter(|_| settings.lengths() == self.given.0.lengths());
        (self.given, self.settings) = ((settings.clone(), size), settings);
        Ok(())
    }

    /// What the user should hear of, since the last call: that there is no court, for one.
    pub fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.notices.warnings)
    }

    /// What has been corrected since the last call: a wrong frame rate, for one.
    pub fn take_notes(&mut self) -> Vec<String> {
        std::mem::take(&mut self.notices.notes)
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

    /// As [`push`](Self::push), for live video. The likeliest hypotheses are worked on first, and after
    /// `deadline` no others are begun, so that a crowded picture costs accuracy and not the next frame.
    /// Results that were in time are those of `push`.
    pub fn push_by(&mut self, picture: Picture, deadline: Instant) -> Vec<Analysis> {
        self.budget = Budget::until(deadline);
        let results = self.push(picture);
        self.budget = Budget::default();
        results
    }

    /// As [`push`](Self::push), but looks where `hints` say (the paper's TbD-O).
    pub fn push_with_oracle(&mut self, picture: Picture, hints: &[Hint]) -> Vec<Analysis> {
        let mut results = self.resume(Some(picture.stamp));
        if self.given.0.lookahead > 0 && self.scene.ticker.clock.doubts(picture.stamp) {
            self.doubted = Some((picture, hints.to_vec()));
        } else {
            results.extend(self.take_frame(picture, None, hints));
        }
        results.extend(self.release());
        results
    }

    /// Takes the frame that waits, if one does.
    fn resume(&mut self, following: Option<Stamp>) -> Vec<Analysis> {
        let Some((picture, hints)) = self.doubted.take() else { return Vec::new() };
        let mut results = self.take_frame(picture, following, &hints);
        results.extend(self.release());
        results
    }

    /// Returns the results that cannot wait for frames of this kind.
    fn take_frame(
        &mut self,
        picture: Picture,
        following: Option<Stamp>,
        hints: &[Hint],
    ) -> Vec<Analysis> {
        let (size, stamp) = (picture.size(), picture.stamp);
        let first_size = *self.given.1.get_or_insert(size);
        self.settings =
            self.given.0.scaled(Point::new(size.x / first_size.x, size.y / first_size.y));
        if self.settings.misses_frame(size) {
            self.notices.warn(Topic::AreaOutside, || {
                format!(
                    "search-area lies outside the {}x{} frame, so nothing is tracked",
                    size.x, size.y
                )
            });
        }
        let (mut first, second) = self.cadence.pictures(picture);
        // The lookahead is counted in pictures of one kind.
        let has_changed = first.format.fields.is_some() != self.fields.is_some();
        let results = if has_changed { self.flush() } else { Vec::new() };
        self.fields = first.format.fields;
        self.joiner.expect(self.fields);
        let Settings { capture_rate, playback_rate, .. } = self.settings;
        self.scene.ticker.pace = capture_rate.map_or(Pace::Scaled(playback_rate), Pace::Captured);
        let pictures = self.pictures_per_frame();
        let steps = self.scene.ticker.read(stamp, following, pictures);
        if steps[0].is_none() {
            // While their ticks still have the length that they had.
            self.settle_down_to(0);
        }
        match second {
            Some(mut second) => {
                [first.stamp, second.stamp] = interlace::field_stamps(self.mended(stamp));
                self.take(steps[0], first, hints);
                // The tracks remember only so many pictures.
                self.settle_down_to(usize::MAX);
                self.take(steps[1], second, hints);
            }
            None => self.take(steps[0], first, hints),
        }
        results
    }

    fn pictures_per_frame(&self) -> usize {
        1 + usize::from(self.fields.is_some())
    }

    /// With a duration that the stamps do not belie.
    fn mended(&self, stamp: Stamp) -> Stamp {
        Stamp { duration_ns: self.scene.ticker.clock.duration_ns(stamp.duration_ns), ..stamp }
    }

    fn take(&mut self, step: Option<f64>, mut picture: Picture, hints: &[Hint]) {
        picture.format.pixel_aspect =
            self.settings.pixel_aspect.unwrap_or(picture.format.pixel_aspect);
        let (format, stamp, size) = (picture.format, picture.stamp, picture.size());
        let objects = self.tracks.objects();
        let has_ball = objects.any_hidden || !objects.seen.is_empty();
        let arrival = self.scene.push_after(step, picture, &objects);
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
        if state != State::Repeat {
            self.review_times(has_ball);
        }
        let record = Record::new(stamp, format.width as u32, format.height as u32, state);
        let taken = Taken {
            time: now,
            pixel_aspect: format.pixel_aspect,
            zoom: self.pose.zoom(),
            starts_scene: matches!(arrival, Arrival::First { .. }),
            court: self.see_court(arrival),
        };
        let picture = (state != State::Repeat).then_some(taken);
        self.open.push_back(Held { record: Record { camera, ..record }, picture });
    }

    /// After a new picture.
    fn review_times(&mut self, has_ball: bool) {
        /// So many ticks pass before a ball has shown which frames a converter has dropped.
        const TO_NOTICE: f64 = 20.0;
        let timed = self.tracks.strides().map(|strides| self.scene.ticker.rhythm.learn(&strides));
        if let Some(timed @ (Timed::Roughly | Timed::Wrongly)) = timed {
            let tick = self.scene.ticker.likely_seconds_per_tick();
            let now = self.elapsed.1 + (self.scene.now() + 0.5 - self.elapsed.0) * tick;
            self.settled.doubt_times(now - TO_NOTICE * tick..now);
            // Live, most of a shot's records have left by now.
            if timed == Timed::Wrongly && self.settings.shot_lookahead > 0 {
                self.settled.fit_again();
            }
        }
        if self.scene.ticker.watch(has_ball) {
            self.tracks.exposure = Default::default();
        }
    }

    /// Accounts for a frame that there is no time to analyse. It costs next to nothing.
    pub fn skip(&mut self, stamp: Stamp, width: u32, height: u32) -> Vec<Analysis> {
        let mut results = self.resume(Some(stamp));
        self.joiner.expect(self.fields);
        let stamp = self.mended(stamp);
        let stamps =
            if self.fields.is_some() { &interlace::field_stamps(stamp)[..] } else { &[stamp] };
        let held = |stamp: &Stamp| Held {
            record: Record::new(*stamp, width, height, State::Skipped),
            picture: None,
        };
        self.open.extend(stamps.iter().map(held));
        results.extend(self.release());
        results
    }

    /// Returns every result still held for lookahead. Tracking can go on afterwards.
    pub fn flush(&mut self) -> Vec<Analysis> {
        let mut results = self.resume(None);
        self.follower.iter_mut().for_each(|follower| follower.account(&mut self.notices));
        self.settle_down_to(0);
        self.settled.conclude(&mut self.notices);
        while self.pass_on().is_some() {}
        self.settled.account(&mut self.notices);
        results.extend(self.joiner.join(std::iter::from_fn(|| self.marker.pop()).collect()));
        results
    }

    /// Forgets the scene, the tracks and any held results, as after a seek. Ids are not reused.
    pub fn reset(&mut self) {
        (self.scene, self.cadence, self.joiner, self.doubted) = Default::default();
        self.tracks = TrackSet::default();
        self.publisher.clear();
        self.open.clear();
        self.settled = Backlog::default();
        self.marker.clear();
    }

    /// Works on the newest picture, and on those that have waited: a scene's first ones for their
    /// background, and others for a glance to find something.
    fn analyse(&mut self, hints: &[Hint]) -> State {
        let (now, newest) = (self.scene.now(), self.tracks.newest());
        let Some(times) = self.scene.recent_times() else {
            self.scene.view(now).iter().for_each(|view| self.tracks.detector.prepare(view));
            return State::WarmingUp;
        };
        let new = Vec::from_iter(times.into_iter().filter(|&time| Some(time) > newest));
        let exposure = self.given_exposure();
        let Self { scene, settings, tracks, pool, settled, budget, .. } = self;
        let task = |time: f64| {
            Some(Task {
                frame: scene.frame_view(time)?,
                areas: hints.iter().filter(|_| time == now).filter_map(Hint::window).collect(),
                generation: scene.generation(),
                seconds_per_tick: scene.ticker.likely_seconds_per_tick(),
                exposure,
                frame_ticks: scene.ticker.periods_per_tick(None).recip(),
                settings,
                doubts_ball: settled.doubts_ball(),
                budget: *budget,
            })
        };
        if !hints.is_empty() {
            tracks.vigil.note(Sign::Stir);
        }
        let is_due = |newest: &Picture| tracks.vigil.wants_glance(newest.stamp, new.len());
        if scene.newest().is_some_and(is_due) {
            task(now).into_iter().for_each(|task| tracks.glance(task, pool));
        }
        if !tracks.vigil.is_dozing() {
            new.into_iter().filter_map(task).for_each(|task| tracks.advance(task, pool));
        }
        State::Analysed
    }

    fn see_court(&mut self, arrival: Arrival) -> Option<(Rules, Option<Vantage>)> {
        let follower = self.follower.as_mut().filter(|_| arrival != Arrival::Repeat)?;
        let glance = Glance {
            picture: self.scene.newest()?,
            motion: if let Arrival::Next(motion) = arrival { Some(motion.map) } else { None },
            ticks: self.scene.now(),
            seconds_per_tick: self.scene.ticker.likely_seconds_per_tick(),
            may_wait: self.settings.shot_lookahead > 0,
            is_shape_given: self.settings.pixel_aspect.is_some(),
        };
        let view = follower.see(&glance, &mut self.notices);
        Some((follower.rules, view))
    }

    /// The user's, as a share of a tick.
    fn given_exposure(&self) -> Option<f64> {
        self.settings.exposure.map(|share| share / self.scene.ticker.periods_per_tick(None))
    }

    /// The results that have waited long enough.
    fn release(&mut self) -> Vec<Analysis> {
        let Settings { lookahead, shot_lookahead, .. } = self.settings;
        let [lookahead, shot_lookahead] = [lookahead, shot_lookahead]
            .map(|frames| frames.saturating_mul(self.pictures_per_frame()));
        let lent = if shot_lookahead == 0 && self.follower.is_some() { LENT_TO_SHOTS } else { 0 };
        let open = lookahead.saturating_sub(lent).max(lookahead.min(KEPT_FOR_TRACKS));
        let lookahead =
            lookahead.saturating_sub(self.doubted.iter().len() * self.pictures_per_frame());
        self.settle_down_to(open.min(lookahead));
        let mut ready = Vec::new();
        loop {
            let held = self.marker.len() + self.settled.len() + self.open.len();
            let Some(overdue) = held.checked_sub(lookahead + 1) else { break };
            let is_due = overdue >= shot_lookahead;
            if self.marker.len() > 0 && (is_due || self.marker.is_ready()) {
                ready.extend(self.marker.pop());
            } else if !is_due && !self.settled.is_ready() || self.pass_on().is_none() {
                break;
            }
        }
        self.joiner.join(ready)
    }

    /// Takes the oldest settled result on to the marker, if there is one.
    fn pass_on(&mut self) -> Option<()> {
        let mut analysis = self.settled.pop(self.settings.max_objects, &mut self.notices)?;
        if self.tracks.blends.verdict == Blending::Seen {
            self.withhold_from_blend(&mut analysis.record);
        }
        self.marker.push(analysis, self.settings.singles);
        Some(())
    }

    fn withhold_from_blend(&mut self, record: &mut Record) {
        if record.withhold_figures() {
            self.notices.warn(Topic::Blends, || {
                "the frames are blends of two, as a converter of rates makes them, so speeds, places and \
                 calls are withheld. Track the video as the camera took it".to_owned()
            });
        }
    }

    /// Settles all but the last `keep` frames.
    fn settle_down_to(&mut self, keep: usize) {
        let pictures =
            |open: &VecDeque<Held>| open.iter().filter(|held| held.picture.is_some()).count();
        while self.open.len() > keep || pictures(&self.open) > DEPTH {
            let Some(frame) = self.open.pop_front() else { break };
            let (analysis, filmed) = self.settle(frame);
            self.settled.push(analysis, filmed, &mut self.notices);
        }
    }

    fn settle(&mut self, Held { record, picture }: Held) -> (Analysis, Option<Filmed>) {
        let _span = tracing::debug_span!("track").entered();
        let whole =
            self.fields.is_none().then(|| self.scene.ticker.clock.duration_ns(record.duration_ns));
        let duration_ns = whole.unwrap_or(record.duration_ns);
        let mut analysis =
            Analysis { record: Record { duration_ns, ..record }, inspections: Vec::new() };
        let Some(Taken { time, pixel_aspect, zoom, starts_scene, court }) = picture else {
            return (analysis, None);
        };
        if starts_scene {
            self.publisher.clear();
        }
        let Self { scene, tracks, .. } = &*self;
        let share = self.given_exposure().or(tracks.exposure.share());
        let periods = scene.ticker.periods_per_tick(analysis.record.duration_ns);
        analysis.record.exposure = share.map(|share| rounded(share * periods, 3).max(0.001));
        let moment = self.moment(time);
        let shutter = tracks.exposure.shutter(self.given_exposure());
        let units = Units {
            seconds_per_tick: scene.ticker.seconds_per_tick(),
            pixel_aspect,
            shutter,
            zoom,
        };
        let (settled, context) = (tracks.settle(time), (moment, units, &self.tracks.camera));
        self.publisher.publish(&mut analysis, settled, context, &self.settings, &mut self.pool);
        let seconds = self.elapsed.1 + (time - self.elapsed.0).max(0.0) * moment.seconds_per_tick;
        self.elapsed = (time, seconds);
        let timing = units.seconds_per_tick.map(|period| {
            let open_for = period * shutter.share;
            let told_for = analysis.record.exposure.unwrap_or(1.0) * period / periods;
            Timing { time: seconds, period, open_for, told_for, jitter: 0.0 }
        });
        let frame_rate = (moment.seconds_per_tick * self.pictures_per_frame() as f64).recip();
        let is_rate_given = self.settings.capture_rate.is_some();
        let may_be_blended = self.tracks.blends.verdict == Blending::Suspected;
        let filmed = |(rules, view)| Filmed {
            rules,
            timing,
            view,
            starts_scene,
            frame_rate,
            is_rate_given,
            may_be_blended,
        };
        (analysis, court.map(filmed))
    }
}

#[cfg(test)]
mod tests;

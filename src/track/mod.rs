//! Decides what the balls are: predicts, plans, measures, scores, associates and prunes.

mod associator;
mod budget;
mod claims;
mod experience;
mod hypothesis;
mod lead;
mod log;
mod observer;
mod planner;
#[cfg(test)]
mod tests;
mod trellis;
mod vigil;

use std::collections::VecDeque;
use std::sync::Arc;

pub use associator::{DEPTH, Settled};
pub use budget::Budget;
pub use vigil::Sign;
#[cfg(feature = "internals")]
pub use {
    associator::NODES,
    log::{Logged, Trace},
    trellis::Edge,
};

use crate::detect::{Detection, Detector, Search, Site};
use crate::measure::Measurement;
use crate::motion::{CameraMotion, Exposure, Sighting, Step};
use crate::pool::{MIN_OBJECTS_TO_SHARE, Pool};
use crate::scene::{Blends, FrameView, Objects, Strides};
use crate::turns::Turns;
use crate::{Point, Rect, Settings, Stamp};
use associator::{Associator, Scan};
use experience::Experience;
use hypothesis::Hypothesis;
use observer::Observer;
use planner::{Planner, Window};
use vigil::Vigil;

/// A ball this likely is kept out of the background, and teaches the exposure.
const BELIEVED: f64 = 0.6;
/// One this likely tells a picture that repeats from one in which little else moves.
const SUSPECTED: f64 = 0.01;
/// A ball at rest for this many seconds becomes background.
const MAX_REST_SECONDS: f64 = 2.0;
/// A ball that is unseen for less than this many seconds is taken to be behind something.
const HIDDEN_SECONDS: f64 = 0.4;

/// In doubt, so many more balls are tracked than are reported: a spare one, and the next court's.
const MOST_SPARES: usize = 2;
/// While enough balls are in hand, others are sought once in so many seconds, or pictures if that is longer.
const SPARE_SEARCH_PAUSE: (f64, u64) = (0.09, 3);

/// One picture to work on.
#[derive(Debug)]
pub struct Task<'a> {
    pub frame: FrameView,
    /// See [`Scene::generation`](crate::scene::Scene::generation).
    pub generation: Option<u64>,
    pub seconds_per_tick: f64,
    /// The user's exposure, in ticks.
    pub exposure: Option<f64>,
    /// The ticks from frame to frame, which are more than one after the rate has fallen.
    pub frame_ticks: f64,
    /// The oracle's windows.
    pub areas: Vec<Rect>,
    pub settings: &'a Settings,
    /// Whether the flights over a sport's court leave it open that the likeliest ball is in play.
    pub doubts_ball: bool,
    pub budget: Budget,
}

/// The hypotheses about every ball, and what they share.
#[derive(Debug, Default)]
pub struct TrackSet {
    pub detector: Detector,
    pub camera: CameraMotion,
    pub exposure: Exposure,
    pub blends: Blends,
    pub vigil: Vigil,
    /// One for each object that may be reported, and the spares.
    balls: Vec<Associator>,
    /// The number of spares that each of the latest pictures has called for.
    spares: VecDeque<usize>,
    spare_searches: Turns,
    experience: Experience,
    /// By the scorer, in the last picture that was worked on.
    scored: Vec<Detection>,
    /// Into the last picture that was worked on.
    step: Option<Step>,
    /// For training: each picture that is worked on.
    pub log: Option<Vec<log::Trace>>,
}

impl TrackSet {
    /// Ends every track. Its pictures can still be settled.
    pub fn cut(&mut self) {
        self.balls.iter_mut().for_each(Associator::cut);
        (self.step, self.experience, self.scored, self.vigil) = Default::default();
    }

    /// The time of the last picture of this scene that was worked on.
    pub fn newest(&self) -> Option<f64> {
        self.step.map(|step| step.time)
    }

    pub fn advance(&mut self, task: Task<'_>, pool: &mut Pool) {
        let _span = tracing::debug_span!("track").entered();
        let networks = task.settings.networks();
        let step = self.step_into(&task);
        let wanted = task.settings.max_objects;
        let spares = self.count_spares(&task);
        self.keep_balls(wanted + spares);
        self.experience.advance(&step);
        pool.update((step, networks), &mut self.balls, |(step, networks), _, ball| {
            ball.predict(step, &networks.judge);
        });

        let Task { generation, budget, frame_ticks, .. } = task;
        let mut scan = Scan { step, sightings: Vec::new(), is_vouched: !task.areas.is_empty() };
        let picture = task.frame.view.picture.clone();
        let mut observer = Arc::new(Observer::new(task, &self.detector));
        let planner = Planner::new(&self.balls, &scan, &self.camera);
        self.log.iter_mut().for_each(|log| log.push(log::Trace::of(picture.stamp.frame)));
        self.measure(planner.first_windows(), &observer, &mut scan, pool);

        let found = claims::settle(&self.balls, &scan.sightings);
        let scored_before = std::mem::take(&mut self.scored);
        // With no ball in hand the search goes on however late it is, or none would ever be found.
        let may_search = !budget.is_spent() || found.iter().all(Option::is_none);
        let pause = step.ticks_in(SPARE_SEARCH_PAUSE.0).max(SPARE_SEARCH_PAUSE.1);
        let is_turn = self.spare_searches.is_due(picture.stamp, pause);
        let needed = if is_turn { found.len() } else { wanted };
        if may_search && let Some(search) = planner.search(&found, needed, &picture) {
            let interest = |site: &Site| planner.interest(site);
            let screened = self.screen(&observer, Search { generation, ..search }, interest, pool);
            Arc::make_mut(&mut observer).noise = self.detector.noise(&observer.frame.view);
            let shortlist = planner.shortlist(&found, &scan.sightings, &screened, scored_before);
            self.trace(|trace| trace.sites.extend(&shortlist));
            let looks = pool.map(&observer, shortlist, Observer::look_about);
            self.scored.extend(looks.iter().map(|look| look.detection));
            self.experience.learn_clutter(&screened, &step);
            self.trace(|trace| trace.detections.extend(looks.iter().map(|look| look.detection)));
            let windows = planner.second_windows(&found, &scan.sightings, looks);
            self.measure(windows, &observer, &mut scan, pool);
        }

        let layers = self.log.as_mut().and_then(|log| log.last_mut()).map(|trace| trace.end(&scan));
        claims::extend(&mut self.balls, scan, layers, pool);
        self.step = Some(step);
        self.learn_exposure(frame_ticks.max(1.0));
        self.learn_looks(picture.stamp, &step);
        self.strides().inspect(|strides| self.blends.watch(&observer.frame, strides));
        self.keep_vigil(picture.stamp, &step);
    }

    fn trace(&mut self, note: impl FnOnce(&mut log::Trace)) {
        self.log.as_mut().and_then(|log| log.last_mut()).map(note);
    }

    /// What is finally said of the picture at `time`.
    pub fn settle(&self, time: f64) -> Vec<Settled> {
        self.balls.iter().filter_map(|ball| ball.settle(time)).collect()
    }

    /// The believed balls of the last picture that was worked on.
    pub fn objects(&self) -> Objects {
        let mut objects = Objects { is_idle: self.vigil.is_dozing(), ..Objects::default() };
        let Some(step) = &self.step else { return objects };
        let area =
            |ball: &Hypothesis| Rect::around(ball.path.outline(), 1.5 * ball.last().radius + 2.0);
        for ball in &self.balls {
            let suspects = || ball.hypotheses().filter(|(_, share)| *share > SUSPECTED);
            let seen = suspects().filter(|(ball, _)| ball.unseen.is_none());
            objects
                .suspected
                .extend(seen.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(ball, _)| area(ball)));
            objects.any_hidden |= suspects().any(|(ball, share)| {
                let seconds = (step.time - ball.last().time) * step.seconds_per_tick;
                ball.unseen.is_some()
                    && seconds < HIDDEN_SECONDS
                    && (share > BELIEVED || ball.past.is_convincing())
            });
        }
        let is_in_play = |ball: &&Hypothesis| {
            ball.unseen.is_none() && ball.past.seconds_at_rest() < MAX_REST_SECONDS
        };
        objects.seen.extend(self.balls.iter().filter_map(believed).filter(is_in_play).map(area));
        objects
    }

    /// Those of the first believed ball.
    pub fn strides(&self) -> Option<Strides> {
        let ball = self.balls.iter().find_map(believed)?;
        let seen =
            ball.predictor.readings().last_chunk::<4>()?.each_ref().map(|one| &one.measurement);
        let places =
            seen.map(|one| self.camera.between(one.time, seen[3].time).carry(one.path.mean()));
        let ways = [0, 1, 2].map(|k| places[k + 1] - places[k]);
        Some(Strides {
            times: seen.map(|one| one.time),
            ways,
            place: places[3],
            radius: seen[3].radius,
        })
    }

    fn step_into(&self, task: &Task<'_>) -> Step {
        let (time, format) = (task.frame.time, task.frame.view.picture.format);
        let before = self.newest().unwrap_or(time);
        Step {
            time,
            ticks: self.newest().map_or(1.0, |before| time - before),
            seconds_per_tick: task.seconds_per_tick,
            camera: self.camera.between(before, time),
            shutter: self.exposure.shutter(task.exposure),
            size: Point::new(format.width as f64, format.height as f64),
        }
    }

    /// A ball that is held may not be the one in play, so there must be room for another. That room
    /// stays until its pictures are settled.
    fn count_spares(&mut self, Task { settings, doubts_ball, .. }: &Task<'_>) -> usize {
        let held = Vec::from_iter(self.balls.iter().filter_map(believed));
        let creeps = held.iter().any(|ball| ball.past.creeps());
        let most = if *doubts_ball { MOST_SPARES } else { 1 };
        let room = usize::from(*doubts_ball || creeps);
        self.spares.push_front((held.len() + room).saturating_sub(settings.max_objects).min(most));
        self.spares.truncate(2 * DEPTH);
        self.spares.iter().copied().max().unwrap_or(0)
    }

    /// When fewer are asked for, the likeliest stay.
    fn keep_balls(&mut self, count: usize) {
        if count < self.balls.len() {
            let belief = |ball: &Associator| ball.hypotheses().map(|(_, share)| share).sum::<f64>();
            self.balls.sort_by(|a, b| belief(b).total_cmp(&belief(a)));
        }
        self.balls.resize_with(count, Associator::default);
    }

    /// The screener's view of the sites that `search` finds.
    fn screen(
        &mut self,
        observer: &Arc<Observer>,
        search: Search,
        interest: impl Fn(&Site) -> f32,
        pool: &mut Pool,
    ) -> Vec<Detection> {
        /// The ball of a site may be this many times larger or smaller than the one that suits it.
        const SITE_SIZE_ERROR: f64 = 3.0;
        /// One of the screener's passes.
        const SITES_PER_JOB: usize = 8;
        let by_level = planner::interest_by_level(&self.experience);
        let interest =
            |site: &Site| match observer.allows(site.centre(), site.radius(), SITE_SIZE_ERROR) {
                true => interest(site) * by_level[site.level.min(by_level.len() - 1)],
                false => 0.0,
            };
        let mut sites =
            self.detector.propose(&observer.frame, &observer.networks.heat, search, interest);
        // The oracle's window holds a ball even if nothing in it stands out.
        sites.extend(observer.areas.iter().map(|area| {
            let size = Point::new(area.width.into(), area.height.into());
            Site::of(
                Point::new(area.x.into(), area.y.into()) + size * 0.5,
                0.2 * size.x.min(size.y),
            )
        }));
        let share =
            if self.balls.len() < MIN_OBJECTS_TO_SHARE { usize::MAX } else { SITES_PER_JOB };
        let jobs = sites.chunks(share).map(Vec::from).collect();
        let screen = |observer: &Observer, sites: Vec<Site>| {
            observer.networks.screener.screen(&observer.frame, &sites)
        };
        let mut screened = pool.map(observer, jobs, screen).concat();
        screened.retain(|found| observer.allows(found.centre, found.radius, planner::SIZE_ERROR));
        self.trace(|trace| trace.sites.extend(sites));
        screened
    }

    fn measure(
        &mut self,
        mut windows: Vec<Window>,
        observer: &Arc<Observer>,
        scan: &mut Scan,
        pool: &mut Pool,
    ) {
        if windows.is_empty() {
            return;
        }
        let site = |window: &Window| Site::of(window.guess.path.at(0.5), window.sought.radius());
        self.trace(|trace| trace.sites.extend(windows.iter().map(site)));
        // The longest streaks go first, so that the workers finish together.
        let length = |window: &Window| window.guess.path.length() / window.guess.margin;
        windows.sort_by(|a, b| length(b).total_cmp(&length(a)));
        let (first, mut jobs) =
            (scan.sightings.len(), Vec::from_iter(windows.into_iter().enumerate()));
        if observer.budget.is_limited() {
            jobs.sort_by(|a, b| b.1.promise.total_cmp(&a.1.promise));
        }
        let jobs = Vec::from_iter(jobs.into_iter().enumerate());
        let mut found = pool.map(observer, jobs, |observer, (rank, (place, window))| {
            let is_due = rank == 0 || !observer.budget.is_spent();
            (place, is_due.then(|| observer.observe(&window)))
        });
        found.sort_by_key(|(place, _)| *place);
        let found = found.into_iter().filter_map(|(_, found)| found).flatten().flatten();
        scan.sightings.extend(found.map(|found| {
            let found = Measurement { precedent: self.experience.precedent(&found), ..found };
            Sighting::new(Arc::new(found), &self.camera, scan.step.shutter)
        }));
        let shared = (scan.clone(), first, observer.networks.clone());
        pool.update(shared, &mut self.balls, |(scan, first, networks), _, ball| {
            ball.branch(scan, *first..scan.sightings.len(), &networks.judge);
        });
    }

    fn learn_looks(&mut self, stamp: Stamp, step: &Step) {
        let is_clear = |ball: &&Hypothesis| {
            ball.unseen.is_none()
                && ball.past.is_convincing()
                && ball.past.seconds_at_rest() < HIDDEN_SECONDS
        };
        let clear = self.balls.iter().filter_map(believed).filter(is_clear);
        self.experience.learn_balls(clear.map(Hypothesis::last), stamp, step);
    }

    fn learn_exposure(&mut self, longest: f64) {
        for ball in self.balls.iter().filter_map(believed).filter(|ball| ball.unseen.is_none()) {
            if let Some(pair) = ball.predictor.readings().last_chunk() {
                self.exposure.learn(pair, &self.camera, longest);
            }
        }
    }
}

/// The likeliest hypothesis, if those that agree with it are likely enough and it has moved.
fn believed(ball: &Associator) -> Option<&Hypothesis> {
    let (best, _) = ball.hypotheses().max_by(|a, b| a.1.total_cmp(&b.1))?;
    let support: f64 = ball
        .hypotheses()
        .filter(|(other, _)| best.agrees_with(other))
        .map(|(_, share)| share)
        .sum();
    (support > BELIEVED && best.past.has_moved()).then_some(best)
}

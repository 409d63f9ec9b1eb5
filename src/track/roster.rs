//! The set of tracks: which go on, which start and which end.

use std::cell::LazyCell;
use std::sync::Arc;

use super::camera::Camera;
use super::follow::Track;
use super::quest::{Quest, settle_claims};
use super::report::REPORT_BELIEF;
use super::search::Find;
use super::{Context, birth};
use crate::detect::{Blob, Chains, Seed};
use crate::measure::{Known, Subject, measure};
use crate::pool::Pool;
use crate::scene::{Motion, Objects};
use crate::{Hint, Settings};

/// Tracks that are followed beyond those reported, in case one of them turns out better.
const SPARE_TRACKS: usize = 2;
/// A track ends when belief in it falls under this while it is seen.
const MIN_BELIEF: f64 = -2.0;
/// Ticks for which a lost object is searched for, if its track was never and if it was believed.
const PATIENCE: [f64; 2] = [1.5, 30.0];
/// The belief that earns a track the longer patience.
const PATIENCE_BELIEF: f64 = 5.0;
/// An object at rest for this many ticks becomes background.
const MAX_REST_TICKS: f64 = 60.0;
/// A new track continues one that was lost no more than this many ticks before it.
const MAX_HANDOVER_TICKS: f64 = 12.0;
/// A blob's radius may be off by this factor.
const BLOB_SIZE_ERROR: f64 = 1.6;

#[derive(Debug, Default)]
pub struct Roster {
    pub(super) tracks: Vec<Track>,
    pub(super) camera: Camera,
    chains: Chains,
    pub(super) ids_given: u64,
    /// As the track that was reported last has measured it.
    pub(super) exposure: Option<f64>,
}

impl Roster {
    /// Ends every track, at a cut. They can still be reported.
    pub fn start_scene(&mut self, time: f64) {
        self.tracks.iter_mut().for_each(|track| track.is_live = false);
        self.camera.push(time, &Motion::NONE);
    }

    /// Forgets all but the ids that have been given.
    pub fn clear(&mut self) {
        *self = Self { ids_given: self.ids_given, ..Self::default() };
    }

    /// Takes the camera's motion into the picture at `time`.
    pub fn move_camera(&mut self, time: f64, motion: &Motion) {
        self.camera.push(time, motion);
    }

    /// Where believed objects are in the picture at `time`.
    pub fn objects(&self, time: f64) -> Objects {
        let believed = || {
            self.tracks.iter().filter(|track| track.is_live && track.best_belief > REPORT_BELIEF)
        };
        Objects {
            seen: believed().filter(|track| track.last().time == time).map(Track::area).collect(),
            any_hidden: believed()
                .any(|track| (time - MAX_HANDOVER_TICKS..time).contains(&track.last().time)),
        }
    }

    /// Works on the last of `subjects`.
    ///
    /// `detect` measures their noise and gives the blobs of the last few that it has not seen. It
    /// is not called while every place is taken by an object that is where it should be.
    pub fn advance(
        &mut self,
        mut subjects: Vec<Subject>,
        detect: impl FnOnce(&mut [Subject]) -> Vec<Vec<Blob>>,
        hints: &[Hint],
        settings: &Settings,
        pool: &mut Pool,
    ) {
        let _span = tracing::debug_span!("track").entered();
        self.tracks.iter_mut().for_each(|track| track.history.fixed_exposure = settings.exposure);
        let (camera, exposure) = (self.camera.clone(), self.exposure);
        let context_of = |subjects, blobs| {
            Arc::new(Context {
                subjects,
                blobs,
                camera: camera.clone(),
                settings: settings.clone(),
                exposure,
            })
        };
        let mut context = context_of(subjects.clone(), Vec::new());
        let detection = LazyCell::new(|| (detect(&mut subjects), subjects));
        let confirmed = match hints {
            [] => self.confirm(&context, pool, || _ = LazyCell::force(&detection)),
            _ => Vec::new(),
        };
        if confirmed.iter().filter(|quest| quest.outcome.is_found()).count() >= settings.max_objects
        {
            self.accept(confirmed, &context);
            return self.end_tracks(&context);
        }
        let (mut earlier, subjects) = detection.clone();
        context = context_of(subjects, earlier.pop().unwrap_or_default());
        if hints.is_empty() {
            self.follow(confirmed, &context, pool);
            self.link(&earlier, &context);
            self.start_tracks(&context, pool);
        } else {
            self.obey(hints, &context);
        }
        self.end_tracks(&context);
    }

    /// If settled tracks take every place: removes them, and looks for each on its forecast.
    /// `on_vacancy` hears at once that too few will be found, while the workers are still busy.
    fn confirm(
        &mut self,
        context: &Arc<Context>,
        pool: &mut Pool,
        on_vacancy: impl Fn(),
    ) -> Vec<Quest> {
        let is_settled =
            |track: &Track| track.is_settled() && track.last().time == context.before();
        if self.tracks.iter().filter(|track| is_settled(track)).count()
            < context.settings.max_objects
        {
            return Vec::new();
        }
        let settled = self.tracks.extract_if(.., |track| is_settled(track)).map(Quest::new);
        let mut settled: Vec<_> = settled.collect();
        // The longest streaks go first, so that the workers finish together.
        let length = |quest: &Quest| quest.track.last().path.length() / quest.track.last().radius;
        settled.sort_by(|a, b| length(b).total_cmp(&length(a)));
        let mut hopeful = settled.len();
        let mut quests = pool.map_watched(context, settled, Quest::confirm, |quest| {
            hopeful -= usize::from(!quest.outcome.is_found());
            if hopeful < context.settings.max_objects {
                on_vacancy();
            }
        });
        settle_claims(&mut quests);
        quests
    }

    /// Searches for every object that `quests` have not yet found.
    fn follow(&mut self, mut quests: Vec<Quest>, context: &Arc<Context>, pool: &mut Pool) {
        // While every place is taken, a lost object is left to the detector.
        let is_full = self.vacancies(context.before(), context) <= quests.len();
        let is_sought = |track: &mut Track| {
            track.is_live && (!is_full || track.last().time == context.before())
        };
        let mut open: Vec<_> = self.tracks.extract_if(.., is_sought).map(Quest::new).collect();
        open.extend(quests.extract_if(.., |quest| !quest.outcome.is_found()));
        open.sort_by(|a, b| b.track.belief.total_cmp(&a.track.belief));
        quests.extend(pool.map(context, open, Quest::search));
        settle_claims(&mut quests);
        self.accept(quests, context);
    }

    /// Tracks that had no quest have missed this picture.
    fn accept(&mut self, quests: Vec<Quest>, context: &Context) {
        self.tracks.iter_mut().for_each(Track::miss);
        self.tracks.extend(quests.into_iter().map(|quest| Quest::conclude(context, quest)));
    }

    /// Links the blobs that are on no track. Chains start afresh from any `earlier` pictures' blobs.
    fn link(&mut self, earlier: &[Vec<Blob>], context: &Context) {
        if !earlier.is_empty() {
            self.chains = Chains::default();
        }
        let subjects = &context.subjects[context.subjects.len() - 1 - earlier.len()..];
        for (&Subject { time, .. }, blobs) in
            subjects.iter().zip(earlier.iter().chain([&context.blobs]))
        {
            let histories = self.tracks.iter().map(|track| &track.history.observations);
            let seen: Vec<_> =
                histories.filter_map(|all| all.iter().rfind(|seen| seen.time == time)).collect();
            let is_free = |blob: &Blob| {
                context.settings.allows(blob.centre, blob.radius, BLOB_SIZE_ERROR)
                    && seen
                        .iter()
                        .all(|seen| seen.path.distance_to(blob.centre) > seen.radius + 1.0)
            };
            let motion = self.camera.between(self.chains.time(), time);
            self.chains.extend(time, blobs.iter().copied().filter(is_free), &motion);
        }
    }

    /// How many more objects could be reported beside those that were surely seen at `time`.
    fn vacancies(&self, time: f64, context: &Context) -> usize {
        let is_sure =
            |track: &&Track| track.last().time == time && track.belief > 2.5 * REPORT_BELIEF;
        context.settings.max_objects.saturating_sub(self.tracks.iter().filter(is_sure).count())
    }

    fn start_tracks(&mut self, context: &Arc<Context>, pool: &mut Pool) {
        let time = context.subject().time;
        let seeds = self.chains.seeds(self.vacancies(time, context) + 1);
        let born = pool.map(context, seeds, |context, seed: Seed| birth::from_seed(&seed, context));
        for mut track in born.into_iter().flatten() {
            if self
                .tracks
                .iter()
                .any(|other| other.last().time == time && other.last().coincides(track.last()))
            {
                continue;
            }
            self.hand_over(&mut track, context);
            // With lookahead, the first pictures of a new track are still to be reported.
            let oldest = track.history.observations[0].time;
            let earlier = context.subjects.iter().rev().take(context.settings.lookahead + 1);
            let mut misses = 0;
            for subject in earlier.filter(|subject| subject.time < oldest) {
                misses += usize::from(track.trace_back(subject, context).is_none());
                if misses > 1 {
                    break;
                }
            }
            self.tracks.push(track);
        }
    }

    /// Lets `heir` continue a lost track, if it starts where that object could have got to.
    fn hand_over(&mut self, heir: &mut Track, context: &Context) {
        let first = heir.history.observations[0].clone();
        let pace =
            first.path.mean().distance(heir.last().path.mean()) / (heir.last().time - first.time);
        let distance = |track: &Track| {
            let last = track.history.observations.iter().rfind(|seen| seen.time < first.time)?;
            let (ticks, sizes) = (first.time - last.time, last.radius / first.radius);
            let is_lost = track.is_live
                && track.last().time < heir.last().time
                && track.best_belief > REPORT_BELIEF;
            let left = context.camera.between(last.time, first.time).apply(last.path.mean());
            let speed = pace.max(last.path.length() / track.history.exposure_share());
            let share = left.distance(first.path.mean())
                / ((1.3 * speed + last.radius) * ticks + 2.0 * last.radius);
            (is_lost && ticks < MAX_HANDOVER_TICKS && (0.6..1.6).contains(&sizes) && share < 1.0)
                .then_some(share * ticks)
        };
        let nearest = self
            .tracks
            .iter()
            .enumerate()
            .filter_map(|(index, track)| Some((distance(track)?, index)));
        if let Some((_, index)) =
            nearest.min_by(|a, b| a.0.total_cmp(&b.0)).filter(|_| heir.belief > 0.0)
        {
            heir.succeed(self.tracks.remove(index), context);
        }
    }

    fn end_tracks(&mut self, context: &Context) {
        let time = context.subject().time;
        self.tracks.sort_by(|a, b| b.standing().total_cmp(&a.standing()));
        let live = self.tracks.iter_mut().filter(|track| track.is_live);
        for (rank, track) in live.enumerate() {
            let (lost, was_believed) =
                (time - track.last().time, track.best_belief > PATIENCE_BELIEF);
            track.is_live = rank < context.settings.max_objects + SPARE_TRACKS
                && track.last().belief > MIN_BELIEF
                && lost < PATIENCE[usize::from(was_believed)]
                && time - track.moved < MAX_REST_TICKS;
        }
    }

    /// The oracle mode: each hint is measured, with the model of the track nearest to it.
    fn obey(&mut self, hints: &[Hint], context: &Context) {
        let time = context.subject().time;
        for (hint, guess) in hints.iter().filter_map(|hint| Some((hint, birth::hinted(hint)?))) {
            let free = self
                .tracks
                .iter()
                .enumerate()
                .filter(|(_, track)| track.is_live && track.last().time < time);
            let distance = |track: &Track| guess.path.distance_to(track.last().path.at(1.0));
            let nearest =
                free.min_by(|a, b| distance(a.1).total_cmp(&distance(b.1))).map(|(index, _)| index);
            let found = match nearest {
                Some(index) => {
                    measure(context.subject(), Known::Model(&self.tracks[index].model), &guess)
                }
                None => birth::blind(context, &guess, hint.radius),
            };
            let Some(mut found) = found else { continue };
            let mut track = match nearest {
                Some(index) => self.tracks.remove(index),
                None => Track::new(found.solution.model.clone(), context),
            };
            let forecast = track.forecast(time, context);
            if let Some(forecast) = &forecast {
                track.orient(&mut found, forecast, track.last().path.at(1.0), context);
            }
            let find = Find::new(found, time, 2.0 * REPORT_BELIEF, context.settings.inspect);
            track.take(find, forecast.as_ref(), context);
            self.tracks.push(track);
        }
    }
}

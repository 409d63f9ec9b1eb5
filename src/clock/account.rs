//! One reading of the stamps so far: which to believe, and the beat that they keep.

use std::f64::consts::LN_2;

use super::Timestamp;
use super::line::{Line, Mark};
use crate::Stamp;

/// The marks that the line goes through, the latest of them, and those that say little.
const MEMORY: usize = 96;
const RECENT: usize = 16;
const FEW: usize = 6;
/// A stamp this share of a period beyond the band is on time, and steps are equal to within the next.
const SLACK: f64 = 0.12;
const SAME_STEP: f64 = 0.03;
/// Matroska and FLV round times to this many nanoseconds.
const COARSEST_UNIT: u64 = 1_000_000;
/// After a gap of more periods than this nothing is where it was.
const MAX_GAP: f64 = 30.0;
/// No network delays a frame by more nanoseconds than this.
const MAX_DELAY: f64 = 5e8;
/// So many frames in a row are often lost, less one.
const USUAL_GAP: f64 = 4.0;
/// A step under this share of the period is that of a burst.
const BURST_STEP: f64 = 0.3;
/// Frames that come fewer nanoseconds apart are more often a burst than a fast camera's.
const BURST_NS: f64 = 4e6;
/// For so many frames after a stamp has misled, no surprise is believed without hindsight.
const DISTRUST: u32 = 48;

/// Whether a camera can have this period. Caps often give a time base in its place.
pub fn is_plausible(period_ns: u64) -> bool {
    period_ns >= 100_000
}

#[derive(Debug, Clone, Default)]
pub struct Account {
    last: Option<Stamp>,
    /// The stamp that the marks' nanoseconds count from.
    origin: u64,
    marks: Vec<Mark>,
    line: Option<Line>,
    /// By how many nanoseconds its slope may be out, once there are more than a few marks.
    doubt: Option<f64>,
    /// Up to the last frame, and the frames since the last mark.
    beats: f64,
    unmarked: f64,
    /// The beats for each frame in the last five steps, less one.
    steps: [f64; 5],
    /// By how many nanoseconds rounding may have changed the difference of two stamps.
    rounding: f64,
    distrust: u32,
    /// The period before the last break.
    earlier_ns: Option<f64>,
}

/// A stamp among its neighbours, in nanoseconds.
#[derive(Clone, Copy)]
struct Arrival {
    ns: f64,
    /// Since the last stamp.
    frames: f64,
    /// The step for each frame up to the following stamp.
    onward: Option<f64>,
}

/// What an unexpected stamp is taken for.
enum Surprise {
    Noise,
    Step { beats: f64, is_odd: bool },
    Break,
}

impl Account {
    /// The beats from frame to frame.
    pub fn usual(&self) -> f64 {
        let mut sorted = self.steps;
        sorted.sort_by(f64::total_cmp);
        1.0 + sorted[sorted.len() / 2]
    }

    pub fn beat_ns(&self) -> Option<f64> {
        match self.line {
            Some(line) => (!self.may_be_burst(&line)).then_some(line.beat_ns),
            None => self.earlier_ns.or(self.stated_ns()),
        }
    }

    pub fn is_surprised_by(&self, stamp: Stamp) -> bool {
        let (Some(last), Some(pts)) = (self.last, stamp.pts_ns) else { return false };
        let (ns, frames) = (self.since_origin(pts), frames_between(last, stamp));
        match (self.line, self.marks.last().zip(self.stated_ns())) {
            (Some(line), _) => !self.is_on_time(&line, ns, frames),
            (None, Some((first, stated))) => ns - first.ns > (1.0 + SLACK) * frames * stated,
            (None, None) => false,
        }
    }

    /// Returns the beats since the last frame too.
    pub fn take(&mut self, stamp: Stamp, following: Option<Stamp>) -> (f64, Timestamp) {
        let last = self.last;
        let frames = last.map_or(1.0, |last| frames_between(last, stamp));
        let onward = step_between(Some(stamp), following);
        if let Some(step) = step_between(last, Some(stamp)).filter(|step| *step != 0.0) {
            let is_rounded = (step * frames).round() % COARSEST_UNIT as f64 == 0.0;
            self.rounding = if is_rounded { 1.01 * COARSEST_UNIT as f64 } else { 0.0 };
        }
        self.distrust = self.distrust.saturating_sub(1);
        // Of frames that share a stamp, it is at best the last one's.
        let is_stuck = onward.or(step_between(last, Some(stamp))) == Some(0.0);
        let read = match stamp.pts_ns.filter(|_| !is_stuck) {
            Some(pts) if self.marks.is_empty() => self.begin(pts, frames),
            Some(pts) => self.judge(pts, Arrival { ns: self.since_origin(pts), frames, onward }),
            None => {
                self.distrust = DISTRUST;
                self.pass_over(frames)
            }
        };
        self.last = Some(stamp);
        if last.is_none() { (1.0, Timestamp::Break) } else { read }
    }

    fn judge(
        &mut self,
        pts: u64,
        arrival @ Arrival { ns, frames, onward }: Arrival,
    ) -> (f64, Timestamp) {
        let expected = self.usual() * frames;
        let surprise = match self.line {
            None => self.first_step(arrival),
            Some(line) if self.is_on_time(&line, ns, frames) => {
                Surprise::Step { beats: expected, is_odd: false }
            }
            Some(line) => self.explain(&line, arrival),
        };
        let (beats, is_odd) = match surprise {
            Surprise::Step { beats, is_odd } => (beats, is_odd),
            Surprise::Break => {
                let earlier_ns =
                    self.line.map(|line| line.beat_ns * self.usual()).or(self.earlier_ns);
                *self = Self { earlier_ns, ..Self::default() };
                return (self.begin(pts, frames).0, Timestamp::Break);
            }
            Surprise::Noise => {
                self.distrust = DISTRUST;
                let miss = self.line.map_or(f64::MAX, |line| line.miss(self.beats + expected, ns));
                let is_out_of_order = onward.is_some_and(|step| step < 0.0)
                    || self.marks.last().is_some_and(|last| ns < last.ns);
                if miss.abs() > MAX_DELAY || is_out_of_order {
                    return self.pass_over(frames);
                }
                if onward.is_none() {
                    return (self.pass_over(frames).0, Timestamp::Sound);
                }
                (expected, false)
            }
        };
        self.beats += beats;
        self.steps.rotate_right(1);
        self.steps[0] = beats / frames - 1.0;
        let frames = frames + std::mem::take(&mut self.unmarked);
        self.marks.drain(..self.marks.len().saturating_sub(MEMORY - 1));
        self.marks.push(Mark { beats: self.beats, ns, frames, is_odd });
        let is_recounted = self.even_since().map(|first| self.recount(first)).is_some();
        self.draw_line();
        (if is_recounted { frames } else { beats }, Timestamp::Sound)
    }

    fn begin(&mut self, pts: u64, frames: f64) -> (f64, Timestamp) {
        (self.origin, self.beats, self.unmarked) = (pts, 0.0, 0.0);
        self.marks = vec![Mark { beats: 0.0, ns: 0.0, frames, is_odd: false }];
        (frames, Timestamp::Sound)
    }

    fn pass_over(&mut self, frames: f64) -> (f64, Timestamp) {
        let beats = self.usual() * frames;
        (self.beats, self.unmarked) = (self.beats + beats, self.unmarked + frames);
        (beats, Timestamp::Stray)
    }

    /// It sets the beat, unless a frame was lost in it.
    fn first_step(&self, Arrival { ns, frames, onward }: Arrival) -> Surprise {
        let step = (ns - self.marks[self.marks.len() - 1].ns) / (frames + self.unmarked);
        let witness = onward.or(self.stated_ns()).unwrap_or(step);
        if step <= 0.0 || step > MAX_DELAY && step > MAX_GAP * witness {
            let comes_back =
                onward.is_none_or(|onward| onward < 0.0 || onward > -step && step < 0.0);
            return if comes_back { Surprise::Noise } else { Surprise::Break };
        }
        let lost = self.multiple(step, witness, 0.0).unwrap_or(1.0);
        Surprise::Step { beats: lost * frames, is_odd: false }
    }

    fn is_on_time(&self, line: &Line, ns: f64, frames: f64) -> bool {
        // The band of a few marks is narrower than that of their noise.
        let leeway = line.width() * (FEW as f64 / self.marks.len() as f64).min(1.0);
        let period = self.usual() * line.beat_ns;
        let miss = line.miss(self.beats + self.usual() * frames, ns);
        miss.abs() < SLACK * period + self.rounding + leeway
    }

    fn explain(&self, line: &Line, Arrival { ns, frames, onward }: Arrival) -> Surprise {
        let (usual, width) = (self.usual(), line.width());
        let (period, expected) = (usual * line.beat_ns, self.beats + usual * frames);
        let shift = line.offset(expected, ns) - line.band[0].midpoint(line.band[1]);
        // In periods, and for each frame in nanoseconds.
        let periods = frames + shift / period;
        let step = periods * period / frames;
        let is_leap = periods > frames - 1.0 + MAX_GAP
            || !(MAX_GAP.powi(-2)..MAX_GAP.powi(2)).contains(&(step / line.beat_ns));
        let is_new_rate = onward.is_some_and(|onward| self.multiple(step, onward, width).is_some());
        let is_believed = match onward {
            _ if self.may_be_burst(line) && (0.0..MAX_DELAY).contains(&shift) => false,
            _ if shift < 0.0
                && ns > self.marks[self.marks.len() - 1].ns
                && self.may_be_catching_up(line) =>
            {
                false
            }
            Some(onward) => {
                let miss = line.miss(expected + usual, ns + onward);
                let goes_on =
                    onward > BURST_STEP * period && self.multiple(onward, period, width).is_some();
                (goes_on || is_new_rate) && miss * shift.signum() > 0.5 * SLACK * period
            }
            None if is_leap || periods < BURST_STEP || self.distrust > 0 => false,
            None => self.marks.len() > FEW || self.multiple(step, period, width).is_some(),
        };
        if !is_believed || is_leap {
            return if is_believed { Surprise::Break } else { Surprise::Noise };
        }
        let reach = SLACK + (width + self.rounding) / period;
        let is_near = |round: &f64| (periods - round).abs() < reach * round.min(1.0);
        let round = [periods.round().max(frames), 0.5].into_iter().find(is_near);
        // In a stream that jitters, a step of a period and a bit is only more of that.
        let is_steady = self.marks.len() > RECENT && width < SLACK * period + self.rounding;
        if round.is_none() && !is_new_rate && !is_steady {
            return Surprise::Noise;
        }
        let is_plain =
            round.is_some_and(|round| round < frames + USUAL_GAP || self.is_stated(period));
        Surprise::Step {
            beats: usual * round.unwrap_or(periods),
            is_odd: !is_plain && !is_new_rate,
        }
    }

    /// How many times `unit` goes into `step`, if that is a small whole number. Both may be out by
    /// `noise`.
    fn multiple(&self, step: f64, unit: f64, noise: f64) -> Option<f64> {
        let fits =
            |times: &f64| (step - times * unit).abs() < SAME_STEP * step + noise + self.rounding;
        (1..=USUAL_GAP as u8).map(f64::from).find(fits).filter(|_| unit > 0.0)
    }

    /// The mark from which the frames were taken evenly, if steps have been believed that were noise.
    /// Odd ones that keep coming are bursts or pulldown. Others are if they make the band no narrower.
    fn even_since(&self) -> Option<usize> {
        let count = self.marks.len();
        let recent = count.saturating_sub(RECENT + FEW)..count;
        let odd = Vec::from_iter(recent.filter(|&k| self.marks[k].is_odd));
        if odd.len() >= if count > RECENT { 3 } else { 2 } {
            return Some(odd[0].saturating_sub(1));
        }
        let is_usual = |two: &[Mark]| {
            ((two[1].beats - two[0].beats) / two[1].frames / self.usual() - 1.0).abs() < SAME_STEP
        };
        let line = self.line.filter(|line| line.width() > SLACK * line.beat_ns + self.rounding)?;
        if count > 2 * RECENT
            || self.may_be_catching_up(&line)
            || self.marks.windows(2).all(is_usual)
        {
            return None;
        }
        let even = Line::narrowest(&evenly_counted(&self.marks))?;
        (even.width() < 1.5 * line.width()).then_some(0)
    }

    fn recount(&mut self, first: usize) {
        self.marks = evenly_counted(&self.marks[first..]);
        self.beats = self.marks[self.marks.len() - 1].beats;
        (self.steps, self.line, self.doubt, self.distrust) = ([0.0; 5], None, None, DISTRUST);
    }

    fn draw_line(&mut self) {
        let Some(best) = Line::narrowest(&self.marks) else { return };
        let is_rush = |line: &Line| best.beat_ns < line.beat_ns && self.may_be_catching_up(line);
        if let Some(line) = self.line.filter(is_rush) {
            self.marks.drain(..self.marks.len().saturating_sub(RECENT));
            self.line = Some(Line::with_slope(line.beat_ns, &self.marks));
            return;
        }
        let with_slope = |beat_ns: f64| Line::with_slope(beat_ns, &self.marks);
        // Where noise explains the difference, the stated period knows best, and then the one so far.
        let stated = self.stated_ns().into_iter().flat_map(|ns| [ns, ns / self.usual()]);
        let stated =
            stated.map(with_slope).find(|line| line.width() < 1.1 * best.width() + self.rounding);
        let doubt =
            (self.marks.len() > FEW).then(|| best.width() / (self.marks.len() - FEW) as f64);
        let kept = self.line.map(|line| with_slope(line.beat_ns)).filter(|line| {
            self.doubt.is_some_and(|earlier| Some(earlier) < doubt)
                && line.width() < 2.0 * best.width()
                && (line.beat_ns / best.beat_ns).ln().abs() < LN_2
        });
        let line = stated
            .filter(|_| kept.is_none_or(|kept| self.is_stated(kept.beat_ns)))
            .or(kept)
            .unwrap_or(best);
        (self.line, self.doubt) = (Some(line), if kept.is_some() { self.doubt } else { doubt });
        // A slight change of rate surprises nobody, and would bend the line for long.
        let recent = &self.marks[self.marks.len().saturating_sub(RECENT)..];
        let drift = Line::with_slope(line.beat_ns, recent).width();
        let is_new = |own: &Line| {
            drift > 4.0 * own.width() + self.rounding
                && (own.beat_ns / line.beat_ns - 1.0).abs() < 2.0 * SLACK
        };
        if drift > SLACK * line.beat_ns
            && let Some(own) = Line::narrowest(recent).filter(is_new)
        {
            (self.line, self.doubt, self.marks) = (Some(own), None, recent.to_vec());
        }
    }

    fn may_be_burst(&self, line: &Line) -> bool {
        self.marks.len() < RECENT && line.beat_ns < BURST_NS && !self.is_stated(line.beat_ns)
    }

    /// A receiver works off its backlog in the first seconds, with uneven stamps that are too close.
    fn may_be_catching_up(&self, line: &Line) -> bool {
        let recent = &self.marks[self.marks.len().saturating_sub(RECENT)..];
        let is_uneven = |own: Line| own.width() > SAME_STEP * line.beat_ns + self.rounding;
        self.beats < 2.0 * MEMORY as f64
            && self.stated_ns().is_some_and(|ns| (ns - line.beat_ns).abs() < SAME_STEP * ns)
            && (self.distrust > 0 || Line::narrowest(recent).is_some_and(is_uneven))
    }

    fn is_stated(&self, period_ns: f64) -> bool {
        self.stated_ns()
            .is_some_and(|ns| (ns - period_ns).abs() < SLACK * period_ns + self.rounding)
    }

    fn stated_ns(&self) -> Option<f64> {
        self.last?.duration_ns.filter(|ns| is_plausible(*ns)).map(|ns| ns as f64)
    }

    fn since_origin(&self, pts: u64) -> f64 {
        (i128::from(pts) - i128::from(self.origin)) as f64
    }
}

fn evenly_counted(marks: &[Mark]) -> Vec<Mark> {
    let count = |beats: &mut f64, mark: &Mark| {
        *beats += mark.frames;
        Some(Mark { beats: *beats, is_odd: false, ..*mark })
    };
    marks.iter().scan(0.0, count).collect()
}

fn frames_between(earlier: Stamp, later: Stamp) -> f64 {
    later.frame.saturating_sub(earlier.frame).clamp(1, 1 << 20) as f64
}

/// In nanoseconds for each frame.
fn step_between(earlier: Option<Stamp>, later: Option<Stamp>) -> Option<f64> {
    let (earlier, later) = earlier.zip(later)?;
    let elapsed = i128::from(later.pts_ns?) - i128::from(earlier.pts_ns?);
    Some(elapsed as f64 / frames_between(earlier, later))
}

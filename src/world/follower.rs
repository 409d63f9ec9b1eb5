//! Keeps hold of the court from picture to picture, and finds it again when it is lost.

use std::thread::JoinHandle;

use super::finder::{self, Estimate, Fix, MIN_IN_VIEW, Shade};
use super::likeness::Likeness;
use crate::court::{Rules, Sensor, Viewpoint};
use crate::notices::{Notices, Topic};
use crate::{Calibration, Homography, Picture, Sport};

/// A camera that stands still is checked against the paint after so many seconds.
const CHECK_SECONDS: f64 = 0.25;
/// One that has moved this many pixels is fitted again at once.
const MIN_MOVE: f64 = 0.3;
/// Between probes while following, in pixels of a frame of 1280.
const SPACING: f64 = 45.0;
/// Players may hide half of the paint for so many seconds. With under a fifth of it there is no court.
const HIDDEN_SECONDS: f64 = 1.0;
const PAINT_LEFT: [f64; 2] = [0.5, 0.2];
/// The first wait between searches and the longest, in seconds.
const SEARCH_PAUSES: [f64; 2] = [0.25, 2.0];
/// A broadcast returns to a few cameras, and to try one costs a hundredth of a search.
const REMEMBERED_VIEWS: usize = 3;
/// The paint overrules a calibration's corners by up to this share of the frame's long side.
const MAX_CORRECTION: f64 = 0.02;
/// A court that a search finds within this share is the same one, and the camera has been moved.
const MAX_KNOCK: f64 = 0.2;
/// Searches that fail before the user is told.
const QUIET_FAILURES: u32 = 3;

/// A picture, and how it came.
pub struct Glance<'a> {
    pub picture: &'a Picture,
    /// From the picture before; `None` at the start of a scene.
    pub motion: Option<Homography>,
    pub ticks: f64,
    pub seconds_per_tick: f64,
    /// Whether there is time to wait for a search.
    pub may_wait: bool,
    /// Whether the user has said what shape the pixels have.
    pub is_shape_given: bool,
}

/// The camera of one picture, and how well it is known.
#[derive(Debug, Clone, Copy)]
pub struct Vantage {
    pub view: Viewpoint,
    /// The deviation of its scale of heights, as a share.
    pub height_doubt: f64,
    /// Whether the net's tape bears that scale out.
    pub shows_net: bool,
}

#[derive(Debug)]
struct Hold {
    estimate: Estimate,
    height_doubt: f64,
    shows_net: bool,
    /// The paint's shade and the share that showed, unless the court is a calibration's word alone.
    paint: Option<(Shade, f64)>,
    /// The picture's motion since the estimate.
    moved: Homography,
    checked: f64,
    last_clear: f64,
}

/// A search on a thread of its own, and the picture's motion since it began.
#[derive(Debug)]
struct Search(JoinHandle<Result<Fix, Option<Sport>>>, Option<Homography>);

#[derive(Debug)]
pub struct Follower {
    pub rules: Rules,
    sport: Option<Sport>,
    calibration: Option<Calibration>,
    /// What the calibration gives for this size of picture, or `None` inside if it is of no use.
    given: Option<(Sensor, Option<Estimate>)>,
    /// The picture that the calibration is taken to be of.
    calibrated: Option<Likeness>,
    has_reached_calibration: bool,
    /// How far from the calibration a search may find its court, in long sides of the frame.
    overruling: f64,
    /// In seconds, and in the ticks of the last picture.
    now: f64,
    ticks: f64,
    hold: Option<Hold>,
    remembered: Vec<(Viewpoint, Shade, Rules)>,
    search: Option<Search>,
    next_search: f64,
    failures: u32,
    /// The sport whose court the last search saw in place of ours.
    rival: Option<Sport>,
    has_found_court: bool,
}

impl Follower {
    /// `None` with neither a sport nor a calibration.
    pub fn new(sport: Option<Sport>, calibration: Option<&Calibration>) -> Option<Self> {
        Some(Self {
            rules: calibration.map(Calibration::rules).or(sport.map(|sport| *sport.rules()))?,
            sport: calibration.map_or(sport, Calibration::sport),
            calibration: calibration.cloned(),
            given: None,
            calibrated: None,
            has_reached_calibration: false,
            overruling: MAX_KNOCK,
            now: 0.0,
            ticks: 0.0,
            hold: None,
            remembered: Vec::new(),
            search: None,
            next_search: f64::MIN,
            failures: 0,
            rival: None,
            has_found_court: false,
        })
    }

    /// `None` while the court is out of view.
    pub fn see(&mut self, glance: &Glance<'_>, notices: &mut Notices) -> Option<Vantage> {
        self.now += (glance.ticks - std::mem::replace(&mut self.ticks, glance.ticks)).max(0.0)
            * glance.seconds_per_tick;
        if glance.motion.is_none() {
            self.let_go();
            (self.next_search, self.failures) = (f64::MIN, self.failures.min(QUIET_FAILURES));
        }
        if let Some(Search(_, moved)) = &mut self.search {
            *moved = moved.zip(glance.motion).map(|(before, now)| before.then(&now));
        }
        let given = self.given(glance.picture, notices)?;
        self.follow(glance);
        given.inspect(|given| self.obey(glance, given, notices));
        if self.hold.is_none() {
            self.seek(glance, given, notices);
        } else {
            self.check_calibration(glance, notices);
        }
        let &Hold { estimate: Estimate { view, .. }, height_doubt, shows_net, .. } =
            self.hold.as_ref()?;
        self.has_found_court = true;
        let stated = glance.picture.format.pixel_aspect;
        if view.sensor.aspect != stated {
            notices.note(Topic::PixelShape, || {
                format!(
                    "The court shows that the picture is stretched: a pixel is {:.3} times as wide as high, not \
                     {stated:.3}. Figures follow that; pixel-aspect overrules it",
                    view.sensor.aspect
                )
            });
        }
        Some(Vantage { view, height_doubt, shows_net })
    }

    /// Tells the user if the court has been sought and never found.
    pub fn account(&self, notices: &mut Notices) {
        if self.failures > 0 && !self.has_found_court {
            notices.warn(Topic::NoCourt, || {
                format!(
                    "{}. Tracking goes on in the picture alone, with no speeds, until one is; \
                     `tbd calibrate` lets you place the corners, and a stretched picture needs pixel-aspect",
                    finder::not_found(self.rules.name, self.rival)
                )
            });
        }
    }

    /// `None` if there is a calibration and it is of no use.
    fn given(&mut self, picture: &Picture, notices: &mut Notices) -> Option<Option<Estimate>> {
        let Some(calibration) = &self.calibration else { return Some(None) };
        let is_current = |before: Sensor| {
            before.suits(&picture.format) && before.aspect == picture.format.pixel_aspect
        };
        if self.given.is_none_or(|(before, _)| !is_current(before)) {
            let sensor = Sensor::showing(picture);
            let estimate = finder::calibrated(calibration, sensor).inspect_err(|cause| {
                notices.warn(Topic::UselessCalibration, || {
                    format!("{cause}. Tracking goes on in the picture alone, with no speeds")
                });
            });
            self.given = Some((sensor, estimate.ok()));
        }
        self.given?.1.map(Some)
    }

    fn let_go(&mut self) {
        if let Some(Hold { estimate, paint: Some((shade, _)), .. }) = self.hold.take() {
            let is_other = |view: &Viewpoint| (view.position - estimate.view.position).norm() > 0.5;
            self.remembered.retain(|(view, ..)| is_other(view));
            self.remembered.insert(0, (estimate.view, shade, self.rules));
            self.remembered.truncate(REMEMBERED_VIEWS);
        }
    }

    fn take_hold(&mut self, estimate: Estimate, fix: Option<&Fix>) {
        let paint = fix.map(|fix| (fix.shade, fix.painted()));
        self.rules = fix.map_or(self.rules, |fix| fix.rules);
        let (height_doubt, moved) =
            (estimate.height_doubt(self.rules.strokes.height[0]), Homography::IDENTITY);
        self.hold = Some(Hold {
            estimate,
            height_doubt,
            shows_net: fix.is_some_and(Fix::has_net),
            paint,
            moved,
            checked: self.now,
            last_clear: self.now,
        });
        (self.failures, self.search) = (0, None);
    }

    fn follow(&mut self, glance: &Glance<'_>) {
        let (Some(hold), Some(motion)) = (&mut self.hold, glance.motion) else { return };
        hold.moved = hold.moved.then(&motion);
        let has_moved = hold.moved.reach(glance.picture.size()) > MIN_MOVE;
        if !has_moved && (hold.paint.is_none() || self.now - hold.checked < CHECK_SECONDS) {
            return;
        }
        let expected = hold.estimate.moved(&std::mem::take(&mut hold.moved));
        (hold.estimate, hold.checked) = (expected, self.now);
        let Some((shade, usual)) = hold.paint else { return };
        let look = |reaches| {
            Fix::new(
                glance.picture,
                &self.rules,
                (&expected, expected.view, shade),
                SPACING,
                reaches,
            )
        };
        let mut fix = look(&[2.5]);
        if fix.painted() < 0.75 * usual {
            fix = look(&[8.0, 3.0]);
        }
        if fix.painted() > PAINT_LEFT[0] * usual {
            (hold.estimate, hold.last_clear) = (fix.estimate, self.now);
        }
        if fix.painted() < PAINT_LEFT[1] * usual
            || fix.in_view < 0.75 * MIN_IN_VIEW
            || self.now - hold.last_clear > HIDDEN_SECONDS
        {
            self.let_go();
        }
    }

    /// Takes the calibration's word in its own frame. A stream that does not start there is taken to
    /// start with the same view, unless the paint says otherwise.
    fn obey(&mut self, glance: &Glance<'_>, given: &Estimate, notices: &mut Notices) {
        let Some(calibration) = &self.calibration else { return };
        let rules = calibration.rules();
        let (picture, frame) = (glance.picture, glance.picture.stamp.frame);
        let has_reached = frame >= calibration.frame;
        let is_first = self.calibrated.is_none();
        let is_own = has_reached
            && !std::mem::replace(&mut self.has_reached_calibration, true)
            && (frame == calibration.frame || !is_first);
        if is_own || is_first {
            self.calibrated = Some(Likeness::of(picture));
        } else if self.hold.is_some()
            || glance.motion.is_some() && self.now < self.next_search
            || !self.calibrated.as_ref().is_some_and(|likeness| likeness.matches(picture))
        {
            return;
        }
        let reach = MAX_CORRECTION * given.view.sensor.long_side();
        let on_paint = |start: Estimate, rules: &Rules| {
            let is_near =
                |fix: &Fix| finder::corner_distance(rules, &fix.estimate.view, &start.view) < reach;
            let shades = [Shade::Light, Shade::Dark].into_iter().filter(|_| self.sport.is_some());
            let mut fixes = shades.map(|shade| Fix::near(picture, rules, start.view, shade));
            fixes.find(|fix| fix.is_convincing() && is_near(fix))
        };
        let as_given = on_paint(*given, &rules);
        let as_singles = || {
            let start = finder::calibrated_as_singles(calibration, given.view.sensor)?;
            on_paint(start, &rules).or_else(|| on_paint(start, &rules.for_singles()?))
        };
        let is_better = |fix: &Fix| fix.painted() > as_given.as_ref().map_or(0.0, Fix::painted);
        let mistaken = as_given
            .as_ref()
            .is_none_or(|fix| !fix.is_plain())
            .then(as_singles)
            .flatten()
            .filter(is_better);
        if mistaken.is_some() {
            notices.note(Topic::CorrectedCalibration, || {
                "The calibration's corners are those of the singles court, and are taken as such".to_owned()
            });
        }
        match mistaken.or(as_given).map(|fix| in_true_shape(fix, picture, glance.is_shape_given)) {
            Some(fix) => self.take_hold(fix.estimate.facing(&given.view), Some(&fix)),
            None => {
                self.take_hold(*given, None);
                // A stream that starts before or after the calibration's frame may have any view.
                self.overruling = if is_own { MAX_KNOCK } else { f64::INFINITY };
                if is_own || is_first {
                    self.start_search(glance);
                }
            }
        }
    }

    /// A calibration that no paint bears out gives way to the court that a search finds there.
    fn check_calibration(&mut self, glance: &Glance<'_>, notices: &mut Notices) {
        let (Some(fix), Some(hold)) = (self.end_search(glance), &self.hold) else { return };
        let (given, found) = (hold.estimate.view, fix.estimate.facing(&hold.estimate.view));
        let apart = finder::corner_distance(&self.rules, &found.view, &given);
        if apart < self.overruling * given.sensor.long_side() || self.overruling.is_infinite() {
            if self.overruling.is_finite()
                && apart > MAX_CORRECTION * given.sensor.long_side() / 4.0
            {
                notices.note(Topic::CorrectedCalibration, || {
                    format!(
                        "The court's corners are up to {apart:.0} px from the calibration's, so the camera may have \
                         been moved. Figures follow the paint; run `tbd calibrate` again"
                    )
                });
            }
            self.take_hold(found, Some(&fix));
        }
    }

    fn seek(&mut self, glance: &Glance<'_>, given: Option<Estimate>, notices: &mut Notices) {
        let mut fix = None;
        if self.search.is_none() && self.now >= self.next_search {
            let pause = SEARCH_PAUSES[0] * f64::from(1 << self.failures.min(8));
            self.next_search = self.now + pause.min(SEARCH_PAUSES[1]);
            let alike = self
                .remembered
                .iter()
                .filter(|(view, ..)| view.sensor.suits(&glance.picture.format));
            fix = alike
                .filter_map(|&(view, shade, rules)| again(glance.picture, view, shade, rules))
                .find(Fix::is_plain);
            if fix.is_none() {
                self.start_search(glance);
            }
        }
        if let Some(fix) = self.end_search(glance).or(fix) {
            let earlier =
                given.map(|given| given.view).or(self.remembered.first().map(|(view, ..)| *view));
            let estimate = earlier.map_or(fix.estimate, |earlier| fix.estimate.facing(&earlier));
            self.take_hold(estimate, Some(&fix));
        } else if self.failures >= QUIET_FAILURES {
            self.account(notices);
        }
    }

    fn start_search(&mut self, glance: &Glance<'_>) {
        let Some(sport) = self.sport else { return };
        let (copy, is_shape_given) = (Picture::clone(glance.picture), glance.is_shape_given);
        let search = move || {
            finder::search(&copy, sport).map(|fix| in_true_shape(fix, &copy, is_shape_given))
        };
        let thread = std::thread::Builder::new().name("tbd-court".to_owned()).spawn(search);
        self.search = thread.ok().map(|thread| Search(thread, Some(Homography::IDENTITY)));
    }

    /// The court in this picture, if a search has just found it.
    fn end_search(&mut self, glance: &Glance<'_>) -> Option<Fix> {
        let Search(thread, moved) =
            self.search.take_if(|search| glance.may_wait || search.0.is_finished())?;
        match thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)) {
            Ok(found) if moved == Some(Homography::IDENTITY) => Some(found),
            Ok(found) => {
                again(glance.picture, found.estimate.view.moved(&moved?), found.shade, found.rules)
            }
            Err(rival) => {
                (self.failures, self.rival) = (self.failures.saturating_add(1), rival);
                None
            }
        }
    }
}

fn again(picture: &Picture, view: Viewpoint, shade: Shade, rules: Rules) -> Option<Fix> {
    Some(Fix::near(picture, &rules, view, shade)).filter(Fix::is_convincing)
}

fn in_true_shape(fix: Fix, picture: &Picture, is_shape_given: bool) -> Fix {
    (!is_shape_given).then(|| finder::reshaped(picture, &fix)).flatten().unwrap_or(fix)
}

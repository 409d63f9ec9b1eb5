//! Trails as the page's script reads them, in as few numbers as will do.

use tbd::Point;
use tbd::play::Waypoint;

use super::list::Entry;
use super::still::Still;

/// In seconds: how long a trail stays after its end, and the steps in which it follows the camera.
const HOLD: f64 = 1.0;
const POSE_STEP: f64 = 0.1;
/// In seconds. The ball's pace is taken to be even between two points.
const LONGEST_STEP: f64 = 0.12;

/// Places are in a drawing of the entry's first frame, and times in milliseconds from its start.
pub struct Trail {
    /// `time,x,y` with spaces between, and a semicolon where it breaks.
    pub line: String,
    /// The same for its bounces and hits.
    pub marks: Option<String>,
    /// If the camera moves, a time and an SVG matrix for each step of it.
    pub poses: Option<String>,
    /// The matrix onto the still: none if that is not needed, and empty if there is none.
    pub on_still: Option<String>,
}

impl Trail {
    pub fn of(entry: &Entry, still: &Still) -> Option<Self> {
        let (first, start) = (*entry.trail.first()?.first()?, entry.row.start);
        let timed = |at: &Waypoint| {
            Some((at.time.unwrap_or(start) - start, still.place(*at, first.frame)?))
        };
        let text = |points: Vec<(f64, Point)>| {
            let each = points.iter().map(|(time, place)| {
                format!("{},{:.0},{:.0}", milliseconds(*time), place.x, place.y)
            });
            Vec::from_iter(each).join(" ")
        };
        let part = |part: &Vec<Waypoint>| {
            text(thinned(
                &Vec::from_iter(part.iter().filter_map(timed)),
                0.2 * still.line_width(),
                LONGEST_STEP,
            ))
        };
        let matrix = |frame: u64| {
            let matrix = still.matrix_near(first, frame)?;
            Some(
                Vec::from_iter(matrix.map(|value| ((1e3 * value).round() / 1e3 + 0.0).to_string()))
                    .join(","),
            )
        };
        let (mut poses, mut due) = (Vec::new(), f64::MIN);
        for (time, frame) in still
            .poses
            .moves_during(start..entry.row.end + HOLD)
            .filter(|(_, frame)| *frame >= first.frame)
        {
            if time >= due {
                poses.extend(
                    matrix(frame).map(|matrix| format!("{},{matrix}", milliseconds(time - start))),
                );
                due = time + POSE_STEP;
            }
        }
        let filled = |text: String| Some(text).filter(|text| !text.is_empty());
        Some(Self {
            line: Vec::from_iter(entry.trail.iter().map(part)).join(";"),
            marks: filled(text(entry.marks.iter().filter_map(timed).collect())),
            poses: filled(poses.join(" ")),
            on_still: Some(matrix(still.frame).unwrap_or_default())
                .filter(|matrix| matrix != "1,0,0,1,0,0"),
        })
    }
}

fn milliseconds(seconds: f64) -> i32 {
    (1e3 * seconds).round() as i32
}

/// Those of the timed `points` whose line stays within `tolerance` of all, with no step over `longest`.
pub fn thinned(points: &[(f64, Point)], tolerance: f64, longest: f64) -> Vec<(f64, Point)> {
    /// It bounds the work on a long straight line.
    const MOST_SKIPPED: usize = 64;
    let (mut kept, mut from) = (Vec::from_iter(points.first().copied()), 0);
    for to in 2..=points.len() {
        let (began, start) = points[from];
        let is_near = |(time, end): &(f64, Point)| {
            let chord = *end - start;
            time - began <= longest
                && points[from + 1..to].iter().all(|(_, place)| {
                    let out = *place - start;
                    let share = (out.x * chord.x + out.y * chord.y)
                        / chord.length().powi(2).max(f64::MIN_POSITIVE);
                    out.distance(chord * share.clamp(0.0, 1.0)) < tolerance
                })
        };
        if to - from > MOST_SKIPPED || !points.get(to).is_some_and(is_near) {
            from = to - 1;
            kept.push(points[from]);
        }
    }
    kept
}

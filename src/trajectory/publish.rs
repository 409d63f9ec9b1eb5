//! Turns the tracks' reports on one picture into the objects of its record.

use std::sync::Arc;

use super::course::Moment;
use super::history::History;
use super::identity::Identities;
use super::report::{Report, report};
use crate::geometry::rounded;
use crate::motion::{CameraMotion, Shutter};
use crate::pool::{MIN_OBJECTS_TO_SHARE, Pool};
use crate::track::Settled;
use crate::{Analysis, Curve, Object, Point, Rect, Settings, Status};

/// A ball is reported with more confidence than this. It is over a half, since a wrong trail is worse
/// than none.
pub const MIN_CONFIDENCE: f64 = 0.65;

#[derive(Debug, Default)]
pub struct Publisher {
    identities: Identities,
}

impl Publisher {
    /// Forgets all but the ids that have been given.
    pub fn clear(&mut self) {
        self.identities.clear();
    }

    /// Fills in the objects of `analysis`, the most convincing first. Pictures must be published
    /// in order.
    pub fn publish(
        &mut self,
        analysis: &mut Analysis,
        tracks: Vec<Settled>,
        (moment, units, camera): (Moment, Units, &CameraMotion),
        settings: &Settings,
        pool: &mut Pool,
    ) {
        let networks = settings.networks();
        let rated = tracks.into_iter().map(|track| Rated {
            confidence: track.confidence(&networks.calibrator),
            last_event: self
                .identities
                .find(&track, moment.time)
                .map_or(f64::MIN, |told| told.last_event),
            track,
        });
        let tracks = Vec::from_iter(rated.filter(|rated| rated.confidence > MIN_CONFIDENCE));
        let mut reports: Vec<_> = if tracks.len() < MIN_OBJECTS_TO_SHARE {
            tracks
                .into_iter()
                .filter_map(|track| track.reported(moment, units.shutter, camera))
                .collect()
        } else {
            let shared = Arc::new((moment, units.shutter, camera.clone()));
            let done = pool.map(&shared, tracks, |(moment, shutter, camera), track| {
                track.reported(*moment, *shutter, camera)
            });
            done.into_iter().flatten().collect()
        };
        reports.sort_by(|a, b| b.0.total_cmp(&a.0));

        let Analysis { record, inspections } = analysis;
        let frame = Rect { x: 0, y: 0, width: record.width, height: record.height };
        for (confidence, mut report, track) in reports {
            let middle = report.curve.at(0.5);
            let is_shown = report.status == Status::Measured
                || frame.contains(middle) && settings.allows(middle, report.radius, 1.2);
            // Two associators can both follow a new ball until one of them owns it.
            let is_twin = |other: &Object| {
                [0.0, 0.5, 1.0]
                    .iter()
                    .all(|&t| other.curve.at(t).distance(report.curve.at(t)) < 0.5 * report.radius)
            };
            if !is_shown || record.objects.iter().any(is_twin) {
                continue;
            }
            let told = self.identities.tell(&track, moment.time);
            told.last_event = report.last_event;
            inspections.extend(report.inspection.take().map(|boxed| *boxed));
            let confidence = rounded(confidence, 3);
            record.objects.push(Object { confidence, ..object(told.id, report, units, settings) });
        }
    }
}

struct Rated {
    track: Settled,
    confidence: f64,
    /// The time of its latest event that has been told.
    last_event: f64,
}

impl Rated {
    fn reported(
        self,
        moment: Moment,
        shutter: Shutter,
        camera: &CameraMotion,
    ) -> Option<(f64, Report, Settled)> {
        let report = report(&History::of(&self.track, shutter, camera), self.last_event, moment)?;
        Some((self.confidence, report, self.track))
    }
}

/// From pixels and ticks to the world.
#[derive(Debug, Clone, Copy)]
pub struct Units {
    pub seconds_per_tick: Option<f64>,
    /// A pixel's width over its height.
    pub pixel_aspect: f64,
    pub shutter: Shutter,
    /// The factor on the focal length since the start of the shot.
    pub zoom: f64,
}

fn object(id: u64, report: Report, units: Units, settings: &Settings) -> Object {
    const KMH_PER_METRE_A_SECOND: f64 = 3.6;
    let seconds = units.seconds_per_tick.map(|seconds| seconds * units.shutter.share);
    // The scale counts pixels down the picture, so it holds whatever their width.
    let diameter = 2.0 * report.radius * units.pixel_aspect.sqrt();
    let given = settings.pixels_per_metre.map(|scale| scale * units.zoom);
    let scale = given.or(settings.object_diameter.map(|metres| diameter / metres));
    let distance = upright_length(&report.against_scene, units.pixel_aspect);
    // JSON has no infinity, which an absurd scale could give.
    let speed = |distance: f64, decimals| {
        Some(rounded(distance / seconds?, decimals)).filter(|speed| speed.is_finite())
    };
    Object {
        status: report.status,
        speed_px_s: speed(report.curve.length(), 1),
        speed_kmh: scale.and_then(|scale| speed(KMH_PER_METRE_A_SECOND * distance / scale, 2)),
        events: report.events,
        ..Object::new(id, rounded(report.radius, 2), report.curve)
    }
}

/// The length of `curve` in pixel heights.
fn upright_length(curve: &Curve, pixel_aspect: f64) -> f64 {
    curve.length_by(|step| Point::new(step.x * pixel_aspect, step.y).length())
}

//! Turns the tracks' reports on one picture into the objects of its record.

use std::mem::take;
use std::sync::Arc;

use super::Roster;
use super::course::Moment;
use super::follow::Track;
use super::report::{Report, Told, report};
use crate::geometry::rounded;
use crate::pool::Pool;
use crate::{Analysis, Curve, Object, Point, Rect, Settings, Status};

/// The odds at which confidence is one half, and the odds that multiply its own odds by e.
const CONFIDENCE_SCALE: [f64; 2] = [1.0, 4.0];
/// With `max_objects` under this, the reports are too little work to wake a worker for.
const MIN_OBJECTS_TO_SHARE: usize = 4;

impl Roster {
    /// Fills in the objects of `analysis`, the most convincing first. Pictures must be published
    /// in order.
    pub fn publish(
        &mut self,
        analysis: &mut Analysis,
        moment: Moment,
        units: Units,
        settings: &Settings,
        pool: &mut Pool,
    ) {
        let _span = tracing::debug_span!("track").entered();
        let record = &mut analysis.record;
        let frame = Rect { x: 0, y: 0, width: record.width, height: record.height };
        let is_shown = |report: &Report| {
            let middle = report.curve.at(0.5);
            report.status == Status::Measured
                || frame.contains(middle) && settings.allows(middle, report.radius, 1.2)
        };
        let reports = self.reports(moment, settings, pool);
        let mut reports: Vec<_> = (self.tracks.iter_mut().zip(reports))
            .filter_map(|(track, report)| {
                Some((report.filter(is_shown)?, &mut track.told, &track.history))
            })
            .collect();
        reports.sort_by(|a, b| b.0.odds.total_cmp(&a.0.odds));
        reports.truncate(settings.max_objects);
        if let Some((_, _, history)) = reports.first() {
            self.exposure = history.exposure.share().or(self.exposure);
        }
        for (mut report, told, history) in reports {
            let id = told.map_or(self.ids_given + 1, |told| told.id);
            self.ids_given = self.ids_given.max(id);
            *told = Some(Told { id, last_event: report.last_event });
            analysis.inspections.extend(report.inspection.take().map(|boxed| *boxed));
            record.objects.push(object(id, report, history.exposure_share(), units, settings));
        }
        record.exposure = settings.exposure.or(self.exposure).map(|share| rounded(share, 3));
        self.tracks.retain(|track| track.is_live || track.last().time > moment.time);
        self.tracks.iter_mut().for_each(|track| track.history.forget_before(moment.time));
    }

    /// One for each track, in their order.
    fn reports(
        &mut self,
        moment: Moment,
        settings: &Settings,
        pool: &mut Pool,
    ) -> Vec<Option<Report>> {
        if settings.max_objects < MIN_OBJECTS_TO_SHARE {
            let of = |track: &Track| report(&track.history, track.told, moment, &self.camera);
            return self.tracks.iter().map(of).collect();
        }
        let (shared, tracks) = (Arc::new((moment, self.camera.clone())), take(&mut self.tracks));
        let done = pool.map(&shared, tracks, |(moment, camera), track| {
            (report(&track.history, track.told, *moment, camera), track)
        });
        let reports;
        (reports, self.tracks) = done.into_iter().unzip();
        reports
    }
}

/// From pixels and ticks to the world.
#[derive(Debug, Clone, Copy)]
pub struct Units {
    pub seconds_per_tick: Option<f64>,
    /// A pixel's width over its height.
    pub pixel_aspect: f64,
}

fn object(id: u64, report: Report, exposure: f64, units: Units, settings: &Settings) -> Object {
    const KMH_PER_METRE_A_SECOND: f64 = 3.6;
    let seconds = units.seconds_per_tick.map(|seconds| seconds * exposure);
    // The scale counts pixels down the picture, so it holds whatever their width.
    let diameter = 2.0 * report.radius * units.pixel_aspect.sqrt();
    let scale =
        settings.pixels_per_metre.or(settings.object_diameter.map(|metres| diameter / metres));
    let distance = upright_length(&report.curve, units.pixel_aspect);
    // JSON has no infinity, which an absurd scale could give.
    let speed = |distance: f64, decimals| {
        Some(rounded(distance / seconds?, decimals)).filter(|speed| speed.is_finite())
    };
    let [even, unit] = CONFIDENCE_SCALE;
    Object {
        status: report.status,
        confidence: rounded(1.0 / (1.0 + ((even - report.odds) / unit).exp()), 3),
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

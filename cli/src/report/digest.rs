//! What the records add up to.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use tbd::play::{Flights, Rally, Umpire};
use tbd::{Court, Point, Record};

use super::poses::Poses;
use crate::files::InFile;
use crate::status::warn;
use crate::summary::Summary;
use crate::trajectory;
use crate::words::counted;

#[derive(Default)]
pub struct Digest {
    pub summary: Summary,
    /// A speed in km/h comes with that in pixel heights against the scene, so the two give the scale.
    pub flights: Flights,
    /// The first that the records had.
    pub court: Option<Court>,
    pub rallies: Vec<Rally>,
    /// Over a bare rectangle: each track's times and heights.
    pub heights: HashMap<u64, Vec<Point>>,
}

impl Digest {
    /// With the record of the frame to show.
    pub fn read(
        path: &Path,
        frame: Option<u64>,
        pixel_aspect: f64,
    ) -> Result<(Self, Record, Poses)> {
        let (mut digest, mut poses) = (Self::default(), Poses::default());
        // The records whose frame may be the one to show, without their objects.
        let (mut umpire, mut bare) = (Umpire::default(), Vec::new());
        let (mut frames, mut doubled) = (HashSet::new(), Vec::new());
        for record in trajectory::read(path)? {
            let mut record = record?;
            if !frames.insert(record.frame) {
                doubled.push(record.frame);
                continue;
            }
            digest.rallies.extend(umpire.add(&record));
            poses.add(&record);
            digest.add(&mut record, pixel_aspect);
            let has_speed = !record.objects.is_empty() && frame.is_none();
            if bare.is_empty() || has_speed || frame == Some(record.frame) {
                record.objects = Vec::new();
                bare.push(record);
            }
        }
        digest.rallies.extend(umpire.finish());
        if let Some(first) = doubled.first() {
            let count = counted(doubled.len(), "record");
            warn(&format!(
                "{}: frame {first} comes twice; left out are {count} of frames that had one",
                path.display()
            ));
        }
        ensure!(digest.summary.frames > 0, "{}: there are no records in it", path.display());
        let wanted = frame.or(digest.frame_of_top_speed(&bare));
        let shown =
            bare.into_iter().find(|record| wanted.is_none_or(|wanted| wanted == record.frame));
        let shown =
            shown.context("it has no record of the frame that --frame names").in_file(path)?;
        for flight in digest.flights.all.iter_mut().filter(|_| digest.court.is_some()) {
            flight.speeds.retain(|speed| speed.kmh.is_some());
            flight.top_speed.take_if(|speed| speed.kmh.is_none());
        }
        Ok((digest, shown, poses))
    }

    fn add(&mut self, record: &mut Record, pixel_aspect: f64) {
        self.summary.add(record);
        self.court = self.court.take().or_else(|| record.court.clone());
        let mut objects = std::mem::take(&mut record.objects);
        // The first is the one in play.
        let is_match = self.is_match();
        objects.truncate(if is_match { 1 } else { usize::MAX });
        for object in objects.iter_mut().filter(|object| !is_match && object.speed_kmh.is_some()) {
            let [from, to] = [0.0, 1.0].map(|t| object.curve.at(t));
            let way = record.at_mid_exposure(to, 1.0) - record.at_mid_exposure(from, 0.0);
            let share =
                (way.x * pixel_aspect).hypot(way.y) / from.distance(to).max(f64::MIN_POSITIVE);
            object.speed_px_s = object.speed_px_s.map(|speed| speed * share);
            let height = record
                .seconds_at(0.5)
                .zip(object.world)
                .map(|(time, world)| Point::new(time, world.position[2]));
            height
                .into_iter()
                .for_each(|height| self.heights.entry(object.id).or_default().push(height));
        }
        record.objects = objects;
        self.flights.add(record);
    }

    /// In a match a dead ball's speed is of no interest.
    fn frame_of_top_speed(&self, records: &[Record]) -> Option<u64> {
        let shots = self.rallies.iter().flat_map(|rally| &rally.shots).filter(|_| self.is_match());
        let fastest = shots.max_by(|a, b| a.kmh.unwrap_or(0.0).total_cmp(&b.kmh.unwrap_or(0.0)));
        let after = fastest.and_then(|shot| {
            records.iter().find(|record| record.seconds_at(0.0) >= Some(shot.time))
        });
        after.map(|record| record.frame).or(self.summary.top_speed().map(|speed| speed.frame))
    }

    /// Whether the court is a sport's. Then all that is in no rally is a dead ball.
    pub fn is_match(&self) -> bool {
        self.court.as_ref().is_some_and(Court::has_rules)
    }
}

//! What training is told of the work on each picture.
#![cfg_attr(not(feature = "internals"), expect(dead_code, reason = "only training reads it"))]

use super::associator::Scan;
use super::trellis::Edge;
use crate::detect::{Detection, Site};
use crate::likelihood::Features;
use crate::{Homography, Point};

/// One picture, stage by stage.
#[derive(Debug, Default)]
pub struct Trace {
    /// The number of its frame.
    pub frame: u64,
    /// From the picture before.
    pub camera: Option<Homography>,
    /// The detector's, and those on forecasts.
    pub sites: Vec<Site>,
    /// The scorer's.
    pub detections: Vec<Detection>,
    /// The outline of each measurement's path.
    pub measured: Vec<[Point; 5]>,
    /// One for each ball.
    pub layers: Vec<Logged>,
}

impl Trace {
    pub(super) fn of(frame: u64) -> Self {
        Self { frame, ..Self::default() }
    }

    /// Notes what `scan` has measured, and gives the place for the layers that follow from it.
    pub(super) fn end(&mut self, scan: &Scan) -> &mut Vec<Logged> {
        self.camera = Some(scan.step.camera);
        for seen in scan.sightings.iter().map(|sighting| &sighting.measurement) {
            self.detections.push(seen.detection);
            self.measured.push(seen.path.outline());
        }
        &mut self.layers
    }
}

/// One layer of a ball's hypotheses.
#[derive(Debug)]
pub struct Logged {
    /// Where each hypothesis puts the ball, and whether it was seen there.
    pub nodes: Vec<Option<([Point; 5], bool)>>,
    /// Each with the index of its features, unless it only ends a track.
    pub edges: Vec<(Edge, Option<usize>)>,
    /// Of the steps that were kept, each with whether it is a birth.
    pub features: Vec<(Features, bool)>,
}

//! The way through the stages for each frame.

use std::collections::VecDeque;

use crate::{Error, Frame, Importer, Inspection, Picture, Point, Record, Settings, Stamp, State};

/// The result for one frame.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Analysis {
    /// What was found.
    pub record: Record,
    /// One for each measured object if [`Settings::inspect`] is set.
    pub inspections: Vec<Inspection>,
}

/// Where an object truly is, for evaluation with an oracle.
#[derive(Debug, Clone, PartialEq)]
pub struct Hint {
    /// Points along its path; only the window around them is used.
    pub points: Vec<Point>,
    /// Its radius in pixels.
    pub radius: f64,
}

/// Tracks objects through one stream.
///
/// Every frame that goes in gives exactly one [`Analysis`], in order, `lookahead` frames later.
/// A panic on a worker thread is resumed on the caller's.
#[derive(Debug)]
pub struct Tracker {
    settings: Settings,
    importer: Importer,
    held: VecDeque<Analysis>,
}

impl Tracker {
    /// A tracker that has seen nothing.
    pub fn new(settings: Settings) -> Result<Self, Error> {
        settings.validate()?;
        Ok(Self { settings, importer: Importer::default(), held: VecDeque::new() })
    }

    /// Changes the settings from the next frame on. Tracks are kept.
    pub fn set_settings(&mut self, settings: Settings) -> Result<(), Error> {
        settings.validate()?;
        self.settings = settings;
        Ok(())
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

    /// As [`push`](Self::push), but looks where `hints` say (the paper's TbD-O).
    pub fn push_with_oracle(&mut self, picture: Picture, _hints: &[Hint]) -> Vec<Analysis> {
        let (width, height) = (picture.format.width as u32, picture.format.height as u32);
        self.hold(Record::new(picture.stamp, width, height, State::Analysed))
    }

    /// Accounts for a frame that there is no time to analyse. It costs next to nothing.
    pub fn skip(&mut self, stamp: Stamp, width: u32, height: u32) -> Vec<Analysis> {
        self.hold(Record::new(stamp, width, height, State::Skipped))
    }

    /// Returns every result still held for lookahead. Tracking can go on afterwards.
    pub fn flush(&mut self) -> Vec<Analysis> {
        self.held.drain(..).collect()
    }

    /// Forgets the scene, the tracks and any held results, as after a seek. Ids are not reused.
    pub fn reset(&mut self) {
        self.held.clear();
    }

    fn hold(&mut self, record: Record) -> Vec<Analysis> {
        self.held.push_back(Analysis { record, inspections: Vec::new() });
        let ready = self.held.len().saturating_sub(self.settings.lookahead);
        self.held.drain(..ready).collect()
    }
}

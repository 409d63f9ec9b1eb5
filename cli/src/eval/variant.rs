//! The columns of the paper's table, and tracking a clip with one of them.

use anyhow::{Context, Result, ensure};
use serde::Serialize;
use tbd::{Importer, Record, Settings, Tracker, Weights};

use super::Options;
use super::clip::Clip;
use crate::input::{Frame, Input, Wanted};

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum, Serialize)]
#[serde(into = "String")]
pub enum Variant {
    /// No template, and no memory of the object (TbD-T0, 0)
    #[value(name = "t0-0")]
    Memoryless,
    /// No template, forgetting 0.5: the element's defaults (TbD-T0, 0.5)
    #[value(name = "t0-0.5")]
    Learning,
    /// The template, never updated (TbD-T1, 1)
    T1,
    /// Windows from the truth, and otherwise t1, or t0-0.5 if there is no template (TbD-O)
    Oracle,
}

impl From<Variant> for String {
    fn from(variant: Variant) -> Self {
        let value = clap::ValueEnum::to_possible_value(&variant);
        value.expect("no variant is hidden").get_name().to_owned()
    }
}

impl Variant {
    fn settings(self, clip: &Clip, lookahead: usize) -> Settings {
        let mut settings = Settings::default();
        settings.lookahead = lookahead;
        settings.max_objects = clip.truth.most_objects().clamp(1, tbd::MAX_OBJECTS);
        match (self, &clip.template) {
            (Self::Memoryless, _) => settings.forgetting = 0.0,
            (Self::T1 | Self::Oracle, Some(template)) => {
                settings.template = Some(template.clone());
                settings.forgetting = 1.0;
            }
            _ => (),
        }
        settings
    }

    /// Drives the library itself, as the element has no way in for the oracle's hints.
    pub fn track(
        self,
        input: &Input,
        clip: &Clip,
        options: &Options,
        weights: Option<Weights>,
    ) -> Result<Vec<Record>> {
        let mut reader = input.open(&options.read, &Wanted::frames(Frame::lendable_caps()))?;
        ensure!(!reader.is_live(), "{input}: a live source cannot be scored");
        let mut settings = self.settings(clip, options.lookahead.into());
        (settings.capture_rate, settings.weights) = (reader.capture_rate(), weights);
        let mut tracker = Tracker::new(settings)?;
        let (importer, mut results) = (Importer::default(), Vec::new());
        while let Some(frame) = reader.next_frame()? {
            let picture = frame.lend(|pixels| importer.import(pixels, frame.stamp()));
            let picture = picture.with_context(|| input.to_string())?;
            results.extend(match self {
                Self::Oracle => tracker.push_with_oracle(picture, &clip.truth.hints(frame.number)),
                _ => tracker.push(picture),
            });
        }
        results.extend(tracker.flush());
        Ok(results.into_iter().map(|result| result.record).collect())
    }
}

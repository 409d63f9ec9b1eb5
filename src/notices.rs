//! What the user should hear of, once for each cause.

/// What a notice is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Topic {
    NoCourt,
    UselessCalibration,
    CorrectedCalibration,
    PixelShape,
    Blends,
    Gravity,
    CorrectedRate,
    NoSpeed,
    AreaOutside,
}

#[derive(Debug, Default)]
pub struct Notices {
    /// Of figures that are withheld.
    pub warnings: Vec<String>,
    /// Of what has been corrected.
    pub notes: Vec<String>,
    told: Vec<Topic>,
}

impl Notices {
    pub fn warn(&mut self, topic: Topic, text: impl FnOnce() -> String) {
        if self.is_new(topic) {
            self.warnings.push(text());
        }
    }

    pub fn note(&mut self, topic: Topic, text: impl FnOnce() -> String) {
        if self.is_new(topic) {
            self.notes.push(text());
        }
    }

    /// Lets every topic be told again, as the settings that it was about have changed.
    pub fn reopen(&mut self) {
        self.told.clear();
    }

    fn is_new(&mut self, topic: Topic) -> bool {
        let is_new = !self.told.contains(&topic);
        self.told.extend(is_new.then_some(topic));
        is_new
    }
}

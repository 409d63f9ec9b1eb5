//! The narrowest straight band that holds some timestamps. Unlike least squares, it has the true
//! slope as soon as a second burst of frames begins.

/// A frame's timestamp, and the beats that the camera has made by then.
#[derive(Debug, Clone, Copy)]
pub struct Mark {
    pub beats: f64,
    pub ns: f64,
    /// The frames since the mark before.
    pub frames: f64,
    /// Whether it was believed to come after a step that no camera makes.
    pub is_odd: bool,
}

#[derive(Debug, Clone, Copy)]
pub struct Line {
    pub beat_ns: f64,
    /// The least and the most that a mark has of [`offset`](Self::offset).
    pub band: [f64; 2],
}

impl Line {
    pub fn with_slope(beat_ns: f64, marks: &[Mark]) -> Self {
        let offsets = marks.iter().map(|mark| mark.ns - mark.beats * beat_ns);
        let band = offsets
            .fold([f64::MAX, f64::MIN], |[low, high], offset| [low.min(offset), high.max(offset)]);
        Self { beat_ns, band }
    }

    /// `None` unless time rises through the marks.
    pub fn narrowest(marks: &[Mark]) -> Option<Self> {
        const HALVINGS: usize = 44;
        let slopes =
            marks.windows(2).map(|two| (two[1].ns - two[0].ns) / (two[1].beats - two[0].beats));
        let [mut low, mut high] = slopes
            .fold([f64::MAX, f64::MIN], |[low, high], slope| [low.min(slope), high.max(slope)]);
        let [upper, lower] = [1.0, -1.0].map(|side| hull(marks, side));
        for _ in 0..HALVINGS {
            let middle = low.midpoint(high);
            let by_offset = |a: &&Mark, b: &&Mark| {
                (a.ns - a.beats * middle).total_cmp(&(b.ns - b.beats * middle))
            };
            let (highest, lowest) =
                (upper.iter().max_by(by_offset)?, lower.iter().min_by(by_offset)?);
            *(if highest.beats > lowest.beats { &mut low } else { &mut high }) = middle;
        }
        (low >= 1.0 && low <= high).then(|| Self::with_slope(low, marks))
    }

    pub fn width(&self) -> f64 {
        self.band[1] - self.band[0]
    }

    pub fn offset(&self, beats: f64, ns: f64) -> f64 {
        ns - beats * self.beat_ns
    }

    /// How far beyond the band a stamp is; negative if it is early.
    pub fn miss(&self, beats: f64, ns: f64) -> f64 {
        let offset = self.offset(beats, ns);
        (offset - self.band[1]).max(0.0) + (offset - self.band[0]).min(0.0)
    }
}

/// The marks that a line can touch from above, or with a `side` of -1 from below.
fn hull(marks: &[Mark], side: f64) -> Vec<Mark> {
    let mut hull = Vec::<Mark>::new();
    for mark in marks {
        while let [.., a, b] = &hull[..]
            && side * (b.ns - a.ns) * (mark.beats - a.beats)
                <= side * (mark.ns - a.ns) * (b.beats - a.beats)
        {
            hull.pop();
        }
        hull.push(*mark);
    }
    hull
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_line_through_two_marks_gives_a_narrower_band() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let (count, jitter) = (random.u32(2..30), 1e7 * f64::from(random.u8(0..3)));
            let marks = Vec::from_iter((0..count).map(f64::from).map(|beats| {
                let ns = 3.3e7 * beats + jitter * random.f64();
                Mark { beats, ns, frames: 1.0, is_odd: false }
            }));
            let width = Line::narrowest(&marks).unwrap().width();
            for (index, a) in marks.iter().enumerate() {
                for b in &marks[..index] {
                    let other = Line::with_slope((a.ns - b.ns) / (a.beats - b.beats), &marks);
                    assert!(width < other.width() + 1.0, "{width} against {other:?}");
                }
            }
        }
    }
}

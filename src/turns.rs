//! Work that is done only now and then.

use crate::Stamp;

/// Turns keep time with the frames' numbers and not with each other, so that passes over a file that
/// start apart come to take the same ones.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Turns {
    /// The frame of the last turn, and the pictures that have asked for one since.
    last: Option<(u64, u64)>,
}

impl Turns {
    /// Whether the picture with this `stamp` is the first to ask in its round of so many `frames`, or
    /// a whole round's worth have asked, as fields do.
    pub fn is_due(&mut self, stamp: Stamp, frames: u64) -> bool {
        let waits = |&(last, asked): &(u64, u64)| {
            asked + 1 < frames && last / frames == stamp.frame / frames
        };
        let waiting = self.last.filter(waits);
        self.last = Some(waiting.map_or((stamp.frame, 0), |(last, asked)| (last, asked + 1)));
        waiting.is_none()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn taken(frames: impl Iterator<Item = u64>) -> Vec<u64> {
        let mut turns = Turns::default();
        frames.filter(|&frame| turns.is_due(Stamp::at_rate(frame, 30.0), 4)).collect()
    }

    #[test]
    fn passes_that_start_apart_agree_and_a_stuck_number_stops_nothing() {
        assert_eq!([taken(1..14), taken(6..14)], [vec![1, 4, 8, 12], vec![6, 8, 12]]);
        assert_eq!(taken([7; 9].into_iter()).len(), 3);
    }
}

//! Lets through the frames of each rally, with a margin. A serve is known only after its hit, so the last
//! seconds are held back.

use std::collections::VecDeque;
use std::sync::Arc;

use gst::ClockTime;
use tbd::play::Umpire;

use super::hub::Parcel;

const MARGIN: ClockTime = ClockTime::from_mseconds(1500);
/// Live, a rally is known within so long of its first hit.
const RECOGNITION: ClockTime = ClockTime::from_seconds(2);
/// After the last shot, enough to see where it went.
const TAIL: ClockTime = ClockTime::SECOND;

pub enum Passage {
    Shut,
    /// With the parcels from the margin's start to this one.
    Opens(Vec<Arc<Parcel>>),
    Open,
}

pub struct Gate {
    margin: ClockTime,
    /// How far back it holds parcels.
    reach: ClockTime,
    held: VecDeque<Arc<Parcel>>,
    umpire: Umpire,
    /// The rally that is let through, and when it ended as far as is known.
    pub rally: Option<(u32, ClockTime)>,
}

impl Gate {
    pub fn new(margin: Option<ClockTime>, is_live: bool) -> Self {
        let margin = margin.unwrap_or(MARGIN);
        let reach = margin + if is_live { RECOGNITION } else { TAIL };
        Self { margin, reach, held: VecDeque::new(), umpire: Umpire::default(), rally: None }
    }

    pub fn pass(&mut self, parcel: &Arc<Parcel>) -> Passage {
        let (Some(record), Some(now)) = (&parcel.record, parcel.time()) else {
            return Passage::Open;
        };
        self.umpire.add(record);
        let at = |seconds: f64| {
            ClockTime::try_from_seconds_f64(seconds).ok().filter(|time| *time <= now)
        };
        let latest = self
            .umpire
            .open()
            .last()
            .filter(|rally| at(rally.end).is_none_or(|end| end + self.reach + TAIL > now));
        self.held.retain(|earlier| earlier.time() >= Some(now.saturating_sub(self.reach)));
        self.held.push_back(parcel.clone());
        match (record.rally, self.rally) {
            (Some(number), Some((own, _))) if number == own => {
                self.rally = Some((own, latest.and_then(|rally| at(rally.end)).unwrap_or(now)));
                Passage::Open
            }
            (Some(number), _) => {
                let start = latest
                    .and_then(|rally| at(rally.start))
                    .unwrap_or(now)
                    .saturating_sub(self.margin);
                self.rally = Some((number, now));
                Passage::Opens(
                    self.held
                        .iter()
                        .filter(|earlier| earlier.time() >= Some(start))
                        .cloned()
                        .collect(),
                )
            }
            (None, Some((_, end))) if now < end + TAIL => Passage::Open,
            (None, _) => {
                self.rally = None;
                Passage::Shut
            }
        }
    }
}

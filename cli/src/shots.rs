//! What records with a court add up to: shots, and where they landed.

use std::collections::HashMap;

use tbd::{Call, Court, EventKind, Record};

use crate::flights::{new_objects, time_of};

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Bounce {
    pub time: Option<f64>,
    pub place: [f64; 3],
    pub call: Call,
    /// The index of the shot whose first bounce it is.
    pub shot: Option<usize>,
}

/// From a hit to the next.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Shot {
    pub time: Option<f64>,
    pub from: Option<[f64; 3]>,
    pub kmh: Option<f64>,
    /// Of the ball's centre, over the height that the net has in its middle.
    pub clearance: Option<f64>,
    /// The first one.
    pub bounce: Option<Bounce>,
}

#[derive(Debug, Default)]
pub struct Shots {
    /// The first that the records had.
    pub court: Option<Court>,
    pub all: Vec<Shot>,
    pub bounces: Vec<Bounce>,
    tracks: HashMap<u64, Track>,
}

#[derive(Debug, Default)]
struct Track {
    shot: Option<usize>,
    /// The frame and the place in which it was last placed.
    last: Option<(u64, [f64; 3])>,
    /// When it last crossed the net, and how high. Live, a hit is told after that.
    crossing: Option<(Option<f64>, f64)>,
}

impl Shots {
    pub fn add(&mut self, record: &Record) {
        /// Over more frames than this a straight line is no guide.
        const MAX_GAP: u64 = 3;
        let Some(court) = &record.court else { return };
        self.court.get_or_insert_with(|| court.clone());
        for object in new_objects(record) {
            let track = self.tracks.entry(object.id).or_default();
            for event in &object.events {
                let time = time_of(record, event.t);
                if event.kind == EventKind::Hit {
                    track.shot = Some(self.all.len());
                    let (from, kmh) = (event.world, event.speed_kmh);
                    self.all.push(Shot { time, from, kmh, clearance: None, bounce: None });
                } else if let Some((place, call)) = event.world.zip(event.call) {
                    let shot = track.shot.filter(|&index| self.all[index].bounce.is_none());
                    self.bounces.push(Bounce { time, place, call, shot });
                    shot.inspect(|&index| self.all[index].bounce = self.bounces.last().copied());
                }
            }
            let now = object.world.map(|world| (record.frame, world.position));
            if let Some(((then, from), (frame, to))) =
                std::mem::replace(&mut track.last, now).zip(now)
                && from[1] * to[1] < 0.0
                && frame.abs_diff(then) <= MAX_GAP
            {
                let height = from[2] + (to[2] - from[2]) * from[1] / (from[1] - to[1]);
                track.crossing = court.net_height().map(|net| (time_of(record, 0.5), height - net));
            }
            if let Some((index, (time, clearance))) = track.shot.zip(track.crossing)
                && time >= self.all[index].time
            {
                self.all[index].clearance.get_or_insert(clearance);
            }
        }
    }
}

pub fn call_name(call: Call) -> &'static str {
    match call {
        Call::In => "in",
        Call::Out => "out",
        _ => "close",
    }
}

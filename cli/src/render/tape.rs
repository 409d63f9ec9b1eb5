//! The video's frames with their records and their sound, wound forwards from piece to piece.

use std::collections::VecDeque;
use std::iter::Peekable;

use anyhow::Result;
use gst::ClockTime;
use tbd::{Record, State};

use super::cut::Cut;
use super::hindsight::{self, Hindsight};
use crate::input::{Frame, Input, Item, Keyframe, ReadOptions, Reader, Sound, Wanted};
use crate::range::has_reached;

/// Frames that are held while the sound of earlier ones is waited for.
const MOST_HELD: usize = 30;

/// What is needed to open the video anywhere.
pub struct Shelf<'a> {
    pub input: &'a Input,
    pub hindsight: &'a Hindsight,
    options: &'a ReadOptions,
    keyframes: Vec<Keyframe>,
}

impl<'a> Shelf<'a> {
    pub fn new(
        input: &'a Input,
        options: &'a ReadOptions,
        hindsight: &'a Hindsight,
        cuts: &[Cut],
    ) -> Result<Self> {
        let starts = cuts.iter().flat_map(|cut| &cut.pieces).map(|piece| piece.start);
        let keyframes =
            input.keyframes(starts.fold(hindsight::time_of(&hindsight.last), ClockTime::max))?;
        Ok(Self { input, hindsight, options, keyframes })
    }

    fn keyframe_before(&self, time: ClockTime) -> Option<Keyframe> {
        self.keyframes.iter().rfind(|keyframe| keyframe.time <= time).copied()
    }

    /// At `time`, or before it.
    pub fn open(&self, wanted: &Wanted, time: ClockTime) -> Result<Reader> {
        let mut reader = self.input.open(self.options, wanted)?;
        match self.keyframe_before(time) {
            Some(keyframe) => reader.skip_to(keyframe)?,
            None if matches!(self.input, Input::Images(..)) => {
                reader.skip_towards(time.min(reader.duration().unwrap_or(time)))?
            }
            None => (),
        }
        Ok(reader)
    }
}

type Records<'a> = Peekable<Box<dyn Iterator<Item = Result<Record>> + 'a>>;

pub struct Tape<'a> {
    shelf: &'a Shelf<'a>,
    wanted: Wanted,
    reel: Option<Reel>,
    records: Option<Records<'a>>,
    /// The number of the frame whose record was read last.
    recorded: Option<u64>,
}

/// An open video.
struct Reel {
    reader: Reader,
    frames: VecDeque<Frame>,
    sound: VecDeque<Sound>,
    /// The time of the frame that was taken last.
    taken: Option<ClockTime>,
    /// In nanoseconds, up to where sound has come.
    heard: i64,
}

impl Reel {
    /// Returns whether there was more.
    fn read(&mut self) -> Result<bool> {
        match self.reader.next_item()? {
            Some(Item::Frame(frame)) => self.frames.push_back(frame),
            Some(Item::Sound(sound)) => {
                self.heard = self.heard.max(sound.end());
                self.sound.push_back(sound);
            }
            Some(Item::SoundEnd) => self.heard = i64::MAX,
            Some(Item::Nothing) => (),
            None => return Ok(false),
        }
        Ok(true)
    }

    fn peek(&mut self) -> Result<Option<&Frame>> {
        while self.frames.is_empty() && self.read()? {}
        Ok(self.frames.front())
    }
}

impl<'a> Tape<'a> {
    pub fn new(shelf: &'a Shelf<'a>, wanted: Wanted) -> Self {
        Self { shelf, wanted, reel: None, records: None, recorded: None }
    }

    /// So that the next frame is the first from `time` on. It decodes on from where it is, unless that
    /// is past `time` or a keyframe is nearer.
    pub fn wind_to(&mut self, time: ClockTime) -> Result<()> {
        let keyframe = self.shelf.keyframe_before(time).map(|keyframe| keyframe.time);
        let is_on_the_way = |reel: &Reel| {
            reel.taken.is_some_and(|taken| !has_reached(taken, time) && keyframe <= Some(taken))
        };
        let reel = match self.reel.take().filter(is_on_the_way) {
            Some(reel) => reel,
            None => {
                let (frames, sound, taken) = Default::default();
                Reel {
                    reader: self.shelf.open(&self.wanted, time)?,
                    frames,
                    sound,
                    taken,
                    heard: i64::MIN,
                }
            }
        };
        let reel = self.reel.insert(reel);
        while reel.peek()?.is_some_and(|frame| !has_reached(frame.time, time)) {
            reel.taken = reel.frames.pop_front().map(|frame| frame.time);
            reel.sound.retain(|sound| sound.end() > time.nseconds() as i64);
        }
        Ok(())
    }

    pub fn next_frame(&mut self) -> Result<Option<Frame>> {
        let Some(reel) = &mut self.reel else { return Ok(None) };
        reel.taken = reel.peek()?.map(|frame| frame.time).or(reel.taken);
        Ok(reel.frames.pop_front())
    }

    /// That of the frame which comes next.
    pub fn next_time(&mut self) -> Result<Option<ClockTime>> {
        Ok(self.reel.as_mut().map(Reel::peek).transpose()?.flatten().map(|frame| frame.time))
    }

    /// That of `frame`, with hindsight and in its pixels. Those on the way there are `passed`.
    pub fn record_of(&mut self, frame: &Frame, mut passed: impl FnMut(Record)) -> Result<Record> {
        let (known, [width, height]) = (self.shelf.hindsight, frame.size()?);
        let is_past = self.recorded.replace(frame.number).is_some_and(|last| last >= frame.number);
        let records = match self.records.take().filter(|_| !is_past) {
            Some(records) => records,
            None => (Box::new(hindsight::records(&known.path)?) as Box<dyn Iterator<Item = _>>)
                .peekable(),
        };
        let records = self.records.insert(records);
        while let Some(record) = records
            .next_if(|record| !record.as_ref().is_ok_and(|record| record.frame > frame.number))
        {
            let mut record = record?;
            known.revise(&mut record);
            super::zoom::resize(&mut record, [width, height]);
            if record.frame == frame.number {
                record.pts_ns = frame.stamp().pts_ns;
                record.duration_ns = record.duration_ns.or(frame.stamp().duration_ns);
                return Ok(record);
            }
            passed(record);
        }
        Ok(Record::new(frame.stamp(), width, height, State::Skipped))
    }

    pub fn has_sound(&self) -> bool {
        self.reel.as_ref().is_some_and(|reel| reel.reader.has_sound())
    }

    /// The sound that has come and ends by `time`.
    pub fn sound_before(&mut self, time: ClockTime) -> Vec<Sound> {
        let Some(Reel { sound, .. }) = &mut self.reel else { return Vec::new() };
        let count = sound.iter().take_while(|sound| sound.end() <= time.nseconds() as i64).count();
        sound.drain(..count).collect()
    }

    /// The rest that begins before `time`, which is waited for. The next piece may need it too.
    pub fn sound_up_to(&mut self, time: ClockTime) -> Result<Vec<Sound>> {
        let time = time.nseconds() as i64;
        let Some(reel) = self.reel.as_mut().filter(|reel| reel.reader.has_sound()) else {
            return Ok(Vec::new());
        };
        while reel.heard < time && reel.frames.len() < MOST_HELD && reel.read()? {}
        Ok(reel.sound.iter().filter(|sound| sound.time < time).cloned().collect())
    }
}

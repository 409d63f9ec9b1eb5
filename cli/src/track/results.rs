//! What comes out of the tracker, on its way to the outputs, the summary and the log.

use std::ops::ControlFlow;

use anyhow::Result;
use gst::ClockTime;
use indicatif::ProgressBar;
use tbd::{Record, State};

use super::feed::Aside;
use super::outputs::Outputs;
use super::pass::Consumer;
use crate::status::{self, Tally, warn};
use crate::summary::Summary;
use crate::words::counted;

pub struct Results {
    pub outputs: Outputs,
    pub summary: Summary,
    pub progress: ProgressBar,
    pub start: ClockTime,
    pub skipped: Tally,
    pub size: Option<[u32; 2]>,
}

impl Consumer for Results {
    fn frame(&mut self, frame: Option<&gst::Sample>, record: Record) -> Result<ControlFlow<()>> {
        let (time, is_skipped) =
            (ClockTime::from_nseconds(record.pts_ns.unwrap_or(0)), record.state == State::Skipped);
        self.summary.add(&record);
        status::FRAMES.add(1);
        status::SKIPPED.add(is_skipped.into());
        status::SIGHTINGS.add(record.objects.len());
        self.skipped.add(is_skipped.into(), |count| {
            format!("{} skipped: tracking cannot keep up", counted(count, "frame"))
        });
        let size @ [width, height] = [record.width, record.height];
        if self.size.replace(size).is_some_and(|before| before != size) {
            warn(&format!("the size changes to {width}x{height} at {:.2} s", time.seconds_f64()));
        }
        self.progress.set_position(time.saturating_sub(self.start).mseconds());
        self.progress.set_message(counted(self.summary.frames, "frame"));
        self.outputs.write(frame, record)
    }

    fn aside(&mut self, aside: Aside) -> Result<()> {
        match aside {
            Aside::SoundStart => self.outputs.expect_sound(),
            Aside::Sound(sound) => self.outputs.add_sound(Some(sound)),
            Aside::SoundEnd => self.outputs.add_sound(None),
            Aside::Stall => {
                warn("no video is coming");
                self.outputs.recorder.pause()?;
            }
        }
        Ok(())
    }
}

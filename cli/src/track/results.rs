//! What comes out of the tracker, on its way to the outputs, the summary and the log.

use std::ops::ControlFlow;

use anyhow::Result;
use gst::ClockTime;
use indicatif::ProgressBar;
use tbd::{Record, State};

use super::feed::Aside;
use super::hub::Hub;
use super::pass::Consumer;
use super::stage::Look;
use crate::control::Desk;
use crate::output::Picture;
use crate::status::{self, Tally, warn};
use crate::summary::Summary;
use crate::words::counted;

pub struct Results {
    pub hub: Hub,
    pub desk: Option<Desk>,
    pub summary: Summary,
    pub progress: ProgressBar,
    pub start: ClockTime,
    pub skipped: Tally,
    pub size: Option<[u32; 2]>,
}

impl Consumer for Results {
    fn frame(
        &mut self,
        samples: Vec<(Look, gst::Sample)>,
        record: Record,
    ) -> Result<ControlFlow<()>> {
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
        let pictures =
            samples.into_iter().map(|(look, sample)| Ok((look, Picture::new(&sample, &record)?)));
        let pictures = pictures.collect::<Result<Vec<_>>>()?;
        self.desk
            .iter()
            .for_each(|desk| desk.show(pictures.first().map(|(_, picture)| picture), &record));
        Ok(self.hub.send(pictures, record))
    }

    fn aside(&mut self, aside: Aside) {
        match aside {
            Aside::SoundStart => self.hub.expect_sound(),
            Aside::Sound(sound) => self.hub.add_sound(Some(sound)),
            Aside::SoundEnd => self.hub.add_sound(None),
        }
    }
}

//! The properties of `tbdtrack`, and the tracker's settings that follow from them.

use std::sync::LazyLock;

use gst::glib;
use tbd::{MAX_FRAME_SIDE, MAX_LOOKAHEAD, MAX_OBJECTS, Rect, Settings};

use crate::graphics::Style;
use crate::property::Mutable::{Playing, Stopped};
use crate::property::{Table, given, sport};

/// Nearly two frames at 60 a second: room for the costliest frames and for the scheduler.
const DEFAULT_DEADLINE: gst::ClockTime = gst::ClockTime::from_mseconds(30);
const LONGEST_DEADLINE: gst::ClockTime = gst::ClockTime::from_seconds(3600);
const MOST_WORKERS: u32 = 256;

#[derive(Clone, Default)]
pub struct Properties {
    pub location: Option<String>,
    pub append: bool,
    pub overlay: bool,
    pub keep_video: bool,
    pub post_messages: bool,
    pub processing_deadline: u64,
    pub template: Option<String>,
    pub calibration: Option<String>,
    pub model: Option<String>,
    pub first_frame: u64,
    pub style: Style,
    sport: Option<String>,
    singles: bool,
    lookahead: u32,
    max_objects: u32,
    workers: u32,
    forgetting: f64,
    object_diameter: f64,
    pixels_per_metre: f64,
    min_radius: f64,
    max_radius: f64,
    search_area: Option<String>,
    exposure: f64,
    capture_rate: f64,
    pixel_aspect: f64,
}

#[rustfmt::skip]
pub static TABLE: LazyLock<Table<Properties>> = LazyLock::new(|| {
    let radii = || 0.0..=MAX_FRAME_SIDE as f64;
    let deadline = glib::ParamSpecUInt64::builder("processing-deadline")
        .minimum(gst::ClockTime::MSECOND.nseconds())
        .maximum(LONGEST_DEADLINE.nseconds())
        .default_value(DEFAULT_DEADLINE.nseconds());
    Table::<Properties>::new()
        .with(|p| &mut p.location, Stopped.text("location",
            "File to write the records to, as JSON Lines"))
        .with(|p| &mut p.append, Stopped.flag("append", false,
            "Add to the file at location, and number the frames on from its last record"))
        .with(|p| &mut p.overlay, Playing.flag("overlay", true,
            "Draw on the video; if false, every byte is left as it came"))
        .with(|p| &mut p.keep_video, Stopped.flag("keep-video", true,
            "If false, frames leave as empty buffers with their records, so no video waits in memory"))
        .with(|p| &mut p.post_messages, Playing.flag("post-messages", false,
            "Post each record on the bus"))
        .with(|p| &mut p.sport, Playing.text("sport",
            "The sport, which gives true speeds, places and calls: tennis, table-tennis, badminton, volleyball, beach-volleyball or pickleball"))
        .with(|p| &mut p.calibration, Playing.text("calibration",
            "File from `tbd calibrate` that says where the court is, in place of a search"))
        .with(|p| &mut p.singles, Playing.flag("singles", false,
            "Call bounces by the singles court"))
        .with(|p| &mut p.first_frame, Stopped.describe(glib::ParamSpecUInt64::builder("first-frame").maximum(u64::MAX / 2),
            "Number of the first frame, for video that starts part of the way in")
            .build())
        .with(|p| &mut p.lookahead, Playing.count("lookahead", 0..=MAX_LOOKAHEAD as u32, 0,
            "Frames of delay spent on a better answer"))
        .with(|p| &mut p.max_objects, Playing.count("max-objects", 1..=MAX_OBJECTS as u32, 1,
            "Objects to report, the most convincing first"))
        .with(|p| &mut p.workers, Playing.count("workers", 0..=MOST_WORKERS, 0,
            "Threads in the solver's pool (0 follows the cores)"))
        .with(|p| &mut p.template, Playing.text("template",
            "PNG or JPEG picture of the object, cropped to it"))
        .with(|p| &mut p.model, Playing.text("model",
            "File of weights from scripts/train, in place of the built-in ones"))
        .with(|p| &mut p.forgetting, Playing.number("forgetting", 0.0..=1.0, 0.5,
            "Share of the object's model that is kept at each update"))
        .with(|p| &mut p.object_diameter, Playing.number("object-diameter", 0.0..=f64::MAX, 0.0,
            "The object's diameter in metres, which gives km/h (0 if unknown)"))
        .with(|p| &mut p.pixels_per_metre, Playing.number("pixels-per-metre", 0.0..=f64::MAX, 0.0,
            "The picture's scale, which gives km/h and overrules object-diameter (0 if unknown)"))
        .with(|p| &mut p.min_radius, Playing.number("min-radius", radii(), 0.0,
            "Smallest radius to track, in pixels (0 is automatic)"))
        .with(|p| &mut p.max_radius, Playing.number("max-radius", radii(), 0.0,
            "Largest radius to track, in pixels (0 is automatic)"))
        .with(|p| &mut p.search_area, Playing.text("search-area",
            "Part of the frame to track in, as x,y,width,height in pixels (empty is all of it)"))
        .with(|p| &mut p.exposure, Playing.number("exposure", 0.0..=1.0, 0.0,
            "Share of the frame period for which the shutter is open (0 measures it)"))
        .with(|p| &mut p.capture_rate, Playing.number("capture-rate", 0.0..=1e6, 0.0,
            "Frames that the camera took in a second, for slow motion (0 follows the tags and timestamps)"))
        .with(|p| &mut p.pixel_aspect, Playing.number("pixel-aspect", 0.0..=10.0, 0.0,
            "A pixel's width over its height, for a stretched picture with no tag (0 follows the caps)"))
        .with(|p| &mut p.processing_deadline, Playing.describe(deadline,
            "Nanoseconds that a live frame may wait for its analysis before it leaves without")
            .build())
        .including(|p| &mut p.style, Style::table())
});

impl Properties {
    /// The files that the properties name have been read into `loaded`.
    pub fn settings(&self, loaded: &Settings) -> Result<Settings, tbd::Error> {
        let unless_zero = |value: f64| (value != 0.0).then_some(value);
        let mut settings = Settings::default();
        settings.lookahead = self.lookahead as usize;
        settings.max_objects = self.max_objects as usize;
        settings.workers = self.workers as usize;
        settings.template = loaded.template.clone();
        settings.calibration = loaded.calibration.clone();
        settings.weights = loaded.weights.clone();
        settings.sport = sport(&self.sport)?;
        settings.singles = self.singles;
        settings.forgetting = self.forgetting;
        settings.object_diameter = unless_zero(self.object_diameter);
        settings.pixels_per_metre = unless_zero(self.pixels_per_metre);
        settings.min_radius = unless_zero(self.min_radius);
        settings.max_radius = unless_zero(self.max_radius);
        settings.search_area = given(&self.search_area).map(parse_area).transpose()?;
        settings.exposure = unless_zero(self.exposure);
        settings.capture_rate = unless_zero(self.capture_rate);
        settings.pixel_aspect = unless_zero(self.pixel_aspect);
        settings.inspect = self.style.debug_view;
        settings.validate().map(|()| settings)
    }
}

fn parse_area(text: &str) -> Result<Rect, tbd::Error> {
    let parse = || {
        let parts: Vec<&str> = text.split(',').map(str::trim).collect();
        let [x, y, width, height] = parts[..] else { return None };
        let (x, y) = (x.parse().ok()?, y.parse().ok()?);
        Some(Rect { x, y, width: width.parse().ok()?, height: height.parse().ok()? })
    };
    parse().ok_or_else(|| {
        let rule = "search-area must be x,y,width,height in whole pixels";
        tbd::Error::Setting(format!("{rule}, not \"{text}\""))
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn default_properties_are_the_default_settings() {
        gst::init().unwrap();
        assert_eq!(TABLE.defaults().settings(&Settings::default()), Ok(Settings::default()));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn an_area_reads_back(x: i32, y: i32, width: u32, height: u32, gap in " {0,2}") {
            let text = format!("{x},{gap}{y}{gap},{width},{gap}{height}");
            prop_assert_eq!(parse_area(&text), Ok(Rect { x, y, width, height }));
        }

        #[test]
        fn other_text_is_refused_by_name(
            text in "([0-9]{1,3},){0,2}[0-9]|([0-9],){4,6}[0-9]|1,2,(-3|3[.]5|x|),4|[^,]{1,9}"
        ) {
            prop_assert!(parse_area(&text).unwrap_err().to_string().contains(&text));
        }
    }
}

//! The source as GStreamer sees it.

use std::sync::{Arc, LazyLock};

use gst::prelude::*;
use gst::subclass::ElementMetadata;
use gst::{ClockTime, FlowError, glib};
use gst_base::prelude::*;
use gst_base::subclass::prelude::*;
use gst_video::prelude::*;
use gst_video::{VideoFrameRef, VideoInfo};
use parking_lot::Mutex;
use tbd::synth::{Options, Scene};

use super::properties::{Properties, TABLE};
use super::truth;
use crate::property::given;
use crate::record_file::RecordFile;
use crate::video;

pub struct TestSrc {
    properties: Mutex<Properties>,
    stream: Mutex<Stream>,
    truth_file: Mutex<Option<Arc<RecordFile>>>,
}

#[derive(Clone, Default)]
struct Stream {
    video: Option<Arc<(VideoInfo, Scene)>>,
    /// A time within the next frame. Unlike a frame number, it outlives a change of rate.
    position: ClockTime,
    buffers: u64,
}

#[glib::object_subclass]
impl ObjectSubclass for TestSrc {
    const NAME: &'static str = "GstTbdTestSrc";
    type Type = super::TestSrc;
    type ParentType = gst_base::BaseSrc;

    fn new() -> Self {
        let properties = Mutex::new(TABLE.defaults());
        Self { properties, stream: Mutex::default(), truth_file: Mutex::default() }
    }
}

impl ObjectImpl for TestSrc {
    fn properties() -> &'static [glib::ParamSpec] {
        TABLE.specs()
    }

    fn set_property(&self, _: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        TABLE.set(&mut self.properties.lock(), spec, value);
        let is_live = self.properties.lock().is_live;
        self.obj().set_live(is_live);
    }

    fn property(&self, _: usize, spec: &glib::ParamSpec) -> glib::Value {
        TABLE.get(&mut self.properties.lock(), spec).expect("every property is in the table")
    }

    fn constructed(&self) {
        self.parent_constructed();
        self.obj().set_format(gst::Format::Time);
    }
}

impl GstObjectImpl for TestSrc {}

impl ElementImpl for TestSrc {
    fn metadata() -> Option<&'static ElementMetadata> {
        static METADATA: LazyLock<ElementMetadata> = LazyLock::new(|| {
            let about = "Makes motion-blurred bouncing balls whose true paths are known";
            ElementMetadata::new("Fast object test source", "Source/Video", about, crate::AUTHOR)
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 1]> = LazyLock::new(|| {
            let sides = 1..=tbd::MAX_FRAME_SIDE as i32;
            let caps = gst_video::VideoCapsBuilder::new()
                .format(gst_video::VideoFormat::I420)
                .width_range(sides.clone())
                .height_range(sides)
                .framerate_range(gst::Fraction::new(1, 3600)..=gst::Fraction::new(100_000, 1))
                .pixel_aspect_ratio(gst::Fraction::new(1, 1))
                .field("interlace-mode", "progressive")
                .field("colorimetry", "bt709")
                .field("chroma-site", "jpeg");
            [video::pad_template(gst::PadDirection::Src, &caps.build())]
        });
        &*TEMPLATES
    }
}

impl BaseSrcImpl for TestSrc {
    fn start(&self) -> Result<(), gst::ErrorMessage> {
        let (element, path) = (self.obj(), self.properties.lock().truth_location.clone());
        let file = given(&path).map(|path| RecordFile::create(element.upcast_ref(), path, false));
        *self.truth_file.lock() = file.transpose()?.map(Arc::new);
        Ok(())
    }

    fn stop(&self) -> Result<(), gst::ErrorMessage> {
        *self.stream.lock() = Stream::default();
        let file = self.truth_file.lock().take();
        file.inspect(|file| file.finish());
        Ok(())
    }

    fn unlock(&self) -> Result<(), gst::ErrorMessage> {
        self.truth_file().inspect(|file| file.set_flushing(true));
        Ok(())
    }

    fn unlock_stop(&self) -> Result<(), gst::ErrorMessage> {
        self.truth_file().inspect(|file| file.set_flushing(false));
        Ok(())
    }

    fn fixate(&self, mut caps: gst::Caps) -> gst::Caps {
        let usual = Options::default();
        caps.truncate();
        if let Some(structure) = caps.make_mut().structure_mut(0) {
            structure.fixate_field_nearest_int("width", usual.width as i32);
            structure.fixate_field_nearest_int("height", usual.height as i32);
            structure.fixate_field_nearest_fraction("framerate", usual.frames_per_second as i32);
        }
        self.parent_fixate(caps)
    }

    fn set_caps(&self, caps: &gst::Caps) -> Result<(), gst::LoggableError> {
        let info = VideoInfo::from_caps(caps)?;
        let options = self.properties.lock().options(&info);
        let scene = options.and_then(Scene::new).map_err(|cause| {
            let code = gst::LibraryError::Settings;
            gst::element_imp_error!(self, code, ("Could not make the scene: {cause}"));
            gst::loggable_error!(gst::CAT_RUST, "{cause}")
        })?;
        self.stream.lock().video = Some(Arc::new((info, scene)));
        Ok(())
    }

    fn decide_allocation(
        &self,
        query: &mut gst::query::Allocation,
    ) -> Result<(), gst::LoggableError> {
        let size = self.video().map_or(0, |video| video.0.size() as u32);
        let offered = query.allocation_pools().next();
        match offered {
            Some((pool, offered_size, least, most)) => {
                query.set_nth_allocation_pool(0, pool.as_ref(), size.max(offered_size), least, most)
            }
            None => query.add_allocation_pool(None::<&gst::BufferPool>, size, 0, 0),
        }
        self.parent_decide_allocation(query)
    }

    fn is_seekable(&self) -> bool {
        !self.obj().is_live()
    }

    fn do_seek(&self, segment: &mut gst::Segment) -> bool {
        let forwards = segment.downcast_mut::<ClockTime>().filter(|segment| segment.rate() > 0.0);
        let Some(segment) = forwards else { return false };
        segment.set_time(segment.start());
        self.stream.lock().position = segment.position().unwrap_or_default();
        true
    }

    fn times(&self, buffer: &gst::BufferRef) -> (Option<ClockTime>, Option<ClockTime>) {
        let start = buffer.pts().filter(|_| self.obj().is_live());
        (start, start.opt_add(buffer.duration()))
    }

    fn query(&self, query: &mut gst::QueryRef) -> bool {
        let period = self.video().and_then(|video| video::period_of(video.0.fps()));
        match (query.view_mut(), period) {
            (gst::QueryViewMut::Latency(latency), Some(period)) => {
                latency.set(self.obj().is_live(), period, ClockTime::NONE);
                true
            }
            _ => BaseSrcImplExt::parent_query(self, query),
        }
    }

    fn fill(
        &self,
        _: u64,
        _: u32,
        buffer: &mut gst::BufferRef,
    ) -> Result<gst::FlowSuccess, FlowError> {
        let Stream { video, position, buffers } = self.stream.lock().clone();
        let (info, scene) = video.as_deref().ok_or(FlowError::NotNegotiated)?;
        let (number, start, end) = frame_at(position, info.fps()).ok_or(FlowError::Eos)?;
        paint(scene, number, info, buffer).map_err(|cause| {
            gst::element_imp_error!(self, gst::StreamError::Failed, ("Could not draw: {cause}"));
            FlowError::Error
        })?;
        buffer.set_pts(start);
        buffer.set_duration(end - start);
        buffer.set_offset(number);
        buffer.set_offset_end(number + 1);
        if let Some(file) = self.truth_file() {
            file.write(truth::line(scene, number, buffers), self.obj().is_live());
        }
        let mut stream = self.stream.lock();
        (stream.position, stream.buffers) = (end, buffers + 1);
        Ok(gst::FlowSuccess::Ok)
    }
}

impl TestSrc {
    fn video(&self) -> Option<Arc<(VideoInfo, Scene)>> {
        self.stream.lock().video.clone()
    }

    fn truth_file(&self) -> Option<Arc<RecordFile>> {
        self.truth_file.lock().clone()
    }
}

/// The number, start and end of the frame that holds `time`, unless the clock runs out.
fn frame_at(time: ClockTime, rate: gst::Fraction) -> Option<(u64, ClockTime, ClockTime)> {
    let (frames, span) = (rate.numer() as u64, rate.denom() as u64 * ClockTime::SECOND.nseconds());
    // Starts are rounded down, so a frame's own start may be just short of it.
    let number = (time.nseconds() + 1).mul_div_ceil(frames, span)? - 1;
    let start_of = |number: u64| ClockTime::try_from(number.mul_div_floor(span, frames)?).ok();
    Some((number, start_of(number)?, start_of(number + 1)?))
}

fn paint(
    scene: &Scene,
    number: u64,
    info: &VideoInfo,
    buffer: &mut gst::BufferRef,
) -> Result<(), Box<dyn std::error::Error>> {
    let mut frame = VideoFrameRef::from_buffer_ref_writable(buffer, info)?;
    let strides = [0, 1, 2].map(|plane| frame.plane_stride()[plane] as usize);
    let [luma, blue, red, _] = frame.planes_data_mut();
    Ok(scene.paint(number, [luma, blue, red], strides)?)
}

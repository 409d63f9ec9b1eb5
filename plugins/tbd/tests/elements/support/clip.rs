//! Frames to feed a harness with.

use gst_video::{VideoFormat, VideoFrameRef, VideoInfo};
use tbd::synth::{Options, Scene};
use tbd::{Record, Stamp};

pub const RATE: i32 = 25;
pub const PERIOD: gst::ClockTime = gst::ClockTime::from_mseconds(40);

pub fn info(format: VideoFormat, width: u32, height: u32) -> VideoInfo {
    super::init();
    coloured(format, width, height, "bt709")
}

/// RGB and grey keep their own colorimetry.
pub fn coloured(format: VideoFormat, width: u32, height: u32, colorimetry: &str) -> VideoInfo {
    super::init();
    let colorimetry = colorimetry.parse().unwrap();
    let is_yuv = gst_video::VideoFormatInfo::from_format(format).is_yuv();
    let builder = VideoInfo::builder(format, width, height).fps(RATE);
    builder.colorimetry_if(&colorimetry, is_yuv).build().unwrap()
}

/// For tests in which the picture does not matter.
pub fn tiny() -> VideoInfo {
    info(VideoFormat::Gray8, 32, 24)
}

pub fn tiny_frame(number: u64) -> gst::Buffer {
    frame(vec![90 + number as u8 % 2 * 9; 32 * 24], number)
}

pub fn frame(bytes: Vec<u8>, number: u64) -> gst::Buffer {
    let mut buffer = gst::Buffer::from_mut_slice(bytes);
    buffer.make_mut().set_pts(PERIOD * number);
    buffer.make_mut().set_duration(PERIOD);
    buffer.make_mut().set_offset(number);
    buffer
}

pub fn stamp(number: u64) -> Stamp {
    Stamp::at_rate(number, RATE.into())
}

/// As any program can do it, by the meta's name.
pub fn with_record(mut buffer: gst::Buffer, record: &Record) -> gst::Buffer {
    let mut meta = gst::meta::CustomMeta::add(buffer.make_mut(), "TbdRecordMeta").unwrap();
    meta.mut_structure().set("json", record.to_json());
    buffer
}

/// A ball in frames of odd size.
pub struct Clip {
    pub scene: Scene,
    pub info: VideoInfo,
}

impl Clip {
    pub fn new(objects: usize) -> Self {
        let mut options = Options::default();
        (options.width, options.height, options.frames_per_second) = (481, 271, RATE.into());
        (options.radius, options.speed, options.objects) = (6.0, 3.0, objects);
        Self { scene: Scene::new(options).unwrap(), info: info(VideoFormat::I420, 481, 271) }
    }

    pub fn frame(&self, number: u64) -> gst::Buffer {
        let mut buffer = frame(vec![0; self.info.size()], number);
        let mut mapped =
            VideoFrameRef::from_buffer_ref_writable(buffer.make_mut(), &self.info).unwrap();
        let [luma, blue, red, _] = mapped.planes_data_mut();
        let strides = [0, 1, 2].map(|plane| self.info.stride()[plane] as usize);
        self.scene.paint(number, [luma, blue, red], strides).unwrap();
        drop(mapped);
        buffer
    }

    pub fn frames(&self, numbers: std::ops::Range<u64>) -> impl Iterator<Item = gst::Buffer> {
        numbers.map(|number| self.frame(number))
    }
}

/// With GStreamer's converter, into rows that are padded by `padding` pixels.
pub fn convert(
    source: &gst::Buffer,
    from: &VideoInfo,
    to: &VideoInfo,
    padding: u32,
) -> gst::Buffer {
    let mut padded = to.clone();
    padded.align(&mut gst_video::VideoAlignment::new(0, 0, 0, padding, &[0; 4])).unwrap();
    let mut buffer = frame(vec![0; padded.size()], source.offset());
    let (flags, offsets, strides) =
        (gst_video::VideoFrameFlags::empty(), padded.offset(), padded.stride());
    let (format, width, height) = (to.format(), to.width(), to.height());
    gst_video::VideoMeta::add_full(
        buffer.make_mut(),
        flags,
        format,
        width,
        height,
        offsets,
        strides,
    )
    .unwrap();
    let mut config = gst_video::VideoConverterConfig::new();
    config.set_dither_method(gst_video::VideoDitherMethod::None);
    gst_video::VideoConverter::new(from, to, Some(config)).unwrap().frame_ref(
        &VideoFrameRef::from_buffer_ref_readable(source.as_ref(), from).unwrap(),
        &mut VideoFrameRef::from_buffer_ref_writable(buffer.make_mut(), to).unwrap(),
    );
    buffer
}

/// Every format that the elements must take.
pub fn formats() -> impl Iterator<Item = VideoFormat> {
    super::init();
    let names = "I420 YV12 NV12 NV21 Y42B Y444 YUY2 UYVY v210 I420_10LE I422_10LE P010_10LE GRAY8 \
                 GRAY16_LE RGB BGR RGBx BGRx xRGB xBGR RGBA BGRA ARGB ABGR";
    names.split_whitespace().map(VideoFormat::from_string)
}

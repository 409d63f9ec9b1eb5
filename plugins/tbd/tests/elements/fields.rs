//! Interlaced video through the elements.

use gst_video::prelude::*;
use gst_video::{VideoBufferFlags, VideoFormat, VideoInfo, VideoInterlaceMode};
use tbd::FieldOrder;

use crate::support::clip::{self, convert, info, with_record};
use crate::support::key::{Picture, flight};
use crate::support::*;

fn with_mode(video: &VideoInfo, mode: VideoInterlaceMode) -> VideoInfo {
    VideoInfo::builder_from_info(video).interlace_mode(mode).build().unwrap()
}

#[test]
fn fields_of_every_depth_are_tracked_and_leave_as_fields() {
    let mut options = tbd::synth::Options::default();
    (options.width, options.height, options.radius) = (480, 272, 7.0);
    let (scene, plain) =
        (tbd::synth::Scene::new(options).unwrap(), info(VideoFormat::I420, 480, 272));
    for (format, mode, flags, order) in [
        (
            VideoFormat::V210,
            VideoInterlaceMode::Interleaved,
            VideoBufferFlags::TFF,
            FieldOrder::TopFirst,
        ),
        (
            VideoFormat::I42210le,
            VideoInterlaceMode::Interleaved,
            VideoBufferFlags::empty(),
            FieldOrder::BottomFirst,
        ),
        (
            VideoFormat::Uyvy,
            VideoInterlaceMode::Mixed,
            VideoBufferFlags::INTERLACED,
            FieldOrder::BottomFirst,
        ),
    ] {
        let video = info(format, 480, 272);
        let frame = |number: u64| {
            let [mut first, second] = [0, 1].map(|field| {
                let pixels =
                    scene.shot(2 * number + field).planes().map(|plane| plane.data).concat();
                bytes(&convert(&clip::frame(pixels, 0), &plain, &video, 0))
            });
            let (mut start, later) = (0, order.first_rows()[1]);
            for stride in video.stride().iter().map(|stride| *stride as usize) {
                for at in (later..272).step_by(2).map(|row| start + row * stride) {
                    first[at..at + stride].copy_from_slice(&second[at..at + stride]);
                }
                start += 272 * stride;
            }
            let mut buffer = clip::frame(first, number);
            buffer.make_mut().set_video_flags(flags);
            buffer
        };
        let mut harness = harness("tbdtrack", &with_mode(&video, mode));
        let output = pass(&mut harness, (0..12).map(frame));
        let last = &records(&output)[11];
        assert_eq!(
            (errors(&harness), last.fields, output[11].video_flags()),
            (vec![], Some(order), flags)
        );
        assert!(
            last.objects[0].curve.at(1.0).distance(scene.record(23).objects[0].curve.at(1.0)) < 2.0,
            "{format}"
        );
        assert_eq!(
            VideoInfo::from_caps(
                &harness
                    .sinkpad()
                    .map(|pad| gst::prelude::PadExt::current_caps(&pad))
                    .unwrap()
                    .unwrap()
            )
            .unwrap()
            .interlace_mode(),
            mode
        );
    }
}

#[test]
fn graphics_move_from_field_to_field() {
    let video = with_mode(&info(VideoFormat::I420, 320, 180), VideoInterlaceMode::Interleaved);
    let mut harness = harness("tbdoverlay key=true outline=false", &video);
    harness.set_sink_caps_str("video/x-raw,format=RGBA");
    let frame = |number| {
        let mut record = flight(number);
        record.fields = Some(FieldOrder::BottomFirst);
        with_record(clip::frame(vec![200; video.size()], number), &record)
    };
    let picture = Picture(bytes(&pass(&mut harness, (0..5).map(frame))[4]), 320);
    let head = |y: usize| (0..320).rfind(|x| picture.alpha(*x, y) > 200).unwrap();
    assert!(
        head(101).abs_diff(110) < 3 && head(100).abs_diff(120) < 3,
        "{} {}",
        head(101),
        head(100)
    );
}

#[test]
fn graphics_keep_to_the_picture_between_a_scaler_s_borders() {
    let run = run::Run::new(&format!(
        "tbdtestsrc num-buffers=12 {} ! tbdtrack overlay=false ! videoscale \
         ! video/x-raw,width=480,height=480,pixel-aspect-ratio=1/1 ! tee name=t ! queue ! fakesink name=plain \
         t. ! queue ! tbdoverlay key=true ! video/x-raw,format=RGBA ! fakesink name=sink",
        run::SCENE
    ));
    let plain = run.collect("plain");
    let picture = Picture(bytes(&run.output()[11]), 480);
    let place = records(&plain.lock())[11].objects[0].curve.at(0.5);
    assert!(picture.alpha(place.x.round() as usize, place.y.round() as usize + 104) > 200);
}

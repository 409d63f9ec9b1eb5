use gst::prelude::*;
use gst_video::{VideoFormat, VideoInfo};
use tbd::{Curve, Object, Point, Record, State};

use crate::support::clip::{self, Clip, coloured, convert, formats, info};
use crate::support::{bytes, errors, harness, pass, records};

const COLORIMETRIES: [&str; 4] = ["bt601", "bt709", "bt2020", "1:4:7:1"];

#[test]
fn without_the_overlay_nothing_changes_in_any_format() {
    let clip = Clip::new(1);
    for format in formats() {
        let info = info(format, 481, 271);
        let frames: Vec<_> =
            clip.frames(0..10).map(|f| convert(&f, &clip.info, &info, 0)).collect();
        let mut harness = harness("tbdtrack overlay=false lookahead=2", &info);
        let output = pass(&mut harness, frames.iter().map(|frame| frame.copy_deep().unwrap()));
        assert!(records(&output).iter().any(|record| !record.objects.is_empty()), "{format}");
        let whole =
            |f: &gst::Buffer| (f.pts(), f.dts(), f.duration(), f.offset(), f.flags(), bytes(f));
        assert!(output.iter().map(whole).eq(frames.iter().map(whole)), "{format}");
    }
}

#[test]
fn every_format_tracks_as_well_as_i420() {
    let clip = Clip::new(1);
    let tiou = |info: &VideoInfo, padding: u32| {
        let frames = clip.frames(0..24).map(|frame| convert(&frame, &clip.info, info, padding));
        let mut harness = harness("tbdtrack", info);
        let output = pass(&mut harness, frames);
        assert_eq!(errors(&harness), [""; 0]);
        tbd::eval::score(&clip.scene.truth(10..24), &records(&output)).tiou.unwrap()
    };
    let reference = tiou(&clip.info, 0);
    assert!(reference > 0.7, "{reference}");
    for (format, colorimetry) in formats().zip(COLORIMETRIES.iter().cycle()) {
        let tiou = tiou(&coloured(format, 481, 271, colorimetry), 48);
        assert!(tiou > reference - 0.06, "{format} in {colorimetry}: {tiou} against {reference}");
    }
}

/// Two frames of a ball that ends in the bottom right corner, with a thick trail.
fn draw_to_corner(info: &VideoInfo, background: &gst::Buffer, colour: u32) -> gst::Buffer {
    let style = format!("tbdoverlay colour={colour} trail-width=16 trail-length=60 outline=false");
    let frames = [(0, 20.0), (1, 58.0)].map(|(number, x)| {
        let mut record = Record::new(clip::stamp(number), 67, 35, State::Analysed);
        let curve = Curve::line(Point::new(x - 8.0, 30.0), Point::new(x + 8.0, 30.0));
        record.objects.push(Object::new(1, 3.0, curve));
        clip::with_record(background.clone(), &record)
    });
    pass(&mut harness(&style, info), frames).remove(1)
}

#[test]
fn graphics_have_their_colour_in_every_format_and_touch_nothing_else() {
    let rgb = info(VideoFormat::Rgbx, 67, 35);
    let grey = clip::frame(vec![100; rgb.size()], 0);
    for (format, colorimetry) in formats().flat_map(|f| COLORIMETRIES.map(|c| (f, c))) {
        let info = coloured(format, 67, 35, colorimetry);
        let background = convert(&grey, &rgb, &info, 48);
        let untouched = bytes(&background);
        // At 8 bits GStreamer's matrix is several codes out.
        let deep = clip::info(VideoFormat::Argb64, 67, 35);
        let to_rgb = |frame: &_| bytes(&convert(&convert(frame, &info, &deep, 0), &deep, &rgb, 0));
        let before = to_rgb(&background);
        for colour in [0xffe0_3010u32, 0xff20_c040, 0xff00_00ff, 0xffff_ffff] {
            let drawn = draw_to_corner(&info, &background, colour);
            let after = to_rgb(&drawn);
            let [_, mut expected @ ..] = colour.to_be_bytes();
            if info.is_gray() {
                let [red, green, blue] = expected.map(f32::from);
                expected = [(0.299 * red + 0.587 * green + 0.114 * blue) as u8; 3];
            }
            for (x, y) in [(40, 30), (66, 34)] {
                let found = &after[(y * 67 + x) * 4..][..3];
                let is_close = found.iter().zip(expected).all(|(a, b)| a.abs_diff(b) <= 4);
                assert!(is_close, "{format} in {colorimetry} at {x}: {found:?} for {expected:?}");
            }
            assert!(after[..16 * 67 * 4] == before[..16 * 67 * 4], "{format}");
        }
        assert!(bytes(&background) == untouched, "{format}: shared memory was drawn on");
    }
}

#[test]
fn white_is_the_graphics_white_of_high_dynamic_range() {
    for (colorimetry, code) in [("bt2020", 940), ("bt2100-hlg", 721), ("bt2100-pq", 572)] {
        let info = coloured(VideoFormat::I42210le, 67, 35, colorimetry);
        let drawn = draw_to_corner(&info, &clip::frame(vec![0; info.size()], 0), u32::MAX);
        let pixel = &bytes(&drawn)[30 * info.stride()[0] as usize + 2 * 60..];
        assert_eq!(u16::from_le_bytes([pixel[0], pixel[1]]), code, "{colorimetry}");
    }
}

#[test]
fn caps_change_mid_stream_and_tracking_goes_on() {
    let (clip, larger) = (Clip::new(1), info(VideoFormat::Uyvy, 720, 406));
    let mut harness = harness("tbdtrack lookahead=4", &clip.info);
    clip.frames(0..15).for_each(|frame| _ = harness.push(frame).unwrap());
    harness.set_src_caps(larger.to_caps().unwrap());
    let frames = clip.frames(15..35).map(|frame| convert(&frame, &clip.info, &larger, 0));
    let records = records(&pass(&mut harness, frames));
    let widths = [[481; 15].as_slice(), &[720; 20]].concat();
    assert!(records.iter().map(|record| (record.frame, record.width)).eq((0..).zip(widths)));
    let middle = |record: &Record| record.objects[0].curve.at(0.5) / f64::from(record.width);
    for number in [14, 34] {
        let error = middle(&records[number]).distance(middle(&clip.scene.record(number as u64)));
        assert!(error < 0.01, "frame {number}: {error}");
    }
}

#[test]
fn speed_in_kmh_allows_for_the_shape_of_pixels() {
    let clip = Clip::new(1);
    let mean_speed = |width: u32, aspect: (i32, i32)| {
        let info = VideoInfo::builder(VideoFormat::I420, width, 271).fps(clip::RATE).par(aspect);
        let info = info.build().unwrap();
        let frames = clip.frames(0..30).map(|frame| convert(&frame, &clip.info, &info, 0));
        let mut harness = harness("tbdtrack pixels-per-metre=100 lookahead=4", &info);
        let records = records(&pass(&mut harness, frames));
        assert_eq!(harness.sinkpad().unwrap().current_caps(), info.to_caps().ok());
        records[15..].iter().map(|r| r.objects[0].speed_kmh.unwrap()).sum::<f64>() / 15.0
    };
    let (square, wide) = (mean_speed(481, (1, 1)), mean_speed(361, (4, 3)));
    assert!((wide / square - 1.0).abs() < 0.05, "{wide} against {square}");
}

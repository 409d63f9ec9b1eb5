use std::io::Read;
use std::net::TcpListener;
use std::process::{Command, Stdio};

use gst::prelude::*;
use gst_video::VideoRegionOfInterestMeta;
use tbd::Record;

use crate::support::clip::{Clip, tiny, tiny_frame};
use crate::support::run::{Run, SCENE};
use crate::support::{assert_one_error, bytes, gst_launch, harness, parse_lines, pass};
use crate::support::{plugin_path, records, wait_until};

const FRAMES: usize = 30;

fn tracker(properties: &str) -> String {
    format!("tbdtestsrc num-buffers={FRAMES} {SCENE} ! tbdtrack name=tracker {properties}")
}

fn text_of(buffers: &[gst::Buffer]) -> String {
    String::from_utf8(buffers.iter().flat_map(|buffer| bytes(buffer)).collect()).unwrap()
}

#[test]
fn every_route_carries_the_same_record() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("ball é 100% #1!.jsonl");
    let tracker = tracker("lookahead=3 post-messages=true");
    let run =
        Run::new(&format!("{tracker} ! fakesink name=video tracker.meta ! fakesink name=lines"));
    run.element("tracker").set_property("location", path.to_str());
    let (video, lines) = (run.collect("video"), run.collect("lines"));
    let messages = run.play();

    let (video, lines) = (video.lock(), lines.lock());
    let on_frames = records(&video);
    assert!(on_frames.len() == FRAMES && !on_frames[FRAMES - 1].objects.is_empty());
    assert_eq!(parse_lines(&std::fs::read_to_string(path).unwrap()), on_frames);
    assert_eq!(parse_lines(&text_of(&lines)), on_frames);
    let times = |buffer: &gst::Buffer| (buffer.pts(), buffer.duration());
    assert!(lines.iter().map(times).eq(video.iter().map(times)));
    let posted = messages.iter().filter_map(|m| m.structure()).filter(|s| s.has_name("tbd-record"));
    assert!(posted.map(|s| Record::from_json(s.get("json").unwrap()).unwrap()).eq(on_frames));
}

#[test]
fn each_object_has_a_region_and_a_second_tracker_replaces_them() {
    let clip = Clip::new(2);
    let first =
        pass(&mut harness("tbdtrack overlay=false max-objects=2", &clip.info), clip.frames(0..16));
    let second = pass(&mut harness("tbdtrack", &clip.info), first.clone());
    for (frame, count) in [(&first[15], 2), (&second[15], 1)] {
        let objects = gsttbd::record(frame).unwrap().objects;
        let regions: Vec<_> = frame.iter_meta::<VideoRegionOfInterestMeta>().collect();
        assert_eq!((objects.len(), regions.len()), (count, count));
        for object in objects {
            let region = regions.iter().find(|region| region.id() as u64 == object.id).unwrap();
            let (x, y, width, height) = region.rect();
            let middle = object.curve.at(0.5);
            assert!(
                (x..x + width).contains(&(middle.x as u32))
                    && (y..y + height).contains(&(middle.y as u32))
            );
            assert_eq!(region.param("tbd-object").unwrap().get("radius"), Ok(object.radius));
        }
    }
}

/// Muxes the records beside H.264, and returns those written and the buffers read back.
fn through_file(muxer: &str, demuxer: &str, caps: &str) -> (Vec<Record>, Vec<gst::Buffer>) {
    let file = tempfile::NamedTempFile::new().unwrap();
    let (tracker, path) = (tracker(""), file.path());
    // The encoder's default delay is longer than the clip, which must not stall the muxer.
    let run = Run::new(&format!(
        "{tracker} ! identity name=sink ! x264enc ! h264parse ! {muxer} name=mux ! filesink location={path:?} \
         tracker.meta ! {caps} ! mux."
    ));
    let (written, element) = (run.collect("sink"), run.element("tracker"));
    // A pause puts a gap among the records, which must leave no trace in the file.
    element.static_pad("src").unwrap().add_probe(gst::PadProbeType::BUFFER, move |pad, info| {
        if info.buffer().unwrap().offset() == 5 {
            let element = pad.parent_element().unwrap();
            std::thread::sleep(std::time::Duration::from_millis(50));
            let state = element.current_state();
            element.set_state(gst::State::Playing).unwrap();
            element.set_state(gst::State::Paused).unwrap();
            element.set_state(state).unwrap();
        }
        gst::PadProbeReturn::Ok
    });
    run.play();
    let written = written.lock().clone();
    let run = Run::new(&format!(
        "filesrc location={path:?} ! {demuxer} name=demux demux. ! video/x-h264 ! queue ! fakesink name=video \
         demux. ! {} ! queue ! fakesink name=sink",
        caps.split(',').next().unwrap()
    ));
    let (video, read) = (run.collect("video"), run.output());
    assert_eq!((written.len(), video.lock().len()), (FRAMES, FRAMES));
    (records(&written), read)
}

#[test]
fn records_come_back_from_matroska_and_mp4() {
    for (muxer, demuxer) in [("matroskamux", "matroskademux"), ("mp4mux", "qtdemux")] {
        let (written, read) = through_file(muxer, demuxer, "text/x-raw");
        let record = |buffer: &gst::Buffer| {
            let text = String::from_utf8(bytes(buffer)).unwrap().replace("&quot;", "\"");
            Record::from_json(&text).unwrap()
        };
        assert_eq!(read.iter().map(record).collect::<Vec<_>>(), written, "{muxer}");
        let since_first =
            |buffer: &gst::Buffer| (buffer.pts().unwrap() - read[0].pts().unwrap()).nseconds();
        assert!(
            read.iter().map(since_first).eq(written.iter().map(|r| r.pts_ns.unwrap())),
            "{muxer}"
        );
    }
}

#[test]
fn records_come_back_from_mpeg_ts_as_klv() {
    let (written, read) = through_file("mpegtsmux", "tsdemux", "meta/x-klv");
    let record = |buffer: &gst::Buffer| {
        let packet = bytes(buffer);
        assert_eq!(packet[..4], [0x06, 0x0e, 0x2b, 0x34]);
        assert!(packet[16] > 0x80);
        let (digits, value) = packet[17..].split_at(usize::from(packet[16] & 0x7f));
        assert_eq!(digits.iter().fold(0, |sum, digit| sum << 8 | usize::from(*digit)), value.len());
        Record::from_json(std::str::from_utf8(value).unwrap()).unwrap()
    };
    assert_eq!(read.iter().map(record).collect::<Vec<_>>(), written);
}

#[test]
fn records_feed_a_socket() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (tracker, port) = (tracker(""), listener.local_addr().unwrap().port());
    let reading = std::thread::spawn(move || {
        let mut text = String::new();
        listener.accept().unwrap().0.read_to_string(&mut text).map(|_| text).unwrap()
    });
    let frames = Run::new(&format!(
        "{tracker} ! fakesink name=sink tracker.meta ! tcpclientsink host=127.0.0.1 port={port} sync=false"
    ))
    .output();
    assert_eq!(parse_lines(&reading.join().unwrap()), records(&frames));
}

#[test]
fn the_meta_pad_comes_and_goes_while_playing() {
    let mut video = harness("tbdtrack", &tiny());
    let element = video.element().unwrap();
    for number in 0..3 {
        let pad = element.request_pad_simple("meta").unwrap();
        let reader = gst_app::AppSink::builder().sync(false).build();
        reader.set_state(gst::State::Playing).unwrap();
        pad.link(&reader.static_pad("sink").unwrap()).unwrap();
        video.push_and_pull(tiny_frame(number)).unwrap();
        let line = reader.pull_sample().unwrap().buffer_owned().unwrap();
        assert_eq!(parse_lines(&text_of(&[line]))[0].frame, number);
        element.release_request_pad(&pad);
        reader.set_state(gst::State::Null).unwrap();
    }
}

#[test]
fn a_reader_that_takes_no_records_is_named() {
    let run = Run::new(&format!(
        "{} ! fakesink tracker.meta ! capsfilter name=only ! fakesink",
        tracker("")
    ));
    run.element("only").set_property("caps", gst::Caps::new_empty_simple("audio/x-raw"));
    assert_one_error(&run.errors(), "neither UTF-8 text nor KLV");
}

#[test]
fn sigkill_leaves_whole_lines_with_none_missing() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let pipeline = format!(
        "tbdtestsrc ! video/x-raw,width=16,height=16 ! tbdtrack location={} ! fdsink sync=false",
        file.path().display()
    );
    let mut process = gst_launch(&pipeline).stdout(Stdio::piped()).spawn().unwrap();
    let mut video = process.stdout.take().unwrap();
    let counting =
        std::thread::spawn(move || std::io::copy(&mut video, &mut std::io::sink()).unwrap());
    wait_until(|| file.path().metadata().unwrap().len() > 50_000);
    process.kill().unwrap();
    process.wait().unwrap();
    let text = std::fs::read_to_string(file.path()).unwrap();
    let (records, frames) = (parse_lines(&text), counting.join().unwrap() / (16 * 16 * 3 / 2));
    assert!(text.ends_with('\n') && records.iter().zip(0..).all(|(record, n)| record.frame == n));
    assert!(
        frames > 0 && records.len() as u64 >= frames,
        "{} records, {frames} frames",
        records.len()
    );
}

#[test]
fn c_reads_the_meta() {
    let folder = tempfile::tempdir().unwrap();
    let (program, source) =
        (folder.path().join("read"), concat!(env!("CARGO_MANIFEST_DIR"), "/tests/read_meta.c"));
    let flags =
        Command::new("pkg-config").args(["--cflags", "--libs", "gstreamer-1.0"]).output().unwrap();
    let flags = String::from_utf8(flags.stdout).unwrap();
    let built = Command::new("cc")
        .arg(source)
        .arg("-o")
        .arg(&program)
        .args(flags.split_whitespace())
        .status();
    assert!(built.unwrap().success());
    let pipeline =
        format!("{} ! videoconvert ! video/x-raw,format=RGB ! fakesink name=sink", tracker(""));
    let printed = Command::new(program)
        .arg("--gst-plugin-load")
        .arg(plugin_path())
        .arg(&pipeline)
        .output()
        .unwrap();
    let printed = parse_lines(&String::from_utf8(printed.stdout).unwrap());
    assert_eq!(printed, records(&Run::new(&pipeline).output()));
}

#[test]
fn frames_that_are_not_kept_leave_empty_with_the_same_records() {
    let clip = Clip::new(1);
    let [whole, empty] = ["true", "false"].map(|keep| {
        let tracker = format!("tbdtrack lookahead=4 keep-video={keep}");
        pass(&mut harness(&tracker, &clip.info), clip.frames(0..16))
    });
    assert!(!records(&whole)[15].objects.is_empty() && whole[15].size() == clip.info.size());
    assert_eq!(records(&whole), records(&empty));
    for (whole, empty) in whole.iter().zip(&empty) {
        assert_eq!((empty.pts(), empty.size()), (whole.pts(), 0));
        assert!(empty.flags().contains(gst::BufferFlags::GAP));
    }
}

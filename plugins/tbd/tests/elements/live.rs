use std::io::Read;
use std::net::UdpSocket;
use std::process::Command;

use gst::prelude::*;
use gst_check::Harness;
use gst_video::VideoInfo;
use tbd::State;

use crate::support::clip::{Clip, tiny, tiny_frame};
use crate::support::run::{Run, SCENE};
use crate::support::{errors, harness, interference, messages, parse_lines, pass, records};
use crate::support::{wait_until, without_hanging};

/// So long that nothing is skipped, however busy the machine is.
const NO_DEADLINE: u64 = 600_000_000_000;

fn live_harness(element: &str, info: &VideoInfo) -> Harness {
    let mut harness = harness(element, info);
    harness.set_live(true);
    harness
}

#[test]
fn stalled_analysis_sheds_no_video_and_recovers() {
    let (clip, gate) = (Clip::new(1), interference::gate("stalled"));
    let mut harness = live_harness("tbdtrack name=stalled", &clip.info);
    let element = harness.element().unwrap();
    let stall = gate.lock();
    for frame in clip.frames(0..20) {
        harness.push(frame).unwrap();
        let queued: u32 = element.property::<gst::Structure>("stats").get("queued").unwrap();
        assert!(queued <= 4, "{queued} frames are held");
    }
    let shed: Vec<_> = (0..20).map(|_| harness.pull().unwrap()).collect();
    assert!(
        records(&shed).iter().map(|r| (r.frame, r.state)).eq((0..20).map(|n| (n, State::Skipped)))
    );
    let qos = messages(&harness, gst::MessageType::Qos);
    let gst::MessageView::Qos(last) = qos[19].view() else { unreachable!() };
    assert_eq!((last.get().3, last.stats().1.value()), (shed[19].pts(), 20));

    element.set_property("processing-deadline", NO_DEADLINE);
    drop(stall);
    let later = records(&pass(&mut harness, clip.frames(20..44)));
    assert!(later.iter().map(|record| record.frame).eq(20..44));
    assert!(tbd::eval::score(&clip.scene.truth(34..44), &later).recall.unwrap() > 0.8);
    assert_eq!(element.property::<gst::Structure>("stats").get("skipped"), Ok(20u64));
    assert_eq!(errors(&harness), [""; 0]);
}

#[test]
fn a_source_that_outruns_the_analysis_loses_no_frame() {
    interference::at_each_span("outrun", |span| {
        std::thread::sleep(std::time::Duration::from_millis(if span == "scene" { 25 } else { 0 }));
    });
    let run = Run::new(
        "tbdtestsrc is-live=true num-buffers=300 ! video/x-raw,width=64,height=48,framerate=200/1 \
         ! tbdtrack name=outrun processing-deadline=150000000 ! fakesink name=sink sync=true",
    );
    let output = run.output();
    assert!(output.iter().map(|frame| frame.offset()).eq(0..300));
    let skipped = records(&output)[150..].iter().filter(|r| r.state == State::Skipped).count();
    assert!((75..150).contains(&skipped), "{skipped} of the last 150 were skipped");
}

#[test]
fn frames_do_not_wait_for_the_lookahead_of_a_source_that_has_stopped() {
    let mut harness = live_harness("tbdtrack lookahead=8 processing-deadline=2000000000", &tiny());
    (0..3).for_each(|number| _ = harness.push(tiny_frame(number)).unwrap());
    let output: Vec<_> = (0..3).map(|_| harness.pull().unwrap()).collect();
    assert!(records(&output).iter().all(|record| record.state != State::Skipped));
}

#[test]
fn a_stalled_disk_holds_up_no_video_and_loses_no_record() {
    // Far more than a pipe holds.
    const FRAMES: u64 = 1500;
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("pipe");
    assert!(Command::new("mkfifo").arg(&path).status().unwrap().success());
    let element = format!("tbdtrack location={path:?}");
    let opening = std::thread::spawn(move || std::fs::File::open(path).unwrap());
    let mut harness = live_harness(&element, &tiny());
    let mut disk = opening.join().unwrap();
    (0..FRAMES).for_each(|number| _ = harness.push_and_pull(tiny_frame(number)).unwrap());
    let reading = std::thread::spawn(move || {
        let mut text = String::new();
        disk.read_to_string(&mut text).map(|_| text).unwrap()
    });
    drop(harness);
    let text = without_hanging(|| reading.join().unwrap());
    assert!(parse_lines(&text).iter().map(|record| record.frame).eq(0..FRAMES));
}

#[test]
fn a_stalled_reader_of_the_meta_pad_holds_up_no_video() {
    let mut harness = live_harness("tbdtrack", &tiny());
    let pad = harness.element().unwrap().request_pad_simple("meta").unwrap();
    pad.add_probe(gst::PadProbeType::BLOCK_DOWNSTREAM, |_, _| gst::PadProbeReturn::Ok);
    assert_eq!(pass(&mut harness, (0..4200).map(tiny_frame)).len(), 4200);
    assert_eq!(messages(&harness, gst::MessageType::Warning).len(), 1);
}

#[test]
fn tracking_resumes_over_srt_when_the_sender_restarts() {
    let sockets = [(); 2].map(|()| UdpSocket::bind("127.0.0.1:0").unwrap());
    let [inward, outward] = sockets.map(|socket| format!("srt://{}", socket.local_addr().unwrap()));
    let encode = "x264enc tune=zerolatency speed-preset=ultrafast key-int-max=10 bitrate=3000 ! mpegtsmux alignment=7";
    let chain = Run::new(&format!(
        "srtsrc uri={inward}?mode=listener keep-listening=true ! tsdemux ! h264parse ! avdec_h264 \
         ! tbdtrack processing-deadline=1000000000 ! identity name=tracked ! {encode} \
         ! srtsink uri={outward}?mode=listener wait-for-connection=false sync=false async=false"
    ));
    let viewer =
        Run::new(&format!("srtsrc uri={outward} ! tsdemux ! h264parse ! fakesink name=sink"));
    let (tracked, viewed) = (chain.collect("tracked"), viewer.collect("sink"));
    chain.set_state(gst::State::Playing);
    viewer.set_state(gst::State::Playing);
    for radius in [6.0, 12.0] {
        let scene = SCENE.replace("radius=6", &format!("radius={radius}"));
        let sender =
            Run::new(&format!("tbdtestsrc is-live=true {scene} ! {encode} ! srtsink uri={inward}"));
        sender.set_state(gst::State::Playing);
        let is_this_ball =
            |r: &tbd::Record| r.objects.iter().any(|o| (o.radius / radius - 1.0).abs() < 0.25);
        let mut found = 0;
        wait_until(|| {
            found += records(&std::mem::take(&mut *tracked.lock()))
                .iter()
                .filter(|r| is_this_ball(r))
                .count();
            found >= 15
        });
        viewed.lock().clear();
        wait_until(|| viewed.lock().len() >= 10);
    }
    assert!(chain.0.bus().unwrap().pop_filtered(&[gst::MessageType::Error]).is_none());
}

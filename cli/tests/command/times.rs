//! Files whose times are missing, offset, rounded, stale or slowed down, and their timecodes.

use crate::support::*;

/// The top speed and the last frame's time, in px/s and seconds.
fn pace(folder: &Folder, arguments: &str) -> (f64, f64) {
    let ended = folder.tbd(&format!("track {arguments} -t -")).ok();
    let speed = ended.stderr.split("top speed ").nth(1).unwrap().split(' ').next().unwrap();
    let records = parse_records(&ended.stdout);
    assert_eq!((records.len() as u64, records[0].pts_ns), (FRAMES, Some(0)), "{arguments}");
    (speed.parse().unwrap(), records[89].pts_ns.unwrap() as f64 / 1e9)
}

#[test]
fn every_way_of_timing_a_clip_gives_its_true_speed() {
    let folder = Folder::new();
    let copy = "-i clip.mp4 -an -c copy";
    folder.ffmpeg(&format!(
        "{copy} clip.ts -an -c copy clip.h264 -an -c copy -output_ts_offset 9 late.mkv"
    ));
    folder.ffmpeg(&format!(
        "{copy} -movflags use_metadata_tags -metadata com.android.capture.fps=240 slow.mp4"
    ));
    folder.ffmpeg("-i slow.mp4 -c copy slow.mkv");
    folder.ffmpeg(&format!("-itsscale 0.125 {copy} stale.mp4"));
    folder.ffmpeg("-i clip.mp4 -an -vf setpts=N/240/TB -r 240 -crf 12 fast.mp4");
    folder.ffmpeg("-i fast.mp4 -c copy fast.mkv");
    let (speed, end) = pace(&folder, "clip.mp4");
    for (arguments, faster, shorter) in [
        ("clip.ts", 1.0, 1.0),
        ("late.mkv", 1.0, 1.0),
        ("clip.h264", 1.0, 1.0),
        ("clip.h264 --fps 60", 2.0, 2.0),
        ("slow.mp4", 8.0, 1.0),
        ("slow.mkv", 8.0, 1.0),
        ("slow.mp4 --capture-rate 120", 4.0, 1.0),
        ("clip.mp4 --fps 240", 8.0, 1.0),
        ("stale.mp4", 8.0, 8.0),
    ] {
        let found = pace(&folder, arguments);
        assert!(
            (found.0 / speed / faster - 1.0).abs() < 0.01
                && (found.1 - end / shorter).abs() < 0.002,
            "{arguments}: {found:?}"
        );
    }
    let [exact, rounded] = ["fast.mp4", "fast.mkv"].map(|name| pace(&folder, name).0);
    assert!((rounded / exact - 1.0).abs() < 0.002, "{rounded} for {exact}");
    folder.tbd("track stale.mp4 -t stale.csv").ok();
    let rows = folder.read("stale.csv");
    let samples =
        rows.lines().map(|row| Vec::from_iter(row.split(','))).filter(|row| row[11].is_empty());
    assert!(samples.map(|row| row[1].parse::<f64>().unwrap()).is_sorted());
}

#[test]
fn nonsense_in_the_stamps_or_the_caps_changes_no_speed_and_loses_no_frame() {
    let folder = Folder::new();
    let retimed =
        "-an -fps_mode passthrough -enc_time_base 1/90000 -video_track_timescale 90000 -crf 12";
    folder.ffmpeg(&format!("-i clip.mp4 -vf select=gt(mod(n+1\\,7)\\,0) {retimed} gaps.mp4"));
    let bursts = "settb=1/90000,setpts=(floor(N/4)*4/30+mod(N\\,4)*0.002)/TB";
    folder.ffmpeg(&format!("-i clip.mp4 -vf {bursts} {retimed} bursts.mp4"));
    folder.ffmpeg("-i clip.mp4 -an -bf 0 -crf 12 plain.mkv");
    folder.ffmpeg("-i plain.mkv -c copy -bsf:v setts=pts=PTS+eq(N\\,20)*20000:dts=DTS stray.mkv");
    folder.ffmpeg("-i clip.mp4 -r 25 -vf setpts=N/25/TB slower.gif");
    let (speed, _) = pace(&folder, "clip.mp4");
    for (name, factor) in
        [("gaps.mp4", 1.0), ("bursts.mp4", 1.0), ("stray.mkv", 1.0), ("slower.gif", 25.0 / 30.0)]
    {
        let told = folder.tbd(&format!("track {name} -o out.mp4 -t out.jsonl")).ok().stderr;
        let found: f64 =
            told.split("top speed ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
        assert!(
            told.contains(" 1 track,") && (found / speed / factor - 1.0).abs() < 0.05,
            "{name}: {told}"
        );
        let last = folder.records("out.jsonl").pop().unwrap();
        assert!(
            (last.pts_ns.unwrap() as f64 * factor / 3e9 - 1.0).abs() < 0.05,
            "{name}: {last:?}"
        );
        assert_eq!(folder.count_frames("out.mp4"), last.frame + 1, "{name}");
    }
}

#[test]
fn a_live_transport_stream_keeps_its_own_steps_through_the_sender_s_first_rush() {
    let (folder, port) = (Folder::new(), free_port());
    let rig = folder.start(&format!("tbd track udp://127.0.0.1:{port} --timeout 0 -t out.jsonl"));
    let sender = folder.start(&format!(
        "ffmpeg -v error -re -stream_loop -1 -i clip.mp4 -c copy -f mpegts udp://127.0.0.1:{port}?pkt_size=1316"
    ));
    rig.until("frames come", || folder.count_lines("out.jsonl") > 60).stop();
    drop(sender);
    let times = Vec::from_iter(
        folder.records("out.jsonl").iter().map(|record| record.pts_ns.unwrap() / 1_000_000),
    );
    assert!(times[..60].windows(2).all(|two| two[1] - two[0] >= 32), "{times:?}");
}

#[test]
fn a_timecode_is_read_at_any_rate_and_android_s_creation_is_its_last_frame_s() {
    let folder = Folder::new();
    let first = |name: &str| {
        parse_records(&folder.tbd(&format!("track {name} -t -")).ok().stdout).remove(0)
    };
    let tiny = "-i clip.mp4 -t 0.5 -an -s 64x36";
    for (rate, timecode) in
        [("48000/1001", "10:00:00:47"), ("120000/1001", "10:01:00;08"), ("50", "10:00:00:00")]
    {
        folder.ffmpeg(&format!("{tiny} -r {rate} -timecode {timecode} tc.mov"));
        assert_eq!(first("tc.mov").timecode.as_deref(), Some(timecode));
    }
    folder.ffmpeg(&format!("{tiny} -r 50 -timecode 05:00:00:00 tc.mov"));
    let mut bytes = std::fs::read(folder.path("tc.mov")).unwrap();
    let entry = bytes.windows(12).rposition(|name| name == b"tmcd\0\0\0\0\0\0\0\x01").unwrap();
    assert_eq!(std::mem::replace(&mut bytes[entry + 28], 25), 50);
    folder.write("halved.mov", bytes);
    assert_eq!(first("halved.mov").timecode.as_deref(), Some("10:00:00:00"));

    folder.ffmpeg(&format!(
        "{tiny} -movflags use_metadata_tags -metadata com.android.version=14 \
         -metadata creation_time=2026-01-01T00:00:00Z phone.mp4"
    ));
    assert_eq!(first("phone.mp4").utc_ns, Some(1_767_225_599_500_000_000));
}

#[test]
fn a_stream_with_no_times_needs_its_rate_and_then_keeps_every_frame() {
    let folder = Folder::new();
    folder.ffmpeg("-i clip.mp4 -an -q:v 3 clip.mjpeg");
    folder.start("gst-launch-1.0 -q filesrc location=clip.mp4 ! qtdemux ! h264parse ! avdec_h264 ! openh264enc bitrate=4000000 \
        ! video/x-h264,stream-format=byte-stream ! filesink location=raw.h264").end().ok();
    folder.ffmpeg(
        "-i clip.mp4 -an -preset ultrafast -x265-params vui-timing-info=0:log-level=0 raw.h265",
    );
    for name in ["raw.h264", "raw.h265", "clip.mjpeg"] {
        folder.tbd(&format!("track {name} -o {name}.mp4")).fails(name, "--fps");
        assert!(!folder.path(format!("{name}.mp4")).exists());
        folder.tbd(&format!("track {name} --fps 45 -o out.mp4 -t out.jsonl")).ok();
        assert_eq!(
            (folder.count_frames("out.mp4"), &folder.stream("out.mp4", "video")["avg_frame_rate"]),
            (FRAMES, &"45/1".into())
        );
        folder.tbd(&format!("report {name} out.jsonl")).ok();
    }
}

#[test]
fn ranges_count_from_the_first_frame() {
    let folder = Folder::new();
    folder.ffmpeg(
        "-i clip.mp4 -c copy clip.ts -c copy -output_ts_offset 9 late.mkv -c copy clip.h264",
    );
    for name in ["clip.ts", "late.mkv", "clip.h264"] {
        let frames = |range: &str| {
            numbers(&parse_records(&folder.tbd(&format!("track {name} {range} -t -")).ok().stdout))
        };
        assert_eq!(frames("--start 2.5 --end 2.7"), Vec::from_iter(75..81), "{name}");
        assert_eq!(frames("--part 1/3"), Vec::from_iter(30..60), "{name}");
    }
}

#[test]
fn a_timecode_reaches_the_records_and_every_output() {
    let folder = Folder::new();
    folder.ffmpeg("-i clip.mp4 -t 1 -an -c:v prores_ks -timecode 10:00:00:00 -metadata creation_time=2026-01-01T00:00:00Z tc.mov");
    for name in ["out.mov", "out.mp4", "out.mkv", "out.ts"] {
        folder.tbd(&format!("track tc.mov --start 0.5 -o {name} -t out.jsonl")).ok();
        let again = parse_records(&folder.tbd(&format!("track {name} -t -")).ok().stdout);
        for records in [folder.records("out.jsonl"), again] {
            assert_eq!(
                [0, 14].map(|k| records[k].timecode.as_deref()),
                [Some("10:00:00:15"), Some("10:00:00:29")],
                "{name}"
            );
        }
    }
    assert_eq!(folder.records("out.jsonl")[0].utc_ns, Some(1_767_225_600_500_000_000));
    assert_eq!(folder.stream("out.mov", "data")["tags"]["timecode"], "10:00:00:15");
}

#[test]
fn a_flag_with_nothing_to_act_on_is_named() {
    let folder = Folder::new();
    for flag in [
        "--samples 3",
        "--segment 1",
        "--timeout 3",
        "--trail-length 2",
        "--singles true",
        "--reconnect",
        "--bitrate 99",
        "--processing-deadline 5000000",
    ] {
        let told = folder.tbd(&format!("track clip.mp4 --end 0.1 {flag}")).ok().stderr;
        assert!(
            told.contains(flag.split(' ').next().unwrap()) && told.contains("no effect"),
            "{told}"
        );
    }
    folder.tbd("track clip.mp4 --fps 60 --capture-rate 120").fails("clip.mp4", "must agree");
}

#[test]
fn a_long_file_is_tracked_in_chunks_with_the_same_result() {
    let folder = Folder::new();
    folder.ffmpeg("-stream_loop 14 -i clip.mp4 -an -c copy long.mp4");
    let [one, several] = [1, 3].map(|jobs| {
        parse_records(&folder.tbd(&format!("track long.mp4 --jobs {jobs} -t -")).ok().stdout)
    });
    assert_eq!(numbers(&several), Vec::from_iter(0..15 * FRAMES));
    let is_same = |(a, b): &(&tbd::Record, &tbd::Record)| {
        let apart = a
            .objects
            .first()
            .zip(b.objects.first())
            .map(|(a, b)| a.curve.at(0.5).distance(b.curve.at(0.5)));
        a.pts_ns == b.pts_ns && a.objects.len() == b.objects.len() && apart < Some(0.5)
    };
    assert!(one.iter().zip(&several).filter(is_same).count() > one.len() * 99 / 100);
    assert_eq!(several[674].objects[0].id, several[675].objects[0].id);
}

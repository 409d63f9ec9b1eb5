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
fn a_stream_with_no_times_needs_its_rate_and_then_keeps_every_frame() {
    let folder = Folder::new();
    folder.ffmpeg("-i clip.mp4 -an -q:v 3 clip.mjpeg");
    folder.start("gst-launch-1.0 -q filesrc location=clip.mp4 ! qtdemux ! h264parse ! avdec_h264 ! openh264enc bitrate=4000000 \
        ! video/x-h264,stream-format=byte-stream ! filesink location=raw.h264").end().ok();
    for name in ["raw.h264", "clip.mjpeg"] {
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

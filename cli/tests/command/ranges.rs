//! `--start`, `--end`, `--part`, `--segment` and `tbd join`.

use tbd::Record;
use tbd::eval::score;

use crate::support::*;

fn stamps(records: &[Record]) -> Vec<(u64, Option<u64>)> {
    records.iter().map(|record| (record.frame, record.pts_ns)).collect()
}

#[test]
fn a_range_has_the_whole_files_numbers_and_times() {
    let folder = Folder::new();
    // Frames are missing, so that no number follows from a time.
    let gaps = "-i clip.mp4 -an -vf select=mod(n\\,7) -fps_mode passthrough -preset veryfast -g 5";
    for name in ["gaps.mp4", "gaps.mkv", "gaps.ts"] {
        folder.ffmpeg(&format!("{gaps} {name}"));
        let whole = parse_records(&folder.tbd(&format!("track {name} -t -")).ok().stdout);
        let part =
            folder.tbd(&format!("track {name} --start 2.51 --end 0:02.81 -t - -o out.mp4")).ok();
        let mut expected = stamps(&whole);
        expected.retain(|(_, time)| (2_510_000_000..2_810_000_000).contains(&time.unwrap()));
        assert_eq!(stamps(&parse_records(&part.stdout)), expected, "{name}");
        assert_eq!(folder.count_frames("out.mp4"), expected.len() as u64, "{name}");
    }
}

#[test]
fn a_range_is_tracked_from_its_first_frame_and_keeps_its_sound() {
    let folder = Folder::new();
    let part = folder.tbd("track clip.mp4 --start 2.5 --end 2.9 -t - -o out.mp4").ok();
    assert_eq!(score(&scene().truth(75..87), &parse_records(&part.stdout)).recall, Some(1.0));
    let seconds = folder.stream("out.mp4", "audio")["duration"].as_str().unwrap().parse::<f64>();
    assert!((seconds.unwrap() - 0.4).abs() < 0.07);
}

#[test]
fn joining_keeps_a_track_across_seams_and_parts_others() {
    let folder = Folder::new();
    let mut records = folder.write_true_records("true.jsonl");
    records[60].objects.clear();
    for (name, frames, id) in [("a", 0..30, 4), ("b", 30..60, 9), ("c", 60..90, 4)] {
        let lines = records[frames].iter_mut().map(|record| {
            record.objects.iter_mut().for_each(|object| object.id = id);
            record.to_json() + "\n"
        });
        folder.write(name, lines.collect::<String>());
    }
    let joined = parse_records(&folder.tbd("join c a b").ok().stdout);
    assert_eq!(stamps(&joined), stamps(&records));
    assert_eq!([0, 29, 30, 59, 61].map(|frame| joined[frame].objects[0].id), [4, 4, 4, 4, 5]);

    folder.tbd("join a c -t out.jsonl").fails("c", "frames 30 to 59 are missing");
    folder.tbd("join a b true.jsonl -t out.jsonl").fails("true.jsonl", "frame 0 comes twice");
    assert!(!folder.path("out.jsonl").exists());
}

#[test]
fn a_part_with_no_frame_is_an_empty_file() {
    let folder = Folder::new();
    folder.tbd("track clip.mp4 --part 1/1000 -t out.jsonl").ok();
    assert_eq!(folder.read("out.jsonl"), "");
}

#[test]
fn segments_pair_up_and_overwrite_nothing() {
    let folder = Folder::new();
    folder.write("s-000004.jsonl", "earlier");
    folder.tbd("track clip.mp4 --segment 1.2 -o s.mkv -t s.jsonl").ok();
    for (name, frames) in [("s-000005", 36), ("s-000006", 36), ("s-000007", 18)] {
        let records = folder.records(format!("{name}.jsonl"));
        assert_eq!((numbers(&records), records[0].pts_ns), (Vec::from_iter(0..frames), Some(0)));
        assert_eq!(folder.count_frames(format!("{name}.mkv")), frames);
        assert!(folder.stream(format!("{name}.mkv"), "audio").is_object());
    }
    assert_eq!(folder.read("s-000004.jsonl"), "earlier");
}

#[test]
fn a_range_of_an_open_gop_has_the_numbers_of_one_pass() {
    let folder = Folder::new();
    folder.ffmpeg("-stream_loop 2 -i clip.mp4 -an -s 160x90 -x264-params open-gop=1:keyint=47:scenecut=0:b-adapt=0 -preset veryfast open.mkv");
    folder.ffmpeg("-i open.mkv -c copy open.mp4");
    for (name, start) in [("open.mkv", 4), ("open.mkv", 7), ("open.mp4", 7)] {
        folder.tbd(&format!("track {name} --start {start} -t part.jsonl")).ok();
        assert_eq!(
            numbers(&folder.records("part.jsonl")),
            Vec::from_iter(30 * start..3 * FRAMES),
            "{name}"
        );
    }
}

//! The sound of files: it stays in step, and never costs a frame.

use crate::support::*;

#[test]
fn a_beep_stays_within_ten_milliseconds_of_its_frame() {
    let folder = Folder::new();
    folder.ffmpeg("-i clip.mp4 -f lavfi -i aevalsrc=if(between(t\\,1\\,1.2)\\,sin(6000*t)/2\\,0):s=8000:d=3 -map 0:v -map 1 -c:v copy -c:a pcm_alaw beep.mov");
    for (name, start) in
        [("out.mp4", 0.0), ("out.mkv", 0.0), ("out.ts", 0.0), ("out.webm", 0.0), ("out.mov", 0.5)]
    {
        folder.tbd(&format!("track beep.mov --start {start} --end 1.5 -o {name}")).ok();
        let heard =
            folder.sound(name).iter().position(|sample| sample.abs() > 0.2).unwrap() as f64 / 48e3;
        assert!((start + heard - 1.0).abs() < 0.01, "{name}: {heard}");
    }
}

#[test]
fn sound_of_any_channels_is_heard() {
    let folder = Folder::new();
    for (layout, name, channels) in [
        ("quad", "in.mov", 2),
        ("5.1", "in.mov", 6),
        ("7.1", "in.mkv", 2),
        ("hexadecagonal", "in.mkv", 2),
    ] {
        folder.ffmpeg(&format!("-i clip.mp4 -f lavfi -i aevalsrc=sin(3000*t)/2:c={layout}:d=1 -map 0:v -map 1 -c:v copy -c:a pcm_s16le {name}"));
        let told = folder.tbd(&format!("track {name} --end 1 -o out.mp4")).ok().stderr;
        assert_eq!(
            (folder.count_frames("out.mp4"), told.contains("mixed down")),
            (30, channels == 2),
            "{layout}: {told}"
        );
        assert!(
            folder.stream("out.mp4", "audio")["channels"] == channels
                && is_heard(&folder.sound("out.mp4")),
            "{layout}"
        );
    }
}

#[test]
fn sound_that_starts_late_or_pauses_keeps_its_place() {
    let folder = Folder::new();
    for name in ["holes.ts", "holes.mkv"] {
        folder.ffmpeg(&format!("-i clip.mp4 -c:v copy -af aselect=between(t\\,0.6\\,1)+gt(t\\,2) -c:a ac3 -pes_payload_size 0 -muxdelay 0.01 {name}"));
        folder.tbd(&format!("track {name} -o out.mp4")).ok();
        let sound = folder.sound("out.mp4");
        let heard = [0.2, 0.8, 1.5, 2.5]
            .map(|seconds| is_heard(&sound[(seconds * 48e3) as usize..][..2000]));
        assert_eq!(
            (folder.count_frames("out.mp4"), heard),
            (FRAMES, [false, true, false, true]),
            "{name}"
        );
    }
}

#[test]
fn further_tracks_are_named_and_a_change_of_streams_loses_no_frame() {
    let folder = Folder::new();
    folder.ffmpeg("-i clip.mp4 -map 0 -map 0:a -c copy a.ts -c:v copy -c:a mp2 -mpegts_start_pid 0x200 -mpegts_pmt_start_pid 0x1100 -tables_version 1 b.ts");
    folder.shell("cat a.ts b.ts >both.ts").ok();
    let told = folder.tbd("track both.ts -o out.mkv -t out.jsonl").ok().stderr;
    assert!(told.contains("a further sound track"), "{told}");
    assert_eq!(folder.count_frames("out.mkv"), 2 * FRAMES);
    assert!(folder.records("out.jsonl").is_sorted_by(|a, b| a.pts_ns < b.pts_ns));
}

#[test]
fn sound_at_96_khz_is_whole_and_a_track_that_is_not_understood_is_named() {
    let folder = Folder::new();
    let beep = "aevalsrc=between(t\\,2\\,2.2)*sin(6000*t)/2:s=96000:d=3";
    folder.ffmpeg(&format!(
        "-i clip.mp4 -f lavfi -i {beep} -map 0:v -map 1 -c:v copy -c:a pcm_s24le fine.mov"
    ));
    for start in [0.0, 1.5] {
        folder.tbd(&format!("track fine.mov --start {start} -o out.mp4")).ok();
        let heard = folder.sound("out.mp4").iter().position(|sample| sample.abs() > 0.2);
        assert!(
            heard.is_some_and(|sample| (start + sample as f64 / 48e3 - 2.0).abs() < 0.01),
            "{start}: {heard:?}"
        );
    }
    folder.write_true_records("true.jsonl");
    // It is then opened once. See docs/command.md for what `qtdemux` can do to this file the second time.
    folder.tbd("render fine.mov true.jsonl --start 1.5 --force -o out.mp4").ok();
    assert!(is_heard(&folder.sound("out.mp4")[25_000..30_000]));
    folder.ffmpeg("-i clip.mp4 -c:v copy -ac 2 -c:a dca -strict -2 dts.ts");
    let told = folder.tbd("track dts.ts --end 0.2 -o out.mp4").ok().stderr;
    assert!(told.contains("DTS sound"), "{told}");
}

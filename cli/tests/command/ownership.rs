//! `--max-size` deletes what the recorder wrote, in this release or an earlier one, and nothing else.

use std::fs;

use crate::support::*;

/// Records so much that every earlier segment has to go. Returns which of the files `s-*` are still there.
fn survivors(folder: &Folder, outputs: &str) -> Vec<String> {
    let mut earlier = names(folder, "s-");
    assert!(!earlier.is_empty());
    folder.tbd(&format!("track clip.mp4 --end 0.3 --segment 2 --max-size 1 {outputs}")).ok();
    earlier.retain(|name| folder.path(name).exists());
    earlier
}

/// Three segments, numbered from 0.
fn record(folder: &Folder, outputs: &str) {
    folder.tbd(&format!("track clip.mp4 --end 0.3 --segment 0.1 {outputs}")).ok();
}

/// Those that begin with `start`, in order.
fn names(folder: &Folder, start: &str) -> Vec<String> {
    let all = fs::read_dir(folder.path(""))
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let mut names = Vec::from_iter(all.filter(|name| name.starts_with(start)));
    names.sort();
    names
}

#[test]
fn a_user_s_files_stay_whatever_their_names() {
    let folder = Folder::new();
    folder.tbd("track clip.mp4 --end 0.2 -o tracked.mp4").ok();
    folder.start("gst-launch-1.0 -q videotestsrc num-buffers=3 ! x264enc ! mp4mux ! filesink location=other.mp4").end().ok();
    folder.write("empty", "");
    let own = [
        ("clip.mp4", &["000000", "000001", "20241224", "4294967295"][..]),
        ("other.mp4", &["000002", "000003"]),
        ("empty", &["000004"]),
        ("tracked.mp4", &["000006", "241224", "241225"]),
    ];
    let files = || {
        own.iter().flat_map(|(source, numbers)| {
            numbers
                .iter()
                .map(|number| (folder.path(*source), folder.path(format!("match-{number}.mp4"))))
        })
    };
    files().for_each(|(source, copy)| _ = fs::copy(source, copy).unwrap());
    // With no list, and then with one.
    for oldest in ["match-000007.mp4", "match-000009.mp4"] {
        let log = folder
            .tbd("track clip.mp4 --end 0.3 --segment 0.1 --max-size 1k -o match.mp4")
            .ok()
            .stderr;
        assert!(
            log.contains("leaves out 10 files") && log.contains(&format!("deleted {oldest}")),
            "{log}"
        );
        assert!(files().all(|(source, copy)| fs::read(source).ok() == fs::read(copy).ok()));
    }
}

#[test]
fn a_segment_that_the_user_has_replaced_or_copied_stays() {
    let folder = Folder::new();
    record(&folder, "-o s.mkv");
    folder.tbd("track clip.mp4 --end 0.5 -o s-000001.mkv").ok();
    fs::copy(folder.path("s-000002.mkv"), folder.path("s-000003.mkv")).unwrap();
    assert_eq!(survivors(&folder, "-o s.mkv"), ["s-000001.mkv", "s-000003.mkv"]);
}

#[test]
fn segments_of_a_release_that_kept_no_list_are_deleted() {
    let folder = Folder::new();
    for outputs in [
        "-o s.mkv",
        "-o s.mp4",
        "-o s.mov",
        "-o s.ts",
        "-t s.jsonl",
        "-o s.webm -t s.csv",
        "-o s.mkv --bitrate 300 -t s.jsonl",
    ] {
        record(&folder, outputs);
        // That release has already deleted the first.
        for name in [names(&folder, ".s."), names(&folder, "s-000000")].concat() {
            fs::remove_file(folder.path(name)).unwrap();
        }
        assert_eq!(survivors(&folder, outputs), [""; 0], "{outputs}");
        folder.shell("rm s-* .s.*").ok();
    }
}

#[test]
fn the_segment_that_a_kill_left_open_is_deleted() {
    let (folder, port) = (Folder::new(), free_port());
    let _camera = folder.start_camera(port);
    let rig = folder
        .start(&format!("tbd track srt://127.0.0.1:{port} --segment 600 -o s.mkv -t s.jsonl"));
    drop(rig.until("it records", || folder.has_frames("s-000000.mkv", 5)));
    assert_eq!(survivors(&folder, "-o s.mkv -t s.jsonl"), [""; 0]);
}

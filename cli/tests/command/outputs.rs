//! Several outputs of one pass, each with its own look and its own fate.

use crate::render::changed;
use crate::support::*;

#[test]
fn one_pass_gives_dressed_clean_and_key_video_and_records_of_each_kind() {
    let folder = Folder::new();
    folder.tbd("track clip.mp4 --end 1 -o a.mp4 -o a.mkv --clean-output clean.mp4 --key-output key.mov --key-output key.mkv --key-output key.ts -t a.jsonl -t a.csv").ok();
    let [plain, dressed, again, clean, key] = ["clip.mp4", "a.mp4", "a.mkv", "clean.mp4", "key.ts"]
        .map(|name| folder.lumas(name).swap_remove(29));
    assert!(
        changed(&dressed, &plain) > 200
            && changed(&dressed, &again) == 0
            && changed(&clean, &plain) == 0
    );
    let is_drawn = |k: usize| dressed[k].abs_diff(plain[k]) > 60;
    for name in ["key.mov", "key.mkv"] {
        folder
            .ffmpeg(&format!("-i {name} -vf select=eq(n\\,29),alphaextract -frames:v 1 alpha.png"));
        let alpha = &folder.lumas("alpha.png")[0];
        assert!((0..alpha.len()).all(|k| !is_drawn(k) || alpha[k] > 0), "{name}");
        assert!(alpha.iter().filter(|opacity| **opacity > 0).count() < alpha.len() / 20);
        assert!(
            (0..alpha.len()).all(|k| key[k] <= alpha[k].saturating_add(60))
                && changed(&key, &vec![0; key.len()]) > 200
        );
    }
    assert!(folder.records("a.jsonl").len() == 30 && folder.count_lines("a.csv") > 200);
    assert!(is_heard(&folder.sound("clean.mp4")) && folder.stream("key.mov", "audio").is_null());
}

#[test]
fn an_output_that_fails_or_stalls_does_not_touch_the_others() {
    let folder = Folder::new();
    folder.shell("ln -s /dev/full full.mkv; mkfifo unread.jsonl").ok();
    let ended = folder.tbd("track clip.mp4 -o full.mkv -o good.mkv -t unread.jsonl -t good.jsonl");
    ended.fails("full.mkv", "No space");
    ended.fails("unread.jsonl", "stalled");
    assert_eq!(
        [folder.count_frames("good.mkv"), folder.count_lines("good.jsonl") as u64],
        [FRAMES; 2]
    );
    folder.shell("tbd track clip.mp4 -t - -t whole.jsonl | head -n 1").ok();
    assert_eq!(folder.count_lines("whole.jsonl") as u64, FRAMES);
}

#[test]
fn a_rig_whose_one_folder_is_away_is_unhealthy_records_the_rest_and_recovers() {
    let (folder, port, metrics) = (Folder::new(), free_port(), free_port());
    std::fs::create_dir(folder.path("away")).unwrap();
    let _camera = folder.start_camera(port);
    let rig = folder.start(&format!("tbd track srt://127.0.0.1:{port} --timeout 0 --reconnect --segment 1 -o away/s.mkv -t s.jsonl -t s.csv --metrics {metrics}"));
    let rig = rig.until("it is well", || get(metrics, "/health").contains(" 200 "));
    std::fs::rename(folder.path("away"), folder.path("moved")).unwrap();
    let rig = rig
        .until("it is unwell", || get(metrics, "/health").contains("an output is not delivering"));
    let frames = total(metrics, "frames");
    let rig = rig.until("frames are lost", || {
        total(metrics, "frames") > frames + 45 && total(metrics, "lost_frames") > 0
    });
    std::fs::create_dir(folder.path("away")).unwrap();
    let log =
        rig.until("it is well again", || get(metrics, "/health").contains(" 200 ")).stop().stderr;
    let counts = (0..)
        .map(|number| folder.count_lines(&format!("s-{number:06}.jsonl")))
        .take_while(|count| *count > 0);
    assert!(log.contains(&format!("\n{} frames", counts.sum::<usize>())), "{log}");
}

#[test]
fn a_kill_leaves_no_empty_segment() {
    let (folder, port) = (Folder::new(), free_port());
    let mut camera = folder.command(python());
    camera.arg(repository("scripts/camera.py")).args(["rtsp", &port.to_string(), "--silent"]);
    let _camera = Running::start(&mut camera).until_it_says("ready");
    let rig = folder.start(&format!(
        "tbd track rtsp://127.0.0.1:{port}/camera --timeout 0 --segment 1 -o s.mkv -t s.csv"
    ));
    drop(rig.until("a segment turns", || folder.count_lines("s-000001.csv") > 0));
    let files = Vec::from_iter(std::fs::read_dir(folder.path(".")).unwrap().map(Result::unwrap));
    assert!(
        folder.path("s-000000.mkv").exists()
            && files.iter().all(|file| file.metadata().unwrap().len() > 0),
        "{files:?}"
    );
}

#[test]
#[cfg(target_os = "linux")]
fn a_disk_that_takes_only_a_header_is_left_with_no_csv() {
    let folder = Folder::new();
    let ended = folder.shell("mkdir full; (trap '' XFSZ; ulimit -f 1; exec tbd track clip.mp4 --start 1 --samples 99 --segment 1 -t full/s.csv) 2>&1 | cat >&2");
    ended.fails("full/s-000000.csv", "too large");
    assert!(!folder.path("full/s-000000.csv").exists());
}

//! The commands in deploy/, taken from those files and run on this machine.

use std::fs;

use tbd::eval::score;

use crate::support::*;

/// What follows `key` on the first line of a file in deploy/ that has it.
fn setting(file: &str, key: &str) -> String {
    let text = fs::read_to_string(repository("deploy").join(file)).unwrap();
    text.lines().find_map(|line| line.trim().strip_prefix(key)).unwrap().to_owned()
}

/// The command of a manifest's container, whose lists are written as JSON.
fn container(folder: &Folder, manifest: &str) -> std::process::Command {
    let words: Vec<String> = serde_json::from_str(&setting(manifest, "command:")).unwrap();
    let mut command = folder.command(&words[0]);
    command.args(&words[1..]);
    command
}

#[test]
fn the_recording_rig_loses_nothing_when_the_camera_drops_and_comes_back() {
    let (folder, port) = (Folder::new(), free_port());
    let line = setting("systemd/tbd-camera@.service", "ExecStart=/usr/bin/")
        .replace("${SOURCE}", &format!("srt://127.0.0.1:{port}"))
        .replace("${SEGMENT}", "0.5");
    let name = |number: usize, extension: &str| format!("segment-{number:06}.{extension}");
    let count = || (0..).take_while(|n| folder.path(name(*n, "jsonl")).exists()).count();

    let camera = folder.start_camera(port);
    let unit =
        folder.start(&line.replace("$FLAGS", "--timeout 6")).until("it records", || count() >= 2);
    drop(camera);
    unit.end();

    let (before, _camera) = (count(), folder.start_camera(port));
    let unit = folder.start(&line.replace("$FLAGS", "--timeout 0"));
    let unit = unit.until("it records again", || count() >= before + 3);
    unit.signal("TERM");
    unit.end().ok();
    let mut objects = 0;
    for number in 0..count() {
        let records = folder.records(name(number, "jsonl"));
        assert_eq!(numbers(&records), Vec::from_iter(0..folder.count_frames(name(number, "mkv"))));
        objects += records.iter().flat_map(|record| &record.objects).count();
    }
    assert!(objects > 0);
    assert!(folder.stream(name(before + 1, "mkv"), "audio").is_object());
}

#[test]
fn the_broadcast_chain_carries_video_and_sound_from_srt_to_srt() {
    for flags in [&[][..], &["--no-sound"]] {
        let (folder, input, output) = (Folder::new(), free_port(), free_port());
        let _camera = folder.start_camera(input);
        let records = "a ! fakesink é.jsonl";
        let mut chain = folder.command(repository("deploy/broadcast"));
        chain.args(flags).arg(format!("srt://127.0.0.1:{input}"));
        chain
            .arg(format!("srt://127.0.0.1:{output}?mode=listener"))
            .arg(format!("location={records}"));
        let _chain =
            Running::start(&mut chain).until("it tracks", || folder.count_lines(records) > 0);
        let viewer = folder.start(&format!(
            "tbd track srt://127.0.0.1:{output} --timeout 0 -o seen.mkv -t seen.jsonl"
        ));
        let viewer = viewer.until("video arrives", || folder.count_lines("seen.jsonl") >= 30);
        viewer.signal("INT");
        viewer.end().ok();
        assert_eq!(folder.records("seen.jsonl")[0].width, 320);
        assert_eq!(folder.stream("seen.mkv", "audio").is_object(), flags.is_empty());
    }
}

#[test]
fn the_indexed_jobs_ranges_join_with_no_frame_missing_or_doubled() {
    let folder = Folder::new();
    fs::rename(folder.path("clip.mp4"), folder.path("match.mp4")).unwrap();
    let join = || Running::start(&mut container(&folder, "kubernetes/archive-join.yaml")).end();
    let parts: u32 = setting("kubernetes/archive.yaml", "completions: ").parse().unwrap();
    for index in 0..parts {
        join().fails(&format!("match.part-{index}.jsonl"), "No such file");
        let mut pod = container(&folder, "kubernetes/archive.yaml");
        Running::start(pod.env("JOB_COMPLETION_INDEX", index.to_string())).end().ok();
    }
    join().ok();
    let records = folder.records("match.jsonl");
    assert_eq!(numbers(&records), Vec::from_iter(0..FRAMES));
    let score = score(&scene().truth(0..FRAMES), &records);
    assert!(score.recall > Some(0.9) && score.id_switches <= 1, "{score:?}");
}

#[test]
fn a_camera_pod_reads_the_source_that_is_named_for_it() {
    let folder = Folder::new();
    folder.write("cameras/camera-1", "clip.mp4");
    let script = setting("kubernetes/cameras.yaml", "command:").replace("/cameras/", "cameras/");
    let arguments: Vec<String> =
        serde_json::from_str(&setting("kubernetes/cameras.yaml", "args:")).unwrap();
    let mut pod = folder.command("sh");
    pod.args(["-c", script.split('\'').nth(1).unwrap(), "sh"]).args(arguments);
    Running::start(pod.env("HOSTNAME", "camera-1")).end().ok();
    assert_eq!(folder.records("segment-000000.jsonl").len() as u64, FRAMES);
}

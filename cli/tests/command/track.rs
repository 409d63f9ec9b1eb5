//! `tbd track` on good input.

use std::ffi::OsStr;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::os::unix::ffi::OsStrExt;

use tbd::eval::score;

use crate::support::*;

#[test]
fn a_clip_gives_its_ball_a_summary_and_video_with_sound() {
    let folder = Folder::new();
    let ended = folder.tbd("track clip.mp4 -o out.mp4 -t out.jsonl --pixels-per-metre 100").ok();
    let records = folder.records("out.jsonl");
    assert_eq!(numbers(&records), Vec::from_iter(0..FRAMES));
    assert_eq!(folder.count_frames("out.mp4"), FRAMES);
    let seconds = folder.stream("out.mp4", "audio")["duration"].as_str().unwrap().parse::<f64>();
    assert!((seconds.unwrap() - 3.0).abs() < 0.1);

    let score = score(&scene().truth(0..FRAMES), &records);
    assert!(score.tiou > Some(0.7) && score.precision > Some(0.95), "{score:?}");
    let summary = ended.stderr;
    assert!(summary.starts_with("90 frames, ") && summary.contains("km/h"), "{summary}");
}

#[test]
fn every_container_is_written_and_read_again() {
    let folder = Folder::new();
    for name in ["out.mov", "out.mkv", "out.ts", "out.webm"] {
        folder.tbd(&format!("track clip.mp4 --end 0.5 -o {name}")).ok();
        assert_eq!(folder.count_frames(name), 15, "{name}");
        assert!(folder.stream(name, "audio").is_object(), "{name}");
        assert_eq!(
            folder.tbd(&format!("track {name} -t -")).ok().stdout.lines().count(),
            15,
            "{name}"
        );
    }
}

#[test]
fn sound_that_ends_early_or_goes_on_holds_nothing_up() {
    let folder = Folder::new();
    for seconds in [0.2, 20.0] {
        folder.ffmpeg(&format!(
            "-i clip.mp4 -f lavfi -i sine=d={seconds} -map 0:v -map 1 -c:v copy odd.mkv"
        ));
        folder.tbd("track odd.mkv -o out.mp4 --start 1").ok();
        assert_eq!(folder.count_frames("out.mp4"), FRAMES - 30);
    }
}

#[test]
fn a_rotation_tag_is_applied_once() {
    let folder = Folder::new();
    folder.ffmpeg("-i clip.mp4 -t 0.3 -an -c copy phone.mp4");
    // A quarter turn in the track header's matrix. Releases of ffmpeg differ in how to ask for it.
    let mut bytes = std::fs::read(folder.path("phone.mp4")).unwrap();
    let matrix = bytes.windows(4).rposition(|name| name == b"tkhd").unwrap() + 44;
    let turn = [0, 1 << 16, 0, -1 << 16, 0i32].map(i32::to_be_bytes).concat();
    bytes[matrix..][..turn.len()].copy_from_slice(&turn);
    folder.write("phone.mp4", bytes);

    let records = parse_records(&folder.tbd("track phone.mp4 -o out.mp4 -t -").ok().stdout);
    assert_eq!((records[0].height, records[0].width), SIZE);
    let video = folder.stream("out.mp4", "video");
    assert_eq!((&video["height"], &video["width"]), (&SIZE.0.into(), &SIZE.1.into()));
    assert!(video["side_data_list"].is_null());
}

#[test]
fn interlaced_odd_sized_and_raw_video_keep_their_frames() {
    let folder = Folder::new();
    for (name, how) in [
        ("interlaced.mp4", "-vf setfield=tff,pad=480:272 -flags +ildct+ilme"),
        ("odd.mkv", "-vf scale=241:135 -pix_fmt yuv444p"),
        ("dot.mkv", "-vf scale=1:1 -pix_fmt yuv444p -c:v ffv1"),
        ("raw.h264", ""),
    ] {
        folder.ffmpeg(&format!("-i clip.mp4 -frames:v 12 -an {how} {name}"));
        folder.tbd(&format!("track {name} -o out.mp4 -t out.jsonl")).ok();
        assert_eq!(
            (folder.records("out.jsonl").len(), folder.count_frames("out.mp4")),
            (12, 12),
            "{name}"
        );
    }
}

#[test]
fn a_folder_of_images_is_tracked_in_natural_order_at_the_given_rate() {
    let folder = Folder::new();
    folder.write("frames/notes.txt", "not a picture");
    folder.ffmpeg("-i clip.mp4 -frames:v 24 frames/%d.bmp");
    let records = parse_records(&folder.tbd("track frames --fps 50 -t -").ok().stdout);
    assert_eq!((records.len(), records[23].pts_ns), (24, Some(460_000_000)));
    assert!(score(&scene().truth(0..24), &records).recall > Some(0.8));
}

#[test]
fn csv_has_the_same_positions_as_the_records() {
    let folder = Folder::new();
    folder.tbd("track clip.mp4 --end 1 -t out.CSV --samples 3").ok();
    let records = parse_records(&folder.tbd("track clip.mp4 --end 1 -t -").ok().stdout);
    let objects = records.iter().flat_map(|record| &record.objects);
    let points = objects.flat_map(|object| object.curve.samples(3));
    let expected: Vec<_> = points.map(|point| format!("{:.2},{:.2}", point.x, point.y)).collect();
    let text = folder.read("out.CSV");
    let samples = text.lines().filter(|row| row.split(',').nth(11) == Some(""));
    let found: Vec<_> = samples.map(|row| Vec::from_iter(row.split(','))[4..6].join(",")).collect();
    assert!(text.starts_with("frame,time_s,id,t,x,y,") && found.len() > 60, "{text}");
    assert_eq!(found, expected);
}

#[test]
fn any_file_name_works() {
    let folder = Folder::new();
    let names = ["é ! filesink location=%d #1 \"'".as_bytes(), b"latin-1 \xe9"];
    for name in &names[..if cfg!(target_os = "linux") { 2 } else { 1 }] {
        let [input, video, records] = [" in.mp4", " out.mp4", ".jsonl"]
            .map(|ending| OsStr::from_bytes(&[name, ending.as_bytes()].concat()).to_owned());
        std::fs::copy(folder.path("clip.mp4"), folder.path(&input)).unwrap();
        let mut track = folder.command(TBD);
        track
            .args(["track", "--end", "0.2"])
            .arg(input)
            .arg("-o")
            .arg(&video)
            .arg("-t")
            .arg(&records);
        Running::start(&mut track).end().ok();
        assert_eq!((folder.count_frames(video), folder.records(records).len()), (6, 6));
    }
}

#[test]
fn http_gives_the_same_records_as_the_file() {
    let folder = Folder::new();
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let (address, clip) =
        (server.local_addr().unwrap(), std::fs::read(folder.path("clip.mp4")).unwrap());
    std::thread::spawn(move || {
        for mut client in server.incoming().flatten() {
            BufReader::new(&client).lines().map_while(Result::ok).find(String::is_empty);
            let head = format!(
                "HTTP/1.0 200 OK\r\nAccept-Ranges: none\r\nContent-Length: {}\r\n\r\n",
                clip.len()
            );
            let _ = client.write_all(&[head.as_bytes(), &clip].concat());
        }
    });
    let streamed = folder.tbd(&format!("track http://{address}/clip.mp4 -t -")).ok();
    assert_eq!(streamed.stdout, folder.tbd("track clip.mp4 -t -").ok().stdout);
}

#[test]
fn ctrl_c_leaves_a_playable_video_and_whole_records() {
    let folder = Folder::new();
    folder.ffmpeg("-stream_loop 200 -i clip.mp4 -c copy long.mp4");
    let track = folder.start("tbd track long.mp4 -o out.mp4 -t out.jsonl");
    let track = track.until("records come", || folder.count_lines("out.jsonl") > 20);
    track.signal("INT");
    assert_eq!(track.end().status.code(), Some(130));
    assert_eq!(
        numbers(&folder.records("out.jsonl")),
        Vec::from_iter(0..folder.count_frames("out.mp4"))
    );
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let folder = Folder::new();
    folder.ffmpeg("-stream_loop 200 -i clip.mp4 -c copy long.mp4");
    let ended = folder.shell("tbd track long.mp4 -t - | head -n 2").ok();
    assert_eq!((ended.stdout.lines().count(), &*ended.stderr), (2, ""));
}

#[test]
fn the_manual_has_the_elements_properties_as_flags() {
    let folder = Folder::new();
    folder.tbd("manual man").ok();
    assert!(folder.read("man/tbd-track.1").contains("object\\-diameter"));
    for script in ["man/tbd.bash", "man/_tbd", "man/tbd.fish"] {
        assert!(folder.read(script).contains("object-diameter"), "{script}");
    }
}

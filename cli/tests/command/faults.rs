//! Bad input: one line that names the file and the cause, and nothing lost.

use std::fs;

use crate::support::*;

#[test]
fn input_that_is_no_video_is_named_and_spoils_no_earlier_result() {
    let folder = Folder::new();
    folder.write("empty.mp4", "");
    folder.write("notes.mp4", "Serve practice on Tuesday.\n".repeat(50));
    folder.write("junk.mp4", [0x13, 0xc7, 0x00, 0x9a].repeat(2000));
    folder.write("bare/notes.txt", "");
    folder.write("broken/0.png", "not a picture");
    folder.ffmpeg("-i clip.mp4 -vn -c copy sound.m4a -vn sound.wav");
    folder.write("out.jsonl", "earlier");
    for (input, cause) in [
        ("missing.mp4", "No such file"),
        ("empty.mp4", "empty"),
        ("notes.mp4", "not a video"),
        ("junk.mp4", "not a video"),
        ("sound.m4a", "no video"),
        ("sound.wav", "no video"),
        ("bare", "no PNG"),
        ("broken", "0.png: not a readable picture"),
        ("nonsense://clip", "missing"),
    ] {
        folder.tbd(&format!("track {input} -t out.jsonl")).fails(input, cause);
        folder.tbd(&format!("track {input} -t out.jsonl -o out.mp4")).fails(input, cause);
    }
    folder.tbd("track clip.mp4 --start 9 -t out.jsonl").fails("clip.mp4", "no frame between");
    folder.tbd("track clip.mp4 --template ball.png -t out.jsonl").fails("ball.png", "No such file");
    for command in ["track clip.mp4 -t out.jsonl", "eval clip.mp4"] {
        folder.tbd(&format!("{command} --model notes.mp4")).fails("notes.mp4", "tbd's weights");
    }
    assert_eq!(folder.read("out.jsonl"), "earlier");
    assert!(!folder.path("out.mp4").exists());
}

#[test]
fn a_truncated_file_is_tracked_up_to_the_damage() {
    let folder = Folder::new();
    folder.ffmpeg("-i clip.mp4 -c copy clip.mkv -c copy clip.ts -c copy late_index.mp4 -c:v mjpeg -an clip.avi");
    let track_start_of = |name: &str| {
        let bytes = fs::read(folder.path(name)).unwrap();
        folder.write(name, &bytes[..(bytes.len() * 2 / 3) | 1]);
        folder.tbd(&format!("track {name} -o {name}.mp4 -t {name}.jsonl")).fails(name, "truncated");
    };
    for name in ["clip.mp4", "clip.mkv", "clip.ts", "clip.avi"] {
        track_start_of(name);
        let kept = folder.count_frames(format!("{name}.mp4"));
        assert!((30..FRAMES).contains(&kept), "{name}: {kept}");
        assert_eq!(
            numbers(&folder.records(format!("{name}.jsonl"))),
            Vec::from_iter(0..kept),
            "{name}"
        );
    }
    // With its index gone, none of its frames can be found.
    track_start_of("late_index.mp4");
    assert!(!folder.path("late_index.mp4.jsonl").exists());
}

#[test]
fn a_missing_codec_is_named() {
    let folder = Folder::new();
    let mut bytes = fs::read(folder.path("clip.mp4")).unwrap();
    let table = bytes.windows(4).position(|name| name == b"stsd").unwrap();
    bytes[table + 16..][..4].copy_from_slice(b"zzzz");
    folder.write("new.mp4", bytes);
    folder.tbd("track new.mp4").fails("new.mp4", "missing codec");
    folder.ffmpeg("-i clip.mp4 -an -c:v mpeg4 -vtag zzzz -strict -2 silent.avi");
    folder.tbd("track silent.avi").fails("silent.avi", "missing codec");
}

#[test]
fn sound_with_no_decoder_is_left_out_with_a_warning() {
    let folder = Folder::new();
    let mut bytes = fs::read(folder.path("clip.mp4")).unwrap();
    for known in [b"mp4a", b"esds"] {
        let place = bytes.windows(4).position(|name| name == known).unwrap();
        bytes[place..][..4].copy_from_slice(b"zzzz");
    }
    folder.write("new.mp4", bytes);
    assert!(folder.tbd("track new.mp4 -o out.mp4").ok().stderr.contains("sound track is left out"));
    assert_eq!(folder.count_frames("out.mp4"), FRAMES);
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_named() {
    let folder = Folder::new();
    folder.write_true_records("true.jsonl");
    for (command, name) in [
        ("track clip.mp4 -t", "full.jsonl"),
        ("track clip.mp4 -t", "full.csv"),
        ("track clip.mp4 -o", "full.mp4"),
        ("track clip.mp4 -o", "full.mkv"),
        ("report clip.mp4 true.jsonl -o", "full.html"),
        ("join true.jsonl -t", "joined.jsonl"),
    ] {
        std::os::unix::fs::symlink("/dev/full", folder.path(name)).unwrap();
        folder.tbd(&format!("{command} {name}")).fails(name, "No space left");
    }
}

#[test]
fn an_output_never_overwrites_an_input() {
    let folder = Folder::new();
    let clip = fs::read(folder.path("clip.mp4")).unwrap();
    folder.write_true_records("true.jsonl");
    folder.write("frames/0.png", "a picture");
    std::os::unix::fs::symlink("clip.mp4", folder.path("soft.mp4")).unwrap();
    fs::hard_link(folder.path("clip.mp4"), folder.path("hard.mp4")).unwrap();
    for command in [
        "track clip.mp4 -o ./clip.mp4",
        "track clip.mp4 -o soft.mp4",
        "track clip.mp4 -t hard.mp4",
        "track frames -t frames/0.png",
        "track clip.mp4 --template frames/0.png -t frames/0.png",
        "report clip.mp4 true.jsonl -o true.jsonl",
        "report clip.mp4 true.jsonl --still clip.mp4",
        "deblat frames/0.png frames/0.png -o frames/0.png",
        "join true.jsonl -t true.jsonl",
    ] {
        folder.tbd(command).fails(command.rsplit(' ').next().unwrap(), "refusing to overwrite");
    }
    assert_eq!(fs::read(folder.path("clip.mp4")).unwrap(), clip);
    folder.tbd("track clip.mp4 -o out.mp4 -t out.mp4").fails("out.mp4", "two outputs");
    folder.tbd("track clip.mp4 -o away/out.mp4").fails("away/out.mp4", "folder does not exist");
    folder.tbd("track clip.mp4 -o out.gif").fails("out.gif", ".mp4");
}

#[test]
fn a_malformed_record_is_named_by_its_line() {
    let folder = Folder::new();
    folder.write_true_records("true.jsonl");
    let good = folder.read("true.jsonl");
    for (text, cause) in [
        (&*good.replace("\"frame\":88", "\"frame\":"), "line 89: malformed record"),
        (&good.replace("\"version\":1", "\"version\":2"), "line 1: record version 2"),
        ("frame,time_s,id\n", "CSV"),
        ("[\n]", "not an array"),
        ("", "no records"),
    ] {
        folder.write("bad.jsonl", text);
        for command in ["report clip.mp4", "eval --truth clip.truth.jsonl", "join"] {
            folder.tbd(&format!("{command} bad.jsonl")).fails("bad.jsonl", cause);
        }
    }
}

#[test]
fn a_bad_flag_is_refused_with_what_would_do() {
    let folder = Folder::new();
    for (flag, advice) in [
        ("--lookahead 121", "from 0 to 120"),
        ("--object-diameter 0,067", "a number from 0 up"),
        ("--forgetting nan", "from 0 to 1"),
        ("--search-area 1,2", "x,y,width,height"),
        ("--start 2 --end 1", "--end must be after --start"),
        ("--part 4/4", "K below N"),
    ] {
        let ended = folder.tbd(&format!("track clip.mp4 {flag}"));
        assert!(
            matches!(ended.status.code(), Some(1 | 2)) && ended.stderr.contains(advice),
            "{ended:?}"
        );
    }
}

#[test]
fn a_silent_stream_times_out_and_its_passphrase_is_not_shown() {
    let folder = Folder::new();
    let silent = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
    let uri = format!("srt://{}", silent.local_addr().unwrap());
    let ended = folder.tbd(&format!("track {uri}?passphrase=a-long-secret --timeout 1"));
    ended.fails(&uri, "no video came");
    assert!(!ended.stderr.contains("secret"));
}

#[test]
fn flags_that_no_restart_would_mend_end_with_status_2_and_an_idle_area_is_told() {
    let folder = Folder::new();
    for flags in [
        "--search-area 1,2,3",
        "--min-radius 20 --max-radius 10",
        "--segment 0 -t s.jsonl",
        "--segment rally -t s.jsonl",
        "--colour #12345",
    ] {
        assert_eq!(
            folder.tbd(&format!("track clip.mp4 {flags}")).status.code(),
            Some(2),
            "{flags}"
        );
    }
    let told = folder.tbd("track clip.mp4 --end 0.2 --search-area 500,0,90,90").ok().stderr;
    assert_eq!(told.matches("outside the 480x270 frame").count(), 1, "{told}");
}

#[test]
fn a_colour_of_six_digits_is_opaque() {
    let folder = Folder::new();
    folder.write_true_records("true.jsonl");
    let [whole, short, hash, none] =
        ["0xff00e5ff", "0x00e5ff", "#00e5ff", "0x0000e5ff"].map(|colour| {
            folder
                .tbd(&format!(
                    "render clip.mp4 true.jsonl --start 0.5 --colour {colour} -o one.png"
                ))
                .ok();
            fs::read(folder.path("one.png")).unwrap()
        });
    assert!(whole == short && whole == hash && whole != none);
}

#[test]
fn a_line_of_gigabytes_is_refused_at_once() {
    let folder = Folder::new();
    for start in ["", r"\xff\xfe"] {
        folder.shell(&format!("printf '{start}' >huge.jsonl; truncate -s 8G huge.jsonl")).ok();
        for command in [
            "report clip.mp4 huge.jsonl",
            "eval huge.jsonl --truth clip.truth.jsonl",
            "eval clip.mp4 --truth huge.jsonl",
            "join huge.jsonl -t out.jsonl",
        ] {
            folder
                .shell(&format!("ulimit -v 4000000; exec tbd {command}"))
                .fails("huge.jsonl", "longer than 8 MiB");
        }
    }
}

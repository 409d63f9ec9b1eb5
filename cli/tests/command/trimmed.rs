//! MP4 and QuickTime files that were cut without recoding, and so have an edit list.

use crate::support::*;

/// Each frame's number, and its milliseconds since the first.
type Stamps = Vec<(u64, u64)>;

fn by_ffprobe(folder: &Folder, name: &str) -> Stamps {
    let listed = folder.start(&format!(
        "ffprobe -v error -select_streams v -show_entries packet=pts_time,flags -of csv=p=0 {name}"
    ));
    let packets = listed.end().ok().stdout;
    // D marks a packet that is decoded and not shown.
    let shown =
        packets.lines().filter(|line| !line.contains('D')).filter_map(|line| line.split_once(','));
    let mut times = Vec::from_iter(shown.map(|(time, _)| time.parse::<f64>().unwrap()));
    times.sort_by(f64::total_cmp);
    (0..).zip(times.iter().map(|time| (1e3 * (time - times[0])).round() as u64)).collect()
}

fn stamps(ended: Ended) -> Stamps {
    let records = parse_records(&ended.ok().stdout);
    records
        .iter()
        .map(|record| (record.frame, (record.pts_ns.unwrap() + 500_000) / 1_000_000))
        .collect()
}

fn tracked(folder: &Folder, arguments: &str) -> Stamps {
    stamps(folder.tbd(&format!("track {arguments} -t -")))
}

#[test]
fn a_trimmed_file_gives_the_frames_that_ffmpeg_gives() {
    let folder = Folder::new();
    for (name, codec) in [
        ("one-key.mp4", "-preset veryfast -g 300"),
        ("two-keys.mp4", "-preset veryfast -g 47"),
        // Reordering alone needs an edit, here just longer than the last keyframe lasts.
        ("late-key.mp4", "-preset veryfast -g 89"),
        ("jpeg.mov", "-c:v mjpeg"),
        ("raw.mov", "-c:v rawvideo -pix_fmt uyvy422"),
    ] {
        folder.ffmpeg(&format!("-i clip.mp4 -s 160x90 -c:a copy {codec} {name}"));
        assert_eq!(tracked(&folder, name).len() as u64, FRAMES, "{name}");
        // At a frame, within one, and with the end cut too.
        for cut in ["-ss 1.6", "-ss 1.11", "-ss 2.05 -t 0.5"] {
            folder.ffmpeg(&format!("{cut} -i {name} -c copy cut.mov"));
            assert_eq!(tracked(&folder, "cut.mov"), by_ffprobe(&folder, "cut.mov"), "{name} {cut}");
        }
    }
}

#[test]
fn a_trimmed_file_keeps_its_sound_and_can_come_through_a_pipe() {
    let folder = Folder::new();
    folder.ffmpeg("-stream_loop 2 -i clip.mp4 -s 160x90 -preset veryfast -g 100 whole.mp4");
    folder.ffmpeg("-ss 3.11 -i whole.mp4 -c copy -movflags faststart cut.mp4");
    let expected = by_ffprobe(&folder, "cut.mp4");
    assert_eq!(tracked(&folder, "cut.mp4 -o out.mp4"), expected);
    assert_eq!(
        stamps(folder.shell("cat cut.mp4 | tbd track /dev/stdin -t - -o piped.mp4")),
        expected
    );
    for name in ["out.mp4", "piped.mp4"] {
        assert!(is_heard(&folder.sound(name)[48 * 5600..48 * 5700]), "{name}");
    }
}

#[test]
fn ranges_and_chunks_of_a_trimmed_file_have_the_numbers_and_times_of_the_whole() {
    let folder = Folder::new();
    folder.ffmpeg("-stream_loop 14 -i clip.mp4 -an -s 160x90 -preset veryfast -g 47 whole.mp4");
    folder.ffmpeg("-ss 1.11 -i whole.mp4 -c copy cut.mp4");
    let whole = by_ffprobe(&folder, "cut.mp4");
    assert_eq!(tracked(&folder, "cut.mp4 --jobs 2"), whole);
    assert_eq!(tracked(&folder, "cut.mp4 --start 42"), whole[1260..]);
    let parts = [0, 1, 2, 3].map(|part| tracked(&folder, &format!("cut.mp4 --part {part}/4")));
    assert!(parts.iter().all(|part| part.len() == whole.len() / 4) && parts.concat() == whole);
}

#[test]
fn a_file_whose_edit_shows_no_frame_is_refused() {
    let folder = Folder::new();
    folder.ffmpeg("-ss 2.99 -i clip.mp4 -c copy none.mp4 -an -c copy silent.mp4");
    for arguments in ["none.mp4 -o out.mp4", "silent.mp4", "silent.mp4 --start 5"] {
        folder.tbd(&format!("track {arguments}")).fails(".mp4", "no video frames");
    }
}

#[test]
fn a_poster_is_not_taken_for_the_video() {
    let folder = Folder::new();
    folder.ffmpeg("-i clip.mp4 -an -frames:v 1 -s 960x540 poster.mp4");
    folder.ffmpeg("-i poster.mp4 -i clip.mp4 -map 0 -map 1 -c copy both.mp4");
    assert_eq!(tracked(&folder, "both.mp4").len() as u64, FRAMES);
}

//! `tbd render`.

use std::sync::OnceLock;

use serde_json::Value;
use tbd::synth::{Options, Scene};
use tbd::{Point, Record};

use crate::support::*;

const MATCH_SIZE: [usize; 2] = [320, 180];
/// The sound is a beep of so many seconds at the start of each second.
const BEEP: f64 = 0.1;

fn write_records(folder: &Folder, name: &str, records: &[Record]) {
    folder.write(name, String::from_iter(records.iter().map(|record| record.to_json() + "\n")));
}

/// With match.mp4, three rallies of tennis in each of whose frames a bar at the top spells its number, and
/// its true records as match.jsonl.
pub fn with_match() -> Folder {
    static MADE: OnceLock<(Vec<u8>, Vec<Record>)> = OnceLock::new();
    let folder = Folder::new();
    let (video, records) = MADE.get_or_init(|| {
        let mut options = Options::default();
        (options.width, options.height, options.sport) = (MATCH_SIZE[0], MATCH_SIZE[1], "tennis".parse().ok());
        let scene = Scene::new(options).unwrap();
        let records = Vec::from_iter((0..).map(|frame| scene.record(frame)).take_while(|record| record.rally != Some(4)));
        let frames = records.iter().flat_map(|record| {
            let mut frame = scene.shot(record.frame).planes().map(|plane| plane.data).concat();
            for (index, luma) in frame[..4 * MATCH_SIZE[0]].iter_mut().enumerate() {
                *luma = if record.frame >> (index % MATCH_SIZE[0] / 16) & 1 == 1 { 235 } else { 16 };
            }
            frame
        });
        folder.write("raw.yuv", Vec::from_iter(frames));
        folder.ffmpeg(&format!(
            "-s 320x180 -r 30 -i raw.yuv -f lavfi -i aevalsrc=0.5*sin(3000*t)*lt(t-floor(t)\\,{BEEP}):d={} \
             -crf 12 -preset ultrafast -g 45 match.mp4",
            records.len() as f64 / 30.0
        ));
        (std::fs::read(folder.path("match.mp4")).unwrap(), records)
    });
    folder.write("match.mp4", video);
    write_records(&folder, "match.jsonl", records);
    folder
}

impl Folder {
    /// What `tbd rallies` says of match.jsonl.
    pub fn rallies(&self) -> Value {
        self.tbd("rallies match.jsonl -o rallies.json").ok();
        serde_json::from_str(&self.read("rallies.json")).unwrap()
    }

    /// Each frame's luma.
    pub fn lumas(&self, name: &str) -> Vec<Vec<u8>> {
        let stream = self.stream(name, "video");
        let size = ["width", "height"].map(|side| stream[side].as_u64().unwrap() as usize);
        self.ffmpeg(&format!("-i {name} -fps_mode passthrough -pix_fmt gray -f rawvideo luma.raw"));
        std::fs::read(self.path("luma.raw"))
            .unwrap()
            .chunks(size[0] * size[1])
            .map(<[u8]>::to_vec)
            .collect()
    }

    /// The frames of match.mp4 that a video has.
    fn source_frames(&self, name: &str) -> Vec<u64> {
        let number = |luma: &Vec<u8>| {
            (0..12).map(|bit| u64::from(luma[MATCH_SIZE[0] + 16 * bit + 8] > 128) << bit).sum()
        };
        self.lumas(name).iter().map(number).collect()
    }
}

/// The pixels that differ by more than coding explains.
pub fn changed(a: &[u8], b: &[u8]) -> usize {
    a.iter().zip(b).filter(|(a, b)| a.abs_diff(**b) > 40).count()
}

#[test]
fn it_draws_what_the_tracker_drew() {
    let folder = Folder::new();
    // So finely coded that the encoder changes no pixel of a trail's edge.
    let look = "--trail-mode tracer --bitrate 20000";
    folder.tbd(&format!("track clip.mp4 -o tracked.mp4 -t clip.jsonl {look}")).ok();
    let told = folder.tbd(&format!("render clip.mp4 clip.jsonl -o drawn.mkv {look}")).ok().stderr;
    assert_eq!(told, "wrote drawn.mkv: 90 frames, 3.0 s\n");
    folder.tbd(&format!("render clip.mp4 clip.jsonl -o part.mp4 {look} --start 1.5 --end 2")).ok();
    folder
        .tbd("render clip.mp4 clip.jsonl -o clean.webm --overlay false --no-sound --end 0.5")
        .ok();
    let [plain, tracked, drawn, part, clean] =
        ["clip.mp4", "tracked.mp4", "drawn.mkv", "part.mp4", "clean.webm"]
            .map(|name| folder.lumas(name));
    assert_eq!([drawn.len(), part.len(), clean.len()], [90, 15, 15]);
    assert!(changed(&drawn[45], &plain[45]) > 300);
    assert_eq!(
        [
            changed(&drawn[45], &tracked[45]),
            changed(&part[0], &tracked[45]),
            changed(&clean[14], &plain[14])
        ],
        [0; 3]
    );
    assert!(is_heard(&folder.sound("part.mp4")) && folder.stream("clean.webm", "audio").is_null());
}

#[test]
fn a_speed_shows_from_the_hit_though_it_was_told_late() {
    let folder = with_match();
    let mut records = folder.records("match.jsonl");
    let hit = records
        .iter()
        .position(|record| record.objects.iter().flat_map(|o| &o.events).any(|event| event.serve))
        .unwrap();
    let mut event = records[hit].objects[0].events.remove(0);
    (event.t, event.serve) = (event.t - 9.0 / records[hit].exposure.unwrap(), false);
    records[hit + 9].objects[0].events.insert(0, event);
    records.iter_mut().for_each(|record| record.rally = None);
    write_records(&folder, "late.jsonl", &records);

    let picture = |records: &str, frame: usize, flags: &str| {
        folder
            .tbd(&format!(
                "render match.mp4 {records} -o one.png --start {:.4}{flags}",
                frame as f64 / 30.0
            ))
            .ok();
        image::open(folder.path("one.png")).unwrap().into_luma8().into_raw()
    };
    let [on_time, late] =
        ["match.jsonl", "late.jsonl"].map(|records| picture(records, hit + 1, ""));
    assert_eq!(changed(&on_time, &late), 0);
    assert!(changed(&late, &picture("late.jsonl", hit + 1, " --speed-label none")) > 500);
}

#[test]
fn rallies_are_cut_with_their_margins_and_their_sound_in_step() {
    let folder = with_match();
    let (sheet, count) = (folder.rallies(), folder.count_lines("match.jsonl") as u64);
    let frames_of = |rally: usize, margin: f64| {
        let [start, end] =
            ["start", "end"].map(|bound| sheet["rallies"][rally - 1][bound].as_f64().unwrap());
        (0..count)
            .filter(move |frame| (start - margin..end + margin).contains(&(*frame as f64 / 30.0)))
    };
    folder.tbd("render match.mp4 match.jsonl -o cut.mp4 --rallies all --margin 0.3").ok();
    let kept = folder.source_frames("cut.mp4");
    assert_eq!(kept, Vec::from_iter((1..=3).flat_map(|rally| frames_of(rally, 0.3))));
    let sound = folder.sound("cut.mp4");
    assert!(sound.len().abs_diff(1600 * kept.len()) < 2400);
    for (index, frame) in kept.iter().enumerate().skip(1) {
        let middle = &sound[1600 * index + 500..][..600];
        assert_eq!(
            is_heard(middle),
            frame % 30 < (30.0 * BEEP) as u64,
            "frame {frame}, at {index}"
        );
    }

    folder.tbd("render match.mp4 match.jsonl -o joined.ts --rallies 2-3 --margin 20").ok();
    assert_eq!(folder.source_frames("joined.ts"), Vec::from_iter(0..count));
    folder.ffmpeg("-i match.mp4 -c copy match.ts");
    folder.tbd("render match.ts match.jsonl -o rally-%02d.mkv --rallies 3,2 --margin 4").ok();
    for rally in [2, 3] {
        assert_eq!(
            folder.source_frames(&format!("rally-0{rally}.mkv")),
            Vec::from_iter(frames_of(rally, 4.0))
        );
    }
    let longest =
        (1..=3).max_by_key(|rally| sheet["rallies"][rally - 1]["strokes"].as_u64()).unwrap();
    let told =
        folder.tbd("render match.mp4 match.jsonl -o best%d.png --rallies longest").ok().stderr;
    assert_eq!(told, format!("wrote best{longest}.png\n"));
    folder
        .tbd("render match.mp4 match.jsonl -o none.mp4 --rallies 4")
        .fails("match.jsonl", "no rally 4");
}

#[test]
fn slow_motion_has_the_ball_at_each_moment() {
    let folder = Folder::new();
    let records = folder.write_true_records("true.jsonl");
    folder
        .tbd(
            "render clip.mp4 true.jsonl -o slow.mp4 --slow 3 --overlay false --start 0.5 --end 1.5",
        )
        .ok();
    let (slow, stream) = (folder.lumas("slow.mp4"), folder.stream("slow.mp4", "video"));
    assert_eq!(
        (slow.len(), &stream["r_frame_rate"], &stream["width"]),
        (90, &"30/1".into(), &SIZE.0.into())
    );
    folder.ffmpeg("-i clip.mp4 -vf select=not(mod(n\\,4)),tmedian=2 -frames:v 1 empty.png");
    let empty = &folder.lumas("empty.png")[0];
    for (record, pictures) in records[15..].iter().zip(slow.chunks(3)) {
        let (ball, exposure) = (&record.objects[0], record.exposure.unwrap());
        for (step, picture) in
            pictures.iter().enumerate().filter(|(step, _)| (*step as f64 + 0.5) / 3.0 <= exposure)
        {
            let centre = ball.curve.at((step as f64 + 0.5) / 3.0 / exposure);
            let changes = (0..empty.len()).filter(|k| picture[*k].abs_diff(empty[*k]) > 25);
            let distances = Vec::from_iter(changes.map(|k| {
                centre.distance(Point::new(
                    (k % SIZE.0 as usize) as f64,
                    (k / SIZE.0 as usize) as f64,
                ))
            }));
            let furthest = distances.iter().copied().fold(0.0, f64::max);
            assert!(
                distances.len() > 80 && furthest < 1.5 * ball.radius,
                "frame {}.{step}: {} up to {furthest}",
                record.frame,
                distances.len()
            );
        }
    }
}

#[test]
fn a_strobe_a_zoom_and_a_gif() {
    let folder = Folder::new();
    let records = folder.write_true_records("true.jsonl");
    folder
        .tbd("render clip.mp4 true.jsonl -o strobe.png --strobe=0.2 --end 1 --overlay false")
        .ok();
    let (strobe, plain) = (&folder.lumas("strobe.png")[0], folder.lumas("clip.mp4"));
    for frame in [0, 6, 12, 18] {
        let Point { x, y } = records[frame].objects[0].curve.at(0.5);
        let index = y.round() as usize * SIZE.0 as usize + x.round() as usize;
        assert!(strobe[index].abs_diff(plain[29][index]) > 30, "frame {frame}");
    }

    folder.tbd("render clip.mp4 true.jsonl -o upright.mp4 --portrait --zoom 1.5 --colour 0xffffffff --end 1").ok();
    folder
        .tbd(
            "render clip.mp4 true.jsonl -o clean.mp4 --portrait --zoom 1.5 --overlay false --end 1",
        )
        .ok();
    let stream = folder.stream("upright.mp4", "video");
    assert_eq!([&stream["width"], &stream["height"]], [152, 270]);
    let (upright, clean) = (folder.lumas("upright.mp4"), folder.lumas("clean.mp4"));
    assert!(
        upright.len() == 30
            && upright.iter().zip(&clean).all(|(drawn, clean)| changed(drawn, clean) > 20)
    );

    folder.tbd("render clip.mp4 true.jsonl -o short.gif --portrait --end 0.2").ok();
    let stream = folder.stream("short.gif", "video");
    assert_eq!([&stream["nb_read_frames"], &stream["duration"]], ["6", "0.200000"]);
}

#[test]
fn records_of_another_video_or_of_a_cut_are_refused() {
    let folder = Folder::new();
    let records = folder.write_true_records("true.jsonl");
    write_records(&folder, "head.jsonl", &records[..45]);
    write_records(&folder, "middle.jsonl", &records[30..60]);
    folder.ffmpeg(
        "-i clip.mp4 -an -s 64x64 square.mp4 -an -ss 1 tail.mp4 -an -vf hflip other.mp4 -an -vf fps=60 faster.mp4 \
         -an -vf trim=start_frame=2,setpts=PTS-STARTPTS,tpad=stop=2 shifted.mp4 -s 960x540 -af apad=pad_dur=2 larger.mp4",
    );
    folder.write("out.mp4", "kept");
    for (video, records, cause) in [
        ("square.mp4", "true", "of a 480x270 video"),
        ("tail.mp4", "true", "it has 60 frames"),
        ("clip.mp4", "head", "give --end 1.50"),
        ("other.mp4", "true", "no ball where"),
        ("faster.mp4", "true", "another rate"),
        ("shifted.mp4", "true", "no ball where"),
    ] {
        folder.tbd(&format!("render {video} {records}.jsonl -o out.mp4")).fails(video, cause);
    }
    folder
        .tbd("render clip.mp4 true.jsonl -o out.mp4 --rallies all")
        .fails("true.jsonl", "--sport");
    folder
        .tbd("render clip.mp4 true.jsonl -o out.mp4 --start 9")
        .fails("true.jsonl", "0.00 to 3.00 s");
    folder.tbd("render clip.mp4 true.jsonl -o out.avi").fails("out.avi", ".gif");
    folder.tbd("render clip.mp4 true.jsonl -o clip.mp4").fails("clip.mp4", "overwrite");
    assert_eq!(folder.read("out.mp4"), "kept");

    for (arguments, frames) in [
        ("clip.mp4 head.jsonl --end 1.50", 45),
        ("clip.mp4 middle.jsonl", 30),
        ("larger.mp4 true.jsonl --start 2.5", 15),
        ("other.mp4 true.jsonl --force --end 0.1", 3),
    ] {
        folder.tbd(&format!("render {arguments} -o out.mp4")).ok();
        assert_eq!(folder.count_frames("out.mp4"), frames, "{arguments}");
    }
}

#[test]
fn wild_numbers_in_a_record_do_no_harm() {
    let folder = Folder::new();
    let mut records = folder.write_true_records("true.jsonl");
    for (record, wild) in records.iter_mut().skip(1).zip([1e308, -1e308, 3e38, 1e9, 1e-320, 0.0]) {
        let object = &mut record.objects[0];
        (object.curve, object.radius) =
            (tbd::Curve::line(Point::default(), Point::new(wild, 9.0)), wild);
        (record.exposure, record.camera) = (Some(wild), Some(tbd::Homography([wild; 9])));
        (record.pts_ns, record.duration_ns, record.width) =
            (Some(wild as u64), Some(wild as u64), wild as u32);
    }
    write_records(&folder, "wild.jsonl", &records);
    folder.tbd("render clip.mp4 wild.jsonl -o wild.mp4 --slow 2 --strobe --zoom --end 0.4").ok();
    assert_eq!(folder.count_frames("wild.mp4"), 24);
}

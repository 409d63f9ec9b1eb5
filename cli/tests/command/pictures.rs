//! Fields, depth, range and size survive.

use tbd::eval::score;

use crate::support::*;

/// The mean difference of two pictures, in code values.
fn difference(folder: &Folder, names: [&str; 2]) -> f64 {
    let [a, b] = names.map(|name| image::open(folder.path(name)).unwrap().into_rgb8());
    a.iter().zip(b.iter()).map(|(a, b)| f64::from(a.abs_diff(*b))).sum::<f64>() / a.len() as f64
}

/// Of the report's still of frame 0, with no trail on it.
fn write_still(folder: &Folder, video: &str) {
    folder.write(
        "none.jsonl",
        tbd::Record::new(tbd::Stamp::default(), SIZE.0, SIZE.1, tbd::State::Analysed).to_json(),
    );
    folder.tbd(&format!("report {video} none.jsonl")).ok();
}

#[test]
fn interlaced_video_is_tracked_by_fields_and_leaves_interlaced_at_its_depth() {
    let folder = Folder::new();
    for (name, how, pixels, order) in [
        (
            "i.mov",
            "interlace=lowpass=0 -c:v prores_ks -flags +ildct -pix_fmt yuv422p10le",
            "yuv422p10le",
            1,
        ),
        ("v210.mov", "interlace=scan=bff:lowpass=0 -c:v v210 -field_order bt", "yuv422p10le", 0),
        (
            "i.mp4",
            "interlace=scan=bff:lowpass=0 -flags +ildct+ilme -x264-params bff=1 -crf 14",
            "yuv420p",
            0,
        ),
        (
            "i.ts",
            "interlace=lowpass=0 -c:v mpeg2video -flags +ildct+ilme -top 1 -q:v 2",
            "yuv420p",
            1,
        ),
    ] {
        folder.ffmpeg(&format!("-i clip.mp4 -an -vf pad=480:272,{how} {name}"));
        let records =
            parse_records(&folder.tbd(&format!("track {name} -o out.mkv -t -")).ok().stdout);
        let misses = records[3..].iter().filter(|record| {
            let fields = record.split_fields().unwrap().into_iter().zip(2 * record.frame..);
            let real = |number| scene().record(number).objects[0].curve.at(0.5);
            fields.into_iter().any(|(field, number)| {
                field
                    .objects
                    .first()
                    .is_none_or(|ball| ball.curve.at(0.5).distance(real(number)) > 1.0)
            })
        });
        let misses = Vec::from_iter(misses.map(|record| record.to_json()));
        assert!(misses.len() < 3, "{name}: {misses:?}");
        assert!(records[3..].iter().all(|record| record.camera.is_none()), "{name}");
        let frames = folder.start("ffprobe -v error -show_entries frame=pix_fmt,interlaced_frame,top_field_first -of csv out.mkv").end().ok();
        assert_eq!(
            frames.stdout.matches(&format!("frame,{pixels},1,{order}")).count(),
            45,
            "{name}: {}",
            frames.stdout
        );
    }
}

#[test]
fn full_range_stays_full_and_the_report_shows_it_rightly() {
    let folder = Folder::new();
    folder.ffmpeg("-i clip.mp4 -an -t 0.2 -vf scale=out_range=pc,format=yuvj420p -color_range pc -colorspace bt709 -color_trc bt709 -color_primaries bt709 -crf 10 full.mp4");
    folder.ffmpeg("-i clip.mp4 -frames:v 1 clip.png");
    for name in ["out.mp4", "out.mkv"] {
        folder.tbd(&format!("track full.mp4 -o {name}")).ok();
        assert_eq!(folder.stream(name, "video")["color_range"], "pc");
        folder.ffmpeg(&format!("-i {name} -frames:v 1 out.png"));
        assert!(difference(&folder, ["clip.png", "out.png"]) < 3.0, "{name}");
    }
    write_still(&folder, "full.mp4");
    assert!(difference(&folder, ["clip.png", "none.png"]) < 3.0);
}

#[test]
fn high_dynamic_range_stays_ten_bits_and_the_report_maps_its_tones() {
    let folder = Folder::new();
    folder.ffmpeg("-i clip.mp4 -frames:v 1 clip.png");
    for transfer in ["smpte2084", "arib-std-b67"] {
        folder.ffmpeg(&format!(
            "-i clip.mp4 -an -t 0.3 -vf zscale=tin=bt709:pin=bt709:min=bt709:t={transfer}:p=bt2020:m=bt2020nc:npl=203,format=yuv420p10le \
             -c:v libx265 -x265-params log-level=0 -preset ultrafast -crf 10 hdr.mp4"
        ));
        for name in ["out.mp4", "out.mkv", "out.ts", "out.webm"] {
            folder.tbd(&format!("track hdr.mp4 -o {name}")).ok();
            let video = folder.stream(name, "video");
            assert_eq!(
                ["pix_fmt", "color_transfer", "nb_read_frames"].map(|field| &video[field]),
                ["yuv420p10le", transfer, "9"],
                "{name}"
            );
        }
        write_still(&folder, "hdr.mp4");
        let difference = difference(&folder, ["clip.png", "none.png"]);
        assert!(difference < 8.0, "{transfer}: {difference}");
    }
}

#[test]
fn pictures_that_use_few_of_their_sixteen_bits_are_tracked_and_their_labels_matched_by_name() {
    let folder = Folder::new();
    let label = |frame: u64| {
        let place = scene().record(frame).objects[0].curve.at(0.5);
        format!("{:04}.tif,1,{:.1},{:.1}\n", frame + 1, place.x, place.y)
    };
    folder.write(
        "frames/Label.csv",
        "file name,visibility,x-coordinate,y-coordinate\n".to_owned()
            + &String::from_iter((0..30).map(label)),
    );
    folder.ffmpeg("-i clip.mp4 -frames:v 30 -vf format=gray16le,lut=c0=val/64 frames/%04d.tif");
    let records = parse_records(&folder.tbd("track frames -t -").ok().stdout);
    assert!(score(&scene().truth(0..30), &records).recall > Some(0.9));
    assert!(folder.tbd("eval frames --json --tolerance 3").json()["recall"].as_f64() > Some(0.9));
    folder.write_true_records("true.jsonl");
    folder
        .tbd("report frames true.jsonl -o frames/report.html")
        .fails("report.png", "would become a frame");
}

#[test]
fn a_change_of_size_keeps_the_speeds_the_frames_and_the_report_s_trails() {
    let folder = Folder::new();
    folder.ffmpeg("-i clip.mp4 -an -t 1.5 -crf 12 a.h264 -an -ss 1.5 -s 960x540 -crf 12 b.h264");
    folder.shell("cat a.h264 b.h264 >both.h264").ok();
    folder.tbd("track both.h264 --pixels-per-metre 100 -t both.jsonl -o out.mp4").ok();
    assert_eq!(folder.count_frames("out.mp4"), FRAMES);
    let real = scene().record(70).objects.remove(0);
    assert!(
        (folder.records("both.jsonl")[70].objects[0].speed_kmh.unwrap()
            / (0.036 * real.speed_px_s.unwrap())
            - 1.0)
            .abs()
            < 0.03
    );
    folder.tbd("report both.h264 both.jsonl --frame 0").ok();
    folder.ffmpeg("-i clip.mp4 -frames:v 1 clip.png");
    let place = real.curve.at(0.5);
    let [plain, drawn] = ["clip.png", "both.png"].map(|name| {
        image::open(folder.path(name)).unwrap().into_rgb8()
            [(place.x.round() as u32, place.y.round() as u32)]
            .0
    });
    assert!((0..3).any(|k| plain[k].abs_diff(drawn[k]) > 40), "{plain:?} {drawn:?}");
}

#[test]
fn the_default_track_is_tracked_and_the_thumbnail_named() {
    let folder = Folder::new();
    folder.ffmpeg("-i clip.mp4 -frames:v 1 cover.jpg");
    folder.ffmpeg("-i cover.jpg -i clip.mp4 -map 0 -map 1:v -c copy -disposition:v:0 0 -disposition:v:1 default two.mkv");
    let told = folder.tbd("track two.mkv -o out.mp4").ok().stderr;
    assert!(told.contains("90 frames") && told.contains("video track is left out"), "{told}");
    assert_eq!(
        parse_records(&folder.tbd("track two.mkv --part 2/3 -t -").ok().stdout)[0].frame,
        60
    );
}

#[test]
fn another_encoder_is_used_if_it_works_and_named_if_it_does_not() {
    let folder = Folder::new();
    for (encoder, profile, warnings) in
        [("openh264enc", "Constrained Baseline", 0), ("vorbisenc", "High", 1)]
    {
        let told = folder
            .tbd(&format!("track clip.mp4 --end 0.5 -o out.mp4 --encoder {encoder}"))
            .ok()
            .stderr;
        assert_eq!(
            (folder.count_frames("out.mp4"), told.matches("does not work").count()),
            (15, warnings)
        );
        assert_eq!(folder.stream("out.mp4", "video")["profile"], profile);
    }
}

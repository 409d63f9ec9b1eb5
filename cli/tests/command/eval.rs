//! `tbd eval`.

use serde_json::Value;

use crate::support::*;

fn rows(ended: Ended) -> Vec<Value> {
    ended.ok().stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn records_are_scored_against_truth_or_labels_beside_them() {
    let folder = Folder::new();
    let records = folder.write_true_records("clip.jsonl");
    let labels = records.iter().take(12).map(|record| {
        let point = record.objects[0].curve.at(0.5);
        // One label is far off, which makes a miss and a false object.
        let x = point.x + if record.frame == 4 { 100.0 } else { 0.0 };
        format!("{};1;{x:.1};{:.1}\r\n", record.frame, point.y).replace('.', ",")
    });
    folder.write(
        "rally_ball.csv",
        format!("\u{feff}Frame;Visibility;X;Y\r\n{}", String::from_iter(labels)),
    );
    folder.write_true_records("rally.jsonl");
    assert_eq!(
        folder.tbd("eval clip.jsonl rally.jsonl").ok().stdout,
        "clip   variant   tiou  recall  precision  direction  id_switches  false  frames\n\
         clip   -        1.000   1.000      1.000      1.000            0      0      88\n\
         rally  -            -   0.900      0.900          -            0      1      10\n\
         mean   -        1.000   0.950      0.950      1.000          0.0    0.5    49.0\n"
    );
}

#[test]
fn a_folder_of_videos_scores_as_the_elements_records_do() {
    let folder = Folder::new();
    let direct = folder.tbd("eval . --json --lookahead 8").json();
    folder.tbd("track clip.mp4 -t clip.jsonl").ok();
    let recorded = folder.tbd("eval clip.jsonl --json").json();
    assert!(direct["tiou"].as_f64() > Some(0.7), "{direct}");
    assert_eq!((&direct["clip"], &direct["variant"]), (&"clip".into(), &"t0-0.5".into()));
    assert_eq!((&direct["tiou"], &direct["recall"]), (&recorded["tiou"], &recorded["recall"]));
}

/// A MATLAB 5 file of uncompressed arrays of doubles.
fn mat_file(arrays: &[(&str, &[i32], Vec<f64>)]) -> Vec<u8> {
    let element = |kind: u32, data: &[u8]| {
        let padding = vec![0; data.len().next_multiple_of(8) - data.len()];
        [&kind.to_le_bytes()[..], &(data.len() as u32).to_le_bytes(), data, &padding].concat()
    };
    let mut file = [format!("{:124}", "MATLAB 5.0 MAT-file").as_bytes(), b"\0\x01IM"].concat();
    for (name, size, values) in arrays {
        let size: Vec<u8> = size.iter().flat_map(|side| side.to_le_bytes()).collect();
        let values: Vec<u8> = values.iter().flat_map(|value| value.to_le_bytes()).collect();
        let class = element(6, &6u64.to_le_bytes());
        let parts = [class, element(5, &size), element(1, name.as_bytes()), element(9, &values)];
        file.extend(element(14, &parts.concat()));
    }
    file
}

/// Two sequences of the clip's first 24 frames. One has gtr.txt, and the other only its template.
pub fn write_benchmark(folder: &Folder, root: &str) {
    let truth = scene().truth(0..24);
    let rows = truth.frames().flat_map(|(_, objects)| {
        let row = |axis: fn(&tbd::Point) -> f64| {
            objects[0].points.iter().map(|p| format!("{:e} ", axis(p))).collect::<String>() + "\n"
        };
        [row(|p| p.x), row(|p| p.y)]
    });
    let rows = String::from_iter(rows);
    folder.ffmpeg("-i clip.mp4 -vf select=eq(n\\,5) -frames:v 1 streak.png");
    let streak = image::open(folder.path("streak.png")).unwrap().into_rgb8();
    let centre = scene().record(5).objects[0].curve.at(0.5);
    let colour = streak.get_pixel(centre.x as u32, centre.y as u32).0;
    let template = colour.iter().flat_map(|value| [f64::from(*value) / 255.0; 28 * 28]).collect();
    let template = mat_file(&[("template", &[28, 28, 3], template), ("scale", &[1, 1], vec![2.0])]);
    for name in ["VS_b_ball", "a_ball"] {
        folder.write(format!("{root}/imgs/{name}/gt.txt"), &rows);
        folder.write(format!("{root}/templates/{name}_template.mat"), &template);
        folder.ffmpeg(&format!(
            "-i clip.mp4 -frames:v 24 -start_number 0 {root}/imgs/{name}/%08d.bmp"
        ));
    }
    folder.write(format!("{root}/imgs/a_ball/gtr.txt"), "7 7 NaN\n".repeat(24));
    folder.write(format!("{root}/imgs/fall_coin/gt.txt"), "");
    folder.write(format!("{root}/roi_frames.txt"), "0 19\n6 23\n");
}

#[test]
fn the_benchmark_layout_runs_every_variant_of_the_paper() {
    let folder = Folder::new();
    write_benchmark(&folder, "TbD");
    let all = rows(folder.tbd("eval TbD --json --variant t0-0,t0-0.5,t1,oracle"));
    assert_eq!(all.len(), 8);
    for (rows, (name, frames)) in all.chunks(4).zip([("a_ball", 18), ("VS_b_ball", 16)]) {
        for (row, variant) in rows.iter().zip(["t0-0", "t0-0.5", "t1", "oracle"]) {
            assert!(
                row["clip"] == name && row["variant"] == variant && row["frames"] == frames,
                "{row}"
            );
            assert!(row["tiou"].as_f64() > Some(0.5), "{row}");
        }
        assert_ne!(rows[0]["tiou"], rows[2]["tiou"]);
        assert_ne!(rows[2]["tiou"], rows[3]["tiou"]);
    }
    assert_eq!(folder.tbd("eval TbD/imgs/VS_b_ball --json").json(), all[5]);
}

#[test]
fn bad_truth_is_named_before_any_tracking() {
    let folder = Folder::new();
    folder.write("bad.jsonl", "{\"frame\": 1}");
    folder.write("bad.csv", "Frame,X,Y\n1,2,three");
    folder.write("set/imgs/a_ball/gt.txt", "1 2\n3");
    std::fs::copy(folder.path("clip.mp4"), folder.path("alone.mp4")).unwrap();
    for (arguments, file, cause) in [
        ("clip.mp4 --truth bad.jsonl", "bad.jsonl", "line 1: malformed truth"),
        ("clip.mp4 --truth bad.csv", "bad.csv", "line 2: \"three\" is not a number"),
        ("clip.mp4 set", "gt.txt", "line 2: 1 numbers, not 2"),
        ("clip.mp4 alone.mp4", "alone.mp4", "no truth found"),
        ("clip.mp4 --variant t1", "clip", "needs --template"),
    ] {
        let ended = folder.tbd(&format!("eval {arguments}"));
        ended.fails(file, cause);
        assert_eq!(ended.stdout, "");
    }
}

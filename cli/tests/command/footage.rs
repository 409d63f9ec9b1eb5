//! The targets of docs/accuracy.md, on footage that is not part of the project.

use std::io::Write;
use std::path::PathBuf;

use serde_json::Value;
use tbd::eval::{TrueObject, Truth};
use tbd::{EventKind, Point, Record};

use crate::support::*;

/// A working folder in which `footage` leads to the footage, if this machine has it.
fn with_footage(test: &str) -> Option<Folder> {
    let path =
        std::env::var_os("TBD_FOOTAGE").map_or(repository("../shared/footage"), PathBuf::from);
    let Ok(path) = path.canonicalize() else {
        // Not `eprintln!`, whose text is hidden when a test passes.
        writeln!(std::io::stderr(), "SKIPPED {test}: no footage at {}", path.display()).ok();
        return None;
    };
    let folder = Folder::new();
    std::os::unix::fs::symlink(path, folder.path("footage")).unwrap();
    Some(folder)
}

struct Scores(Vec<Value>);

impl Scores {
    fn of(folder: &Folder, set: &str, lookahead: usize) -> Self {
        let files = std::fs::read_dir(folder.path(set)).unwrap().map(|file| file.unwrap().path());
        let labelled = files.filter(|path| path.with_extension("truth.jsonl").exists());
        let name = |path: PathBuf| format!("{set}/{}", path.file_name().unwrap().display());
        let clips = Vec::from_iter(labelled.map(name));
        // A few at a time, so that a large set is not taken for a hang.
        let run = |clips: &[String]| {
            let clips = clips.join(" ");
            folder.tbd(&format!("eval {clips} --json --lookahead {lookahead}")).ok().stdout
        };
        let printed = String::from_iter(clips.chunks(12).map(run));
        Self(printed.lines().map(|line| serde_json::from_str(line).unwrap()).collect())
    }

    /// The column's values in the clips whose names start with one of `names`.
    fn column(&self, names: &[&str], column: &str) -> Vec<f64> {
        let is_named =
            |row: &&Value| names.iter().any(|n| row["clip"].as_str().unwrap().starts_with(n));
        let values =
            Vec::from_iter(self.0.iter().filter(is_named).filter_map(|row| row[column].as_f64()));
        assert!(!values.is_empty(), "no {column} for {names:?}");
        values
    }

    #[track_caller]
    fn mean_reaches(&self, names: &[&str], column: &str, least: f64) {
        let values = self.column(names, column);
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        assert!(mean >= least, "{column} of {names:?}: {mean} from {values:?}");
    }

    #[track_caller]
    fn each_within(&self, names: &[&str], column: &str, range: std::ops::RangeInclusive<f64>) {
        let values = self.column(names, column);
        assert!(
            values.iter().all(|value| range.contains(value)),
            "{column} of {names:?}: {values:?}"
        );
    }
}

const ALL: &[&str] = &[""];

#[test]
fn rendered_and_resaved_clips() {
    let Some(folder) = with_footage("accuracy on rendered clips") else { return };
    for (lookahead, [tiou, recall, precision]) in
        [(0, [0.85, 0.98, 0.99]), (8, [0.87, 0.985, 0.99])]
    {
        let scores = Scores::of(&folder, "footage/rendered", lookahead);
        scores.mean_reaches(ALL, "tiou", tiou);
        scores.mean_reaches(ALL, "recall", recall);
        scores.mean_reaches(ALL, "precision", precision);
        scores.mean_reaches(ALL, "direction", 0.98);
        scores.each_within(ALL, "tiou", 0.6..=1.0);
        scores.each_within(&["no_ball"], "false", 0.0..=0.0);
        scores.each_within(&["three_balls"], "id_switches", 0.0..=2.0);
        let original = scores.column(&["throw"], "tiou")[0];
        let resaved = Scores::of(&folder, "footage/resaved", lookahead);
        resaved.each_within(ALL, "tiou", original - 0.03..=original + 0.03);
    }
}

#[test]
fn real_clips() {
    let Some(folder) = with_footage("accuracy on real clips") else { return };
    for (lookahead, tiou, circle, badminton, most_false) in
        [(0, 0.7, [0.92, 0.92], [0.785, 0.94], 2.0), (8, 0.74, [0.95, 0.95], [0.83, 0.94], 2.0)]
    {
        let scores = Scores::of(&folder, "footage/real", lookahead);
        scores.mean_reaches(&["red_ball", "glider"], "tiou", tiou);
        for (k, column) in ["recall", "precision"].into_iter().enumerate() {
            scores.each_within(&["circle"], column, circle[k]..=1.0);
            scores.mean_reaches(&["badminton"], column, badminton[k]);
        }
        scores.each_within(&["people"], "false", 0.0..=most_false);
    }
}

/// The built-in weights have seen most of these clips, so the floors only guard against a loss.
#[test]
fn rallies_sports_moving_cameras_and_decoys() {
    let Some(folder) = with_footage("accuracy on sports") else { return };
    for (clips, [recall, precision]) in
        [("rallies", [0.86, 0.935]), ("sports", [0.765, 0.87]), ("moving", [0.955, 0.96])]
    {
        let scores = Scores::of(&folder, &format!("footage/{clips}"), 8);
        scores.mean_reaches(ALL, "recall", recall);
        scores.mean_reaches(ALL, "precision", precision);
        if clips == "sports" {
            scores.each_within(&["red_ball_slow", "tennis_usopen_pan"], "recall", 0.95..=1.0);
        }
    }
    for lookahead in [0, 8] {
        let scores = Scores::of(&folder, "footage/decoys", lookahead);
        scores.each_within(ALL, "false", 0.0..=2.0);
        scores.mean_reaches(&["ticker"], "recall", 0.98);
    }
}

/// The built-in weights have seen these clips too.
#[test]
fn large_slow_balls_and_clips_with_no_ball() {
    let Some(folder) = with_footage("accuracy on other sports") else { return };
    let scores = Scores::of(&folder, "footage/others", 8);
    scores.mean_reaches(ALL, "recall", 0.84);
    scores.mean_reaches(ALL, "precision", 0.89);
    let invented = Scores::of(&folder, "footage/empty", 8).column(ALL, "false");
    assert!(invented.iter().sum::<f64>() < 30.0, "{invented:?}");
}

#[test]
fn a_ball_is_told_from_its_reflection_in_the_floor() {
    let Some(folder) = with_footage("a bounce on a shiny floor") else { return };
    let records =
        parse_records(&folder.tbd("track footage/real/small_bounce.mp4 -t -").ok().stdout);
    let (mut tops, mut top) = (Vec::new(), 0.0_f64);
    for record in &records[2..] {
        let [ball] = &record.objects[..] else { panic!("{record:?}") };
        top = top.max(ball.speed_px_s.unwrap());
        for event in &ball.events {
            assert_eq!((ball.id, event.kind), (1, EventKind::Bounce));
            tops.push(std::mem::take(&mut top));
        }
    }
    // It is dropped, so each flight is slower than the one before.
    assert!(tops.len() == 5 && tops.is_sorted_by(|a, b| a > b), "{tops:?}");
}

/// The true speed is the step between the mean places in the frames before and after, where the
/// ball goes nearly straight on.
fn speed_errors(truth: &Truth, records: &[Record]) -> Vec<f64> {
    let mean = |real: &TrueObject| {
        real.points.iter().fold(Point::default(), |sum, &p| sum + p) / real.points.len() as f64
    };
    let frames = Vec::from_iter(truth.frames());
    let error = |three: &[(u64, &[TrueObject])]| {
        let [(_, [before]), (frame, [now]), (_, [after])] = three else { return None };
        let (record, [came, left]) =
            (&records[*frame as usize], [mean(now) - mean(before), mean(after) - mean(now)]);
        let real = 0.5 * (came + left).length() * 1e9 / record.duration_ns? as f64;
        let found = record.objects.first()?.speed_px_s?;
        (came.distance(left) < 0.3 * came.length()).then_some((found / real - 1.0).abs())
    };
    frames.windows(3).filter_map(error).collect()
}

#[test]
fn speed_on_rendered_clips() {
    let Some(folder) = with_footage("speed on rendered clips") else { return };
    let files = std::fs::read_dir(folder.path("footage/rendered")).unwrap();
    let names = files.map(|file| file.unwrap().file_name().into_string().unwrap());
    let mut errors = Vec::new();
    for name in names.filter_map(|name| Some(name.strip_suffix(".mp4")?.to_owned())) {
        let truth =
            Truth::from_json_lines(&folder.read(format!("footage/rendered/{name}.truth.jsonl")));
        let tracked = folder.tbd(&format!("track footage/rendered/{name}.mp4 -t - --lookahead 0"));
        errors.extend(speed_errors(&truth.unwrap(), &parse_records(&tracked.ok().stdout)));
    }
    errors.sort_by(f64::total_cmp);
    let median = errors[errors.len() / 2];
    println!("median speed error {:.2}% over {} frames", 100.0 * median, errors.len());
    assert!(errors.len() > 500 && median < 0.03);
}

#[test]
fn stills_give_the_paths_that_the_authors_solver_found() {
    let Some(folder) = with_footage("deblatting of stills") else { return };
    for (name, background, ends) in [
        ("floorball1", "floorball", [(827, 343), (744, 465)]),
        ("floorball2", "floorball", [(395, 256), (450, 265)]),
        ("vol1", "vol", [(806, 154), (795, 171)]),
        ("vol2", "vol", [(774, 266), (767, 296)]),
    ] {
        let printed = folder
            .tbd(&format!("deblat footage/stills/{name}.png footage/stills/{background}_bgr.png"));
        let found = parse_records(&printed.ok().stdout).remove(0).objects.remove(0);
        for end in ends.map(|(x, y)| Point::new(x.into(), y.into())) {
            let miss = end.distance(found.curve.at(0.0)).min(end.distance(found.curve.at(1.0)));
            assert!(miss < 0.6 * found.radius, "{name}: {end:?} is {miss} px from {found:?}");
        }
    }
}

fn sport_of(folder: &Folder, clip: &str) -> String {
    let court: Value = serde_json::from_str(&folder.read(format!("{clip}.court.json"))).unwrap();
    court["sport"].as_str().unwrap().to_owned()
}

/// The clips of a folder that have a labelled court, without their endings.
fn with_courts(folder: &Folder, set: &str) -> Vec<String> {
    let files = std::fs::read_dir(folder.path("footage").join(set)).unwrap();
    let names = files.map(|file| file.unwrap().file_name().into_string().unwrap());
    names
        .filter_map(|name| Some(format!("footage/{set}/{}", name.strip_suffix(".court.json")?)))
        .collect()
}

#[test]
fn real_courts_are_found() {
    let Some(folder) = with_footage("finding real courts") else { return };
    for clip in ["rallies", "sports"].into_iter().flat_map(|set| with_courts(&folder, set)) {
        let read = |name: &str| tbd::Calibration::read(folder.read(name).as_bytes()).unwrap();
        let (real, sport) = (read(&format!("{clip}.court.json")), sport_of(&folder, &clip));
        folder
            .tbd(&format!("calibrate {clip}.mp4 --sport {sport} --frame {} -o c.json", real.frame))
            .ok();
        let found = read("c.json").corners;
        let error = |turn: usize| {
            (0..4).map(|k| found[(k + turn) % 4].distance(real.corners[k])).sum::<f64>() / 4.0
        };
        assert!(error(0).min(error(2)) < 0.005 * f64::from(real.width), "{clip}");
    }
}

#[test]
fn the_rallies_of_a_rendered_match_are_found() {
    let Some(folder) = with_footage("rallies of a match") else { return };
    let clip = "footage/matches/rendered_badminton";
    folder.tbd(&format!("track {clip}.mp4 --sport badminton -t r.jsonl")).ok();
    folder.tbd("rallies r.jsonl -o r.json").ok();
    let [real, found] = [&format!("{clip}.rallies.json"), "r.json"].map(|name| {
        let file: Value = serde_json::from_str(&folder.read(name)).unwrap();
        file["rallies"].as_array().unwrap().clone()
    });
    let is_found = |real: &&Value| {
        let is_near = |found: &Value, (field, most): (&str, f64)| {
            (found[field].as_f64().unwrap() - real[field].as_f64().unwrap()).abs() <= most
        };
        let limits = [("start", 0.2), ("end", 0.5), ("strokes", 1.0)];
        found.iter().any(|found| limits.into_iter().all(|limit| is_near(found, limit)))
    };
    assert!(real.iter().filter(is_found).count() + 1 >= real.len(), "{found:?}");
    assert!(found.len() <= real.len(), "{found:?}");
}

#[test]
fn true_speeds_on_rendered_courts() {
    assert_true_speeds("courts");
}

#[test]
fn true_speeds_with_fences_spare_balls_and_other_courts() {
    assert_true_speeds("grounds");
}

/// Flights that were measured owe nothing to our physics, so they try the deviations.
#[test]
fn places_of_measured_flights_are_within_their_deviations() {
    let Some(folder) = with_footage("deviations on measured flights") else { return };
    for clip in with_courts(&folder, "measured") {
        let records = parse_records(
            &folder.tbd(&format!("track {clip}.mp4 --sport table-tennis -t -")).ok().stdout,
        );
        let (mut balls, mut placed, mut missed) = (0, 0, 0);
        for (line, record) in folder.read(format!("{clip}.truth.jsonl")).lines().zip(&records) {
            let real = &serde_json::from_str::<Value>(line).unwrap()["objects"][0];
            balls += usize::from(!real.is_null());
            let found = record.objects.first().filter(|_| !real.is_null());
            let Some((ball, world)) = found.and_then(|ball| Some((ball, ball.world?))) else {
                continue;
            };
            // A court looks the same from either end.
            let miss = |turn: f64| {
                [0, 1, 2].map(|k| {
                    real["world"][k].as_f64().unwrap() - [turn, turn, 1.0][k] * world.position[k]
                })
            };
            let length = |[x, y, z]: [f64; 3]| x.hypot(y).hypot(z);
            let is_wild = |kmh: f64| (kmh / real["speed_kmh"].as_f64().unwrap() - 1.0).abs() > 0.25;
            let is_far = length(miss(1.0)).min(length(miss(-1.0)))
                > 3.0 * length(world.position_error) + 0.02;
            (placed, missed) =
                (placed + 1, missed + usize::from(is_far || ball.speed_kmh.is_some_and(is_wild)));
        }
        assert!(
            placed * 3 > balls * 2 && missed * 50 < placed,
            "{clip}: {missed} of {placed} of {balls}"
        );
    }
}

#[test]
fn a_ball_that_goes_away_has_its_speed_on_a_rectangle_or_the_reason() {
    let Some(folder) = with_footage("bowling and cricket") else { return };
    let summary = |clip: &str, rectangle: &str| {
        folder.tbd(&format!("calibrate footage/{clip}.mp4 --rectangle {rectangle} -o c.json")).ok();
        folder.tbd(&format!("track footage/{clip}.mp4 --calibration c.json")).ok().stderr
    };
    let told = summary(
        "others/bowling_03",
        "1.054,18.29 --ball-diameter 0.217 --corners 345,577,612,575,703,150,556,150",
    );
    let kmh: f64 =
        told.split("top speed ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
    // The broadcaster gives 17.8 mph.
    assert!((kmh / 28.6 - 1.0).abs() < 0.1, "{told}");
    let pitch = "2.64,17.68 --ball-diameter 0.072 --ball-mass 0.16 --corners 603,746,1284,742,1225,380,728,384";
    assert!(summary("sports/cricket_fixed", pitch).contains("not seen to bounce"));
    let told =
        folder.tbd("track footage/sports/cricket_fixed.mp4 --object-diameter 0.072").ok().stderr;
    assert!(told.contains("no speed, as the ball comes or goes"), "{told}");
}

fn assert_true_speeds(set: &str) {
    let Some(folder) = with_footage(&format!("true speeds on {set}")) else { return };
    let (mut errors, mut frames) = (Vec::new(), 0);
    for clip in with_courts(&folder, set) {
        let tracked =
            folder.tbd(&format!("track {clip}.mp4 --sport {} -t -", sport_of(&folder, &clip)));
        let records = parse_records(&tracked.ok().stdout);
        for line in folder.read(format!("{clip}.truth.jsonl")).lines() {
            let truth: Value = serde_json::from_str(line).unwrap();
            let Some(real) = truth["objects"][0]["speed_kmh"].as_f64() else { continue };
            let found = records[truth["frame"].as_u64().unwrap() as usize].objects.first();
            errors
                .extend(found.and_then(|ball| ball.speed_kmh).map(|kmh| (kmh / real - 1.0).abs()));
            frames += 1;
        }
    }
    errors.sort_by(f64::total_cmp);
    let [median, wild] = [50, 98].map(|percent| errors[errors.len() * percent / 100]);
    assert!(
        errors.len() * 5 > frames * 4 && median < 0.03 && wild < 0.25,
        "{} of {frames}: {median}, {wild}",
        errors.len()
    );
}

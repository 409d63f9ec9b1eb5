//! The footage, and how it is split for cross-validation.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tbd::eval::Truth;

/// A venue, a sport or a source lies wholly in one fold.
pub const FOLDS: usize = 3;

/// The fold of each group of clips, how often each clip is used, and the clips.
#[rustfmt::skip]
const GROUPS: &[(usize, usize, &str)] = &[
    // Badminton in Odense.
    (0, 1, "rallies/rally_a14 rallies/rally_a25 rallies/rally_a26 rallies/rally_a27 rallies/rally_a32 \
            rallies/rally_a40 rallies/rally_a45 rallies/rally_a50 rallies/rally_b06 rallies/rally_b12 \
            rallies/rally_b13 real/badminton_03"),
    // Football, handball, cricket, golf and volleyball.
    (0, 2, "sports/soccer_vot sports/soccer_close_pan sports/handball_pan"),
    (0, 3, "sports/cricket_fixed"),
    (0, 1, "sports/golf_range courts/volleyball_corner"),
    // A webcam, and traffic.
    (0, 2, "real/circle real/circle_back real/circle_fast real/floorball_color"),
    (0, 3, "decoys/cars"),
    // Badminton in Bangkok and Kuala Lumpur.
    (1, 1, "rallies/rally_a09 rallies/rally_a28 rallies/rally_a39 rallies/rally_a41 rallies/rally_b04 \
            real/badminton_07 moving/rally_b04_follow moving/rally_b04_hand moving/rally_b04_zoom rallies/rally_a01 \
            real/badminton_05"),
    // Table tennis, squash, pickleball and basketball.
    (1, 1, "sports/pingpong_side_pan sports/pingpong_phone_end courts/table_tennis_end \
            sports/squash_broadcast"),
    (1, 2, "sports/pickleball_broadcast sports/basketball_fixed"),
    // Physics classes, and people who walk.
    (1, 2, "sports/red_ball_slow real/red_ball real/glider sports/physics_toss"),
    (1, 1, "real/people"),
    // Badminton in Jakarta, Osaka and Tokyo.
    (2, 1, "rallies/rally_a31 rallies/rally_a42 rallies/rally_a47 real/badminton_11 rallies/rally_a04 \
            rallies/rally_b09 rallies/rally_a33 rallies/rally_a34"),
    // Tennis.
    (2, 2, "sports/tennis_game1 sports/tennis_game5 sports/tennis_game7 sports/tennis_usopen_1 \
            sports/tennis_usopen_pan"),
    (2, 1, "sports/tennis_amateur_clay sports/tennis_clay real/tennis_broadcast \
            moving/tennis_game1_follow moving/tennis_game1_hand moving/tennis_game1_zoom courts/tennis_phone"),
    // Throws indoors.
    (2, 2, "sports/throw_wall real/small_bounce"),
];

/// Clips that are cut inside their first frame. GStreamer shows it, so the truth counts it, and
/// ffmpeg leaves it out.
const CUT_INSIDE_A_FRAME: [&str; 1] = ["sports/tennis_amateur_clay"];

#[derive(Debug, Clone)]
pub struct Clip {
    /// Its folder and name, without the extension.
    pub name: &'static str,
    pub video: PathBuf,
    /// Empty if nobody has labelled it.
    pub truth: Truth,
    pub fold: usize,
    pub takes: usize,
    /// The number of the first frame that is decoded.
    pub first_frame: u64,
}

pub fn find(footage: &Path) -> Result<Vec<Clip>> {
    let mut clips = Vec::new();
    for &(fold, takes, names) in GROUPS {
        for name in names.split_whitespace() {
            let file = |extension: &str| footage.join(name).with_extension(extension);
            let video = ["mp4", "avi"].map(file).into_iter().find(|video| video.exists());
            let video = video.with_context(|| format!("{} is missing", file("mp4").display()))?;
            let labels = file("truth.jsonl");
            let text =
                if labels.exists() { std::fs::read_to_string(&labels)? } else { String::new() };
            let truth =
                Truth::from_json_lines(&text).with_context(|| labels.display().to_string())?;
            let first_frame = u64::from(CUT_INSIDE_A_FRAME.contains(&name));
            clips.push(Clip { name, video, truth, fold, takes, first_frame });
        }
    }
    Ok(clips)
}

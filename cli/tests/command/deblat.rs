//! `tbd deblat`.

use tbd::eval::score;

use crate::support::*;

/// Writes frame 5 as streak.png, and a background from frames in which the ball is elsewhere.
pub fn write_stills(folder: &Folder) {
    folder.ffmpeg("-i clip.mp4 -vf select=eq(n\\,5) -frames:v 1 streak.png");
    folder.ffmpeg("-i clip.mp4 -vf select=not(mod(n\\,4)),tmedian=2 -frames:v 1 empty.png");
}

#[test]
fn the_path_is_found_and_the_sub_frames_show_the_ball_moving() {
    let folder = Folder::new();
    write_stills(&folder);
    let ended = folder.tbd("deblat streak.png empty.png -o sheet.png --subframes 4").ok();
    let mut records = parse_records(&ended.stdout);
    records[0].frame = 5;
    let score = score(&scene().truth(5..6), &records);
    assert!(score.tiou > Some(0.7), "{score:?}");

    let sheet = image::open(folder.path("sheet.png")).unwrap().into_luma8();
    assert_eq!(sheet.dimensions(), (4 * 326 + 6, 2 * 326 + 6));
    let panel = |column: u32, row: u32| {
        image::imageops::crop_imm(&sheet, 6 + 326 * column, 6 + 326 * row, 320, 320).to_image()
    };
    let mask = panel(3, 0);
    assert!(mask.get_pixel(160, 160)[0] > 180 && mask.get_pixel(4, 4)[0] < 60);
    let (first, last) = (panel(0, 1), panel(3, 1));
    let changed = first.iter().zip(last.iter()).filter(|(a, b)| a.abs_diff(**b) > 30).count();
    assert!((1000..40_000).contains(&changed), "{changed}");
}

#[test]
fn pictures_that_show_nothing_or_do_not_match_are_named() {
    let folder = Folder::new();
    write_stills(&folder);
    folder.ffmpeg("-i empty.png -s 64x64 small.png");
    folder.tbd("deblat empty.png empty.png").fails("empty.png", "no moving object");
    folder.tbd("deblat streak.png small.png").fails("small.png", "64x64");
    folder.tbd("deblat clip.mp4 empty.png").fails("clip.mp4", "not a readable picture");
}

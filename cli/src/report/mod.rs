//! `tbd report`: a video's records as one page, which plays their moments from the video.
//!
//! The records' `digest` becomes a `list` of rallies and shots, or of flights. The `page` shows that
//! beside the `still`, with the `figures` of the match and its `map`, or with a `chart`.

mod chart;
mod digest;
mod figures;
mod list;
mod map;
mod page;
mod poses;
mod still;
mod trail;

use std::path::{Component, Path, PathBuf};

use anyhow::Result;
use gst::ClockTime;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};

use self::digest::Digest;
use self::figures::Unit;
use self::page::Report;
use self::still::Still;
use crate::files::{self, InFile};
use crate::input::Input;

/// Trails take these in turn. They stay apart for colour-blind readers (Okabe and Ito's set).
const PALETTE: [[u8; 3]; 6] =
    [[230, 159, 0], [86, 180, 233], [0, 158, 115], [240, 228, 66], [213, 94, 0], [204, 121, 167]];

#[derive(Debug, clap::Args)]
pub struct Options {
    /// The video or folder of images that was tracked
    video: PathBuf,
    /// Its records, as JSON Lines
    records: PathBuf,
    /// Write the page here [default: the records' name with .html]
    #[arg(short, long, value_name = "HTML")]
    output: Option<PathBuf>,
    /// Write the still with the trails here [default: the page's name with .png]
    #[arg(long, value_name = "PNG")]
    still: Option<PathBuf>,
    /// Draw over this frame [default: that of the top speed]
    #[arg(long, value_name = "N")]
    frame: Option<u64>,
    /// The unit of speed with which the page opens
    #[arg(long, value_enum, default_value = "kmh")]
    unit: Unit,
}

pub fn run(options: &Options) -> Result<()> {
    let input = Input::new(&options.video)?;
    let page_path = options.output.clone().unwrap_or(options.records.with_extension("html"));
    let still_path = options.still.clone().unwrap_or(page_path.with_extension("png"));
    input.check_outputs(&[&page_path, &still_path], &[&options.records])?;

    let (digest, shown, poses) =
        Digest::read(&options.records, options.frame, still::pixel_aspect(&input)?)?;
    let time = ClockTime::from_nseconds(shown.pts_ns.unwrap_or(0).min(u64::MAX / 2));
    let still = Still::take(&input, &shown, time, poses)?;
    let groups = list::of(&digest, &still);
    let own = groups.iter().rposition(|group| group.start() <= time.seconds_f64()).unwrap_or(0);
    let videos = input.plain_file().map_or(Vec::new(), |video| addresses(video, &page_path));
    let report = Report {
        digest: &digest,
        still: &still,
        groups: &groups,
        own,
        videos: &videos,
        unit: options.unit,
    };
    let page = report.render(&input.name())?;
    files::write_png(
        &still_path,
        &still.with_trails(groups.get(own).map_or(&[], |group| &group.entries))?,
    )?;
    std::fs::write(&page_path, page).in_file(&page_path)?;
    files::print(&format!("{}\n{}", page_path.display(), still_path.display()))
}

/// Where a page finds its video: where that is now, or beside it if both have been sent on.
fn addresses(video: &Path, page: &Path) -> Vec<String> {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'_');
    let text = |part: Component<'_>| {
        percent_encode(part.as_os_str().as_encoded_bytes(), ESCAPED).to_string()
    };
    let name = video.components().next_back().map(text);
    let folders = [video, page].map(|file| files::folder_of(file).canonicalize().ok());
    let way = folders[0].as_ref().zip(folders[1].as_ref()).map(|(to, from)| {
        let shared = to.components().zip(from.components()).take_while(|(a, b)| a == b).count();
        let up = from.components().skip(shared).map(|_| "..".to_owned());
        Vec::from_iter(up.chain(to.components().skip(shared).map(text)).chain(name.clone()))
            .join("/")
    });
    let mut all = Vec::from_iter(way.into_iter().chain(name));
    all.dedup();
    all
}

/// Gives an element of the page the colour of a trail.
fn colour_class(index: usize) -> String {
    format!("c{}", index % PALETTE.len())
}

fn palette_style() -> String {
    let rule = |(index, [red, green, blue]): (usize, [u8; 3])| {
        format!(".c{index} {{ --trail: #{red:02x}{green:02x}{blue:02x}; }}\n")
    };
    PALETTE.into_iter().enumerate().map(rule).collect()
}

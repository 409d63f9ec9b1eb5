//! Which pieces of the video go into which file.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use gst::ClockTime;
use tbd::play::Rally;

use super::hindsight::{Hindsight, clock_time};
use crate::range::{self, Range};
use crate::words::counted;

/// In seconds: enough for the toss, and to see where the last shot went.
const MARGIN: f64 = 1.5;

#[derive(Debug, clap::Args)]
pub struct CutOptions {
    /// Begin at this time: seconds, M:SS or H:MM:SS
    #[arg(long, value_name = "TIME", value_parser = range::time)]
    start: Option<ClockTime>,
    /// Stop before this time
    #[arg(long, value_name = "TIME", value_parser = range::time)]
    pub end: Option<ClockTime>,
    /// Keep only the play: all, numbers such as 2,5-7 from `tbd rallies`, or longest:N
    #[arg(long, value_name = "WHICH", value_parser = choice)]
    rallies: Option<Choice>,
    /// The seconds to keep before and after each rally [default: 1.5]
    #[arg(long, value_name = "SECONDS", value_parser = crate::rallies::margin)]
    margin: Option<f64>,
}

#[derive(Debug, Clone, PartialEq)]
enum Choice {
    All,
    /// Spans of numbers, with both ends.
    Numbered(Vec<[usize; 2]>),
    /// By their strokes, and then by their time.
    Longest(usize),
}

fn choice(text: &str) -> Result<Choice, &'static str> {
    let number = |text: &str| text.trim().parse().ok().filter(|number| *number > 0);
    let span = |part: &str| {
        let (first, last) = part.split_once('-').unwrap_or((part, part));
        Some([number(first)?, number(last)?]).filter(|[first, last]| first <= last)
    };
    match text.strip_prefix("longest") {
        Some("") => Some(Choice::Longest(1)),
        Some(count) => count.strip_prefix([':', '=']).and_then(number).map(Choice::Longest),
        None if text == "all" => Some(Choice::All),
        None => text.split(',').map(span).collect::<Option<_>>().map(Choice::Numbered),
    }
    .ok_or("expected all, numbers from 1 such as 2,5-7, or longest:3")
}

/// One file, and its pieces in order.
#[derive(Debug)]
pub struct Cut {
    pub path: PathBuf,
    pub pieces: Vec<Range>,
}

impl CutOptions {
    pub fn has_idle_margin(&self, output: &Path) -> bool {
        self.margin.is_some() && self.rallies.is_none() && numbered(output, 1).is_none()
    }

    pub fn resolve(&self, hindsight: &Hindsight, output: &Path) -> Result<Vec<Cut>> {
        ensure!(
            self.end.is_none_or(|end| end > self.start.unwrap_or_default()),
            "--end must be after --start"
        );
        let whole = hindsight.within(self.start, self.end)?;
        let is_one_each = numbered(output, 1).is_some();
        let Some(choice) = self.rallies.as_ref().or(is_one_each.then_some(&Choice::All)) else {
            return Ok(vec![Cut { path: output.to_owned(), pieces: vec![whole] }]);
        };
        let margin = self.margin.unwrap_or(MARGIN);
        let piece = |rally: &Rally| {
            let (start, end) = (clock_time(rally.start - margin), clock_time(rally.end + margin));
            Range {
                start: start.max(whole.start),
                end: Some(whole.end.map_or(end, |last| last.min(end))),
            }
        };
        let chosen = choice
            .among(hindsight, whole)?
            .into_iter()
            .map(|(rally, number)| (piece(rally), number));
        if is_one_each {
            let cut = |(piece, number)| {
                Some(Cut { path: numbered(output, number)?, pieces: vec![piece] })
            };
            return Ok(chosen.filter_map(cut).collect());
        }
        let mut pieces = Vec::<Range>::new();
        for (piece, _) in chosen {
            // No frame is shown twice where margins meet.
            match pieces.last_mut().filter(|last| !last.has_ended_by(piece.start)) {
                Some(last) => last.end = last.end.max(piece.end),
                None => pieces.push(piece),
            }
        }
        Ok(vec![Cut { path: output.to_owned(), pieces }])
    }

    /// For a picture: the frame at `--start` if nothing else is said, or else the last that has a ball.
    pub fn keep_one_frame(&self, cut: &mut Cut, hindsight: &Hindsight) {
        let is_named = self.start.is_some() && self.end.is_none() && self.rallies.is_none();
        let Some(last) = cut.pieces.pop() else { return };
        let start = hindsight.last_ball_in(last).filter(|_| !is_named).unwrap_or(last.start);
        cut.pieces = vec![Range { start, ..last }];
    }
}

impl Choice {
    /// Those that reach into `range`, in their order and with their numbers.
    fn among<'a>(&self, hindsight: &'a Hindsight, range: Range) -> Result<Vec<(&'a Rally, usize)>> {
        let (all, records) = (hindsight.rallies()?, hindsight.path.display());
        let mut chosen = Vec::from_iter(all.iter().zip(1..));
        chosen.retain(|(rally, _)| {
            clock_time(rally.end) > range.start && !range.has_ended_by(clock_time(rally.start))
        });
        match self {
            Self::All => (),
            Self::Numbered(spans) => {
                if let Some([_, last]) = spans.iter().find(|[_, last]| *last > all.len()) {
                    bail!(
                        "{records}: there is no rally {last}, as it has {}",
                        counted(all.len(), "rally")
                    );
                }
                chosen.retain(|(_, number)| {
                    spans.iter().any(|[first, last]| (first..=last).contains(&number))
                });
            }
            Self::Longest(count) => {
                let length =
                    |rally: &Rally| (rally.shots.len(), clock_time(rally.end - rally.start));
                chosen.sort_by_key(|(rally, _)| std::cmp::Reverse(length(rally)));
                chosen.truncate(*count);
                chosen.sort_by_key(|(_, number)| *number);
            }
        }
        ensure!(
            !chosen.is_empty(),
            "{records}: none of those rallies lies between --start and --end"
        );
        Ok(chosen)
    }
}

/// With `number` in place of the `%d` or `%03d` of its file's name, if that has one.
fn numbered(path: &Path, number: usize) -> Option<PathBuf> {
    let name = path.file_name()?.to_string_lossy();
    (0..10).find_map(|width| {
        let field = if width == 0 { "%d".to_owned() } else { format!("%0{width}d") };
        let (before, after) = name.split_once(&field)?;
        Some(path.with_file_name(format!("{before}{number:0width$}{after}")))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rallies_are_chosen_by_word_or_number() {
        assert_eq!(choice("2, 5-7"), Ok(Choice::Numbered(vec![[2, 2], [5, 7]])));
        assert_eq!(
            [choice("longest"), choice("longest:3")],
            [1, 3].map(|n| Ok(Choice::Longest(n)))
        );
        for text in ["", "0", "1,", "3-2", "-1", "longest3", "longest:0", "some"] {
            assert!(choice(text).is_err(), "{text}");
        }
    }

    #[test]
    fn only_the_files_own_name_is_numbered() {
        let named = |path: &str| numbered(Path::new(path), 7);
        assert_eq!(named("%d/100%_%03d.mp4"), Some("%d/100%_007.mp4".into()));
        assert_eq!([named("a%d.gif"), named("%d/50%s.mp4")], [Some("a7.gif".into()), None]);
    }
}

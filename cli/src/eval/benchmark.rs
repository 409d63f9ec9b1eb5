//! The layout of the authors' public FMO deblurring benchmark:
//!
//! ```text
//! roi_frames.txt                  the first and last frame of each sequence
//! imgs/NAME/00000000.png ...      the frames
//! imgs/NAME/gt.txt                a row of x and a row of y for each frame
//! imgs/NAME/gtr.txt               a row of radii for each frame
//! templates/NAME_template.mat     the object's picture, which gives the radius if gtr.txt does not
//! ```

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use tbd::eval::{TrueObject, Truth};
use tbd::{Point, Template};

use super::clip::{Clip, Subject};
use super::template;
use crate::files::{self, InFile};
use crate::input::{Input, pictures_in};

/// Sequences that the benchmark passes over, and that its roi_frames.txt has no row for.
const LEFT_OUT: [&str; 2] = ["ping_wall", "fall_coin"];

/// The clips, if `path` is a data set in this layout or one sequence of it.
pub fn find(path: &Path) -> Result<Option<Vec<Clip>>> {
    let whole = path.canonicalize().in_file(path)?;
    let root =
        if is_sequence(&whole) { whole.ancestors().nth(2).unwrap_or(&whole) } else { &whole };
    let ranges = frame_ranges(root)?;
    let wanted = match &ranges[..] {
        _ if is_sequence(&whole) => vec![whole.clone()],
        [] => sequences(root)?,
        _ => ranges.iter().map(|(sequence, _)| sequence.clone()).collect(),
    };
    let load = |sequence: &PathBuf| {
        let range = ranges.iter().find(|(listed, _)| listed == sequence).map(|(_, range)| range);
        load(root, sequence, range)
    };
    (!wanted.is_empty()).then(|| wanted.iter().map(load).collect()).transpose()
}

fn is_sequence(folder: &Path) -> bool {
    folder.join("gt.txt").is_file()
}

/// In the order of the rows of roi_frames.txt.
fn sequences(root: &Path) -> Result<Vec<PathBuf>> {
    let folder = root.join("imgs");
    let mut all = if folder.is_dir() { files::list(&folder)? } else { Vec::new() };
    all.retain(|path| is_sequence(path));
    all.sort_by_key(|path| files::name(path).replace("VS_", ""));
    Ok(all)
}

fn frame_ranges(root: &Path) -> Result<Vec<(PathBuf, RangeInclusive<usize>)>> {
    let (path, mut listed) = (root.join("roi_frames.txt"), sequences(root)?);
    if !path.is_file() || listed.is_empty() {
        return Ok(Vec::new());
    }
    let rows = read_matrix(&path)?;
    if rows.len() != listed.len() {
        listed.retain(|path| !LEFT_OUT.iter().any(|name| files::name(path).contains(name)));
    }
    let (shown, count) = (path.display(), listed.len());
    ensure!(rows.len() == count, "{shown}: it has {} rows for {count} sequences", rows.len());
    let ranges = rows.iter().map(|row| match row[..] {
        [first, last] if 0.0 <= first && first <= last => Ok(first as usize..=last as usize),
        _ => bail!("{shown}: each row must be a first and a last frame"),
    });
    listed.into_iter().zip(ranges).map(|(sequence, range)| Ok((sequence, range?))).collect()
}

fn load(root: &Path, sequence: &Path, range: Option<&RangeInclusive<usize>>) -> Result<Clip> {
    let name = files::name(sequence);
    let template_path = root.join("templates").join(format!("{name}_template.mat"));
    let template =
        template_path.is_file().then(|| read_template(&template_path).in_file(&template_path));
    let (template, template_radius) = template.transpose()?.unzip();
    let (positions_path, radii_path) = (sequence.join("gt.txt"), sequence.join("gtr.txt"));
    let positions = read_matrix(&positions_path)?;
    ensure!(positions.len() % 2 == 0, "{}: a row of x has no row of y", positions_path.display());
    let has_radii = radii_path.is_file() || template.is_none();
    let radii = has_radii.then(|| read_matrix(&radii_path)).transpose()?;

    let (mut truth, mut pictures) = (Truth::default(), Vec::new());
    for (frame, (row, picture)) in frames(sequence, range)?.into_iter().enumerate() {
        pictures.push(picture);
        let rows = positions.as_chunks().0.get(row);
        let Some(points) = rows.and_then(|[xs, ys]| path_of(xs, ys)) else { continue };
        let largest = |radii: &Vec<Vec<f64>>| radii.get(row)?.iter().copied().reduce(f64::max);
        let radius = radii.as_ref().map_or(template_radius, largest).map(f64::round);
        let radius = radius.filter(|radius| *radius > 0.0 && radius.is_finite());
        let radius =
            radius.with_context(|| format!("frame {row} has no radius")).in_file(&radii_path)?;
        truth.insert(frame as u64, vec![TrueObject::new(0, radius, points)]);
    }
    ensure!(
        truth.frames().next().is_some(),
        "{}: no numbered picture has a row in it",
        positions_path.display()
    );
    Ok(Clip {
        name,
        subject: Subject::Video(Input::Images(sequence.to_owned(), pictures)),
        truth,
        template,
    })
}

/// The pictures in `range` with their numbers, which are also their rows in the truth.
fn frames(sequence: &Path, range: Option<&RangeInclusive<usize>>) -> Result<Vec<(usize, PathBuf)>> {
    let numbered = |path: PathBuf| Some((path.file_stem()?.to_str()?.parse().ok()?, path));
    let mut frames: Vec<(usize, _)> =
        pictures_in(sequence)?.into_iter().filter_map(numbered).collect();
    frames.sort();
    // Ranges count from the first picture, which may be number 0 or number 1.
    let shift = frames.first().map_or(0, |(number, _)| (*number).min(1));
    frames.retain(|(number, _)| range.is_none_or(|range| range.contains(&(number - shift))));
    Ok(frames)
}

/// A missing point is the middle of its neighbours, or else the nearest known one before or after.
fn path_of(xs: &[f64], ys: &[f64]) -> Option<Vec<Point>> {
    let given = xs.iter().zip(ys).map(|(x, y)| (x + y).is_finite().then(|| Point::new(*x, *y)));
    let given: Vec<_> = given.collect();
    // Rows of zeros pad the frames that have no truth.
    let mut last = *given.iter().flatten().find(|point| **point != Point::default())?;
    let filled = given.iter().enumerate().map(|(index, point)| {
        let next = given.get(index + 1).copied().flatten();
        last = point.or(next.map(|next| (last + next) / 2.0)).unwrap_or(last);
        last
    });
    Some(filled.collect())
}

/// Rows of equal length, of numbers with spaces or commas between them.
fn read_matrix(path: &Path) -> Result<Vec<Vec<f64>>> {
    let mut rows: Vec<Vec<f64>> = Vec::new();
    for (line, number) in files::lines(path)?.zip(1..) {
        let (line, shown) = (line?, path.display());
        let data = line.split('#').next().unwrap_or_default().trim();
        // Between numbers that spaces or semicolons part, a comma is a decimal mark.
        let is_spaced = data.contains([' ', '\t', ';']) && !data.contains(", ");
        let data = data.replace(',', if is_spaced { "." } else { " " }).replace(';', " ");
        let parse = |cell: &str| {
            cell.parse().map_err(|_| anyhow!("{shown}: line {number}: \"{cell}\" is not a number"))
        };
        let row = data.split_whitespace().map(parse).collect::<Result<Vec<_>>>()?;
        let expected = rows.first().map_or(row.len(), Vec::len);
        if !row.is_empty() {
            ensure!(
                row.len() == expected,
                "{shown}: line {number}: {} numbers, not {expected}",
                row.len()
            );
            rows.push(row);
        }
    }
    Ok(rows)
}

fn read_template(path: &Path) -> Result<(Template, f64)> {
    template::parse(&std::fs::read(path)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn missing_points_are_filled_from_their_neighbours() {
        let xs = [f64::NAN, 10.0, f64::NAN, 30.0, f64::NAN];
        let filled: Vec<f64> = path_of(&xs, &[7.0; 5]).unwrap().iter().map(|p| p.x).collect();
        assert_eq!(filled, [10.0, 10.0, 20.0, 30.0, 30.0]);
        assert_eq!(path_of(&[f64::NAN, 0.0], &[0.0; 2]), None);
    }

    #[test]
    fn a_matrix_reads_the_same_with_any_separator() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("gt.txt");
        for text in ["  1.5e+00 2\n3 4\n\n", "1.5,2\r\n3, 4", "# x, y\n1,5;2\n3\t4"] {
            std::fs::write(&path, text).unwrap();
            assert_eq!(read_matrix(&path).unwrap(), [[1.5, 2.0], [3.0, 4.0]], "{text}");
        }
    }
}

//! Short straight pieces of thin lines, at every width that paint can have in a picture.

use crate::frame::BytePlane;
use crate::{Picture, Point};

/// A line is lighter, by this many code values, than what lies `FLANK` samples to each side.
const MIN_CONTRAST: u8 = 7;
const FLANK: usize = 3;
/// In samples. Noise and texture seldom line up for so long.
const MIN_LENGTH: usize = 14;
/// A chain goes on after this many rows without a point.
const MAX_GAP: usize = 2;
/// A piece keeps within this many samples of straight.
const STRAIGHT: f64 = 1.0;
/// The long sides of the levels that are searched, in samples.
const SIDES: std::ops::RangeInclusive<usize> = 300..=2048;

/// Whether the paint is lighter than the ground.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Shade {
    Light,
    Dark,
}

#[derive(Debug, Clone, Copy)]
pub struct Segment {
    pub ends: [Point; 2],
    /// Pixels along one side of the samples that showed it.
    pub step: f64,
}

impl Segment {
    pub fn length(&self) -> f64 {
        self.ends[0].distance(self.ends[1])
    }
}

/// The longest first.
pub fn segments(picture: &Picture, shade: Shade) -> Vec<Segment> {
    let mut found = Vec::new();
    let levels = (0..=picture.levels()).map(|level| picture.luma(level));
    for plane in levels.filter(|plane| SIDES.contains(&plane.width.max(plane.height))) {
        for is_turned in [false, true] {
            let (samples, width) = copied(plane, shade, is_turned);
            let place = |Point { x, y }| match is_turned {
                true => plane.to_frame(y, x),
                false => plane.to_frame(x, y),
            };
            let step = plane.step as f64;
            for chain in chains(&samples, width) {
                straighten(&chain, &mut |ends| found.push(Segment { ends: ends.map(place), step }));
            }
        }
    }
    found.sort_by(|a, b| b.length().total_cmp(&a.length()));
    found
}

/// Rows in which the paint is light, and their length.
fn copied(plane: &BytePlane, shade: Shade, is_turned: bool) -> (Vec<u8>, usize) {
    let flip = if shade == Shade::Light { 0 } else { u8::MAX };
    let (width, height, whole) = (plane.width, plane.height, plane.block(0, 0));
    let row = |y: usize| &whole.onwards(0, y).data[..width];
    if !is_turned {
        let mut samples = Vec::with_capacity(width * height);
        (0..height).for_each(|y| samples.extend(row(y).iter().map(|sample| sample ^ flip)));
        return (samples, width);
    }
    let mut samples = vec![0; width * height];
    // So many rows at a time fill a word of each column.
    const ROWS: usize = 8;
    for top in (0..height).step_by(ROWS) {
        let rows: [_; ROWS] = std::array::from_fn(|k| row((top + k).min(height - 1)));
        for (x, column) in samples.chunks_exact_mut(height).enumerate() {
            let word: [_; ROWS] = std::array::from_fn(|k| rows[k][x] ^ flip);
            match column[top..].first_chunk_mut() {
                Some(place) => *place = word,
                None => column[top..].copy_from_slice(&word[..height - top]),
            }
        }
    }
    (samples, height)
}

/// The contrast of the crest that lies `FLANK` samples after each place in `row`, or zero.
fn contrasts(row: &[u8], out: &mut [u8]) {
    let from = |start: usize| &row[start..][..out.len()];
    let (before, left, crest) = (from(0), from(FLANK - 1), from(FLANK));
    let (right, after) = (from(FLANK + 1), from(2 * FLANK));
    for x in 0..out.len() {
        let contrast = crest[x].saturating_sub(before[x].max(after[x]));
        let is_crest = (contrast >= MIN_CONTRAST) & (crest[x] >= left[x]) & (crest[x] > right[x]);
        out[x] = if is_crest { contrast } else { 0 };
    }
}

struct Link {
    at: Point,
    before: Option<usize>,
    count: usize,
    is_last: bool,
}

/// The crests of lines that are steeper than 45°, as a point in each row.
fn chains(samples: &[u8], width: usize) -> Vec<Vec<Point>> {
    let mut links: Vec<Link> = Vec::new();
    let mut latest: Vec<Option<usize>> = vec![None; width];
    let Some(inner) = width.checked_sub(2 * FLANK) else { return Vec::new() };
    let mut crests = vec![0; inner.next_multiple_of(8)];
    for (y, row) in samples.chunks_exact(width).enumerate() {
        contrasts(row, &mut crests[..inner]);
        let words = crests.as_chunks::<8>().0.iter().zip((0..).step_by(8));
        let any = words.filter(|(word, _)| u64::from_ne_bytes(**word) != 0);
        let places = any.flat_map(|(word, first)| (first..).zip(*word));
        for (start, contrast) in places.filter(|(_, contrast)| *contrast > 0) {
            let (near, crest) = (&row[start..=start + 2 * FLANK], row[start + FLANK]);
            let x = start + FLANK;
            let at = Point::new(x as f64 + centroid(near, crest - contrast), y as f64);
            let miss = |link: &Link| (link.at.x - at.x).abs() + 0.3 * (at.y - link.at.y);
            let before = latest[x - 2..=x + 2].iter().flatten().copied().filter(|&index| {
                let (link, rows) = (&links[index], at.y - links[index].at.y);
                link.is_last
                    && (1.0..=MAX_GAP as f64 + 1.0).contains(&rows)
                    && (link.at.x - at.x).abs() < 1.6
            });
            let before = before.min_by(|&a, &b| miss(&links[a]).total_cmp(&miss(&links[b])));
            let count = before.map_or(1, |index| {
                links[index].is_last = false;
                links[index].count + 1
            });
            latest[x] = Some(links.len());
            links.push(Link { at, before, count, is_last: true });
        }
    }
    let chain = |last| std::iter::successors(Some(last), |link: &&Link| Some(&links[link.before?]));
    let ends = links.iter().filter(|link| link.is_last && link.count >= MIN_LENGTH);
    ends.map(|last| chain(last).map(|link| link.at).collect()).collect()
}

/// Of what rises above `ground`, from the middle of `near`.
fn centroid(near: &[u8], ground: u8) -> f64 {
    let heights = near.iter().map(|sample| u32::from(sample.saturating_sub(ground)));
    let moment: u32 = heights.clone().zip(0..).map(|(height, x)| height * x).sum();
    f64::from(moment) / f64::from(heights.sum::<u32>()) - FLANK as f64
}

/// Splits a chain where it strays furthest, until each piece is straight.
fn straighten(chain: &[Point], keep: &mut impl FnMut([Point; 2])) {
    let ([first, .., last], true) = (chain, chain.len() >= MIN_LENGTH) else { return };
    let normal = (*last - *first).unit().normal();
    let strays = chain.iter().map(|point| (*point - *first).dot(normal).abs()).enumerate();
    match strays.max_by(|a, b| a.1.total_cmp(&b.1)) {
        Some((index, stray)) if stray > STRAIGHT => {
            straighten(&chain[..index], keep);
            straighten(&chain[index + 1..], keep);
        }
        _ => keep([*first, *last]),
    }
}

//! Knows a view again, for a court that has no paint to go by.

use crate::Picture;

/// The long side of the level that is compared, at most. Edges there must stay within a sample.
const SIDE: usize = 480;
/// The correlation of two pictures' edges above which they show one view.
const SAME_VIEW: f32 = 0.7;

/// A picture's edges, scaled to length 1.
#[derive(Debug)]
pub struct Likeness(Vec<f32>);

impl Likeness {
    pub fn of(picture: &Picture) -> Self {
        let mut levels = (0..=picture.levels()).map(|level| picture.luma(level));
        let plane = levels.find(|plane| plane.width.max(plane.height) <= SIDE);
        let mut edges = Vec::new();
        for (plane, y) in plane.iter().flat_map(|plane| (1..plane.height).map(move |y| (plane, y)))
        {
            for (pair, &above) in plane.row(y).windows(2).zip(plane.row(y - 1)) {
                edges.extend([pair[1], above].map(|next| f32::from(next) - f32::from(pair[0])));
            }
        }
        let length = edges.iter().map(|edge| edge * edge).sum::<f32>().sqrt().max(1.0);
        Self(edges.into_iter().map(|edge| edge / length).collect())
    }

    pub fn matches(&self, picture: &Picture) -> bool {
        let other = Self::of(picture).0;
        other.len() == self.0.len()
            && other.iter().zip(&self.0).map(|(a, b)| a * b).sum::<f32>() > SAME_VIEW
    }
}

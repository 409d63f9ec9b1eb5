//! Where a patch is cut.

use crate::Point;

/// The radius, in luma samples, of the ball that suits a level best.
const USUAL_RADIUS: f64 = 2.4;

/// A place and a scale.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Site {
    /// Luma samples are two to this power pixels wide.
    pub level: usize,
    /// The column and row of the sample whose upper left corner is the patch's middle.
    pub corner: [i32; 2],
}

impl Site {
    /// The site that suits a ball of `radius` at `centre`.
    pub fn of(centre: Point, radius: f64) -> Self {
        Self::at(centre, (radius / USUAL_RADIUS).log2().round().clamp(0.0, 12.0) as usize)
    }

    /// The one of `level` that is nearest to `point`.
    pub fn at(point: Point, level: usize) -> Self {
        let corner = |at: f64| ((at + 0.5) / f64::from(1 << level)).round().clamp(-1e5, 1e5) as i32;
        Self { level, corner: [corner(point.x), corner(point.y)] }
    }

    /// Two samples, in pixels.
    pub fn cell_size(&self) -> f64 {
        f64::from(2 << self.level)
    }

    /// In the frame.
    pub fn centre(&self) -> Point {
        let [x, y] = self.corner.map(|corner| 0.5 * f64::from(corner) * self.cell_size() - 0.5);
        Point::new(x, y)
    }

    /// In pixels: that of the ball that suits it best.
    pub fn radius(&self) -> f64 {
        0.5 * USUAL_RADIUS * self.cell_size()
    }

    /// Whether both would show the same thing in their middle.
    pub fn coincides(&self, other: &Self) -> bool {
        /// In cells of the finer one.
        const SAME_PLACE: f64 = 2.0;
        self.level.abs_diff(other.level) < 2
            && self.centre().distance(other.centre())
                < SAME_PLACE * self.cell_size().min(other.cell_size())
    }
}

/// Fills `sites` up to `most` with the best of those that are `ranked`, each thing once.
pub fn take_best(mut ranked: Vec<(f32, Site)>, most: usize, sites: &mut Vec<Site>) {
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    for (_, site) in ranked {
        if sites.len() >= most {
            break;
        } else if !sites.iter().any(|other| other.coincides(&site)) {
            sites.push(site);
        }
    }
}

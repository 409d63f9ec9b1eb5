//! The picture of a deblatted still: four square panels a row.

use image::imageops::replace;
use image::{Rgba, RgbaImage};
use tbd::replay::{Image, Sprite, sub_frame};
use tbd::{Deblatted, Inspection, Point};

use crate::canvas::Canvas;

const COLUMNS: u32 = 4;
/// The side of a panel, and the gap around it, in pixels.
const PANEL: u32 = 320;
const GAP: u32 = 6;
const GROUND: Colour = [0.1; 3];
const PATH_COLOUR: [u8; 3] = [255, 214, 10];

/// Red, green and blue from 0 to 1.
type Colour = [f32; 3];

/// A square of the plane, as one panel shows it.
#[derive(Clone, Copy)]
struct View {
    centre: Point,
    side: f64,
}

impl View {
    fn paint(self, colour_at: impl Fn(Point) -> Colour) -> RgbaImage {
        RgbaImage::from_fn(PANEL, PANEL, |x, y| {
            let share = |pixel: u32| (f64::from(pixel) + 0.5) / f64::from(PANEL) - 0.5;
            pixel(colour_at(self.centre + Point::new(share(x), share(y)) * self.side))
        })
    }

    fn on_panel(self, point: Point) -> Point {
        ((point - self.centre) / self.side + Point::new(0.5, 0.5)) * f64::from(PANEL)
    }
}

/// Input with the path, blur, appearance and mask; then the sub-frames in the path's order.
pub fn render(image: &Image, background: &Image, found: &Deblatted, subframes: u32) -> RgbaImage {
    let Inspection { window, scale, blur, mask, .. } = &found.inspection;
    let size = Point::new(window.width.into(), window.height.into());
    let corner = Point::new(f64::from(window.x) - 0.5, f64::from(window.y) - 0.5);
    let scene = View { centre: corner + size / 2.0, side: size.x.max(size.y) };
    let close_up =
        View { centre: Point::default(), side: mask.nrows().max(mask.ncols()) as f64 * scale };
    let peak = blur.iter().copied().fold(f32::MIN_POSITIVE, f32::max);
    let blur_at = |point: Point| {
        let place = (point - corner) / *scale - Point::new(0.5, 0.5);
        // The square root keeps the faint parts visible.
        (between(place, |row, column| blur.get((row, column)).copied()) / peak).sqrt()
    };

    let mut input =
        Canvas::over(scene.paint(|point| colour_of(image, point))).expect("panels have pixels");
    let path = (0..=64).map(|k| scene.on_panel(found.curve.at(f64::from(k) / 64.0)));
    input.line(path, PATH_COLOUR, 2.0);
    let mut panels = vec![
        input.into_image(),
        scene.paint(|point| [blur_at(point); 3]),
        close_up.paint(|offset| object_at(&found.inspection, offset).0),
        close_up.paint(|offset| [object_at(&found.inspection, offset).1; 3]),
    ];
    let object = Sprite::from(&found.inspection);
    panels.extend(found.curve.samples(subframes as usize).map(|centre| {
        let moment = sub_frame(background, &object, centre);
        scene.paint(|point| colour_of(&moment, point))
    }));
    lay_out(&panels)
}

fn lay_out(panels: &[RgbaImage]) -> RgbaImage {
    let edge = |index: u32| GAP + index * (PANEL + GAP);
    let rows = (panels.len() as u32).div_ceil(COLUMNS);
    let mut sheet = RgbaImage::from_pixel(edge(COLUMNS), edge(rows), pixel(GROUND));
    for (panel, index) in panels.iter().zip(0..) {
        replace(&mut sheet, panel, edge(index % COLUMNS).into(), edge(index / COLUMNS).into());
    }
    sheet
}

/// The paper's F and M at `offset` frame pixels from the object's centre.
fn object_at(inspection: &Inspection, offset: Point) -> (Colour, f32) {
    let Inspection { scale, appearance, mask, .. } = inspection;
    let middle = Point::new(mask.ncols() as f64 - 1.0, mask.nrows() as f64 - 1.0) / 2.0;
    let place = middle + offset / *scale;
    let weighted = |channel: usize| {
        between(place, |row, column| {
            Some(appearance.get((row, column, channel))? * mask.get((row, column))?)
        })
    };
    (std::array::from_fn(weighted), between(place, |row, column| mask.get((row, column)).copied()))
}

/// Interpolates a grid that is 0 where it has no value.
fn between(place: Point, value: impl Fn(usize, usize) -> Option<f32>) -> f32 {
    let neighbours = |at: f64| {
        let low = at.floor();
        [(low, 1.0 + low - at), (low + 1.0, at - low)]
            .into_iter()
            .filter(|(index, _)| *index >= 0.0)
    };
    let term = |(row, down): (f64, f64), (column, across): (f64, f64)| {
        value(row as usize, column as usize).unwrap_or(0.0) * (down * across) as f32
    };
    neighbours(place.y)
        .flat_map(|row| neighbours(place.x).map(move |column| term(row, column)))
        .sum()
}

fn colour_of(image: &Image, point: Point) -> Colour {
    image.colour_at(point).unwrap_or(GROUND)
}

fn pixel(colour: Colour) -> Rgba<u8> {
    let [red, green, blue] = colour.map(|value| (value * 255.0).round() as u8);
    Rgba([red, green, blue, 255])
}

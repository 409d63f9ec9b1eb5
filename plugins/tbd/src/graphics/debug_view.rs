//! Shows what the solver saw: each window in place, and its images in a row of panels.

use std::sync::Arc;

use tbd::{Inspection, Point};

use super::design::Design;
use super::tile::{Colour, Image, Pen, Sprite, unit};

/// In pixels of a frame with 1080 lines.
const PANEL_SIDE: f32 = 200.0;
const GAP: f32 = 16.0;
const CAPTION_HEIGHT: f32 = 22.0;

const WINDOW_COLOUR: Colour = [0.2, 1.0, 0.5];

impl Design<'_> {
    pub fn add_inspections(&mut self, inspections: &[Inspection]) {
        let (side, gap) = (PANEL_SIDE * self.scale, GAP * self.scale);
        let caption_room = 2.0 * CAPTION_HEIGHT * self.scale;
        for (row, inspection) in inspections.iter().enumerate() {
            self.add_window(inspection);
            let top = gap + row as f32 * (side + caption_room + gap);
            if top + side > self.drawing.size[1] as f32 {
                continue;
            }
            for (column, (name, image)) in panels(inspection).into_iter().enumerate() {
                let centre = [gap + column as f32 * (side + gap) + side / 2.0, top + side / 2.0];
                let under = [centre[0], top + side + caption_room / 2.0];
                self.add_panel(image, centre, side);
                let no_dot = Pen { at: under, width: 0.0, colour: WINDOW_COLOUR, opacity: 1.0 };
                self.add_caption(name, CAPTION_HEIGHT, no_dot);
            }
        }
    }

    fn add_window(&mut self, inspection: &Inspection) {
        let window = inspection.window;
        let (left, top) = (f64::from(window.x) - 0.5, f64::from(window.y) - 0.5);
        let (right, bottom) = (left + f64::from(window.width), top + f64::from(window.height));
        let corners = [(left, top), (right, top), (right, bottom), (left, bottom), (left, top)];
        let pen =
            |(x, y)| Pen { colour: WINDOW_COLOUR, opacity: 1.0, ..self.pen(Point::new(x, y)) };
        self.drawing.stroke(corners.map(pen));
    }

    /// As large as fits a black square.
    fn add_panel(&mut self, image: Image, centre: [f32; 2], side: f32) {
        let zoom = side / image.width.max(image.height).max(1) as f32;
        let fitted = [image.width as f32 * zoom, image.height as f32 * zoom];
        for (image, [width, height]) in
            [(opaque((1, 1), |_, _| [0.0; 3]), [side; 2]), (image, fitted)]
        {
            let aspect = self.drawing.pixel_aspect;
            let corner = [(centre[0] - width / 2.0) / aspect, centre[1] - height / 2.0];
            let (image, size) = (Arc::new(image), [width / aspect, height]);
            self.drawing.sprite(Sprite { image, corner, size, opacity: 1.0 });
        }
    }
}

fn panels(inspection: &Inspection) -> [(&'static str, Image); 3] {
    let Inspection { blur, appearance, mask, .. } = inspection;
    let peak = blur.iter().copied().fold(f32::MIN_POSITIVE, f32::max);
    let object = |y: usize, x: usize| {
        [0, 1, 2].map(|channel| appearance.get((y, x, channel)).map_or(0.0, |c| c * mask[(y, x)]))
    };
    [
        ("blur", opaque(blur.dim(), |y, x| [(blur[(y, x)] / peak).sqrt(); 3])),
        ("appearance", opaque(mask.dim(), object)),
        ("mask", opaque(mask.dim(), |y, x| [mask[(y, x)]; 3])),
    ]
}

fn opaque((height, width): (usize, usize), colour: impl Fn(usize, usize) -> Colour) -> Image {
    let pixel = |index: usize| {
        let [red, green, blue] = colour(index / width, index % width).map(unit);
        [red, green, blue, 1.0]
    };
    Image { width, height, pixels: (0..width * height).map(pixel).collect() }
}

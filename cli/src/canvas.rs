//! Smooth lines over a picture.

use image::RgbaImage;
use tbd::Point;
use tiny_skia::{IntSize, LineCap, LineJoin, Paint, Path, PathBuilder, Pixmap, Stroke, Transform};

/// A dark edge, this much wider than its line, keeps the line visible on any ground.
const EDGE: f64 = 1.8;

/// An opaque picture. The centre of its top-left pixel is (0.5, 0.5).
pub struct Canvas(Pixmap);

impl Canvas {
    /// Nothing if the image has no pixels.
    pub fn over(image: RgbaImage) -> Option<Self> {
        let size = IntSize::from_wh(image.width(), image.height())?;
        Pixmap::from_vec(image.into_raw(), size).map(Self)
    }

    pub fn line(&mut self, mut points: impl Iterator<Item = Point>, colour: [u8; 3], width: f64) {
        let mut path = PathBuilder::new();
        points.next().inspect(|first| path.move_to(first.x as f32, first.y as f32));
        points.for_each(|point| path.line_to(point.x as f32, point.y as f32));
        self.stroke(path.finish(), colour, width);
    }

    pub fn ring(&mut self, centre: Point, radius: f64, colour: [u8; 3], width: f64) {
        let path = PathBuilder::from_circle(centre.x as f32, centre.y as f32, radius as f32);
        self.stroke(path, colour, width);
    }

    pub fn into_image(self) -> RgbaImage {
        let (width, height) = (self.0.width(), self.0.height());
        RgbaImage::from_raw(width, height, self.0.take()).expect("both hold four bytes a pixel")
    }

    fn stroke(&mut self, path: Option<Path>, colour: [u8; 3], width: f64) {
        let Some(path) = path else { return };
        for ([red, green, blue], alpha, width) in
            [([0; 3], 140, width * EDGE), (colour, 255, width)]
        {
            let mut paint = Paint::default();
            paint.set_color_rgba8(red, green, blue, alpha);
            let (line_cap, line_join) = (LineCap::Round, LineJoin::Round);
            let stroke = Stroke { width: width as f32, line_cap, line_join, ..Stroke::default() };
            self.0.stroke_path(&path, &paint, &stroke, Transform::identity(), None);
        }
    }
}

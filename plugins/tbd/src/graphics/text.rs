//! White lettering in the bundled font.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

use ab_glyph::{Font, FontRef, PxScale, ScaleFont, point};

use super::tile::Image;

/// Enough for the labels of every object that can be on screen.
const MOST_KEPT: usize = 64;

/// Bounds an image's size, whatever the pixel aspect ratio.
const LARGEST_SCALE: f32 = 512.0;

static FONT: LazyLock<FontRef<'static>> = LazyLock::new(|| {
    FontRef::try_from_slice(include_bytes!("../../font/Inter-SemiBold-subset.otf"))
        .expect("the bundled font is whole")
});

/// Keeps what it has set, as a label stays the same for many frames.
#[derive(Default)]
pub struct Lettering {
    kept: HashMap<(String, [u32; 2]), Arc<Image>>,
}

impl Lettering {
    /// One line that is `height` pixels high. The font has digits and lower-case letters.
    pub fn set(&mut self, text: &str, height: f32, pixel_aspect: f32) -> Arc<Image> {
        if self.kept.len() > MOST_KEPT {
            self.kept.clear();
        }
        let [x, y] = [height / pixel_aspect, height].map(|side| side.clamp(1.0, LARGEST_SCALE));
        let kept = self.kept.entry((text.to_owned(), [x.to_bits(), y.to_bits()]));
        kept.or_insert_with(|| Arc::new(rasterise(text, PxScale { x, y }))).clone()
    }
}

fn rasterise(text: &str, scale: PxScale) -> Image {
    let font = FONT.as_scaled(scale);
    let advance = |letter: char| font.h_advance(font.glyph_id(letter));
    let width = text.chars().map(advance).sum::<f32>().ceil() as usize + 1;
    let height = scale.y.ceil() as usize;
    let mut pixels = vec![[0.0f32; 4]; width * height];
    let mut caret = point(0.0, font.ascent().round());
    for letter in text.chars() {
        let glyph = font.glyph_id(letter).with_scale_and_position(scale, caret);
        caret.x += advance(letter);
        let Some(outline) = font.outline_glyph(glyph) else { continue };
        let corner = outline.px_bounds().min;
        outline.draw(|x, y, cover| {
            let (x, y) = ((corner.x + x as f32) as usize, (corner.y + y as f32) as usize);
            if x < width && y < height {
                let pixel = &mut pixels[y * width + x];
                *pixel = [(pixel[3] + cover).min(1.0); 4];
            }
        });
    }
    Image { width, height, pixels }
}

//! The page on which a user drags the corners. It holds its picture, and fetches nothing.

use anyhow::Result;
use image::RgbaImage;
use maud::{Markup, PreEscaped, html};
use serde_json::json;
use tbd::Calibration;

use crate::html::{jpeg_address, page};

const CORNERS: [&str; 4] = ["near left", "near right", "far right", "far left"];

/// The picture comes with its pixels' aspect ratio, and `file` is the name to save under.
pub fn render(
    title: &str,
    (image, aspect): (&RgbaImage, f64),
    start: &Calibration,
    file: &str,
) -> Result<String> {
    let (width, height) = image.dimensions();
    let (size, lines) = start.plan();
    let plan = json!({"size": size, "lines": lines, "aspect": aspect});
    let body: Markup = html! {
        p {
            "Drag the rings onto the court's corners, on the outer edge of the paint. 1 and 2 are "
            "the ends of one end line (" (size[0]) " m), and 2 to 3 is a side line (" (size[1]) " m). "
            "Arrow keys move the chosen ring by half a pixel, or ten with Shift. A corner may lie "
            "outside the picture: place it so that the drawn lines fall on the painted ones."
        }
        svg #stage preserveAspectRatio="none" data-plan=(plan) data-calibration=(start.to_json()) {
            g #scene {
                image x="-0.5" y="-0.5" width=(width) height=(height) preserveAspectRatio="none"
                    href=(jpeg_address(image)?) {}
                path #lines {}
            }
            @for (index, name) in CORNERS.iter().enumerate() {
                g.corner tabindex="0" role="button" aria-label={"Corner " (index + 1) ", " (name)} {
                    circle r="14" {}
                    text x="18" y="-14" { (index + 1) }
                }
            }
        }
        div #controls {
            svg #lens preserveAspectRatio="none" role="img" aria-label="The chosen corner, enlarged" {
                use href="#scene" {}
            }
            div {
                p { label { "Room around the picture " input #room type="range" min="0" max="1.5" step="0.05" value="0.1"; } }
                p { button #turn { "Turn the court by a quarter" } " " button #save data-name=(file) { "Save " (file) } }
                p #fault role="alert" {}
                p.note { "Then: tbd track VIDEO --calibration " (file) }
            }
            textarea #text readonly rows="9" aria-label="The calibration file" {}
        }
        script { (PreEscaped(include_str!("page.js"))) }
    };
    Ok(page(title, include_str!("page.css"), &body))
}

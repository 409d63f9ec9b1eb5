//! The page on which a user drags the corners. It holds its picture, and fetches nothing.

use anyhow::Result;
use image::RgbaImage;
use maud::{Markup, PreEscaped, html};
use serde_json::json;
use tbd::{Calibration, Sport};

use crate::html::{jpeg_address, page};

const CORNERS: [&str; 4] = ["near left", "near right", "far right", "far left"];

/// Where the rings start.
#[derive(Clone, Copy, PartialEq)]
pub enum Start {
    /// On corners that were found or given.
    Placed,
    NotFound,
    NotSought,
}

/// The picture comes with its pixels' aspect ratio, and `file` is the name to save under.
pub fn render(
    title: &str,
    (image, aspect): (&RgbaImage, f64),
    (calibration, start): (&Calibration, Start),
    file: &str,
) -> Result<String> {
    let (width, height) = image.dimensions();
    let (size, lines) = calibration.plan();
    let plan =
        json!({"size": size, "lines": lines, "aspect": aspect, "isPlaced": start == Start::Placed});
    let whole = match calibration.sport().map(Sport::name) {
        Some("tennis" | "badminton") => "the doubles court",
        Some("table-tennis") => "the table",
        Some(_) => "the court",
        None => "the rectangle",
    };
    let body: Markup = html! {
        p #task {
            @match start {
                Start::Placed => "Check that the lines lie on the paint, and that the rings are on",
                Start::NotFound => { b { "No court was found." } " Drag the rings onto" }
                Start::NotSought => "Drag the rings onto",
            }
            " the outer corners of " b { (whole) } ". 1 to 2 is an end line (" (size[0]) " m), and 2 to 3 a side line (" (size[1]) " m)."
        }
        main {
            div #frame {
                svg #stage preserveAspectRatio="none" data-plan=(plan) data-calibration=(calibration.to_json()) {
                    image #scene x="-0.5" y="-0.5" width=(width) height=(height) preserveAspectRatio="none" href=(jpeg_address(image)?) {}
                    path #lines {}
                    @for (index, name) in CORNERS.iter().enumerate() {
                        g.corner tabindex="0" role="button" aria-label={"Corner " (index + 1) ", " (name)} {
                            circle.grip r="22" {}
                            circle r="12" {}
                            text x="14" y="-12" { (index + 1) }
                        }
                    }
                }
            }
            div {
                p #fault role="alert" {}
                div #fine {
                    svg #lens preserveAspectRatio="none" role="img" aria-label="The chosen corner, enlarged" {
                        use href="#scene" {}
                        path #cross {}
                    }
                    div #arrows {
                        @for (way, sign) in [("Up", "↑"), ("Left", "←"), ("Right", "→"), ("Down", "↓")] {
                            button value={"Arrow" (way)} aria-label=(way) style={"grid-area:" (way.to_lowercase())} { (sign) }
                        }
                        button #next style="grid-area:next" title="Choose the next ring" {}
                    }
                }
                div #actions {
                    button #turn title="Turn the court by a quarter" { "Turn" }
                    button #reset { "Reset" }
                    button #save data-name=(file) { "Save" }
                }
                p.note {
                    "Drag the enlarged picture, or use the arrows or their keys, to place a ring finely. A corner may lie "
                    "outside the picture: put it where the drawn lines fall on the painted ones."
                }
                p { label { "Room around the picture " input #room type="range" min="0" max="1.5" step="0.05" value="0.05"; } }
                p.note { "Then: tbd track VIDEO --calibration " (file) }
                details { summary { "The file" } textarea #text readonly rows="9" aria-label="The calibration file" {} }
            }
        }
        script { (PreEscaped(include_str!("page.js"))) }
    };
    Ok(page(title, include_str!("page.css"), &body))
}

//! What the command's pages share. Each is one file, and fetches nothing.

use anyhow::Result;
use base64::prelude::{BASE64_STANDARD, Engine};
use image::RgbaImage;
use image::codecs::jpeg::JpegEncoder;
use maud::{DOCTYPE, Markup, PreEscaped, html};

const JPEG_QUALITY: u8 = 88;

const STYLE: &str = ":root { color-scheme: dark; }
body {
  max-width: 60rem; margin: 2rem auto; padding: 0 1rem;
  font: 16px/1.5 system-ui, sans-serif; color: #e8eaed; background: #17191c;
}
h1 { margin-bottom: 0; font-size: 1.6rem; overflow-wrap: anywhere; }
svg { display: block; }
.note { font-size: 0.875rem; color: #a8adb4; }
";

pub fn page(title: &str, style: &str, body: &Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                link rel="icon" href="data:,";
                title { (title) }
                style { (PreEscaped(STYLE)) (PreEscaped(style)) }
            }
            body { h1 { (title) } (body) }
        }
    };
    page.into_string()
}

/// A `data:` address.
pub fn jpeg_address(image: &RgbaImage) -> Result<String> {
    let mut jpeg = Vec::new();
    JpegEncoder::new_with_quality(&mut jpeg, JPEG_QUALITY).encode_image(image)?;
    Ok(format!("data:image/jpeg;base64,{}", BASE64_STANDARD.encode(jpeg)))
}

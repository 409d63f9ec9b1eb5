//! GStreamer elements for real-time Tracking by Deblatting: `tbdtrack`, `tbdoverlay` and
//! `tbdtestsrc`.
//!
//! A program that links this crate calls [`plugin_register_static`] and reads each buffer's
//! result with [`record`].
//!
//! ```
//! gst::init()?;
//! gsttbd::plugin_register_static()?;
//! let tracker = gst::ElementFactory::make("tbdtrack").property("lookahead", 8u32).build()?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#[cfg(feature = "analytics")]
mod analytics;
mod copier;
mod graphics;
mod meta;
mod overlay;
mod property;
mod queue;
mod record_file;
mod spans;
mod testsrc;
mod track;
mod video;
mod worker;

use gst::glib;

pub use graphics::Graphics;
pub use meta::record;
pub use track::check_settings;
pub use track::quicktime::stated_field_order;
pub use track::times::with_dropped_frames;
pub use video::{field_order, period_of};

const AUTHOR: &str = "The tbdtrack project";

fn plugin_init(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    meta::register();
    spans::register();
    overlay::register(plugin)?;
    testsrc::register(plugin)?;
    track::register(plugin)
}

gst::plugin_define!(
    tbd,
    env!("CARGO_PKG_DESCRIPTION"),
    plugin_init,
    env!("CARGO_PKG_VERSION"),
    "MIT/X11",
    env!("CARGO_PKG_NAME"),
    "tbdtrack",
    "Unknown package origin"
);

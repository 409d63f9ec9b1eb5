//! `tbdtrack`: tracks fast moving objects and passes the video on with a record for each frame.
//!
//! Frames and events wait in one ordered queue. The upstream thread fills it (`input`), two
//! threads give each frame its result (`analysis`), and the source pad's task empties it
//! (`output`). In a live stream a frame leaves at its deadline with or without a result (`held`).

mod analysis;
mod files;
mod held;
mod imp;
mod input;
mod output;
mod properties;
pub mod quicktime;
mod record_pad;
mod session;
mod stats;
pub mod times;
mod timing;

use std::sync::LazyLock;

use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;

static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    gst::DebugCategory::new("tbdtrack", gst::DebugColorFlags::empty(), Some("Fast object tracker"))
});

glib::wrapper! {
    pub struct Track(ObjectSubclass<imp::Track>) @extends gst::Element, gst::Object;
}

/// Why the properties of a `tbdtrack` do not go together, if they do not. It reads no file.
pub fn check_settings(tracker: &gst::Element) -> Result<(), tbd::Error> {
    tracker.downcast_ref::<Track>().map_or(Ok(()), |tracker| tracker.imp().check_settings())
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "tbdtrack", gst::Rank::NONE, Track::static_type())
}

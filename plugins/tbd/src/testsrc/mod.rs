//! `tbdtestsrc`: the library's synthetic scene as a video source.

mod imp;
mod properties;
mod truth;

use gst::glib;
use gst::prelude::*;

glib::wrapper! {
    pub struct TestSrc(ObjectSubclass<imp::TestSrc>)
        @extends gst_base::BaseSrc, gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "tbdtestsrc", gst::Rank::NONE, TestSrc::static_type())
}

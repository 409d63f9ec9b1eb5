//! `tbdoverlay`: draws from the records on buffers, anywhere downstream of `tbdtrack`.

mod imp;
mod key;

use gst::glib;
use gst::prelude::*;

glib::wrapper! {
    pub struct Overlay(ObjectSubclass<imp::Overlay>)
        @extends gst_base::BaseTransform, gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "tbdoverlay", gst::Rank::NONE, Overlay::static_type())
}

//! A bin for sound, whose errors are only warnings. A pipeline that has seen an error never plays.

use gst::glib;
use gst::subclass::prelude::*;
use parking_lot::Mutex;

use crate::pipeline::{explain, missing_plugin};
use crate::status::warn;

glib::wrapper! {
    pub struct Dispensable(ObjectSubclass<Inside>) @extends gst::Bin, gst::Element, gst::Object;
}

impl Dispensable {
    pub fn new() -> Self {
        glib::Object::builder().property("async-handling", true).build()
    }
}

#[derive(Default)]
pub struct Inside {
    missing_plugin: Mutex<Option<String>>,
}

#[glib::object_subclass]
impl ObjectSubclass for Inside {
    const NAME: &'static str = "TbdDispensable";
    type Type = Dispensable;
    type ParentType = gst::Bin;
}

impl ObjectImpl for Inside {}
impl GstObjectImpl for Inside {}
impl ElementImpl for Inside {}

impl BinImpl for Inside {
    fn handle_message(&self, message: gst::Message) {
        if let Some(name) = missing_plugin(&message) {
            *self.missing_plugin.lock() = Some(name);
        } else if let gst::MessageView::Error(error) = message.view() {
            let missing = self.missing_plugin.lock().take();
            let cause = explain(&error.error(), error.debug(), missing.as_deref());
            warn(&format!("a sound track is left out: {cause}"));
        } else {
            self.parent_handle_message(message);
        }
    }
}

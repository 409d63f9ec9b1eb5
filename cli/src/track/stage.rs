//! The elements that track and draw: one tracker, and an overlay for each look that has graphics.

use anyhow::Result;
use gst::prelude::*;

use crate::pipeline::set;
use crate::properties::Properties;

/// What an output shows.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Look {
    /// The video with its graphics.
    Dressed,
    Clean,
    /// The graphics alone.
    Key,
}

#[derive(Clone)]
pub struct Stage {
    pub tracker: gst::Element,
    /// Each look that is wanted, with what draws it. The first has the records.
    pub branches: Vec<(Look, Option<gst::Element>)>,
}

impl Stage {
    pub fn new(properties: &Properties, mut looks: Vec<Look>) -> Result<Self> {
        let tracker = properties.tracker()?;
        tracker.set_property("overlay", false);
        tracker.set_property("keep-video", !looks.is_empty());
        // A key carries no record.
        looks.extend(looks.iter().all(|look| *look == Look::Key).then_some(Look::Clean));
        looks.sort();
        looks.dedup();
        let branch = |look: Look| {
            let overlay = (look != Look::Clean).then(|| properties.overlay()).transpose()?;
            overlay.iter().for_each(|overlay| overlay.set_property("key", look == Look::Key));
            Ok((look, overlay))
        };
        Ok(Self { tracker, branches: looks.into_iter().map(branch).collect::<Result<_>>()? })
    }

    fn overlays(&self, name: &str) -> impl Iterator<Item = &gst::Element> {
        self.branches
            .iter()
            .flat_map(|(_, overlay)| overlay)
            .filter(move |overlay| overlay.has_property(name))
    }

    /// As if it were that of one `tbdtrack` that draws.
    pub fn get(&self, name: &str) -> gst::glib::Value {
        self.overlays(name).next().unwrap_or(&self.tracker).property_value(name)
    }

    /// All of them, or none and the reason.
    pub fn change(&self, changes: &Properties) -> Result<(), tbd::Error> {
        let trial = gst::glib::Object::with_type(self.tracker.type_())
            .downcast::<gst::Element>()
            .expect("it is the type of an element");
        for spec in crate::properties::specs() {
            trial.set_property_from_value(spec.name(), &self.get(spec.name()));
        }
        changes.all().for_each(|(name, value)| set(&trial, name, value));
        gsttbd::check_settings(&trial)?;
        for (name, value) in changes.all() {
            self.overlays(name)
                .chain((name != "overlay").then_some(&self.tracker))
                .for_each(|element| set(element, name, value));
        }
        Ok(())
    }
}

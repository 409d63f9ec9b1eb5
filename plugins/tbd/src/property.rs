//! Properties as tables, so that each one's name, range, default and field stand together.

use std::ops::RangeInclusive;

use gst::glib::{self, value::FromValue};
use gst::prelude::*;

type Get<T> = Box<dyn Fn(&mut T) -> glib::Value + Send + Sync>;
type Set<T> = Box<dyn Fn(&mut T, &glib::Value) + Send + Sync>;

/// The properties that are stored in the fields of a `T`.
pub struct Table<T> {
    rows: Vec<(glib::ParamSpec, Get<T>, Set<T>)>,
}

impl<T: 'static> Table<T> {
    pub fn new() -> Self {
        Self { rows: Vec::new() }
    }

    /// Adds a property that is kept in `field`.
    pub fn with<V>(mut self, field: fn(&mut T) -> &mut V, spec: glib::ParamSpec) -> Self
    where
        V: ToValue + for<'a> FromValue<'a> + 'static,
    {
        let get = move |values: &mut T| field(values).to_value();
        let set = move |values: &mut T, value: &glib::Value| {
            *field(values) = value.get().expect("GLib checks a property's type");
        };
        self.rows.push((spec, Box::new(get), Box::new(set)));
        self
    }

    pub fn specs(&self) -> impl Iterator<Item = glib::ParamSpec> {
        self.rows.iter().map(|(spec, ..)| spec.clone())
    }

    /// A `T` with every property at the default that its spec declares.
    pub fn defaults(&self) -> T
    where
        T: Default,
    {
        let mut values = T::default();
        self.rows.iter().for_each(|(spec, _, set)| set(&mut values, spec.default_value()));
        values
    }

    /// Nothing if the property is not in this table.
    pub fn get(&self, values: &mut T, wanted: &glib::ParamSpec) -> Option<glib::Value> {
        self.rows.iter().find(|(spec, ..)| spec == wanted).map(|(_, get, _)| get(values))
    }

    /// Does nothing if the property is not in this table.
    pub fn set(&self, values: &mut T, wanted: &glib::ParamSpec, value: &glib::Value) {
        if let Some((.., set)) = self.rows.iter().find(|(spec, ..)| spec == wanted) {
            set(values, value);
        }
    }
}

/// When a property may be set.
#[derive(Clone, Copy)]
pub enum Mutable {
    /// Up to the READY state.
    Stopped,
    Playing,
}

impl Mutable {
    pub fn flag(self, name: &str, default: bool, blurb: &str) -> glib::ParamSpec {
        self.describe(glib::ParamSpecBoolean::builder(name), blurb).default_value(default).build()
    }

    pub fn count(
        self,
        name: &str,
        range: RangeInclusive<u32>,
        default: u32,
        blurb: &str,
    ) -> glib::ParamSpec {
        let builder = self.describe(glib::ParamSpecUInt::builder(name), blurb);
        builder.minimum(*range.start()).maximum(*range.end()).default_value(default).build()
    }

    pub fn number(
        self,
        name: &str,
        range: RangeInclusive<f64>,
        default: f64,
        blurb: &str,
    ) -> glib::ParamSpec {
        let builder = self.describe(glib::ParamSpecDouble::builder(name), blurb);
        builder.minimum(*range.start()).maximum(*range.end()).default_value(default).build()
    }

    pub fn text(self, name: &str, blurb: &str) -> glib::ParamSpec {
        self.describe(glib::ParamSpecString::builder(name), blurb).build()
    }

    pub fn describe<'a, B: ParamSpecBuilderExt<'a>>(self, builder: B, blurb: &'a str) -> B {
        match self {
            Self::Stopped => builder.blurb(blurb).mutable_ready(),
            Self::Playing => builder.blurb(blurb).mutable_playing(),
        }
    }
}

/// Empty text is how a command line unsets a property.
pub fn given(text: &Option<String>) -> Option<&str> {
    text.as_deref().filter(|text| !text.is_empty())
}

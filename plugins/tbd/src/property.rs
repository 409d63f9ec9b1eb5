//! Properties as tables, so that each one's name, range, default and field stand together.

use std::ops::RangeInclusive;

use gst::glib::translate::{FromGlib, IntoGlib};
use gst::glib::{self, value::FromValue};
use gst::prelude::*;

type Get<T> = Box<dyn Fn(&mut T) -> glib::Value + Send + Sync>;
type Set<T> = Box<dyn Fn(&mut T, &glib::Value) + Send + Sync>;

/// The properties that are stored in the fields of a `T`.
pub struct Table<T> {
    specs: Vec<glib::ParamSpec>,
    /// One for each spec.
    fields: Vec<(Get<T>, Set<T>)>,
}

impl<T: 'static> Table<T> {
    pub fn new() -> Self {
        Self { specs: Vec::new(), fields: Vec::new() }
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
        self.specs.push(spec);
        self.fields.push((Box::new(get), Box::new(set)));
        self
    }

    /// Adds the properties of `inner`, whose values are kept in `part`.
    pub fn including<U: 'static>(mut self, part: fn(&mut T) -> &mut U, inner: Table<U>) -> Self {
        self.specs.extend(inner.specs);
        for (get, set) in inner.fields {
            let get = move |values: &mut T| get(part(values));
            let set = move |values: &mut T, value: &glib::Value| set(part(values), value);
            self.fields.push((Box::new(get), Box::new(set)));
        }
        self
    }

    pub fn specs(&self) -> &[glib::ParamSpec] {
        &self.specs
    }

    /// A `T` with every property at the default that its spec declares.
    pub fn defaults(&self) -> T
    where
        T: Default,
    {
        let mut values = T::default();
        self.specs.iter().for_each(|spec| self.set(&mut values, spec, spec.default_value()));
        values
    }

    /// Nothing if the property is not in this table.
    pub fn get(&self, values: &mut T, wanted: &glib::ParamSpec) -> Option<glib::Value> {
        self.field(wanted).map(|(get, _)| get(values))
    }

    /// Does nothing if the property is not in this table.
    pub fn set(&self, values: &mut T, wanted: &glib::ParamSpec, value: &glib::Value) {
        if let Some((_, set)) = self.field(wanted) {
            set(values, value);
        }
    }

    fn field(&self, wanted: &glib::ParamSpec) -> Option<&(Get<T>, Set<T>)> {
        self.specs.iter().position(|spec| spec == wanted).map(|index| &self.fields[index])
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

    pub fn choice<E>(self, name: &str, blurb: &str) -> glib::ParamSpec
    where
        E: StaticType + FromGlib<i32> + IntoGlib<GlibType = i32> + Default,
    {
        self.describe(glib::ParamSpecEnum::builder::<E>(name), blurb).build()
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

pub fn sport(name: &Option<String>) -> Result<Option<tbd::Sport>, tbd::Error> {
    given(name).filter(|name| *name != "none").map(str::parse).transpose()
}

//! The properties of `tbdtrack` as flags. They are read from the element, so the two never differ.

use std::path::Path;

use anyhow::Result;
use clap::builder::{BoolishValueParser, PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Arg, ArgMatches, Args, Command, FromArgMatches};
use gst::glib::{self, ParamSpec};
use gst::prelude::*;

use crate::Mistake;
use crate::pipeline::element;

/// The command has its own ways to do what these do.
const WITHHELD: [&str; 7] =
    ["name", "parent", "location", "append", "first-frame", "keep-video", "post-messages"];

/// Those that name a file to read.
pub const FILES: [&str; 3] = ["template", "calibration", "model"];

/// The properties that were given, each with a value that is known to suit it.
#[derive(Debug, Clone, Default)]
pub struct Properties(Vec<(&'static str, String)>);

impl Properties {
    /// A `tbdtrack` that has them.
    pub fn tracker(&self) -> Result<gst::Element> {
        let tracker = element("tbdtrack", &Vec::from_iter(self.all()))?;
        gsttbd::check_settings(&tracker).map_err(|cause| Mistake(cause.to_string()))?;
        Ok(tracker)
    }

    /// A `tbdoverlay` that has those of them that it knows.
    pub fn overlay(&self) -> Result<gst::Element> {
        element("tbdoverlay", &Vec::from_iter(self.all().filter(|(name, _)| is_of_graphics(name))))
    }

    /// Each name, and its value as a flag would give it.
    pub fn parse<'a>(pairs: impl Iterator<Item = (&'a str, String)>) -> Result<Self, String> {
        let flags = pairs.map(|(name, value)| format!("--{name}={value}"));
        let command =
            Self::augment_args(Command::new("").no_binary_name(true).disable_help_flag(true));
        let parsed = command
            .try_get_matches_from(flags)
            .and_then(|matches| Self::from_arg_matches(&matches));
        let first_line = |error: clap::Error| {
            error
                .to_string()
                .lines()
                .next()
                .unwrap_or_default()
                .replace("error: ", "")
                .replace("'--", "'")
        };
        parsed.map_err(first_line)
    }

    pub fn all(&self) -> impl Iterator<Item = (&'static str, &str)> {
        self.0.iter().map(|(name, value)| (*name, value.as_str()))
    }

    pub fn files(&self) -> impl Iterator<Item = &Path> {
        FILES.into_iter().filter_map(|name| self.get(name)).map(Path::new)
    }

    /// Those that were given of the ones that only change the graphics.
    pub fn drawing(&self) -> impl Iterator<Item = &'static str> {
        self.0
            .iter()
            .map(|(name, _)| *name)
            .filter(|name| is_of_graphics(name) && *name != "overlay")
    }

    pub fn has_court(&self) -> bool {
        self.get("sport").or(self.get("calibration")).is_some_and(|value| !value.is_empty())
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(given, _)| *given == name).map(|(_, value)| value.as_str())
    }
}

/// Those of the properties that say how records are drawn.
#[derive(Debug, Clone, Default)]
pub struct GraphicsFlags(Properties);

impl GraphicsFlags {
    /// Unless they are switched off.
    pub fn graphics(&self) -> Result<Option<gsttbd::Graphics>> {
        Ok(gsttbd::Graphics::like(&self.0.overlay()?)
            .filter(|_| self.0.get("overlay") != Some("false")))
    }
}

fn is_of_graphics(name: &str) -> bool {
    element("tbdoverlay", &[]).expect("the plugin is linked in").has_property(name)
}

fn graphics_specs() -> Vec<ParamSpec> {
    let mut specs = specs();
    // Records do not have what the debug view shows.
    specs.retain(|spec| is_of_graphics(spec.name()) && spec.name() != "debug-view");
    specs
}

fn plain_tracker() -> gst::Element {
    element("tbdtrack", &[]).expect("the plugin is linked in")
}

/// The video formats that `tbdtrack` takes.
pub fn trackable_caps() -> gst::Caps {
    plain_tracker().static_pad("sink").expect("tbdtrack has a sink pad").pad_template_caps()
}

pub fn specs() -> Vec<ParamSpec> {
    let mut specs = plain_tracker().list_properties().to_vec();
    specs.retain(|spec| {
        spec.flags().contains(glib::ParamFlags::WRITABLE) && !WITHHELD.contains(&spec.name())
    });
    specs
}

fn flag(spec: &ParamSpec) -> Arg {
    let name = spec.name();
    let flag = Arg::new(name).long(name).help(spec.blurb().unwrap_or_default().to_owned());
    if let Some(choices) = spec.downcast_ref::<glib::ParamSpecEnum>() {
        let class = choices.enum_class();
        // `gst-launch-1.0` takes these spellings too.
        let names = class.values().iter().map(|value| {
            PossibleValue::new(value.nick().to_owned()).alias(value.value().to_string())
        });
        flag.value_name("CHOICE").value_parser(PossibleValuesParser::new(names))
    } else if spec.is::<glib::ParamSpecBoolean>() {
        flag.value_name("BOOL")
            .value_parser(BoolishValueParser::new().map(|is_set| is_set.to_string()))
            .hide_possible_values(true)
    } else if name == "colour" {
        flag.value_name("COLOUR")
            .help("Fixed colour as #RRGGBB or 0xRRGGBB, or with its opacity as 0xAARRGGBB")
            .value_parser(colour)
    } else if let Some(spec) = spec.downcast_ref::<glib::ParamSpecDouble>() {
        number(flag, spec.minimum(), spec.maximum(), f64::MAX)
    } else if let Some(spec) = spec.downcast_ref::<glib::ParamSpecUInt>() {
        number(flag, spec.minimum(), spec.maximum(), u32::MAX)
    } else if let Some(spec) = spec.downcast_ref::<glib::ParamSpecUInt64>() {
        number(flag, spec.minimum(), spec.maximum(), u64::MAX)
    } else if name == "sport" {
        flag.value_name("SPORT").value_parser(|text: &str| match text {
            "" | "none" => Ok(String::new()),
            _ => sport(text).map(|sport| sport.to_string()),
        })
    } else {
        flag.value_name(if FILES.contains(&name) { "FILE" } else { "TEXT" })
    }
}

fn colour(text: &str) -> Result<String, &'static str> {
    let digits =
        text.strip_prefix("0x").or(text.strip_prefix('#').filter(|digits| digits.len() == 6));
    let opacity = if digits.is_some_and(|digits| digits.len() == 6) { 0xff00_0000 } else { 0 };
    let value = digits.map_or_else(|| text.parse(), |digits| u32::from_str_radix(digits, 16));
    value
        .map(|value| (value | opacity).to_string())
        .or(Err("expected #RRGGBB, 0xRRGGBB or 0xAARRGGBB"))
}

pub fn sport(text: &str) -> Result<tbd::Sport, String> {
    let known = || Vec::from_iter(tbd::Sport::all().map(tbd::Sport::name)).join(", ");
    text.parse().map_err(|_| format!("expected one of {}", known()))
}

fn number<T>(flag: Arg, least: T, most: T, unbounded: T) -> Arg
where
    T: std::str::FromStr + std::fmt::Display + PartialOrd + Copy + Send + Sync + 'static,
{
    let kind = if "0.5".parse::<T>().is_ok() { "a number" } else { "a whole number" };
    let end = if most == unbounded { "up".to_owned() } else { format!("to {most}") };
    flag.value_name("N").allow_negative_numbers(true).value_parser(move |text: &str| {
        let hexadecimal = text.strip_prefix("0x").and_then(|hex| u64::from_str_radix(hex, 16).ok());
        let decimal = hexadecimal.map_or_else(|| text.to_owned(), |value| value.to_string());
        let value = decimal.parse().ok().filter(|value| (least..=most).contains(value));
        value.map(|value: T| value.to_string()).ok_or(format!("expected {kind} from {least} {end}"))
    })
}

/// Makes a type the flags of these `specs`, under a heading. `new` takes those that were given.
macro_rules! flags {
    ($type:ty, $specs:expr, $heading:expr, $new:expr) => {
        impl Args for $type {
            fn augment_args(command: Command) -> Command {
                command.args($specs.iter().map(|spec| flag(spec).help_heading($heading)))
            }

            fn augment_args_for_update(command: Command) -> Command {
                Self::augment_args(command)
            }
        }

        impl FromArgMatches for $type {
            fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
                let given = |spec: &ParamSpec| {
                    Some((spec.name(), matches.get_one::<String>(spec.name())?.clone()))
                };
                Ok($new(Properties($specs.iter().filter_map(given).collect())))
            }

            fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
                *self = Self::from_arg_matches(matches)?;
                Ok(())
            }
        }
    };
}

flags!(Properties, specs(), "Tracking and drawing", std::convert::identity);
flags!(GraphicsFlags, graphics_specs(), "Drawing", GraphicsFlags);

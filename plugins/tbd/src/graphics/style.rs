//! The properties that choose how the graphics look.

use gst::glib;

use crate::property::Mutable::Playing;
use crate::property::Table;

const AMBER: u32 = 0xffff_c61a;

#[derive(Debug, Clone, Copy, Default, PartialEq, glib::Enum)]
#[enum_type(name = "GstTbdColourMode")]
pub enum ColourMode {
    #[default]
    #[enum_value(name = "The colour property", nick = "fixed")]
    Fixed,
    #[enum_value(name = "One colour for each object", nick = "object")]
    Object,
    #[enum_value(name = "From blue at rest to red at top-speed", nick = "speed")]
    Speed,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, glib::Enum)]
#[enum_type(name = "GstTbdSpeedLabel")]
pub enum SpeedLabel {
    #[enum_value(name = "No label", nick = "none")]
    None,
    #[default]
    #[enum_value(name = "Kilometres an hour", nick = "kmh")]
    Kmh,
    #[enum_value(name = "Miles an hour", nick = "mph")]
    Mph,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, glib::Enum)]
#[enum_type(name = "GstTbdTrailMode")]
pub enum TrailMode {
    #[default]
    #[enum_value(name = "It fades over trail-length", nick = "fade")]
    Fade,
    #[enum_value(name = "The whole shot stays until the next begins", nick = "tracer")]
    Tracer,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, glib::Enum)]
#[enum_type(name = "GstTbdTrailAnchor")]
pub enum TrailAnchor {
    #[default]
    #[enum_value(name = "Where it happened in the scene", nick = "scene")]
    Scene,
    #[enum_value(name = "Where it was on the screen", nick = "screen")]
    Screen,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, glib::Enum)]
#[enum_type(name = "GstTbdShow")]
pub enum Show {
    #[enum_value(name = "Over every picture", nick = "always")]
    Always,
    #[default]
    #[enum_value(name = "Once a court has been seen, only while one is in view", nick = "court")]
    Court,
    #[enum_value(name = "Only in a rally, which needs a sport", nick = "play")]
    Play,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Style {
    pub show: Show,
    pub trail_mode: TrailMode,
    pub trail_anchor: TrailAnchor,
    pub trail_length: f64,
    pub trail_width: f64,
    pub colour_mode: ColourMode,
    pub colour: u32,
    pub top_speed: f64,
    pub speed_label: SpeedLabel,
    pub outline: bool,
    pub bounce_marks: bool,
    pub court_plan: bool,
    pub debug_view: bool,
}

impl Style {
    /// A new table each time, as a property's spec belongs to one class.
    #[rustfmt::skip]
    pub fn table() -> Table<Self> {
        Table::<Self>::new()
            .with(|s| &mut s.show, Playing.choice::<Show>("show",
                "When graphics are drawn"))
            .with(|s| &mut s.trail_length, Playing.number("trail-length", 0.0..=60.0, 0.4,
                "Seconds that a trail takes to fade (0 draws none)"))
            .with(|s| &mut s.trail_mode, Playing.choice::<TrailMode>("trail-mode",
                "How long a trail stays"))
            .with(|s| &mut s.trail_anchor, Playing.choice::<TrailAnchor>("trail-anchor",
                "Where trails, marks and labels stay when the camera moves"))
            .with(|s| &mut s.trail_width, Playing.number("trail-width", 0.0..=200.0, 0.0,
                "Width of a trail at its head, in pixels (0 follows the frame's height)"))
            .with(|s| &mut s.colour_mode, Playing.choice::<ColourMode>("colour-mode",
                "What decides a trail's colour"))
            .with(|s| &mut s.colour, Playing.count("colour", 0..=u32::MAX, AMBER,
                "Fixed colour as 0xAARRGGBB; its alpha holds in every colour mode"))
            .with(|s| &mut s.top_speed, Playing.number("top-speed", 0.0..=f64::MAX, 0.0,
                "Speed that is drawn red, in tracked pixels a second (0 is two frame widths)"))
            .with(|s| &mut s.speed_label, Playing.choice::<SpeedLabel>("speed-label",
                "Unit of the speed label, which needs a sport, object-diameter or pixels-per-metre"))
            .with(|s| &mut s.outline, Playing.flag("outline", true,
                "Draw each object's outline and its path during this exposure"))
            .with(|s| &mut s.bounce_marks, Playing.flag("bounce-marks", true,
                "Mark bounces and hits"))
            .with(|s| &mut s.court_plan, Playing.flag("court-plan", false,
                "With a sport, show a small plan of the court with the ball and its bounces"))
            .with(|s| &mut s.debug_view, Playing.flag("debug-view", false,
                "Show the solver's window, blur, appearance and mask"))
    }
}

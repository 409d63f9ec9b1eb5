//! The figures that a page opens with, and how it writes a speed and names an end of the court.

use maud::{Markup, html};
use tbd::play::{Ending, Rally, Shot, Speed};
use tbd::{Call, Court};

use super::digest::Digest;
use super::list::{Group, rally_id};
use crate::words::counted;

const KM_PER_MILE: f64 = 1.609_344;

#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Unit {
    Kmh,
    Mph,
}

impl Unit {
    pub fn name(self) -> &'static str {
        if self == Self::Kmh { "km/h" } else { "mph" }
    }

    pub fn of_kmh(self, kmh: f64) -> f64 {
        if self == Self::Kmh { kmh } else { kmh / KM_PER_MILE }
    }
}

#[derive(Debug, Clone, Copy)]
pub enum Pace {
    Kmh(f64),
    /// A second, where there is no scale.
    Pixels(f64),
}

impl Pace {
    pub fn of(speed: Speed) -> Self {
        speed.kmh.map_or(Self::Pixels(speed.px_s), Self::Kmh)
    }

    pub fn value(self) -> f64 {
        let (Self::Kmh(value) | Self::Pixels(value)) = self;
        value
    }

    /// The script rewrites it for another unit.
    pub fn render(self, unit: Unit) -> Markup {
        /// In km/h. Under it a whole number says too little.
        const SLOW: f64 = 30.0;
        let value = self.value().clamp(0.0, 1e6);
        let decimals = usize::from(value < SLOW);
        html! {
            @match self {
                Self::Kmh(_) => span data-kmh=(value) { (rounded(unit.of_kmh(value), decimals)) " " (unit.name()) },
                Self::Pixels(_) => { (value.round()) " px/s" }
            }
        }
    }
}

/// Halves go up, as on the video's labels.
fn rounded(value: f64, decimals: usize) -> String {
    let scale = 10f64.powi(decimals as i32);
    format!("{:.decimals$}", (value * scale).round() / scale)
}

/// The court's ends as the camera sees them. End 0 is the near or the left one.
#[derive(Debug, Clone, Copy)]
pub struct Ends {
    pub is_side_view: bool,
    /// The sign of y at end 0.
    pub first: f64,
}

impl Ends {
    pub fn of(court: &Court) -> Self {
        let [x, y, _] = court.position;
        let is_side_view = x.abs() > 2.0 * y.abs();
        Self { is_side_view, first: if is_side_view { -x.signum() } else { y.signum() } }
    }

    pub fn name(self, end: usize) -> &'static str {
        [["near", "far"], ["left", "right"]][usize::from(self.is_side_view)][end]
    }

    fn at(self, y: f64) -> usize {
        usize::from(y * self.first < 0.0)
    }

    /// The end that a stroke was played from. Players take turns, so the nearest stroke that was placed tells.
    pub fn of_player(self, rally: &Rally, stroke: usize) -> Option<usize> {
        let own = |shot: &Shot| {
            shot.from
                .map(|from| self.at(from[1]))
                .or(shot.bounces.last().map(|bounce| 1 - self.at(bounce.place[1])))
        };
        let known = rally
            .shots
            .iter()
            .enumerate()
            .filter_map(|(other, shot)| Some((other.abs_diff(stroke), own(shot)?)));
        known.min().map(|(apart, end)| (end + apart) % 2)
    }
}

/// Of one end's strokes, or of all.
#[derive(Default)]
struct Tally {
    serves: usize,
    faults: usize,
    serve_speeds: Vec<f64>,
    /// The calls of the other shots.
    calls: Vec<Call>,
}

impl Tally {
    fn of(rallies: &[Rally], counts: impl Fn(&Rally, usize) -> bool) -> Self {
        let mut tally = Self::default();
        for rally in rallies {
            for (stroke, shot) in
                rally.shots.iter().enumerate().filter(|(stroke, _)| counts(rally, *stroke))
            {
                if stroke == 0 && rally.has_serve {
                    tally.serves += 1;
                    tally.faults += usize::from(rally.ending == Some(Ending::Fault));
                    tally.serve_speeds.extend(shot.kmh);
                } else {
                    tally.calls.extend(shot.bounces.last().map(|bounce| bounce.call));
                }
            }
        }
        tally
    }

    fn serves_in(&self) -> Option<Markup> {
        (self.serves > 0).then(|| html! { (self.serves - self.faults) " of " (self.serves) })
    }

    fn mean_serve(&self, unit: Unit) -> Option<Markup> {
        let count = self.serve_speeds.len();
        (count > 0)
            .then(|| Pace::Kmh(self.serve_speeds.iter().sum::<f64>() / count as f64).render(unit))
    }

    fn called(&self, call: Call) -> Option<Markup> {
        (!self.calls.is_empty())
            .then(|| html! { (self.calls.iter().filter(|own| **own == call).count()) })
    }
}

/// One that is `about` a row plays that.
fn tile(name: &str, figure: Option<Markup>, about: Option<&str>) -> Markup {
    html! {
        @if let Some(figure) = figure {
            li { a href=[about.map(|id| format!("#{id}"))] { b { (figure) } " " (name) } }
        }
    }
}

pub fn tiles(digest: &Digest, groups: &[Group], unit: Unit) -> Markup {
    let fastest = |name: &str, is_wanted: &dyn Fn(usize, usize) -> bool| {
        let rows = groups.iter().enumerate().flat_map(|(group, own)| {
            own.entries
                .iter()
                .enumerate()
                .filter(move |(entry, _)| is_wanted(group, *entry))
                .map(|(_, entry)| &entry.row)
        });
        let top = rows
            .filter_map(|row| Some((row.pace?, &row.id)))
            .max_by(|a, b| a.0.value().total_cmp(&b.0.value()));
        tile(name, top.map(|(pace, _)| pace.render(unit)), top.map(|(_, id)| id.as_str()))
    };
    let count = |count: usize, noun: &str| {
        tile(
            counted(count, noun).split_once(' ').map_or(noun, |(_, noun)| noun),
            Some(html! { (count) }),
            None,
        )
    };
    let rallies = &digest.rallies;
    html! {
        ul #figures {
            @if digest.is_match() {
                @let all = Tally::of(rallies, |_, _| true);
                @let longest = rallies.iter().enumerate().rev().max_by_key(|(_, rally)| rally.shots.len());
                (count(rallies.len(), "rally"))
                (tile("longest rally", longest.map(|(_, rally)| html! { (counted(rally.shots.len(), "stroke")) }), longest.map(|(index, _)| rally_id(index)).as_deref()))
                (tile("serves in", all.serves_in(), None))
                (tile("average serve", all.mean_serve(unit), None))
                (fastest("fastest serve", &|rally, stroke| stroke == 0 && rallies[rally].has_serve))
                (fastest("fastest other shot", &|rally, stroke| stroke > 0 || !rallies[rally].has_serve))
            } @else {
                (count(digest.flights.all.len(), "flight"))
                (count(digest.summary.bounces, "bounce"))
                (fastest("top speed", &|_, _| true))
            }
        }
    }
}

/// What was played from each end. Players change ends, so these are not one player's.
pub fn by_end(rallies: &[Rally], ends: Ends, unit: Unit) -> Markup {
    let tallies = [0, 1]
        .map(|end| Tally::of(rallies, |rally, stroke| ends.of_player(rally, stroke) == Some(end)));
    let row = |name: &str, figure: &dyn Fn(&Tally) -> Option<Markup>| {
        let figures = tallies.each_ref().map(figure);
        html! {
            @if figures.iter().any(Option::is_some) {
                tr { th { (name) } @for figure in figures { td { (figure.unwrap_or_default()) } } }
            }
        }
    };
    html! {
        table #ends {
            thead { tr { th { "Played from" } @for end in 0..2 { th { (ends.name(end)) " end" } } } }
            tbody {
                (row("Serves in", &Tally::serves_in))
                (row("Average serve", &|tally| tally.mean_serve(unit)))
                (row("Other shots in", &|tally| tally.called(Call::In)))
                (row("Other shots out", &|tally| tally.called(Call::Out)))
            }
        }
    }
}

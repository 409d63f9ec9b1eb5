//! The HTML of the report. It fetches nothing but the video.

use anyhow::Result;
use maud::{Markup, PreEscaped, html};
use tbd::Point;

use super::digest::Digest;
use super::figures::{self, Ends, Pace, Unit};
use super::list::{Entry, Group, Row};
use super::still::Still;
use super::trail::Trail;
use super::{chart, colour_class, map, palette_style};
use crate::html::{jpeg_address, page};
use crate::words::{clock, counted};

/// A page of this many bytes opens at once, and can be sent by mail.
const MOST_BYTES: usize = 9_000_000;
/// The most entries of a group that have a trail, and the most that are listed, until the page is small enough.
const DETAILS: [[usize; 2]; 7] = [
    [usize::MAX; 2],
    [25, usize::MAX],
    [10, usize::MAX],
    [3, usize::MAX],
    [3, 40],
    [1, 10],
    [0, 1],
];

pub struct Report<'a> {
    pub digest: &'a Digest,
    pub still: &'a Still,
    pub groups: &'a [Group],
    /// The index of the one that the still is of.
    pub own: usize,
    /// The addresses at which the video may be.
    pub videos: &'a [String],
    pub unit: Unit,
}

impl Report<'_> {
    pub fn render(&self, title: &str) -> Result<String> {
        let (picture, style) = (
            jpeg_address(&self.still.image)?,
            include_str!("page.css").to_owned() + &palette_style(),
        );
        let mut whole = String::new();
        for detail in DETAILS {
            whole = page(title, &style, &self.body(&picture, detail));
            if whole.len() < MOST_BYTES {
                break;
            }
        }
        Ok(whole)
    }

    fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.groups.iter().flat_map(|group| &group.entries)
    }

    fn body(&self, picture: &str, detail @ [drawn, _]: [usize; 2]) -> Markup {
        let Self { digest, groups, unit, .. } = *self;
        let has_scale = self.entries().any(|entry| matches!(entry.row.pace, Some(Pace::Kmh(_))));
        html! {
            @if has_scale {
                fieldset #unit aria-label="Unit of speed" {
                    @for choice in [Unit::Kmh, Unit::Mph] {
                        label { input type="radio" name="unit" value=(choice.of_kmh(1.0)) data-name=(choice.name()) checked[choice == unit]; (choice.name()) }
                    }
                }
            }
            (figures::tiles(digest, groups, unit))
            main.has-court[digest.court.is_some()] {
                (self.player(picture))
                @if let Some(court) = &digest.court { (map::render(court, &digest.rallies, groups)) }
                section #list {
                    @if let Some(court) = digest.court.as_ref().filter(|_| digest.is_match() && !groups.is_empty()) {
                        (figures::by_end(&digest.rallies, Ends::of(court), unit))
                    }
                    @match (groups.is_empty(), digest.is_match()) {
                        (true, true) => p { "No rally was found." },
                        (true, false) => p { "No fast moving object was found." },
                        (false, _) => (self.table(detail)),
                    }
                    @if let [only @ Group { row: None, .. }] = groups { (self.charts(&only.entries)) }
                    p.note {
                        (counted(digest.summary.frames, "frame")) ". "
                        @if digest.court.is_some() {
                            "Calls come from one camera, and are not for officiating. A figure that is not known well is left out. "
                        } @else if !groups.is_empty() {
                            "Speeds are across the line of sight. For true speeds, track with --sport. "
                            @if !has_scale { "Off a court, --object-diameter or --pixels-per-metre gives km/h and heights. " }
                        }
                        @if groups.iter().any(|group| group.entries.len() > drawn) {
                            "To keep the page small, only the fastest of each group are shown in full. CSV from tbd join has all."
                        }
                    }
                }
            }
            script type="module" { (PreEscaped(include_str!("page.js"))) }
        }
    }

    fn player(&self, picture: &str) -> Markup {
        let (width, height) = self.still.image.dimensions();
        let first = self.groups.get(self.own).and_then(|group| group.row.as_ref());
        html! {
            section #player style={"--shape:" (f64::from(width) / f64::from(height)) ";--line:" (self.still.line_width()) "px"}
                data-lead=(self.still.lead) data-first=[first.map(|row| &row.id)] {
                div #screen {
                    img src=(picture) alt="One frame of the video";
                    video controls playsinline preload="metadata" { @for address in self.videos { source src=(address); } }
                    svg #trails viewBox={"0 0 " (width) " " (height)} preserveAspectRatio="none" role="img" aria-label="The ball's trail" {}
                }
                p #caption aria-live="polite" {
                    @if !self.groups.is_empty() {
                        "Choose a " @if self.digest.is_match() { "rally, a shot or a dot" } @else { "flight" } " to see it."
                    }
                }
                label #missing.note hidden { "The video was not found, or does not play here. " input type="file" accept="video/*" aria-label="Choose the video"; }
            }
        }
    }

    fn table(&self, [drawn, listed]: [usize; 2]) -> Markup {
        let is_match = self.digest.is_match();
        let has = |figure: fn(&Row) -> bool| {
            self.groups
                .iter()
                .flat_map(|group| &group.row)
                .chain(self.entries().map(|entry| &entry.row))
                .any(figure)
        };
        let columns = [
            ("Play", has(|row| row.what.is_some())),
            ("Top speed", has(|row| row.pace.is_some())),
            ("Height", has(|row| row.height.is_some())),
            (if is_match { "Result" } else { "Ends in" }, has(|row| row.result.is_some())),
        ];
        let cells = |row: &Row| {
            let figures = [
                row.what.as_ref().map(|what| html! { (what) }),
                row.pace.map(|pace| pace.render(self.unit)),
                row.height.map(|metres| html! { (format!("{metres:.2} m")) }),
                row.result.map(|result| html! { (result) }),
            ];
            html! {
                th { a href={"#" (row.id)} { (row.number) } }
                td { (clock(row.start - self.still.lead)) }
                @for (figure, _) in figures.into_iter().zip(columns).filter(|(_, (_, is_shown))| *is_shown) {
                    td { (figure.unwrap_or_default()) }
                }
            }
        };
        let span =
            |row: &Row| format!("{:.3} {:.3}", row.start.clamp(0.0, 1e9), row.end.clamp(0.0, 1e9));
        html! {
            table #moments {
                thead { tr {
                    th { @if is_match { "Rally" } @else { "Flight" } } th { "Time" }
                    @for (name, _) in columns.iter().filter(|(_, is_shown)| *is_shown) { th { (name) } }
                } }
                @for group in self.groups {
                    @let [drawn, listed] = [drawn, listed].map(|count| group.fastest(count));
                    tbody.open[group.row.is_none()] {
                        @if let Some(row) = &group.row { tr.group id=(row.id) data-span=(span(row)) { (cells(row)) } }
                        @for (index, entry) in group.entries.iter().enumerate().filter(|(index, _)| listed[*index]) {
                            @let trail = drawn[index].then(|| Trail::of(entry, self.still)).flatten();
                            @let part = |part: fn(&Trail) -> Option<&String>| trail.as_ref().and_then(part);
                            tr.(colour_class(entry.colour)) id=(entry.row.id) data-span=(span(&entry.row))
                                data-trail=[part(|trail| Some(&trail.line))] data-marks=[part(|trail| trail.marks.as_ref())]
                                data-poses=[part(|trail| trail.poses.as_ref())] data-still=[part(|trail| trail.on_still.as_ref())] {
                                (cells(&entry.row))
                            }
                        }
                    }
                }
            }
        }
    }

    fn charts(&self, entries: &[Entry]) -> Markup {
        let flights = || {
            entries
                .iter()
                .zip(&self.digest.flights.all)
                .filter(|(_, flight)| flight.top_speed.is_some())
        };
        let speeds = |unit: Option<Unit>| {
            let line = |flight: &tbd::play::Flight| {
                let value = |speed: &tbd::play::Speed| {
                    unit.map_or(Some(speed.px_s), |unit| speed.kmh.map(|kmh| unit.of_kmh(kmh)))
                };
                Vec::from_iter(
                    flight
                        .speeds
                        .iter()
                        .filter_map(|speed| Some(Point::new(speed.time, value(speed)?))),
                )
            };
            Vec::from_iter(flights().map(|(entry, flight)| (entry, line(flight))))
        };
        html! {
            (chart::render("Height over each flight's lowest point (m)", &Vec::from_iter(flights().map(|(entry, _)| (entry, entry.heights.clone())))))
            @if flights().any(|(entry, _)| matches!(entry.row.pace, Some(Pace::Kmh(_)))) {
                @for unit in [Unit::Kmh, Unit::Mph] {
                    div data-unit=(unit.name()) hidden[unit != self.unit] { (chart::render(&format!("Speed ({})", unit.name()), &speeds(Some(unit)))) }
                }
            } @else {
                (chart::render("Speed (px/s)", &speeds(None)))
            }
        }
    }
}

//! The HTML of the report. It has no script, and fetches nothing.

use anyhow::Result;
use maud::{Markup, html};
use tbd::play::{Flight, Speed};

use super::pages::Page;
use super::still::Still;
use super::{Game, chart, colour_class, court, palette_style, points};
use crate::html::{jpeg_address, page};
use crate::summary::Summary;
use crate::words::{counted, event_name};

/// A page of this many bytes opens at once, and can be sent by mail.
const MOST_BYTES: usize = 9_000_000;
/// The most flights of a page that are drawn, and the most that are listed, until the page is small enough.
const DETAILS: [[usize; 2]; 6] =
    [[usize::MAX; 2], [25, usize::MAX], [10, usize::MAX], [10, 40], [5, 10], [1, 1]];

pub(super) struct Report<'a> {
    pub still: &'a Still,
    pub summary: &'a Summary,
    pub flights: &'a [Flight],
    pub game: &'a Game,
    pub pages: &'a [Page],
}

impl Report<'_> {
    pub fn render(&self, title: &str) -> Result<String> {
        let (picture, mut whole) = (jpeg_address(&self.still.image)?, String::new());
        for detail in DETAILS {
            whole = page(
                title,
                &(include_str!("page.css").to_owned() + &palette_style()),
                &self.body(&picture, detail),
            );
            if whole.len() < MOST_BYTES {
                break;
            }
        }
        Ok(whole)
    }

    fn body(&self, picture: &str, detail: [usize; 2]) -> Markup {
        let (width, height) = self.still.image.dimensions();
        html! {
            p #summary { (self.summary) }
            svg width="0" height="0" aria-hidden="true" {
                defs { image #still width=(width) height=(height) href=(picture) {} }
            }
            @if let [only] = self.pages {
                (self.section(only, detail))
            } @else {
                (self.index())
                @for (index, page) in self.pages.iter().enumerate() {
                    section.page id={"page-" (index + 1)} {
                        nav {
                            a href="#index" { "All pages" }
                            @if index > 0 { a rel="prev" href={"#page-" (index)} { "Previous" } }
                            @if index + 1 < self.pages.len() { a rel="next" href={"#page-" (index + 2)} { "Next" } }
                        }
                        h2 { "Page " (index + 1) " of " (self.pages.len()) ": " (self.span(page)) }
                        (self.section(page, detail))
                    }
                }
            }
        }
    }

    fn span(&self, page: &Page) -> String {
        let clock = |time: Option<f64>| {
            time.map(|seconds| seconds as u64).map_or("–".to_owned(), |s| {
                format!("{}:{:02}:{:02}", s / 3600, s / 60 % 60, s % 60)
            })
        };
        let flights = &self.flights[page.flights.clone()];
        let (start, end) = (
            flights.first().and_then(|f| f.first().time),
            flights.last().and_then(|f| f.last().time),
        );
        format!("{} to {}", clock(start), clock(end))
    }

    fn index(&self) -> Markup {
        html! {
            section #index {
                @if let Some(seen) = &self.game.court { (court::overview(seen, &self.game.rallies)) }
                h2 { "Pages" }
                div.scroll { table {
                    thead { tr { th { "Page" } th { "Time" } th { "Rallies" } th { "Flights" } th { "Top speed" } } }
                    tbody { @for (index, page) in self.pages.iter().enumerate() { tr {
                        td { a href={"#page-" (index + 1)} { (index + 1) } }
                        td { a href={"#page-" (index + 1)} { (self.span(page)) } }
                        td { (page.rallies) }
                        td { (page.flights.len()) }
                        td { (speed_text(page.top_speed(self.flights))) }
                    } } }
                } }
            }
        }
    }

    fn section(&self, page: &Page, [drawn, listed]: [usize; 2]) -> Markup {
        let [drawn, listed] = [drawn, listed].map(|count| page.fastest(self.flights, count));
        html! {
            (self.trails(&drawn))
            @if drawn.len() < page.flights.len() {
                p.note {
                    "To keep the report small, only the fastest of this page's " (counted(page.flights.len(), "flight"))
                    " are shown: " (drawn.len()) " drawn and " (listed.len()) " listed. CSV from tbd join has all."
                }
            }
            @if let Some(seen) = &self.game.court {
                (court::render(seen, &self.game.rallies, &page.seconds, if listed.len() < page.flights.len() { listed.len() } else { usize::MAX }))
            }
            @if let Some(top) = page.top_speed(self.flights) {
                h2 { "Speed" }
                div.scroll { (chart::render(self.flights, &drawn, top)) }
                @if self.game.court.is_none() {
                    p.note {
                        "Speeds are across the line of sight, so a ball that comes or goes is faster "
                        "than shown. For true speeds, track with --sport."
                        @if top.kmh.is_none() {
                            " Off a court, --object-diameter or --pixels-per-metre gives km/h."
                        }
                    }
                }
            }
            @if listed.is_empty() {
                p { @if self.game.ruled().is_some() { "No rally was found." } @else { "No fast moving object was found." } }
            } @else {
                h2 { "Flights and bounces" }
                div.scroll { (self.table(&listed, &drawn)) }
            }
        }
    }

    fn trails(&self, drawn: &[usize]) -> Markup {
        let (still, line) = (self.still, self.still.line_width());
        let (width, height) = still.image.dimensions();
        let starts = || drawn.iter().map(|&index| self.flights[index].first());
        // A page from another shot of a moving camera has no picture, and is drawn in a frame of its own.
        let is_apart =
            self.pages.len() > 1 && starts().all(|start| still.place(start, still.frame).is_none());
        let frame = starts()
            .nth(drawn.len() / 2)
            .filter(|_| is_apart)
            .map_or(still.frame, |start| start.frame);
        html! {
            svg.trails viewBox={"0 0 " (width) " " (height)} style={"--line:" (line) "px"}
                role="img" aria-label="The trails over one frame" {
                @if !is_apart { use href="#still" {} }
                @for (index, flight) in drawn.iter().map(|&index| (index, &self.flights[index])) {
                    @let path = points(still.trail(flight, frame), 0.2 * line);
                    // Repeated shots fly alike, so their numbers take turns along the trail.
                    @let label = still.place(flight.path[flight.path.len() * (2 + index % 7) / 10], frame);
                    a.flight.(colour_class(index)) id={"trail-" (index + 1)} href={"#flight-" (index + 1)} {
                        polyline points=(path) {}
                        @if let Some(end) = still.ending(flight, frame) {
                            circle cx=(end.x.round()) cy=(end.y.round()) r=((3.0 * line).round()) {}
                        }
                        @if let Some(label) = label {
                            text x=(label.x.round()) y=((label.y - 2.5 * line).round()) { (index + 1) }
                        }
                    }
                }
            }
            p.note {
                "The trails where they lie in frame " (frame) ". Rings mark bounces and hits. "
                "Choose a flight's number in the table to pick out its trail."
            }
        }
    }

    fn table(&self, listed: &[usize], drawn: &[usize]) -> Markup {
        let seconds =
            |time: Option<f64>| time.map_or("–".to_owned(), |time| format!("{time:.3}"));
        html! {
            table {
                thead { tr {
                    th { "Flight" } th { "Track" } th { "Frames" } th { "Start (s)" } th { "End (s)" }
                    th { "Top speed" } th { "Ends in" } th { "At x, y (px)" }
                } }
                tbody {
                    @for (index, flight) in listed.iter().map(|&index| (index, &self.flights[index])) {
                        @let (first, last) = (flight.first(), flight.last());
                        tr id={"flight-" (index + 1)} {
                            @if drawn.binary_search(&index).is_ok() {
                                td.(colour_class(index)) { a href={"#trail-" (index + 1)} { (index + 1) } }
                            } @else {
                                td { (index + 1) }
                            }
                            td { (flight.track) }
                            td { (first.frame) "–" (last.frame) }
                            td { (seconds(first.time)) }
                            td { (seconds(last.time)) }
                            td { (speed_text(flight.top_speed)) }
                            td { (flight.ending.map_or("–", event_name)) }
                            td { (format!("{:.0}, {:.0}", last.place.x, last.place.y)) }
                        }
                    }
                }
            }
        }
    }
}

fn speed_text(speed: Option<Speed>) -> String {
    speed.map_or("–".to_owned(), |speed| speed.to_string())
}

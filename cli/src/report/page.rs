//! The HTML of the report. It has no script, and fetches nothing.

use anyhow::Result;
use maud::{Markup, html};

use super::still::Still;
use super::{chart, colour_style, court, points};
use crate::flights::{Flight, Summary, event_name};
use crate::html::{jpeg_address, page};
use crate::shots::Shots;

pub fn render(
    title: &str,
    still: &Still,
    summary: &Summary,
    flights: &[Flight],
    shots: &Shots,
) -> Result<String> {
    let body = html! {
        p #summary { (summary) }
        (trails(still, flights)?)
        @if let Some(seen) = &shots.court {
            (court::render(seen, shots))
        }
        @if let Some(top) = summary.top_speed {
            h2 { "Speed" }
            div.scroll { (chart::render(flights, top)) }
            @if shots.court.is_none() {
                p.note {
                    "Speeds are across the line of sight, so a ball that comes or goes is faster "
                    "than shown. For true speeds, track with --sport."
                    @if top.kmh.is_none() {
                        " Off a court, --object-diameter or --pixels-per-metre gives km/h."
                    }
                }
            }
        }
        @if flights.is_empty() {
            p { "No fast moving object was found." }
        } @else {
            h2 { "Flights and bounces" }
            div.scroll { (table(flights)) }
        }
    };
    Ok(page(title, include_str!("page.css"), &body))
}

fn trails(still: &Still, flights: &[Flight]) -> Result<Markup> {
    let ((width, height), line) = (still.image.dimensions(), still.line_width());
    Ok(html! {
        svg.trails viewBox={"0 0 " (width) " " (height)} style={"--line:" (line) "px"}
            role="img" aria-label="All trails over one frame" {
            image width=(width) height=(height)
                href=(jpeg_address(&still.image)?) {}
            @for (index, flight) in flights.iter().enumerate() {
                @let path = points(still.trail(flight));
                // Repeated shots fly alike, so their numbers take turns along the trail.
                @let label = still.place(flight.path[flight.path.len() * (2 + index % 7) / 10]);
                a.flight id={"trail-" (index + 1)} href={"#flight-" (index + 1)} style=(colour_style(index)) {
                    title { "Flight " (index + 1) }
                    polyline.edge points=(path) {}
                    polyline points=(path) {}
                    @if let Some(end) = still.ending(flight) {
                        circle cx=(end.x) cy=(end.y) r=(3.0 * line) {}
                    }
                    @if let Some(label) = label {
                        text x=(label.x) y=(label.y - 2.5 * line) { (index + 1) }
                    }
                }
            }
        }
        p.note {
            "The trails where they lie in frame " (still.frame) ". Rings mark bounces and hits. "
            "Choose a flight's number in the table to pick out its trail."
        }
    })
}

fn table(flights: &[Flight]) -> Markup {
    let seconds = |time: Option<f64>| time.map_or("–".to_owned(), |time| format!("{time:.3}"));
    html! {
        table {
            thead { tr {
                th { "Flight" } th { "Track" } th { "Frames" } th { "Start (s)" } th { "End (s)" }
                th { "Top speed" } th { "Ends in" } th { "At x, y (px)" }
            } }
            tbody {
                @for (index, flight) in flights.iter().enumerate() {
                    @let (first, last) = (flight.first(), flight.last());
                    tr id={"flight-" (index + 1)} {
                        td {
                            a href={"#trail-" (index + 1)} { (index + 1) }
                            span.swatch style=(colour_style(index)) {}
                        }
                        td { (flight.track) }
                        td { (first.frame) "–" (last.frame) }
                        td { (seconds(first.time)) }
                        td { (seconds(last.time)) }
                        td { (flight.top_speed().map_or("–".to_owned(), |speed| speed.to_string())) }
                        td { (flight.ending.map_or("–", event_name)) }
                        td { (format!("{:.0}, {:.0}", last.place.x, last.place.y)) }
                    }
                }
            }
        }
    }
}

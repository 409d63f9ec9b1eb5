//! The report's bounce map and its table of shots.

use std::ops::Range;

use maud::{Markup, html};
use tbd::Court;
use tbd::play::{Bounce, Rally, Shot};

use crate::words::{call_name, figure};

/// More would only cover each other.
const MOST_IN_OVERVIEW: usize = 4000;

/// With the index of its shot, if that is to be shown.
type Mark = (Bounce, Option<usize>);

fn shots(rallies: &[Rally]) -> impl Iterator<Item = (usize, &Shot)> {
    rallies.iter().flat_map(|rally| &rally.shots).enumerate()
}

/// An even sample of all the bounces, with no numbers.
pub fn overview(court: &Court, rallies: &[Rally]) -> Markup {
    let all = Vec::from_iter(shots(rallies).flat_map(|(_, shot)| &shot.bounces));
    let some = all.iter().step_by(all.len().div_ceil(MOST_IN_OVERVIEW).max(1));
    bounce_map(court, &Vec::from_iter(some.map(|&&bounce| (bounce, None))))
}

/// At `most` so many shots of these `seconds`, and their bounces.
pub fn render(court: &Court, rallies: &[Rally], seconds: &Range<f64>, most: usize) -> Markup {
    let shots =
        Vec::from_iter(shots(rallies).filter(|(_, shot)| seconds.contains(&shot.time)).take(most));
    let marks = shots
        .iter()
        .flat_map(|&(index, shot)| shot.bounces.iter().map(move |&bounce| (bounce, Some(index))));
    let bounces = Vec::from_iter(marks);
    html! {
        (bounce_map(court, &bounces))
        @if !shots.is_empty() {
            h2 { "Shots" }
            div.scroll { (table(&shots)) }
            p.note { "Places are in metres from the middle: x across, y along, z up. A dash is a figure that is not known well." }
        }
    }
}

fn bounce_map(court: &Court, bounces: &[Mark]) -> Markup {
    html! {
        h2 { "Bounces" }
        (map(court, bounces))
        p.note {
            span.in { "● in" } " " span.out { "■ out" } " " span.close { "○ too close to call" } ". "
            "Numbers are those of the shots. The end where y is negative is on the left. "
            "These calls come from one camera, and are not for officiating."
        }
    }
}

/// In hundredths of the court's length, with y running right and x down.
fn map(court: &Court, bounces: &[Mark]) -> Markup {
    const MARGIN: f64 = 9.0;
    let unit = 100.0 / court.size[1];
    let [tall, wide] = court.size.map(|side| 0.5 * side * unit + MARGIN);
    let spot = |[x, y]: [f64; 2]| {
        let within = |metres: f64, half: f64| (metres * unit).min(half - 1.5).max(1.5 - half);
        [within(y, wide), within(x, tall)].map(|at| (100.0 * at).round() / 100.0)
    };
    let net = court.net_height().map(|_| [-0.56, 0.56].map(|x| [x * court.size[0], 0.0]));
    html! {
        svg.bounce-map viewBox={(-wide) " " (-tall) " " (2.0 * wide) " " (2.0 * tall)}
            role="img" aria-label="Where the ball bounced, seen from above" {
            rect.surface x=(MARGIN - wide) y=(MARGIN - tall)
                width=(2.0 * (wide - MARGIN)) height=(2.0 * (tall - MARGIN)) {}
            @for (index, line) in net.into_iter().chain(court.lines()).enumerate() {
                @let [[x1, y1], [x2, y2]] = line.map(spot);
                line.net[net.is_some() && index == 0] x1=(x1) y1=(y1) x2=(x2) y2=(y2) {}
            }
            @for (bounce, shot) in bounces {
                @let ([x, y], call) = (spot([bounce.place[0], bounce.place[1]]), call_name(bounce.call));
                a class=(call) href=[shot.map(|index| format!("#shot-{}", index + 1))] {
                    title { (call) ", at " (dashed(Some(bounce.time), 2)) " s" }
                    rect x=(x) y=(y) {}
                    @if let Some(index) = shot {
                        text x=(x) y=(y) { (index + 1) }
                    }
                }
            }
        }
    }
}

fn table(shots: &[(usize, &Shot)]) -> Markup {
    let place = |place: Option<&[f64]>| {
        let each = place.map(|place| Vec::from_iter(place.iter().map(|at| format!("{at:.2}"))));
        each.map_or("–".to_owned(), |each| each.join(", "))
    };
    html! {
        table.shots {
            thead { tr {
                th { "Shot" } th { "Time (s)" } th { "Speed (km/h)" } th { "Struck at x, y, z" }
                th { "Over the net (m)" } th { "Bounced at x, y" } th { "Call" }
            } }
            tbody {
                @for (index, shot) in shots {
                    tr id={"shot-" (index + 1)} {
                        td { (index + 1) }
                        td { (dashed(Some(shot.time), 2)) }
                        td { (dashed(shot.kmh, 0)) }
                        td { (place(shot.from.as_ref().map(|from| &from[..]))) }
                        td { (dashed(shot.clearance, 2)) }
                        td { (place(shot.bounces.last().map(|bounce| &bounce.place[..2]))) }
                        td { (shot.bounces.last().map_or("–", |bounce| call_name(bounce.call))) }
                    }
                }
            }
        }
    }
}

fn dashed(value: Option<f64>, decimals: usize) -> String {
    figure(value, decimals, "–")
}

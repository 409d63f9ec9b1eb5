//! Where live shots landed, from above and with the court turned as the camera sees it.

use maud::{Markup, html};
use tbd::Court;
use tbd::play::{Bounce, Rally};

use super::figures::Ends;
use super::list::{Group, Row};
use crate::words::call_name;

/// More would only cover each other, so an even sample is shown.
const MOST_DOTS: usize = 4000;
/// In hundredths of the court's length, as all sizes here.
const MARGIN: f64 = 7.0;

/// That of the shot or the flight which ends in `bounce`.
fn row_of<'a>(bounce: &Bounce, groups: &'a [Group]) -> Option<&'a Row> {
    let group = groups[..groups.partition_point(|group| group.start() < bounce.time)].last()?;
    group.entries.iter().map(|entry| &entry.row).rfind(|row| row.start < bounce.time - 1e-3)
}

pub fn render(court: &Court, rallies: &[Rally], groups: &[Group]) -> Markup {
    let (ends, unit) = (Ends::of(court), 100.0 / court.size[1]);
    let turned = |[across, along]: [f64; 2]| {
        if ends.is_side_view { [-along, -across] } else { [-across, along] }
    };
    let [wide, tall] = turned(court.size).map(|side| 0.5 * side.abs() * unit + MARGIN);
    let spot = |place: [f64; 2]| {
        let [x, y] = turned(place).map(|metres| metres * unit * ends.first);
        [(x, wide), (y, tall)]
            .map(|(at, half)| (10.0 * at.min(half - 2.0).max(2.0 - half)).round() / 10.0)
    };
    let net = court.net_height().map(|_| [-0.56, 0.56].map(|x| [x * court.size[0], 0.0]));
    let bounces = Vec::from_iter(
        rallies.iter().flat_map(|rally| &rally.shots).flat_map(|shot| &shot.bounces),
    );
    let [before, after] = if ends.is_side_view { [0, 1] } else { [1, 0] }.map(|end| ends.name(end));
    html! {
        figure #court .side-view[ends.is_side_view] {
            span.end { (before) " end" }
            svg #map viewBox={(-wide) " " (-tall) " " (2.0 * wide) " " (2.0 * tall)} aria-label="Where the shots landed, seen from above" {
                rect.surface x=(MARGIN - wide) y=(MARGIN - tall) width=(2.0 * (wide - MARGIN)) height=(2.0 * (tall - MARGIN)) {}
                @for (index, line) in net.into_iter().chain(court.lines()).enumerate() {
                    @let [[x1, y1], [x2, y2]] = line.map(spot);
                    line.net[net.is_some() && index == 0] x1=(x1) y1=(y1) x2=(x2) y2=(y2) {}
                }
                @for bounce in bounces.iter().step_by(bounces.len().div_ceil(MOST_DOTS).max(1)) {
                    @let ([x, y], call, row) = (spot([bounce.place[0], bounce.place[1]]), call_name(bounce.call), row_of(bounce, groups));
                    a class=(call) href=[row.map(|row| format!("#{}", row.id))] {
                        title { @if let Some(row) = row { (row.number) ": " } (call) }
                        rect x=(x) y=(y) width="2.4" height="2.4" {}
                    }
                }
            }
            span.end { (after) " end" }
            figcaption.note { span.in { "● in" } " " span.out { "■ out" } " " span.close { "○ close" } }
        }
    }
}

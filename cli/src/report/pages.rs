//! Cuts a long video's flights into pages of whole rallies.

use std::ops::Range;

use tbd::play::{Flight, Rally, Speed};

/// More trails than this over one picture cannot be told apart.
const USUAL_FLIGHTS: usize = 40;
/// Up to so many are one page, with no index.
const MOST_ALONE: usize = 100;
/// More would make the index as long as the pages that it spares the reader.
const MOST_PAGES: usize = 400;
/// With no sport, flights that are so many seconds apart count as two rallies.
const PAUSE: f64 = 2.0;

#[derive(Debug)]
pub struct Page {
    /// Their indices.
    pub flights: Range<usize>,
    pub rallies: usize,
    /// From its start to that of the next.
    pub seconds: Range<f64>,
}

impl Page {
    pub fn top_speed(&self, all: &[Flight]) -> Option<Speed> {
        all[self.flights.clone()].iter().filter_map(|flight| flight.top_speed).reduce(Speed::faster)
    }

    /// The indices of at most `count` flights, the fastest, in their order.
    pub fn fastest(&self, all: &[Flight], count: usize) -> Vec<usize> {
        let speed = |index: usize| all[index].top_speed.map_or(0.0, |speed| speed.value());
        let mut ranked = Vec::from_iter(self.flights.clone().map(|index| (speed(index), index)));
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut chosen = Vec::from_iter(ranked.into_iter().take(count).map(|(_, index)| index));
        chosen.sort_unstable();
        chosen
    }
}

/// The index of the one that `flight` is part of.
pub fn rally_of(flight: &Flight, rallies: &[Rally]) -> Option<usize> {
    /// In seconds. A toss ends where its rally starts, and a rebound starts where it ends.
    const MARGIN: f64 = 0.03;
    let (start, end) = flight.first().time.zip(flight.last().time)?;
    let index = rallies.partition_point(|rally| rally.end < start + MARGIN);
    rallies.get(index).filter(|rally| rally.start < end - MARGIN).map(|_| index)
}

/// There is at least one.
pub fn of(flights: &[Flight], rallies: Option<&[Rally]>) -> Vec<Page> {
    let usual = if flights.len() <= MOST_ALONE {
        MOST_ALONE
    } else {
        USUAL_FLIGHTS.max(flights.len() / MOST_PAGES)
    };
    let (mut pages, mut ended) =
        (vec![Page { flights: 0..0, rallies: 0, seconds: f64::MIN..f64::MAX }], None);
    for (index, flight) in flights.iter().enumerate() {
        let (start, last) = (flight.first().time.unwrap_or(0.0), pages.len() - 1);
        let starts_rally = match rallies.filter(|_| index > 0) {
            Some(all) => rally_of(flight, all) != rally_of(&flights[index - 1], all),
            None => ended.is_none_or(|ended| start > ended + PAUSE),
        };
        ended = Some(flight.last().time.unwrap_or(0.0).max(ended.unwrap_or(0.0)));
        let page = &mut pages[last];
        if page.flights.len() >= if starts_rally { usual } else { usual * 3 / 2 } {
            page.seconds.end = start;
            pages.push(Page { flights: index..index + 1, rallies: 1, seconds: start..f64::MAX });
        } else {
            (page.flights.end, page.rallies) =
                (index + 1, page.rallies + usize::from(starts_rally));
        }
    }
    pages
}

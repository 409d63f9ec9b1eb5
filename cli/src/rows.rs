//! Records as rows of CSV. No cell holds free text, so none needs quoting.

use std::fmt::Write;

use tbd::{Event, Object, Point, Record};

use crate::words::{call_name, event_name, figure};

pub const HEADER: &str = "frame,time_s,id,t,x,y,radius,speed_px_s,speed_kmh,status,confidence,event,\
    world_x,world_y,world_z,world_error,velocity_x,velocity_y,velocity_z,shot_kmh,call,rally,serve\n";

/// A row for each of `samples` moments of each object, and one for each event.
pub fn of(record: &Record, samples: usize) -> String {
    let (mut rows, rally) = (String::new(), cell(record.rally.map(f64::from), 0));
    for object in &record.objects {
        let Object { id, radius, confidence, .. } = object;
        let (px_s, kmh) = (cell(object.speed_px_s, 1), cell(object.speed_kmh, 2));
        let status = if object.status == tbd::Status::Measured { "measured" } else { "predicted" };
        let times = (0..samples).map(|k| (k as f64 + 0.5) / samples as f64);
        let mut moments: Vec<_> = times.map(|t| (t, object.curve.at(t), None)).collect();
        moments.extend(object.events.iter().map(|e| (e.t, Point::new(e.x, e.y), Some(e))));
        moments.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (t, Point { x, y }, event) in moments {
            let (frame, time) = (record.frame, cell(record.seconds_at(t), 6));
            let name = event.map_or("", |event| event_name(event.kind));
            let world = event.map_or_else(|| in_flight(record, object, t), at_turn);
            let serve = if event.is_some_and(|event| event.serve) { "true" } else { "" };
            let _ = writeln!(
                rows,
                "{frame},{time},{id},{t:.4},{x:.2},{y:.2},{radius:.2},{px_s},{kmh},{status},{confidence:.3},{name},{world},{rally},{serve}"
            );
        }
    }
    rows
}

/// The world's cells at the curve's time `t`. The record's velocity does not hold beyond a turn.
fn in_flight(record: &Record, object: &Object, t: f64) -> String {
    let corners = object.curve.pieces().iter().skip(1).map(|piece| piece.t[0]);
    let mut turns = corners.chain(object.events.iter().map(|event| event.t));
    let has_turned = turns.any(|turn| (turn - t) * (turn - 0.5) < 0.0);
    let seconds =
        record.seconds_at(t).zip(record.seconds_at(0.5)).map_or(0.0, |(now, middle)| now - middle);
    let world = object.world.filter(|_| !has_turned);
    let place =
        world.map(|world| [0, 1, 2].map(|k| world.position[k] + seconds * world.velocity[k]));
    let error = length(world.map(|world| world.position_error));
    format!("{},{error},{},,", cells(place), cells(world.map(|world| world.velocity)))
}

fn at_turn(event: &Event) -> String {
    let (speed, call) = (cell(event.speed_kmh, 1), event.call.map_or("", call_name));
    format!("{},{},,,,{speed},{call}", cells(event.world), length(event.world_error))
}

fn cell(value: Option<f64>, decimals: usize) -> String {
    figure(value, decimals, "")
}

fn cells(vector: Option<[f64; 3]>) -> String {
    [0, 1, 2].map(|k| cell(vector.map(|vector| vector[k]), 3)).join(",")
}

fn length(vector: Option<[f64; 3]>) -> String {
    cell(vector.map(|[x, y, z]| x.hypot(y).hypot(z)), 3)
}

#[cfg(test)]
mod tests {
    use tbd::{Curve, Event, EventKind, Stamp, State};

    use super::*;

    #[test]
    fn csv_samples_the_exposure_and_puts_events_in_time_order() {
        let mut record = Record::new(Stamp::at_rate(50, 25.0), 640, 480, State::Analysed);
        let curve = Curve::line(Point::new(0.0, 10.0), Point::new(40.0, 10.0));
        let mut object = Object::new(3, 5.0, curve);
        object.speed_px_s = Some(2000.0);
        object.events.push(Event::new(EventKind::Bounce, 0.5, 20.0, 10.0));
        record.objects.push(object);
        record.exposure = Some(0.5);
        assert_eq!(
            of(&record, 2),
            "50,2.005000,3,0.2500,10.00,10.00,5.00,2000.0,,measured,1.000,,,,,,,,,,,,\n\
             50,2.010000,3,0.5000,20.00,10.00,5.00,2000.0,,measured,1.000,bounce,,,,,,,,,,,\n\
             50,2.015000,3,0.7500,30.00,10.00,5.00,2000.0,,measured,1.000,,,,,,,,,,,,\n"
        );
    }

    #[test]
    fn a_row_has_the_place_at_its_own_time_but_none_beyond_a_turn() {
        let record = Record::from_json(
            r#"{"version": 1, "frame": 0, "pts_ns": 0, "duration_ns": 40000000, "width": 64, "height": 48,
                "state": "analysed", "exposure": 1, "rally": 4, "objects": [{"id": 1, "status": "measured",
                "confidence": 1, "radius": 2, "bbox": [0, 0, 4, 4], "speed_px_s": null, "speed_kmh": 36,
                "curve": [{"t": [0, 1], "x": [0, 0, 0], "y": [0, 0, 0]}],
                "world": {"position": [1, 2, 3], "velocity": [0, 10, 0], "position_error": [0, 0.3, 0.4]},
                "events": [{"kind": "bounce", "t": 0.6, "x": 0, "y": 0, "world": [1, 2.04, 0], "call": "out"}]}]}"#,
        );
        let rows = of(&record.unwrap(), 2);
        let cells = Vec::from_iter(rows.lines().map(|row| row.split_once("1.000,").unwrap().1));
        let before = ",1.000,1.900,3.000,0.500,0.000,10.000,0.000,,,4,";
        assert_eq!(cells, [before, "bounce,1.000,2.040,0.000,,,,,,out,4,", ",,,,,,,,,,4,"]);
        assert!(rows.lines().all(|row| row.split(',').count() == HEADER.split(',').count()));
    }
}

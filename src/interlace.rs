//! Interlaced video is tracked field by field, and told frame by frame.

use std::collections::VecDeque;

use crate::geometry::rounded;
use crate::{
    Analysis, Curve, Event, FieldOrder, Homography, Object, Piece, Point, Record, Stamp, State,
    Status, World,
};

/// A turn nearer than this to an end of a curve, or to another turn, makes no piece of its own.
const SLIVER: f64 = 0.02;

/// Makes one result of the two that an interlaced frame gets.
#[derive(Debug, Default)]
pub struct Joiner {
    /// For each frame whose result is owed, its field order if it has fields.
    owed: VecDeque<Option<FieldOrder>>,
    first: Option<Analysis>,
    /// The camera's motion from the middle of the last frame to its second field.
    untold: Option<Homography>,
}

impl Joiner {
    pub fn expect(&mut self, order: Option<FieldOrder>) {
        self.owed.push_back(order);
    }

    /// The frames that `results` complete.
    pub fn join(&mut self, results: Vec<Analysis>) -> Vec<Analysis> {
        results.into_iter().filter_map(|result| self.add(result)).collect()
    }

    fn add(&mut self, result: Analysis) -> Option<Analysis> {
        let Some(order) = self.owed.front().copied().flatten() else {
            (_, self.untold) = (self.owed.pop_front(), None);
            return Some(result);
        };
        let Some(first) = self.first.take() else {
            self.first = Some(result);
            return None;
        };
        self.owed.pop_front();
        let mut record = frame_of([&first.record, &result.record], order);
        if matches!(record.state, State::Cut | State::WarmingUp) {
            self.untold = None;
        }
        if !matches!(record.state, State::Skipped | State::Repeat) {
            let [early, late] = halves(result.record.camera);
            let steps = [std::mem::replace(&mut self.untold, late), first.record.camera, early];
            record.camera =
                steps.into_iter().flatten().reduce(|a, b| a.then(&b)).map(|whole| whole.rounded());
        }
        Some(Analysis { record, inspections: result.inspections })
    }
}

/// The stamps of the two fields of a frame.
pub fn field_stamps(stamp: Stamp) -> [Stamp; 2] {
    let duration_ns = stamp.duration_ns.map(|ns| ns / 2);
    let later = stamp.pts_ns.zip(duration_ns).map(|(pts, half)| pts.saturating_add(half));
    [stamp.pts_ns, later].map(|pts_ns| Stamp { pts_ns, duration_ns, ..stamp })
}

/// Two motions that make this one, and are much alike.
fn halves(camera: Option<Homography>) -> [Option<Homography>; 2] {
    let halfway = |whole: Homography| {
        Homography(std::array::from_fn(|k| whole.0[k].midpoint(Homography::IDENTITY.0[k])))
    };
    let early = camera.map(halfway);
    [early, early.zip(camera).map(|(early, whole)| early.inverse().then(&whole))]
}

/// Where the exposures of two fields lie in the time of their frame's curve.
#[derive(Debug, Clone, Copy)]
struct Shutters {
    /// The length of each.
    open: f64,
}

impl Shutters {
    fn to_frame(self, field: usize, t: f64) -> f64 {
        field as f64 * (1.0 - self.open) + t * self.open
    }

    fn to_field(self, field: usize, t: f64) -> f64 {
        (t - self.to_frame(field, 0.0)) / self.open
    }
}

fn frame_of(fields @ [first, second]: [&Record; 2], order: FieldOrder) -> Record {
    const STATES: [State; 4] = [State::Cut, State::Analysed, State::WarmingUp, State::Skipped];
    let state = STATES
        .into_iter()
        .find(|state| [first.state, second.state].contains(state))
        .unwrap_or(State::Repeat);
    let share = second.exposure.or(first.exposure).map(|share| share.min(1.0));
    let shutters = Shutters { open: 1.0 - 1.0 / (1.0 + share.unwrap_or(1.0)) };
    let apart = first.duration_ns.unwrap_or(0) as f64 * 1e-9;
    let shown = fields.map(|field| match field.state {
        State::Repeat if state != State::Repeat => &[],
        _ if state == State::Cut => &[],
        _ => &field.objects[..],
    });
    let mut objects: Vec<Object> = Vec::new();
    for id in shown[1].iter().chain(shown[0]).map(|object| object.id) {
        if objects.len() < shown[0].len().max(shown[1].len())
            && objects.iter().all(|other| other.id != id)
        {
            let both = shown.map(|objects| objects.iter().find(|object| object.id == id));
            objects.extend(object_of(both, shutters, apart));
        }
    }
    Record {
        duration_ns: first.duration_ns.map(|ns| ns.saturating_mul(2)),
        state,
        exposure: share.map(|share| rounded(0.5 + 0.5 * share, 4)),
        fields: Some(order),
        camera: None,
        court: second.court.clone(),
        rally: second.rally.or(first.rally),
        objects,
        ..first.clone()
    }
}

/// The fields are so many seconds `apart`.
fn object_of(both: [Option<&Object>; 2], shutters: Shutters, apart: f64) -> Option<Object> {
    let seen = || (0..2).filter_map(|field| Some((field, both[field]?)));
    let retimed = |(field, object): (usize, &Object)| {
        let events = object
            .events
            .iter()
            .map(|event| Event { t: rounded(shutters.to_frame(field, event.t), 4), ..*event });
        Vec::from_iter(events)
    };
    let events = Vec::from_iter(seen().flat_map(retimed));
    let joints = seen().flat_map(|(field, object)| {
        object.curve.pieces().iter().skip(1).map(move |piece| shutters.to_frame(field, piece.t[0]))
    });
    let mut turns = Vec::from_iter(
        joints
            .chain(events.iter().map(|event| event.t))
            .filter(|t| (SLIVER..1.0 - SLIVER).contains(t)),
    );
    turns.sort_by(f64::total_cmp);
    turns.dedup_by(|later, earlier| *later - *earlier < SLIVER);
    // While the shutter is closed, a field speaks for the time up to the next turn.
    let speaks = |field: usize, t: f64| {
        let edge = shutters.to_frame(field, shutters.to_field(field, t).clamp(0.0, 1.0));
        turns.iter().all(|turn| (turn - t) * (turn - edge) >= 0.0)
    };
    // What little of a flight a field saw before or after a turn says little of the other field.
    let trust = |field: usize, t: f64| {
        let own = shutters.to_field(field, t);
        let inside = turns.iter().map(|turn| shutters.to_field(field, *turn));
        let seen = inside
            .filter(|turn| (0.0..1.0).contains(turn))
            .map(|turn| (turn - own.clamp(0.0, 1.0)).abs());
        if (0.0..=1.0).contains(&own) { 1.0 } else { seen.fold(1.0, f64::min).powi(4) }
    };
    let position = |t: f64| -> Point {
        // Beyond a turn that no field has seen past, the ball is not taken through the wall.
        let nearest = turns.iter().min_by(|a, b| (*a - t).abs().total_cmp(&(*b - t).abs()));
        let t = *nearest.filter(|_| !seen().any(|(field, _)| speaks(field, t))).unwrap_or(&t);
        let late = ((t - 0.5 * shutters.open) / (1.0 - shutters.open)).clamp(0.0, 1.0);
        let weight = |field: usize| match speaks(field, t) {
            true => trust(field, t) * [1.0 - late, late][field] + 1e-5,
            false => 1e-11,
        };
        let places = seen()
            .map(|(field, object)| object.curve.at(shutters.to_field(field, t)) * weight(field));
        places.fold(Point::default(), |sum, place| sum + place)
            / seen().map(|(field, _)| weight(field)).sum::<f64>()
    };
    let bounds = Vec::from_iter([0.0].into_iter().chain(turns.iter().copied()).chain([1.0]));
    let curve = Curve::from_pieces(
        bounds.windows(2).map(|span| Piece::tracing([span[0], span[1]], position)),
    );
    let mean = |value: &dyn Fn(usize, &Object) -> Option<f64>, decimals: i32| {
        let values = Vec::from_iter(seen().filter_map(|(field, object)| value(field, object)));
        (!values.is_empty())
            .then(|| rounded(values.iter().sum::<f64>() / values.len() as f64, decimals))
    };
    let in_flight = |field: usize, object: &Object| {
        let middle = shutters.to_frame(field, 0.5);
        object.world.filter(|_| turns.iter().all(|turn| (turn - 0.5) * (turn - middle) >= 0.0))
    };
    let world = seen().find_map(|(field, object)| in_flight(field, object)).map(|any| {
        let each = |value: &dyn Fn(World, f64, usize) -> f64| {
            [0, 1, 2].map(|k| {
                mean(
                    &|field, object| {
                        Some(value(in_flight(field, object)?, apart * (0.5 - field as f64), k))
                    },
                    3,
                )
                .unwrap_or_default()
            })
        };
        let position = each(&|world, seconds, k| world.position[k] + seconds * world.velocity[k]);
        World { position, velocity: each(&|world, _, k| world.velocity[k]), ..any }
    });
    let is_measured = seen().any(|(_, object)| object.status == Status::Measured);
    let true_to_middle =
        |field, object: &Object| object.world.is_none() || in_flight(field, object).is_some();
    Some(Object {
        status: if is_measured { Status::Measured } else { Status::Predicted },
        confidence: mean(&|_, object| Some(object.confidence), 3)?,
        speed_px_s: mean(&|_, object| object.speed_px_s, 1),
        speed_kmh: mean(
            &|field, object| object.speed_kmh.filter(|_| true_to_middle(field, object)),
            2,
        ),
        world,
        events,
        ..Object::new(seen().next()?.1.id, mean(&|_, object| Some(object.radius), 2)?, curve)
    })
}

impl Record {
    /// What each field of an interlaced frame shows, the earlier first. `None` unless it has
    /// [`fields`](Self::fields).
    pub fn split_fields(&self) -> Option<[Self; 2]> {
        self.fields?;
        let share = (2.0 * self.exposure.unwrap_or(1.0) - 1.0).clamp(0.001, 1.0);
        let shutters = Shutters { open: share / (1.0 + share) };
        let stamps = field_stamps(Stamp {
            frame: self.frame,
            pts_ns: self.pts_ns,
            duration_ns: self.duration_ns,
        });
        Some([0, 1].map(|field| {
            let part = |object: &Object| {
                let joints = object
                    .curve
                    .pieces()
                    .iter()
                    .skip(1)
                    .map(|piece| shutters.to_field(field, piece.t[0]));
                let inner = joints.filter(|t| (SLIVER..1.0 - SLIVER).contains(t));
                let bounds = Vec::from_iter([0.0].into_iter().chain(inner).chain([1.0]));
                let piece = |span: &[f64]| {
                    Piece::tracing([span[0], span[1]], |t| {
                        object.curve.at(shutters.to_frame(field, t))
                    })
                };
                let own = object
                    .events
                    .iter()
                    .filter(|event| usize::from(event.t > shutters.open) == field);
                let events = own
                    .map(|event| Event { t: shutters.to_field(field, event.t), ..*event })
                    .collect();
                Object {
                    curve: Curve::from_pieces(bounds.windows(2).map(piece)),
                    events,
                    ..object.clone()
                }
            };
            Self {
                pts_ns: stamps[field].pts_ns,
                duration_ns: stamps[field].duration_ns,
                exposure: Some(share),
                fields: None,
                camera: halves(self.camera)[field],
                objects: self.objects.iter().map(part).collect(),
                ..self.clone()
            }
        }))
    }
}

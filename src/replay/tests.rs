//! Replays of a striped ball whose every moment is known.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::frame::colour::{to_coded, to_linear};
use crate::{EventKind, Piece, PixelFormat, Plane, Status, VideoFormat};

const SIZE: [usize; 2] = [240, 96];
const RADIUS: f64 = 8.0;
const FRAMES: u64 = 14;
/// In frames.
const BOUNCE: f64 = 7.3;

/// Times are in frames, of which there is one a second.
#[derive(Clone, Copy)]
struct Flight {
    exposure: f64,
    /// In pixels a frame.
    pan: f64,
    /// The light of its upper and of its lower half.
    halves: [f32; 2],
}

impl Flight {
    fn place(self, time: f64) -> Point {
        Point::new(14.0 + 15.0 * time, 82.0 - 9.0 * (time - BOUNCE).abs())
    }

    fn light(self, pixel: Point, time: f64) -> f32 {
        let offset = pixel - self.place(time);
        let cover = (RADIUS + 0.5 - offset.length()).clamp(0.0, 1.0) as f32;
        let ground = 0.12
            + 0.05 * ((0.3 * (pixel.x + self.pan * time)).sin() * (0.2 * pixel.y).cos()) as f32;
        ground + cover * (self.halves[usize::from(offset.y >= 0.0)] - ground)
    }

    fn picture(self, times: &[f64]) -> Vec<u8> {
        let pixel = |k: usize| {
            let at = Point::new((k % SIZE[0]) as f64, (k / SIZE[0]) as f64);
            let mean =
                times.iter().map(|time| self.light(at, *time)).sum::<f32>() / times.len() as f32;
            image::byte(255.0 * to_coded(mean))
        };
        (0..SIZE[0] * SIZE[1]).map(pixel).collect()
    }

    fn frame(self, number: u64) -> Vec<u8> {
        self.picture(&Vec::from_iter(
            (0..24).map(|k| number as f64 + self.exposure * (f64::from(k) + 0.5) / 24.0),
        ))
    }

    fn record(self, number: u64) -> Record {
        let mut record = Record::new(
            Stamp::at_rate(number, 1.0),
            SIZE[0] as u32,
            SIZE[1] as u32,
            State::Analysed,
        );
        let (turn, at) = ((BOUNCE - number as f64) / self.exposure, |t: f64| {
            self.place(number as f64 + t * self.exposure)
        });
        let spans = if (0.0..1.0).contains(&turn) {
            vec![[0.0, turn], [turn, 1.0]]
        } else {
            vec![[0.0, 1.0]]
        };
        let mut object = Object::new(
            1,
            RADIUS,
            Curve::from_pieces(spans.into_iter().map(|span| Piece::tracing(span, at))),
        );
        object.events.extend(
            (number == BOUNCE as u64)
                .then(|| Event::new(EventKind::Bounce, turn, at(turn).x, at(turn).y)),
        );
        record.camera = (self.pan != 0.0).then(|| Homography::shift(Point::new(-self.pan, 0.0)));
        (record.exposure, record.objects) = (Some(self.exposure), vec![object]);
        record
    }

    fn replay(self, change: impl Fn(&mut Record)) -> Replay {
        let mut replay = Replay::default();
        for number in 0..FRAMES {
            let (data, mut record) = (&self.frame(number), self.record(number));
            change(&mut record);
            let format = VideoFormat::new(PixelFormat::Gray8, SIZE[0], SIZE[1]);
            replay.push(&Frame::new(format, &[Plane { data, stride: SIZE[0] }]).unwrap(), &record);
        }
        replay
    }
}

const PLAIN: Flight = Flight { exposure: 1.0, pan: 0.0, halves: [0.9, 0.35] };

/// The root of the mean square, in code values, over the pixels that are so many radii from `centre`.
fn error(a: &[u8], b: &[u8], centre: Point, radii: std::ops::Range<f64>) -> f64 {
    let is_near = |k: &usize| {
        radii.contains(
            &(centre.distance(Point::new((k % SIZE[0]) as f64, (k / SIZE[0]) as f64)) / RADIUS),
        )
    };
    let squares = Vec::from_iter(
        (0..a.len()).filter(is_near).map(|k| f64::from(a[k].abs_diff(b[k])).powi(2)),
    );
    (squares.iter().sum::<f64>() / squares.len() as f64).sqrt()
}

#[test]
fn every_moment_has_the_striped_ball_in_its_place_and_no_ghost() {
    for flight in
        [PLAIN, Flight { exposure: 0.25, ..PLAIN }, Flight { exposure: 0.5, pan: 2.5, ..PLAIN }]
    {
        let mut replay = flight.replay(|_| ());
        for time in (8..4 * (FRAMES - 2)).map(|step| (step as f64 + 0.5) / 4.0) {
            let (moment, truth) = (replay.moment(time).unwrap(), flight.picture(&[time]));
            let [ball, around] = [0.0..1.3, 1.5..4.0].map(|radii| {
                error(moment.image.planes()[0].data, &truth, flight.place(time), radii)
            });
            let disc = Flight { halves: [0.625; 2], ..flight }.picture(&[time]);
            let disc = error(&disc, &truth, flight.place(time), 0.0..1.3);
            assert!(ball < 0.6 * disc && around < 1.0, "at {time}: {ball} for {disc}, {around}");
            assert!(moment.record.objects[0].curve.at(1.0).distance(flight.place(time)) < 0.1);
        }
    }
}

#[test]
fn a_bounce_is_in_the_record_of_one_moment() {
    let mut replay = Flight { exposure: 0.25, ..PLAIN }.replay(|_| ());
    let moments =
        (0..4 * FRAMES).map(|step| replay.moment((step as f64 + 0.5) / 4.0).unwrap().record);
    let times = Vec::from_iter(
        moments.filter_map(|record| record.seconds_at(record.objects[0].events.first()?.t)),
    );
    assert!(matches!(times[..], [time] if (time - BOUNCE).abs() < 1e-6), "{times:?}");
}

#[test]
fn a_hit_that_was_hidden_is_told_when_the_ball_is_seen() {
    let mut replay = PLAIN.replay(|record| match record.frame {
        0..3 => record.objects.clear(),
        3 => record.objects[0].events.push(Event::new(EventKind::Hit, -1.5, 0.0, 0.0)),
        _ => (),
    });
    let moments = (0..12).map(|step| replay.moment((f64::from(step) + 0.5) / 2.0).unwrap());
    let told = moments.filter_map(|Moment { seconds, record, .. }| {
        Some((seconds, record.seconds_at(record.objects.first()?.events.first()?.t)?))
    });
    assert_eq!(Vec::from_iter(told), [(3.25, 1.5)]);
}

#[test]
fn a_doubtful_frame_keeps_its_streak() {
    let unseen = |record: &mut Record| record.objects[0].status = Status::Predicted;
    let misplaced = |record: &mut Record| {
        record.objects[0].curve =
            Curve::line(PLAIN.place(4.9), PLAIN.place(4.9) + Point::new(-30.0, 24.0))
    };
    for (name, spoil) in [("unseen", &unseen as &dyn Fn(&mut Record)), ("misplaced", &misplaced)] {
        let mut replay = PLAIN.replay(|record| {
            if record.frame == 4 {
                spoil(record)
            }
        });
        let moment = replay.moment(4.7).unwrap();
        let error =
            error(moment.image.planes()[0].data, &PLAIN.frame(4), PLAIN.place(4.7), 0.0..1.0);
        assert!(error < 2.0 && moment.balls.is_empty(), "{name}: {error}");
    }
}

#[test]
fn nothing_is_blended_across_a_cut() {
    let flight = Flight { pan: 5.0, ..PLAIN };
    let mut replay = flight.replay(|record| {
        (record.camera, record.objects) = (None, Vec::new());
        record.state = if record.frame == 5 { State::Cut } else { State::Analysed };
    });
    assert_ne!(replay.moment(3.9).unwrap().image.planes()[0].data, flight.frame(3));
    assert_eq!(replay.moment(4.9).unwrap().image.planes()[0].data, flight.frame(4));
    assert_eq!(replay.moment(5.1).unwrap().record.state, State::Cut);
}

#[test]
fn a_strobe_leaves_whole_copies_until_their_life_ends() {
    let (mut replay, mut strobe) = (PLAIN.replay(|_| ()), Strobe::new(2.0, 5.0));
    let moments = (0..7).map(|frame| {
        let mut moment = replay.moment(f64::from(frame) + 0.5).unwrap();
        strobe.flash(&mut moment);
        moment
    });
    let image = moments.last().unwrap().image;
    let has_copy = |time: &f64| {
        to_linear(image.colour_at(PLAIN.place(*time) - Point::new(0.0, 3.0)).unwrap()[0]) > 0.7
    };
    assert_eq!(
        Vec::from_iter((0..7).map(|frame| f64::from(frame) + 0.5).filter(has_copy)),
        [2.5, 4.5, 6.5]
    );
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 300, ..Default::default() })]
    #[test]
    fn wild_records_give_pictures_of_the_frames_size(
        size in [1..40usize, 1..40usize],
        numbers in prop::collection::vec(prop_oneof![8 => -20.0..60.0, 1 => prop::num::f64::ANY], 36),
    ) {
        let (data, mut replay) = (Vec::from_iter((0..size[0] * size[1]).map(|k| (k * 37) as u8)), Replay::default());
        let frame = Frame::new(VideoFormat::new(PixelFormat::Gray8, size[0], size[1]), &[Plane { data: &data, stride: size[0] }]).unwrap();
        for (number, n) in (0..).zip(numbers.chunks(9)) {
            let mut record = Record::new(Stamp::at_rate(number, 1.0), 40, 40, State::Analysed);
            let mut object = Object::new(1, n[0] / 4.0, Curve::line(Point::new(n[1], n[2]), Point::new(n[3], n[4])));
            object.events.push(Event::new(EventKind::Hit, n[5], n[6], n[1]));
            (record.exposure, record.camera) = (Some(n[7] / 40.0), Some(Homography::shift(Point::new(n[8] / 9.0, 0.0))));
            record.objects.push(object);
            replay.push(&frame, &record);
        }
        for step in 0..10 {
            let format = replay.moment(0.45 * f64::from(step)).unwrap().image.format();
            prop_assert_eq!([format.width, format.height], size);
        }
    }
}

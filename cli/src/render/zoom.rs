//! A crop that follows the ball as a camera operator would: smoothly, and ahead of time.

use tbd::{Curve, Homography, Piece, Point, Record, State};

/// In seconds: the crop's path is smoothed over each of these in turn, and after each but the last it
/// is pushed back to where it holds the ball.
const SMOOTHINGS: [f64; 5] = [0.9, 0.5, 0.3, 0.2, 0.2];
/// That is within this share of the way from its middle to its edge. The last smoothing takes the rest.
const REACH: f32 = 0.3;
const PORTRAIT: f64 = 9.0 / 16.0;

/// Where the surest ball is in each frame, in shares of the width and the height.
#[derive(Default)]
pub struct Trace {
    times: Vec<f64>,
    places: Vec<Option<[f32; 2]>>,
    /// The indices at which another scene starts.
    cuts: Vec<usize>,
}

impl Trace {
    pub fn add(&mut self, record: &Record) {
        self.cuts.extend((record.state == State::Cut).then_some(self.times.len()));
        self.times.push(record.seconds_at(0.5).unwrap_or(0.0));
        let place = record.objects.first().map(|ball| ball.curve.at(0.5));
        let shares =
            place.map(|at| [at.x / f64::from(record.width), at.y / f64::from(record.height)]);
        let shares = shares.filter(|shares| shares.iter().all(|share| share.is_finite()));
        self.places.push(shares.map(|shares| shares.map(|share| share.clamp(0.0, 1.0) as f32)));
    }

    /// The middle of a crop along one `axis` in each frame, where that has this `share` of the picture.
    fn middles(&self, axis: usize, share: f32) -> Vec<f32> {
        let seconds =
            self.times.last().zip(self.times.first()).map_or(0.0, |(last, first)| last - first);
        let rate = (self.times.len() as f64 / seconds).min(1000.0);
        let bounds = Vec::from_iter(
            [0].into_iter().chain(self.cuts.iter().copied()).chain([self.places.len()]),
        );
        let scene = |span: &[usize]| {
            let balls = Vec::from_iter(
                self.places[span[0]..span[1]].iter().map(|place| place.map(|place| place[axis])),
            );
            follow(&balls, share / 2.0, rate)
        };
        bounds.windows(2).flat_map(scene).collect()
    }
}

/// The middles of a crop that reaches `half` a width to each side, over one scene at this `rate`.
fn follow(balls: &[Option<f32>], half: f32, rate: f64) -> Vec<f32> {
    let inside = |middle: f32| middle.max(half).min(1.0 - half);
    let seen = Vec::from_iter((0..balls.len()).filter(|index| balls[*index].is_some()));
    // While there is no ball, it drifts to where the next will be.
    let aim = |index: usize| {
        let next = seen.partition_point(|other| *other < index);
        let [from, to] = [seen.get(next.saturating_sub(1))?, seen.get(next).or(seen.last())?];
        let share = index.saturating_sub(*from) as f32 / (to - from).max(1) as f32;
        Some(balls[*from]? + share * (balls[*to]? - balls[*from]?))
    };
    let aims = Vec::from_iter((0..balls.len()).map(|index| aim(index).unwrap_or(0.5)));
    let mut middles = Vec::from_iter(aims.iter().copied().map(inside));
    for seconds in SMOOTHINGS {
        for (middle, aim) in middles.iter_mut().zip(&aims) {
            *middle = inside(middle.max(aim - REACH * half).min(aim + REACH * half));
        }
        // Two box filters leave no sudden change of speed.
        let reach = (0.5 * seconds * rate).round() as usize;
        middles = box_filter(&box_filter(&middles, reach), reach);
    }
    middles
}

fn box_filter(values: &[f32], reach: usize) -> Vec<f32> {
    let at = |index: usize| f64::from(values[index.saturating_sub(reach).min(values.len() - 1)]);
    let mean =
        |index: usize| (index..=index + 2 * reach).map(at).sum::<f64>() / (2 * reach + 1) as f64;
    (0..values.len()).map(|index| mean(index) as f32).collect()
}

pub struct Zoom<'a> {
    trace: &'a Trace,
    factor: f64,
    is_portrait: bool,
    pub pixel_aspect: f64,
    /// Across and down, for the crop's shares of the picture that they were made for.
    middles: Option<([f32; 2], [Vec<f32>; 2])>,
    /// From the last frame's pixels to its crop's.
    last: Option<Homography>,
}

impl<'a> Zoom<'a> {
    pub fn new(trace: &'a Trace, factor: f64, is_portrait: bool) -> Self {
        Self { trace, factor, is_portrait, pixel_aspect: 1.0, middles: None, last: None }
    }

    /// Makes `record` that of the crop at its curves' time `t`, and returns the way from the crop's pixels
    /// to the frame's.
    pub fn frame(&mut self, record: &mut Record, t: f64) -> Homography {
        let [width, height] = [record.width, record.height].map(f64::from);
        let narrow =
            (2.0 * (0.5 * PORTRAIT * height / self.pixel_aspect).round()).max(2.0).min(width);
        let size = [if self.is_portrait { narrow } else { width }, height];
        let shares = [size[0] / width, 1.0].map(|share| (share / self.factor) as f32);
        self.middles.take_if(|(made_for, _)| *made_for != shares);
        let (_, middles) = self.middles.get_or_insert_with(|| {
            (shares, [0, 1].map(|axis| self.trace.middles(axis, shares[axis])))
        });

        let (times, now) = (&self.trace.times, record.seconds_at(t).unwrap_or(0.0));
        let next = times.partition_point(|time| *time < now).min(times.len() - 1);
        let mut pair = [next.saturating_sub(1), next];
        let along = ((now - times[pair[0]])
            / (times[next] - times[pair[0]]).max(f64::MIN_POSITIVE))
        .clamp(0.0, 1.0);
        if self.trace.cuts.binary_search(&next).is_ok() {
            pair = [pair[usize::from(along > 0.5)]; 2];
        }
        let corner = |axis: usize, side: f64| {
            let [from, to] = pair.map(|index| f64::from(middles[axis][index]));
            (from + along * (to - from) - f64::from(shares[axis]) / 2.0) * side
        };
        let crop = Crop {
            corner: Point::new(corner(0, width), corner(1, height)),
            zoom: [self.factor; 2],
        };
        let (map, camera) = (crop.map(), record.camera.unwrap_or_default());
        crop.apply(record, size.map(|side| side as u32));
        record.camera = self.last.replace(map).map(|last| last.inverse().then(&camera).then(&map));
        map.inverse()
    }
}

/// Makes `record` that of the same video at another `size`.
pub fn resize(record: &mut Record, size: [u32; 2]) {
    if size != [record.width, record.height] {
        let zoom = [
            f64::from(size[0]) / f64::from(record.width),
            f64::from(size[1]) / f64::from(record.height),
        ];
        let crop = Crop { corner: Point::default(), zoom };
        crop.apply(record, size);
        record.camera =
            record.camera.map(|camera| crop.map().inverse().then(&camera).then(&crop.map()));
    }
}

struct Crop {
    /// In pixels from the frame's outer corner.
    corner: Point,
    /// Across and down.
    zoom: [f64; 2],
}

impl Crop {
    fn place(&self, axis: usize, at: f64) -> f64 {
        (at + 0.5 - [self.corner.x, self.corner.y][axis]) * self.zoom[axis] - 0.5
    }

    fn map(&self) -> Homography {
        let [across, down] = self.zoom;
        Homography([across, 0.0, self.place(0, 0.0), 0.0, down, self.place(1, 0.0), 0.0, 0.0, 1.0])
    }

    /// To all that graphics read of `record`, but for its camera.
    fn apply(&self, record: &mut Record, size: [u32; 2]) {
        [record.width, record.height] = size;
        if let Some(court) = &mut record.court {
            court.centre = [0, 1].map(|axis| self.place(axis, court.centre[axis]));
            court.focal = [0, 1].map(|axis| court.focal[axis] * self.zoom[axis]);
        }
        let moved = |axis: usize, [constant, linear, square]: [f64; 3]| {
            [self.place(axis, constant), linear * self.zoom[axis], square * self.zoom[axis]]
        };
        for object in &mut record.objects {
            let pieces = object.curve.pieces().iter().map(|piece| Piece {
                x: moved(0, piece.x),
                y: moved(1, piece.y),
                ..*piece
            });
            object.curve =
                Curve::try_from(Vec::from_iter(pieces)).expect("it has as many pieces as before");
            object.radius *= self.zoom[1];
            object.speed_px_s = object.speed_px_s.map(|speed| speed * self.zoom[1]);
            for event in &mut object.events {
                (event.x, event.y) = (self.place(0, event.x), self.place(1, event.y));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 32, ..Default::default() })]
        #[test]
        fn the_crop_holds_a_ball_that_is_hit_to_and_fro_and_does_not_jerk(
            half in 0.15..0.5f32, frames_across in 20..90usize, hidden in 0..200usize,
        ) {
            let ball = |frame: usize| (frame % (2 * frames_across)).abs_diff(frames_across) as f32 / frames_across as f32;
            let balls = Vec::from_iter((0..240).map(|frame| (!(hidden..hidden + 9).contains(&frame)).then(|| 0.1 + 0.8 * ball(frame))));
            let middles = follow(&balls, half, 30.0);
            for (middle, ball) in middles.iter().zip(&balls) {
                prop_assert!((half - 1e-4..1.0 - half + 1e-4).contains(middle));
                prop_assert!(ball.is_none_or(|ball| (ball - middle).abs() < half), "{ball:?} {middle}");
            }
            let ball_turn = 2.0 * 0.8 / frames_across as f32;
            prop_assert!(middles.windows(3).all(|m| (m[0] - 2.0 * m[1] + m[2]).abs() < 0.15 * ball_turn));
        }
    }
}

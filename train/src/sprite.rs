//! The look of a made-up ball, and its streak.

use fastrand::Rng;
use tbd::Point;
use tbd::internals::{Canvas, from_yuv, to_yuv};

use crate::random::Draw;

pub struct Sprite {
    /// In sRGB: the ground, and the pattern on it.
    colours: [[f32; 3]; 2],
    /// The waves whose crests are the pattern, and the height at which it starts.
    waves: [[f32; 3]; 2],
    crest: f32,
    /// In radians a frame.
    spin: f32,
    /// Its length over its width.
    stretch: f32,
    /// How much narrower and thinner its front is than its back, as a shuttlecock's is.
    taper: f32,
    /// 0 for a ball and up to 1 for a box.
    squareness: f32,
    /// Towards the lamp; longer for deeper shading.
    light: [f32; 2],
    /// The width of its edge in pixels.
    softness: f32,
    /// Whether the camera's light adds up before its gamma, as it should.
    is_linear: bool,
}

fn any_colour(random: &mut Rng) -> [f32; 3] {
    let (base, spread) = match random.u8(..10) {
        0..=2 => ([0.9, 0.9, 0.9], 0.06),
        3 | 4 => ([0.85, 0.92, 0.35], 0.1),
        5 => ([0.85, 0.45, 0.2], 0.12),
        6 => ([0.15, 0.13, 0.13], 0.08),
        _ => ([0.5; 3], 0.5),
    };
    let light = random.between(0.7, 1.1);
    base.map(|base| (light * (base + random.between(-spread, spread))).clamp(0.02, 1.0) as f32)
}

impl Sprite {
    pub fn new(random: &mut Rng, radius: f64) -> Self {
        let mut sometimes = |share: f64, low: f64, high: f64| {
            if random.chance(share) { random.between(low, high) as f32 } else { 0.0 }
        };
        let (crest, stretch) = (2.0 - sometimes(0.4, 0.9, 2.0), 1.0 + sometimes(0.25, 0.1, 0.6));
        let (taper, squareness) = (sometimes(0.15, 0.2, 0.6), sometimes(0.08, 0.3, 1.0));
        let light = [sometimes(0.8, -0.3, 0.3), sometimes(0.85, -0.6, 0.0)];
        let fineness = random.spanning(1.2, 6.0);
        Self {
            colours: [any_colour(random), any_colour(random)],
            waves: [(); 2].map(|()| [(); 3].map(|()| (fineness * random.normal()) as f32)),
            spin: (random.spanning(0.02, 1.5) * random.normal()) as f32,
            softness: (random.between(1.0, 2.6) + radius * random.spanning(0.01, 0.25)) as f32,
            is_linear: random.chance(0.7),
            crest,
            stretch,
            taper,
            squareness,
            light,
        }
    }

    /// Exposes it onto `canvas`.
    pub fn draw(&self, canvas: &mut Canvas<'_>, streak: &Streak<'_>, random: &mut Rng) {
        let Streak { path, radius, .. } = *streak;
        let length: f64 =
            (0..8).map(|k| path(f64::from(k) / 8.0).distance(path(f64::from(k + 1) / 8.0))).sum();
        let instants = (length / (0.12 * radius).max(0.8)).clamp(3.0, 200.0) as usize;
        let centres =
            Vec::from_iter((0..instants).map(|k| path((k as f64 + 0.5) / instants as f64)));
        let reach = radius * f64::from(self.stretch.sqrt() + 0.4 * self.squareness)
            + f64::from(self.softness);
        let span = |low: f64, high: f64, size: usize| {
            ((low - reach) as usize).min(size) & !1..((high + reach + 2.0) as usize).min(size) & !1
        };
        let extent = |of: fn(&Point) -> f64, size: usize| {
            let values = || centres.iter().map(of);
            span(values().fold(f64::MAX, f64::min), values().fold(f64::MIN, f64::max), size)
        };
        let (columns, rows) = (extent(|at| at.x, canvas.width), extent(|at| at.y, canvas.height));
        let mut layer = vec![[0.0_f32; 4]; columns.len() * rows.len()];
        let chord = path(1.0) - path(0.0);
        for (k, centre) in centres.iter().enumerate() {
            let turn =
                self.spin * (streak.time + streak.exposure * k as f64 / instants as f64) as f32;
            let heading = if self.taper > 0.0 { chord.y.atan2(chord.x) as f32 } else { turn };
            let pose = [heading, turn].map(f32::sin_cos);
            for y in span(centre.y, centre.y, canvas.height) {
                for x in span(centre.x, centre.x, canvas.width) {
                    let offset =
                        [x as f64 - centre.x, y as f64 - centre.y].map(|d| (d / radius) as f32);
                    if let Some(seen) = self.shade(offset, radius as f32, pose) {
                        let cell = &mut layer[(y - rows.start) * columns.len() + x - columns.start];
                        cell.iter_mut().zip(seen).for_each(|(sum, value)| *sum += value);
                    }
                }
            }
        }
        let share = streak.opacity / instants as f32;
        for (y, x) in
            rows.clone().step_by(2).flat_map(|y| columns.clone().step_by(2).map(move |x| (y, x)))
        {
            let at =
                |k: usize| (y + k / 2 - rows.start) * columns.len() + x + k % 2 - columns.start;
            let block = [0, 1, 2, 3].map(|k| layer[at(k)].map(|sum| sum * share));
            if block.iter().any(|cell| cell[3] > 0.002) && !streak.hidden.contains(&(x as f64)) {
                self.mix(canvas, [x, y], block, random);
            }
        }
    }

    /// Its light and cover at an offset in radii, if it reaches there.
    fn shade(
        &self,
        [x, y]: [f32; 2],
        radius: f32,
        [facing, turned]: [(f32, f32); 2],
    ) -> Option<[f32; 4]> {
        let root = self.stretch.sqrt();
        let along = (x * facing.1 + y * facing.0) / root;
        let across = (y * facing.1 - x * facing.0) * root / (1.0 - self.taper * along).max(0.2);
        let round = (along * along + across * across).sqrt();
        let distance = round + self.squareness * (1.1 * along.abs().max(across.abs()) - round);
        let cover = ((1.0 - distance) * radius / self.softness + 0.5).min(1.0);
        if cover <= 0.0 {
            return None;
        }
        let mut colour = self.colours[0];
        if self.crest < 2.0 {
            let depth = (1.0 - x * x - y * y).max(0.0).sqrt();
            let surface = [x * turned.1 + depth * turned.0, y, depth * turned.1 - x * turned.0];
            let wave =
                |k: [f32; 3]| (k[0] * surface[0] + k[1] * surface[1] + k[2] * surface[2]).sin();
            colour =
                self.colours[usize::from(wave(self.waves[0]) + wave(self.waves[1]) > self.crest)];
        }
        let lit = (0.9 + x * self.light[0] + y * self.light[1]).clamp(0.3, 1.1);
        let cover = cover * (1.0 + self.taper * 0.5 * (along - 1.0)).clamp(0.3, 1.0);
        let [red, green, blue] = colour.map(|value| cover * self.light_of((value * lit).min(1.0)));
        Some([red, green, blue, cover])
    }

    fn light_of(&self, coded: f32) -> f32 {
        if self.is_linear { coded * coded } else { coded }
    }

    /// Lays four pixels, which share their chroma, over the picture.
    fn mix(
        &self,
        canvas: &mut Canvas<'_>,
        [x, y]: [usize; 2],
        block: [[f32; 4]; 4],
        random: &mut Rng,
    ) {
        let Canvas { planes: [luma, blue, red], strides, .. } = canvas;
        let (u, v) = (&mut blue[y / 2 * strides[1] + x / 2], &mut red[y / 2 * strides[2] + x / 2]);
        let mut chroma = [f32::from(*u), f32::from(*v)];
        for (k, cell) in block.into_iter().enumerate() {
            let pixel = &mut luma[(y + k / 2) * strides[0] + x + k % 2];
            let behind = from_yuv([*pixel, *u, *v]).map(|value| value.clamp(0.0, 1.0));
            let light =
                [0, 1, 2].map(|c| cell[c] + (1.0 - cell[3]).max(0.0) * self.light_of(behind[c]));
            let [before, after] =
                [behind, light.map(|l| if self.is_linear { l.sqrt() } else { l })].map(to_yuv);
            // The picture's own grain is covered, and an encoder is rougher on what moves.
            let grain = 6.0 * cell[3].sqrt() * (random.f32() - 0.5);
            *pixel = (f32::from(*pixel) + after[0] - before[0] + grain + 0.5) as u8;
            chroma = [0, 1].map(|c| chroma[c] + 0.25 * (after[c + 1] - before[c + 1]));
        }
        [*u, *v] = chroma.map(|value| (value + 0.5) as u8);
    }
}

/// One exposure of a ball.
pub struct Streak<'a> {
    /// The centre, from 0 when the shutter opens to 1 when it closes.
    pub path: &'a dyn Fn(f64) -> Point,
    pub radius: f64,
    /// In frames.
    pub time: f64,
    pub exposure: f64,
    pub opacity: f32,
    /// The columns of a pillar in front of it.
    pub hidden: std::ops::Range<f64>,
}

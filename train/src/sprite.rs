//! The look of a made-up ball, and its streak.

use fastrand::Rng;
use tbd::Point;
use tbd::internals::{Canvas, from_yuv, to_yuv};

use crate::photos::Photo;
use crate::random::Draw;

pub struct Sprite {
    /// In place of the colours and the pattern, with a factor on each channel and on the saturation.
    photo: Option<(Photo, [f32; 3], f32)>,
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
    /// The depth and the number of the lobes of its outline, if it is no ball.
    lobes: Option<[f32; 2]>,
    /// The factor on its light. A ball that is overexposed leaves a stronger streak.
    glow: f32,
    /// Towards the lamp; longer for deeper shading.
    light: [f32; 2],
    /// In place of that: the way to the sun, and the light on the other side.
    sun: Option<([f32; 3], f32)>,
    /// The strength of its highlight.
    gloss: f32,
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
    /// Only a thing that `flies` may be far from round: a slow one of that shape is a hand or a head.
    pub fn new(random: &mut Rng, radius: f64, flies: bool, photos: &[Photo]) -> Self {
        let photo =
            random.choice(photos).filter(|_| random.chance(if radius > 4.0 { 0.7 } else { 0.3 }));
        let brightness = random.spanning(0.45, 1.15);
        let tint = [(); 3].map(|()| (brightness * random.spanning(0.88, 1.12)) as f32);
        let oddness = if flies && photo.is_none() { 1.6 } else { 0.0 };
        let mut sometimes = |share: f64, low: f64, high: f64| {
            if random.chance(share) { random.between(low, high) as f32 } else { 0.0 }
        };
        let crest = 2.0 - sometimes(0.4, 0.9, 2.0);
        let stretch = 1.0 + sometimes(0.25 * oddness, 0.1, 0.8) + sometimes(0.3, 0.0, 0.12);
        let (taper, squareness) =
            (sometimes(0.15 * oddness, 0.2, 0.6), sometimes(0.1 * oddness, 0.3, 1.0));
        let light = [sometimes(0.8, -0.3, 0.3), sometimes(0.85, -0.6, 0.0)];
        let gloss = sometimes(0.25, 0.3, 1.5);
        let (slant, height) =
            (random.between(-1.7, 1.7).sin_cos(), random.between(0.0, 1.1).sin_cos());
        let sun = [slant.0 * height.1, -slant.1 * height.1, height.0].map(|part| part as f32);
        let fineness = random.spanning(1.2, 6.0);
        Self {
            photo: photo.map(|photo| (photo.clone(), tint, random.between(0.35, 1.0) as f32)),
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
            sun: random.chance(0.35).then(|| (sun, random.between(0.4, 0.8) as f32)),
            gloss,
            lobes: None,
            glow: if radius < 8.0 && random.chance(0.35) {
                random.spanning(1.0, 3.0) as f32
            } else {
                1.0
            },
        }
    }

    /// Makes it no ball. Without such things, whatever is laid over a clip would pass for one.
    pub fn deform(&mut self, random: &mut Rng) {
        match random.u8(..4) {
            0 => self.stretch = random.between(1.8, 3.5) as f32,
            1 => (self.squareness, self.stretch) = (1.0, random.between(1.3, 2.2) as f32),
            _ => {
                self.lobes = Some([random.between(0.17, 0.35) as f32, f32::from(random.u8(3..6))]);
                self.stretch = random.between(1.0, 1.7) as f32;
            }
        }
        self.softness = self.softness.min(3.0);
    }

    /// Plain, in a `colour` that the clip has too.
    pub fn dye(&mut self, colour: [f32; 3]) {
        (self.photo, self.colours[0]) = (None, colour);
    }

    /// Plain, and hardly told from the `ground` but by its shading, as a worn ball on a pitch is.
    pub fn blend_in(&mut self, ground: [f32; 3], random: &mut Rng) {
        let (brightness, paleness) = (random.between(0.9, 1.3) as f32, 0.6 * random.f32());
        let grey = ground.iter().sum::<f32>() / 3.0;
        self.colours[0] = ground.map(|part| brightness * (part + paleness * (grey - part)));
        self.photo = None;
        self.sun.get_or_insert(([0.0, -0.8, 0.6], 0.6));
    }

    /// Exposes it onto `canvas`, and returns by how many code values that has changed under it.
    pub fn draw(&self, canvas: &mut Canvas<'_>, streak: &Streak<'_>, random: &mut Rng) -> f64 {
        let Streak { path, radius, .. } = *streak;
        let length: f64 =
            (0..8).map(|k| path(f64::from(k) / 8.0).distance(path(f64::from(k + 1) / 8.0))).sum();
        let instants = (length / (0.12 * radius).max(0.8)).clamp(3.0, 200.0) as usize;
        let centres =
            Vec::from_iter((0..instants).map(|k| path((k as f64 + 0.5) / instants as f64)));
        let reach = radius
            * f64::from(
                self.stretch.sqrt()
                    * (1.0
                        + 0.5 * self.squareness
                        + self.lobes.map_or(0.0, |[depth, _]| 1.5 * depth)),
            )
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
        let (share, mut change, mut cover) = (streak.opacity / instants as f32, 0.0, 1e-6);
        for (y, x) in
            rows.clone().step_by(2).flat_map(|y| columns.clone().step_by(2).map(move |x| (y, x)))
        {
            let at =
                |k: usize| (y + k / 2 - rows.start) * columns.len() + x + k % 2 - columns.start;
            let block = [0, 1, 2, 3].map(|k| layer[at(k)].map(|sum| sum * share));
            if block.iter().any(|cell| cell[3] > 0.002)
                && !(streak.is_hidden)(Point::new(x as f64, y as f64))
            {
                let own: f32 = block.iter().map(|cell| cell[3]).sum();
                change += own * self.mix(canvas, [x, y], block, random);
                cover += own;
            }
        }
        f64::from(change / cover)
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
        let distance = self.lobes.map_or(distance, |[depth, count]| {
            let angle = across.atan2(along);
            distance / (1.0 + depth * ((count * angle).sin() + 0.5 * ((count + 2.0) * angle).cos()))
        });
        let cover = ((1.0 - distance) * radius / self.softness + 0.5).min(1.0);
        if cover <= 0.0 {
            return None;
        }
        let (mut colour, depth) = (self.colours[0], (1.0 - x * x - y * y).max(0.0).sqrt());
        if let Some((photo, tint, saturation)) = &self.photo {
            let shown = photo.colour([along, across]);
            let grey = shown.iter().sum::<f32>() / 3.0;
            colour = [0, 1, 2].map(|c| tint[c] * (grey + saturation * (shown[c] - grey)));
        } else if self.crest < 2.0 {
            let surface = [x * turned.1 + depth * turned.0, y, depth * turned.1 - x * turned.0];
            let wave =
                |k: [f32; 3]| (k[0] * surface[0] + k[1] * surface[1] + k[2] * surface[2]).sin();
            colour =
                self.colours[usize::from(wave(self.waves[0]) + wave(self.waves[1]) > self.crest)];
        }
        let (lit, glint) = self.lighting(x, y, depth);
        let cover = cover * (1.0 + self.taper * 0.5 * (along - 1.0)).clamp(0.3, 1.0);
        let [red, green, blue] =
            colour.map(|value| cover * self.glow * self.light_of((value * lit + glint).min(1.0)));
        Some([red, green, blue, cover])
    }

    /// The factor on its colour where its surface faces this way, and the highlight there.
    fn lighting(&self, x: f32, y: f32, depth: f32) -> (f32, f32) {
        let glint =
            self.gloss * (1.0 - 12.0 * ((x - self.light[0]).powi(2) + (y + 0.45).powi(2))).max(0.0);
        match self.sun {
            Some((sun, shade)) => {
                (shade + 0.65 * (x * sun[0] + y * sun[1] + depth * sun[2]).max(0.0).sqrt(), glint)
            }
            None => ((0.9 + x * self.light[0] + y * self.light[1]).clamp(0.3, 1.1), glint),
        }
    }

    fn light_of(&self, coded: f32) -> f32 {
        if self.is_linear { coded * coded } else { coded }
    }

    /// Lays four pixels, which share their chroma, over the picture. Returns how much they change.
    fn mix(
        &self,
        canvas: &mut Canvas<'_>,
        [x, y]: [usize; 2],
        block: [[f32; 4]; 4],
        random: &mut Rng,
    ) -> f32 {
        let Canvas { planes: [luma, blue, red], strides, .. } = canvas;
        let (u, v) = (&mut blue[y / 2 * strides[1] + x / 2], &mut red[y / 2 * strides[2] + x / 2]);
        let (mut chroma, mut change) = ([f32::from(*u), f32::from(*v)], 0.0);
        for (k, cell) in block.into_iter().enumerate() {
            let pixel = &mut luma[(y + k / 2) * strides[0] + x + k % 2];
            let behind = from_yuv([*pixel, *u, *v]).map(|value| value.clamp(0.0, 1.0));
            let light =
                [0, 1, 2].map(|c| cell[c] + (1.0 - cell[3]).max(0.0) * self.light_of(behind[c]));
            let [before, after] =
                [behind, light.map(|l| if self.is_linear { l.sqrt() } else { l }.min(1.0))]
                    .map(to_yuv);
            // The picture's own grain is covered, and an encoder is rougher on what moves.
            let grain = 6.0 * cell[3].sqrt() * (random.f32() - 0.5);
            *pixel = (f32::from(*pixel) + after[0] - before[0] + grain + 0.5) as u8;
            change += (0..3).map(|c| 0.25 * (after[c] - before[c]).abs()).sum::<f32>();
            chroma = [0, 1].map(|c| chroma[c] + 0.25 * (after[c + 1] - before[c + 1]));
        }
        [*u, *v] = chroma.map(|value| (value + 0.5) as u8);
        change
    }
}

/// One exposure of a ball.
#[derive(Clone, Copy)]
pub struct Streak<'a> {
    /// The centre, from 0 when the shutter opens to 1 when it closes.
    pub path: &'a dyn Fn(f64) -> Point,
    pub radius: f64,
    /// In frames.
    pub time: f64,
    pub exposure: f64,
    pub opacity: f32,
    /// Whether something is in front of it at a place.
    pub is_hidden: &'a dyn Fn(Point) -> bool,
}

use fastrand::Rng;

use super::*;

/// A camera's true times in nanoseconds, and the stamps that a stream gives them.
struct Stream {
    period: f64,
    taken: Vec<f64>,
    stamps: Vec<f64>,
    stated: Option<f64>,
}

impl Stream {
    fn steady(random: &mut Rng) -> Self {
        let rate = random.choice([24.0, 25.0, 29.97, 30.0, 50.0, 59.94, 120.0]).unwrap();
        let (period, start) = (1e9 / rate, 1e11 * (1.0 + random.f64()));
        let taken = Vec::from_iter((0..200).map(|frame| start + f64::from(frame) * period));
        let stated =
            random.choice([Some(period), Some(11_111.0), Some(8.0 * period), None]).unwrap();
        Self { period, stamps: taken.clone(), taken, stated }
    }

    fn lose(&mut self, mut is_lost: impl FnMut(usize) -> bool) {
        let kept = self.taken.iter().enumerate().filter(|(frame, _)| !is_lost(*frame));
        self.taken = kept.map(|(_, time)| *time).collect();
        self.stamps.clone_from(&self.taken);
    }

    fn stamp(&self, frame: usize) -> Option<Stamp> {
        let pts_ns = Some(*self.stamps.get(frame)? as u64);
        Some(Stamp { frame: frame as u64, pts_ns, duration_ns: self.stated.map(|ns| ns as u64) })
    }

    /// Each frame's verdict, and the share by which the step up to it is misjudged.
    fn read(&self, may_wait: bool) -> Vec<(Timestamp, f64)> {
        let mut clock = Clock::default();
        let read = |frame: usize| {
            let stamp = self.stamp(frame).unwrap();
            let following = self.stamp(frame + 1).filter(|_| may_wait && clock.doubts(stamp));
            let verdict = clock.read(stamp, following);
            let real = self.taken[frame] - self.taken[frame.saturating_sub(1)];
            (
                verdict,
                clock.beat_ns().map_or(f64::MAX, |beat| (clock.beats() * beat / real - 1.0).abs()),
            )
        };
        (0..self.stamps.len()).map(read).collect()
    }

    /// From frame `from` on there is no break, and all steps but `spared` are right to `most`.
    #[track_caller]
    fn assert_timed(&self, may_wait: bool, from: usize, (most, spared): (f64, usize)) {
        let read = &self.read(may_wait)[from..];
        let wrong = Vec::from_iter((from..).zip(read).filter(|(_, (_, error))| *error > most));
        let is_whole = read.iter().all(|(verdict, _)| *verdict != Timestamp::Break);
        assert!(
            is_whole && wrong.len() <= spared,
            "{} {:?} {may_wait}: {wrong:?}",
            self.period,
            self.stated
        );
    }
}

fn for_many(test: impl Fn(Stream, &mut Rng)) {
    let mut random = Rng::with_seed(1);
    (0..150).for_each(|_| test(Stream::steady(&mut random), &mut random));
}

#[test]
fn lost_frames_take_their_time_whatever_rate_is_stated() {
    for_many(|mut stream, random| {
        let (first, every) = (random.usize(3..10), random.usize(4..12));
        stream.lose(|frame| frame >= first && (frame - first) % every < 1 + every / 9);
        for may_wait in [false, true] {
            stream.assert_timed(may_wait, 2, (1e-4, 0));
        }
    });
}

#[test]
fn a_stray_stamp_changes_nothing_even_if_a_decoder_holds_later_ones_to_it() {
    for_many(|mut stream, random| {
        let size = random.choice([0.4, 1.0, 3.0, 11.0, 29.0, 600.0]).unwrap() * stream.period;
        let frame = random.usize(10..150);
        stream.stamps[frame] += if random.bool() { size } else { -size };
        if random.bool() {
            (1..200).for_each(|k| stream.stamps[k] = stream.stamps[k].max(stream.stamps[k - 1]));
        }
        stream.assert_timed(true, 2, (0.01, 0));
        stream.assert_timed(false, 2, (0.01, 1));
    });
}

#[test]
fn bursts_give_the_mean_rate() {
    for_many(|mut stream, random| {
        let (size, phase) = (random.usize(2..=6), random.usize(0..6));
        let spacing = random.choice([0.0, 0.02, 0.06, 0.33]).unwrap() * stream.period;
        for (frame, stamp) in stream.stamps.iter_mut().enumerate() {
            *stamp += ((frame + phase) % size) as f64 * (spacing - stream.period);
        }
        for may_wait in [false, true] {
            stream.assert_timed(may_wait, 4 * size, (0.02, 0));
        }
    });
}

#[test]
fn a_stall_and_the_rush_after_it_lose_no_time() {
    for_many(|mut stream, random| {
        let (first, length) = (random.usize(60..120), random.usize(2..12));
        let resumed = stream.stamps[first + length];
        (0..length).for_each(|k| stream.stamps[first + k] = resumed - (length - k) as f64 * 3e5);
        stream.assert_timed(true, 2, (0.01, 0));
        stream.assert_timed(false, 2, (0.01, 1));
    });
}

#[test]
fn a_receiver_that_catches_up_does_not_change_the_stated_rate() {
    for_many(|mut stream, random| {
        let (mut skew, every) = (0.0, random.usize(1..=3));
        stream.stated = Some(stream.period);
        for (frame, stamp) in stream.stamps.iter_mut().enumerate().skip(4) {
            let rush =
                if frame < 60 && frame % every == 0 { frame.min(30) as f64 / 30.0 } else { 0.0 };
            skew += rush * stream.period * (0.4 + 0.5 * random.f64());
            *stamp -= skew;
        }
        for may_wait in [false, true] {
            stream.assert_timed(may_wait, 2, (0.04, 8));
        }
    });
}

#[test]
fn jitter_is_smoothed_away_and_a_loss_is_seen_through_a_little() {
    for_many(|mut stream, random| {
        let reach = random.choice([0.03, 0.1, 0.36]).unwrap();
        stream.lose(|frame| reach < 0.2 && frame % 40 == 39 && frame < 190);
        let period = stream.period;
        stream.stamps.iter_mut().for_each(|ns| *ns += (2.0 * random.f64() - 1.0) * reach * period);
        stream.assert_timed(true, 30, (0.04, 2));
        stream.assert_timed(false, 30, (0.04, 5));
    });
}

#[test]
fn a_change_of_rate_is_followed() {
    for_many(|mut stream, random| {
        let factor = random.choice([0.25, 0.5, 0.8, 0.92, 1.1, 1.25, 2.0, 3.0]).unwrap();
        let (frame, is_slight) = (random.usize(20..100), f64::abs(factor - 1.0) < 0.15);
        let then = stream.taken[frame];
        stream.taken[frame..].iter_mut().for_each(|ns| *ns = then + (*ns - then) * factor);
        stream.stamps.clone_from(&stream.taken);
        stream.assert_timed(true, 2, (0.02, if is_slight { 16 } else { 0 }));
        stream.assert_timed(false, 2, (0.02, if is_slight { 16 } else { 3 }));
    });
}

#[test]
fn the_steps_of_soft_pulldown_are_even() {
    for_many(|mut stream, random| {
        let (period, phase) = (stream.period, random.usize(0..2));
        stream.stamps.iter_mut().skip(phase).step_by(2).for_each(|ns| *ns += 0.2 * period);
        for may_wait in [false, true] {
            stream.assert_timed(may_wait, 12, (0.02, 0));
        }
    });
}

#[test]
fn times_that_are_rounded_to_milliseconds_give_the_true_period() {
    let mut random = Rng::with_seed(1);
    for _ in 0..200 {
        let (period, start) = (1e9 / (20.0 + 460.0 * random.f64()), 1e9 * random.f64());
        let whole = |ns: f64| (ns / 1e6).round() * 1e6;
        let taken = Vec::from_iter((0..120).map(|frame| start + f64::from(frame) * period));
        let stamps = taken.iter().copied().map(whole).collect();
        let mut stream = Stream { period, taken, stamps, stated: Some(period) };
        stream.assert_timed(false, 2, (1e-6, 0));
        stream.stated = Some(whole(period));
        stream.assert_timed(false, 100, (0.009, 0));
    }
}

#[test]
fn time_that_goes_on_from_elsewhere_is_one_break() {
    for_many(|mut stream, random| {
        let (frame, leap) = (random.usize(5..150), random.choice([-5e9, 5e9]).unwrap());
        stream.stamps[frame..].iter_mut().for_each(|ns| *ns += leap);
        for (may_wait, late) in [(true, 0), (false, 1)] {
            let read = stream.read(may_wait);
            let breaks = (0..200).filter(|k| read[*k].0 == Timestamp::Break);
            assert_eq!(Vec::from_iter(breaks), [0, frame + late]);
            stream.assert_timed(may_wait, frame + 2, (1e-4, 0));
        }
    });
}

#[test]
fn stale_durations_give_way_to_the_steps_and_stuck_stamps_to_the_durations() {
    for (period, expected) in [(4_166_667, 4_166_667), (266_666_667, 266_666_667), (0, 33_333_333)]
    {
        let (mut clock, duration_ns) = (Clock::default(), Some(33_333_333));
        for frame in 0..4 {
            clock.read(Stamp { frame, pts_ns: Some(frame * period), duration_ns }, None);
        }
        assert_eq!([clock.duration_ns(duration_ns), clock.period_ns()], [Some(expected); 2]);
    }
}

#[test]
fn any_stamps_give_a_step_forwards() {
    let mut random = Rng::with_seed(1);
    for _ in 0..300 {
        let (mut clock, mut pts) = (Clock::default(), 0_u64);
        let step = 1 << random.u32(0..40);
        for frame in 0..60 {
            let wild = random.u64(..) >> random.u32(0..64);
            pts =
                random.choice([wild, pts, pts.wrapping_add(step), pts.wrapping_add(step)]).unwrap();
            let frame = if random.u8(..) < 8 { wild } else { frame };
            let stamp = Stamp {
                frame,
                pts_ns: (random.u8(..) > 9).then_some(pts),
                duration_ns: Some(wild),
            };
            clock.read(stamp, None);
            assert!(clock.beats() > 0.0 && clock.beats().is_finite(), "{clock:?}");
            assert!(clock.beat_ns().is_none_or(|ns| ns > 0.0 && ns.is_finite()), "{clock:?}");
        }
    }
}

//! A live output. It keeps running at its frame rate, with one kind of sound, whatever the input does.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use gst::ClockTime;

use super::hub::{Hearing, Output, Parcel};
use super::link::Link;
use super::stage::Look;
use crate::input::{ASSUMED_PERIOD, Sound};
use crate::output::{Container, Encoder, Picture, Recipe, SoundKind};
use crate::status::{self, Gauge, warn};

/// With no frame for this long the last one is repeated.
const STALL: Duration = Duration::from_millis(500);
/// A frame that is further than this from where the output has got to moves the time line.
const REACH: ClockTime = ClockTime::from_seconds(2);
/// So does one whose place a repeat has taken, unless the input catches up within this time.
const CATCH_UP: Duration = Duration::from_millis(200);
/// The first frames wait so long to learn what sound will come with them.
const SOUND_WAIT: ClockTime = ClockTime::from_mseconds(700);
/// Frames are lost if nothing has gone out so long after them.
const UNSENT: Duration = Duration::from_millis(1500);

pub struct Air {
    link: Link,
    gauge: Arc<Gauge>,
    recipe: Recipe,
    look: Look,
    /// Whether the input is.
    is_live: bool,
    encoder: Option<Encoder>,
    sound: Option<SoundKind>,
    hearing: Hearing,
    /// The first, until the kind of sound is known.
    waiting: Vec<Arc<Parcel>>,
    /// With its time in the output.
    last: Option<Picture>,
    /// From the input's nanoseconds to the output's.
    shift: i64,
    origin: Option<ClockTime>,
    /// When the last frame is repeated, unless another has come.
    due: Instant,
    sent: Instant,
    is_filling: bool,
    /// The frames since anything last went out, and when the first of them came.
    unsent: Option<(usize, Instant)>,
    has_been_received: bool,
}

impl Air {
    pub fn new(
        (link, gauge): (Link, Arc<Gauge>),
        (recipe, look): (Recipe, Look),
        has_sound: bool,
        is_live: bool,
    ) -> Self {
        let (encoder, hearing, waiting, last, shift, origin, is_filling, unsent, has_been_received) =
            Default::default();
        // A receiver hears no track that it did not find at the start, so there is one even if it is silent.
        let (sound, [due, sent]) = (has_sound.then_some(SoundKind::USUAL), [Instant::now(); 2]);
        Self {
            link,
            gauge,
            recipe,
            look,
            is_live,
            encoder,
            sound,
            hearing,
            waiting,
            last,
            shift,
            origin,
            due,
            sent,
            is_filling,
            unsent,
            has_been_received,
        }
    }

    fn begin(&mut self) {
        let first = self.waiting.iter().flat_map(|parcel| &parcel.sound).next();
        let codec = first
            .and_then(|sound| sound.codec)
            .filter(|_| self.recipe.container == Container::TransportStream);
        self.sound = self.sound.map(|usual| codec.map_or(usual, SoundKind::Passed));
        std::mem::take(&mut self.waiting).iter().for_each(|parcel| self.air(parcel));
    }

    fn air(&mut self, parcel: &Parcel) {
        self.hearing = parcel.hearing;
        if let Some(SoundKind::Passed(own)) = self.sound
            && parcel.sound.iter().any(|sound| sound.codec != Some(own))
        {
            warn("the sound has changed its codec, and is converted to the one that is on air");
            (self.sound, self.encoder) = (Some(SoundKind::Encoded(own)), None);
        }
        if let Some(picture) = parcel.picture(self.look) {
            self.play(picture.clone());
            self.unsent.get_or_insert((0, Instant::now())).0 += 1;
        }
        let Some(encoder) = &mut self.encoder else { return };
        for sound in &parcel.sound {
            if let Err(error) =
                encoder.push_sound(&Sound { time: sound.time + self.shift, ..sound.clone() })
            {
                warn(&format!("some sound is left out: {error:#}"));
            }
        }
    }

    fn play(&mut self, mut frame: Picture) {
        let given = frame.time.nseconds() as i64;
        let reach = REACH.nseconds() as i64;
        if let Some(next) = self.next_time().map(|next| next.nseconds() as i64) {
            let ahead = given + self.shift - next;
            let has_gone_out = self
                .last
                .as_ref()
                .is_some_and(|last| given + self.shift <= last.time.nseconds() as i64);
            if ahead.abs() > reach || has_gone_out && self.sent.elapsed() > CATCH_UP {
                self.shift -= ahead;
            }
        }
        frame.time = ClockTime::from_nseconds((given + self.shift).max(0) as u64);
        // Frames with no period come when they like.
        while self
            .next_time()
            .zip(frame.period)
            .is_some_and(|(next, period)| next + period / 2 < frame.time)
        {
            self.repeat();
        }
        self.due = Instant::now() + STALL + frame.period.unwrap_or_default().min(REACH).into();
        if std::mem::take(&mut self.is_filling) {
            crate::files::note("tbd: the input is back");
        }
        // Otherwise a repeat has gone out in its place.
        if self.last.as_ref().is_none_or(|last| frame.time > last.time) {
            self.send(frame);
        }
    }

    fn next_time(&self) -> Option<ClockTime> {
        self.last.as_ref().map(|last| last.time + period_of(last))
    }

    fn repeat(&mut self) {
        if let Some((last, time)) = self.last.clone().zip(self.next_time()) {
            status::FILLED.add(1);
            self.send(Picture { time, ..last });
        }
    }

    fn send(&mut self, frame: Picture) {
        let encoder = self.encoder.take().map_or_else(|| self.start(&frame), Ok);
        match encoder.and_then(|mut encoder| encoder.push_frame(&frame).map(|()| encoder)) {
            Ok(encoder) => self.encoder = Some(encoder),
            Err(error) => {
                warn(&format!("the live output's encoder failed, and starts afresh: {error:#}"))
            }
        }
        (self.last, self.sent) = (Some(frame), Instant::now());
        let has_sent = self.link.tend();
        self.account(has_sent);
    }

    fn account(&mut self, has_sent: bool) {
        if has_sent {
            (self.unsent, self.has_been_received) = (None, true);
            self.gauge.deliver();
        } else if let Some((count, _)) =
            self.unsent.as_mut().filter(|(_, since)| since.elapsed() > UNSENT)
        {
            self.gauge.lose(std::mem::take(count), Some("nothing is receiving it"));
        }
    }

    fn start(&mut self, first: &Picture) -> Result<Encoder> {
        let (sink, origin) = (self.link.new_sink(), *self.origin.get_or_insert(first.time));
        self.link.tend();
        let mut encoder = Encoder::start((&self.recipe, sink), first, origin, self.sound)?;
        encoder
            .sound
            .iter_mut()
            .filter(|_| self.hearing == Hearing::None)
            .for_each(|track| track.expect_none_yet());
        Ok(encoder)
    }
}

impl Output for Air {
    fn take(&mut self, parcel: &Arc<Parcel>) -> ControlFlow<()> {
        if self.last.is_some() {
            self.air(parcel);
            return ControlFlow::Continue(());
        }
        self.waiting.push(parcel.clone());
        let has_waited = parcel
            .time()
            .zip(self.waiting[0].time())
            .is_none_or(|(now, first)| now >= first + SOUND_WAIT);
        if has_waited || parcel.hearing != Hearing::Expected || !parcel.sound.is_empty() {
            self.begin();
        }
        ControlFlow::Continue(())
    }

    fn patience(&self) -> Duration {
        if self.last.is_some() { self.due.saturating_duration_since(Instant::now()) } else { STALL }
    }

    fn idle(&mut self) {
        let Some(period) = self.last.as_ref().map(period_of) else { return self.begin() };
        if !std::mem::replace(&mut self.is_filling, true) {
            warn("the input has stalled; its last frame is repeated");
        }
        // An encoder that cannot keep up must not be asked to make up for it.
        self.due = (self.due + period.into()).max(Instant::now() - STALL);
        self.repeat();
        self.encoder.iter_mut().for_each(Encoder::flush);
    }

    fn finish(mut self) -> Vec<anyhow::Error> {
        if let Some(Err(error)) = self.encoder.take().map(Encoder::finish) {
            warn(&format!("the live output did not end well: {error:#}"));
        }
        let unheard = anyhow!(
            "{}: nothing was received there; check the receiver, and its passphrase or key",
            self.link.address
        );
        // A live source is stopped by its user, who has been told.
        let is_well =
            self.link.close() || self.has_been_received || self.is_live || self.last.is_none();
        Vec::from_iter((!is_well).then_some(unheard))
    }
}

fn period_of(frame: &Picture) -> ClockTime {
    frame.period.unwrap_or(ASSUMED_PERIOD).clamp(ClockTime::MSECOND, REACH)
}

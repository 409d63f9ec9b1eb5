//! The element as GStreamer sees it: its pads, properties and states.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;
use parking_lot::Mutex;
use tbd::{Settings, Tracker};

use super::files;
use super::properties::{self, Properties};
use super::record_pad::{self, RecordPad};
use super::session::Session;
use super::stats::Stats;
use super::timing::{ASSUMED_PERIOD, Timing, Upstream};
use crate::property::given;
use crate::record_file::RecordFile;
use crate::video;

pub struct Track {
    pub(super) sinkpad: gst::Pad,
    pub(super) srcpad: gst::Pad,
    pub(super) properties: Mutex<Properties>,
    pub(super) stats: Mutex<Stats>,
    /// Nothing until upstream has answered the latency query.
    pub(super) upstream: Mutex<Option<Upstream>>,
    /// The last valid settings that the properties gave.
    settings: Mutex<Arc<Settings>>,
    period: Mutex<Duration>,
    session: Mutex<Option<Arc<Session>>>,
    record_pad: Mutex<Option<Arc<RecordPad>>>,
    last_seek: Mutex<Option<gst::Seqnum>>,
    is_record_pad_requested: AtomicBool,
}

#[glib::object_subclass]
impl ObjectSubclass for Track {
    const NAME: &'static str = "GstTbdTrack";
    type Type = super::Track;
    type ParentType = gst::Element;

    fn with_class(class: &Self::Class) -> Self {
        let template = |name| class.pad_template(name).expect("the class declares it");
        let sinkpad = gst::Pad::builder_from_template(&template("sink"))
            .chain_function(|_, parent, buffer| {
                let failed = || Err(gst::FlowError::Error);
                Self::catch_panic_pad_function(parent, failed, |imp| imp.chain(buffer))
            })
            // Upstream takes a plain refusal for a fault, also when the cause is a shutdown.
            .event_full_function(|_, parent, event| {
                let failed = || Err(gst::FlowError::Error);
                Self::catch_panic_pad_function(parent, failed, |imp| imp.sink_event(event))
            })
            .query_function(|_, parent, query| Self::answer(parent, |imp| imp.sink_query(query)))
            // By default the meta pad counts too, and its reader would be asked about video caps.
            .iterate_internal_links_function(|_, parent| {
                let element = parent.and_then(|parent| parent.downcast_ref::<super::Track>());
                gst::Iterator::from_vec(Vec::from_iter(element.map(|e| e.imp().srcpad.clone())))
            })
            .flags(gst::PadFlags::PROXY_CAPS)
            .build();
        let srcpad = Self::source_pad(&template("src"))
            .event_function(|_, parent, event| Self::answer(parent, |imp| imp.src_event(event)))
            .activatemode_function(|pad, _, mode, is_active| match (mode, is_active) {
                (gst::PadMode::Push, true) => Ok(()),
                (gst::PadMode::Push, false) => Ok(pad.stop_task()?),
                _ => Err(gst::loggable_error!(super::CAT, "Only push mode is supported")),
            })
            .flags(gst::PadFlags::PROXY_CAPS)
            .build();
        Self {
            sinkpad,
            srcpad,
            properties: Mutex::new(properties::TABLE.defaults()),
            stats: Mutex::default(),
            upstream: Mutex::default(),
            settings: Mutex::default(),
            period: Mutex::new(ASSUMED_PERIOD),
            session: Mutex::default(),
            record_pad: Mutex::default(),
            last_seek: Mutex::default(),
            is_record_pad_requested: AtomicBool::new(false),
        }
    }
}

impl ObjectImpl for Track {
    fn properties() -> &'static [glib::ParamSpec] {
        static SPECS: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(|| {
            let stats = glib::ParamSpecBoxed::builder::<gst::Structure>("stats")
                .blurb("Counts of frames, skips and queued frames, and percentiles of the delay")
                .read_only();
            properties::TABLE.specs().iter().cloned().chain([stats.build()]).collect()
        });
        &SPECS
    }

    fn set_property(&self, _: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        let latency = self.tracking().1.latency();
        properties::TABLE.set(&mut self.properties.lock(), spec, value);
        let is_running = self.session().is_some();
        if is_running
            && matches!(spec.name(), "template" | "calibration" | "model")
            && let Err(error) = self.load_files()
        {
            self.post_error_message(error);
        }
        // Two properties that only fit together cannot be set at one instant, hence no error.
        if let Err(cause) = self.update_settings()
            && is_running
        {
            let code = gst::LibraryError::Settings;
            gst::element_imp_warning!(self, code, ("The earlier settings stay in use: {cause}"));
        }
        if is_running && self.tracking().1.latency() != latency {
            self.announce_latency();
            self.sinkpad.push_event(gst::event::Reconfigure::new());
        }
    }

    fn property(&self, _: usize, spec: &glib::ParamSpec) -> glib::Value {
        let stored = properties::TABLE.get(&mut self.properties.lock(), spec);
        stored.unwrap_or_else(|| {
            let queued = self.session().map_or(0, |session| session.held.frame_count());
            let stats = self.stats.lock().clone();
            stats.into_structure(queued).to_value()
        })
    }

    fn constructed(&self) {
        self.parent_constructed();
        for pad in [&self.sinkpad, &self.srcpad] {
            self.obj().add_pad(pad).expect("a new element has no pads");
        }
    }
}

impl GstObjectImpl for Track {}

impl ElementImpl for Track {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "Tracking by Deblatting",
                "Filter/Analyzer/Video",
                "Finds the sub-frame paths of fast moving objects, and draws their trails",
                crate::AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 3]> = LazyLock::new(|| {
            [
                video::pad_template(gst::PadDirection::Sink, &video::caps()),
                video::pad_template(gst::PadDirection::Src, &video::caps()),
                record_pad::template(),
            ]
        });
        &*TEMPLATES
    }

    fn request_new_pad(
        &self,
        template: &gst::PadTemplate,
        _: Option<&str>,
        _: Option<&gst::Caps>,
    ) -> Option<gst::Pad> {
        if self.is_record_pad_requested.swap(true, Ordering::Relaxed) {
            return None;
        }
        let pad = Self::source_pad(template)
            .event_function(|_, parent, event| {
                // What the records' reader wants of rates and formats does not concern the video.
                let is_seek = event.type_() == gst::EventType::Seek;
                !is_seek || Self::answer(parent, |imp| imp.src_event(event))
            })
            .activatemode_function(|pad, parent, mode, is_active| {
                let element = parent.and_then(|parent| parent.downcast_ref::<super::Track>());
                match element.filter(|_| mode == gst::PadMode::Push) {
                    Some(element) => Ok(element.imp().activate_record_pad(pad, is_active)?),
                    None => Err(gst::loggable_error!(super::CAT, "Only push mode is supported")),
                }
            })
            .build();
        self.obj().add_pad(&pad).ok()?;
        if self.session().is_some() {
            pad.set_active(true).ok()?;
        }
        Some(pad)
    }

    fn release_pad(&self, pad: &gst::Pad) {
        // Both fail only for a pad that has been released already.
        let _ = pad.set_active(false);
        let _ = self.obj().remove_pad(pad);
        self.is_record_pad_requested.store(false, Ordering::Relaxed);
    }

    fn change_state(
        &self,
        transition: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        let is_starting = transition == gst::StateChange::ReadyToPaused;
        let is_stopping = transition == gst::StateChange::PausedToReady;
        if is_starting && let Err(error) = self.start() {
            self.post_error_message(error);
            return Err(gst::StateChangeError);
        }
        if is_stopping {
            self.wake_all();
        }
        if transition == gst::StateChange::PlayingToPaused
            && let Some(pad) = self.record_pad()
        {
            pad.let_reader_preroll(&self.srcpad);
        }
        let result = self.parent_change_state(transition);
        if is_stopping || (is_starting && result.is_err()) {
            self.stop();
        }
        result
    }
}

impl Track {
    fn answer(parent: Option<&gst::Object>, answer: impl FnOnce(&Self) -> bool) -> bool {
        Self::catch_panic_pad_function(parent, || false, answer)
    }

    fn source_pad(template: &gst::PadTemplate) -> gst::PadBuilder<gst::Pad> {
        gst::Pad::builder_from_template(template).query_function(|pad, parent, query| {
            Self::answer(parent, |imp| imp.src_query(pad, query))
        })
    }

    pub(super) fn session(&self) -> Option<Arc<Session>> {
        self.session.lock().clone()
    }

    pub(super) fn record_pad(&self) -> Option<Arc<RecordPad>> {
        self.record_pad.lock().clone()
    }

    /// What holds for the next frame.
    pub(super) fn tracking(&self) -> (Arc<Settings>, Timing) {
        let settings = self.settings.lock().clone();
        let allowance = Duration::from_nanos(self.properties.lock().processing_deadline);
        let period = *self.period.lock();
        let timing = Timing { lookahead: settings.lookahead, period, allowance };
        (settings, timing)
    }

    fn start(&self) -> Result<(), gst::ErrorMessage> {
        let unusable = |cause: tbd::Error| {
            gst::error_msg!(gst::LibraryError::Settings, ("Could not start tracking: {cause}"))
        };
        self.load_files()?;
        self.update_settings().map_err(unusable)?;
        let tracker = Tracker::new(Settings::clone(&self.tracking().0)).map_err(unusable)?;
        // Last, so that a mistake in another property does not cost an existing file.
        let (element, Properties { location, append, .. }) =
            (self.obj(), self.properties.lock().clone());
        let file =
            given(&location).map(|path| RecordFile::create(element.upcast_ref(), path, append));
        let session = Session::start(element.upcast_ref(), tracker, file.transpose()?)?;
        *self.stats.lock() = Stats::default();
        *self.upstream.lock() = None;
        *self.session.lock() = Some(session.clone());
        self.start_output(session).map_err(|cause| {
            self.stop();
            gst::error_msg!(gst::ResourceError::Failed, ("Could not start a thread: {cause}"))
        })
    }

    fn wake_all(&self) {
        if let Some(session) = self.session() {
            session.close();
        }
        if let Some(pad) = self.record_pad() {
            pad.close();
        }
    }

    fn stop(&self) {
        self.wake_all();
        let _ = self.srcpad.stop_task();
        let session = self.session.lock().take();
        if let Some(session) = session {
            session.join();
        }
    }

    fn activate_record_pad(&self, pad: &gst::Pad, is_active: bool) -> Result<(), glib::BoolError> {
        let started = is_active.then(|| RecordPad::start(pad)).transpose()?;
        let stopped = std::mem::replace(&mut *self.record_pad.lock(), started);
        stopped.map_or(Ok(()), |stopped| {
            stopped.close();
            pad.stop_task()
        })
    }

    fn load_files(&self) -> Result<(), gst::ErrorMessage> {
        let Properties { template, calibration, model, .. } = self.properties.lock().clone();
        let template = given(&template).map(files::template).transpose()?;
        let calibration = given(&calibration).map(files::calibration).transpose()?;
        let weights = given(&model).map(files::model).transpose()?;
        let mut settings = Settings::clone(&self.settings.lock());
        (settings.template, settings.calibration, settings.weights) =
            (template, calibration, weights);
        // A sport that the calibration contradicts is named when the settings are next made.
        settings.sport.take_if(|_| settings.calibration.is_some());
        *self.settings.lock() = Arc::new(settings);
        Ok(())
    }

    pub(super) fn check_settings(&self) -> Result<(), tbd::Error> {
        self.properties.lock().settings(&tbd::Settings::default()).map(drop)
    }

    fn update_settings(&self) -> Result<(), tbd::Error> {
        let mut settings = self.settings.lock();
        let updated = self.properties.lock().settings(&settings)?;
        if updated != **settings {
            *settings = Arc::new(updated);
        }
        Ok(())
    }

    pub(super) fn set_period(&self, period: Duration) {
        let has_changed = std::mem::replace(&mut *self.period.lock(), period) != period;
        if has_changed && self.tracking().1.lookahead > 0 {
            self.announce_latency();
        }
    }

    fn announce_latency(&self) {
        let _ = self.obj().post_message(gst::message::Latency::builder().src(&*self.obj()).build());
    }

    /// A source that cannot say yet counts as not live, and is asked again.
    pub(super) fn upstream(&self) -> Upstream {
        let known = *self.upstream.lock();
        known.or_else(|| self.query_upstream(&mut gst::query::Latency::new())).unwrap_or_default()
    }

    fn query_upstream(&self, query: &mut gst::query::Latency) -> Option<Upstream> {
        self.sinkpad.peer_query(query.query_mut()).then(|| {
            let (is_live, latency, _) = query.result();
            *self.upstream.lock().insert(Upstream { is_live, latency: latency.into() })
        })
    }

    fn src_query(&self, pad: &gst::Pad, query: &mut gst::QueryRef) -> bool {
        match query.view_mut() {
            gst::QueryViewMut::Latency(latency) => {
                let is_answered = self.query_upstream(latency).is_some();
                let added = gst::ClockTime::try_from(self.tracking().1.latency());
                let added = added.unwrap_or(gst::ClockTime::MAX);
                let (is_live, least, most) = latency.result();
                latency.set(is_live, least.saturating_add(added), most.opt_saturating_add(added));
                is_answered
            }
            _ => gst::Pad::query_default(pad, Some(&*self.obj()), query),
        }
    }

    fn src_event(&self, event: gst::Event) -> bool {
        if event.type_() != gst::EventType::Seek {
            return self.sinkpad.push_event(event);
        }
        // With two sinks downstream, one seek arrives by both source pads.
        let number = event.seqnum();
        if *self.last_seek.lock() == Some(number) {
            return true;
        }
        let is_handled = self.sinkpad.push_event(event);
        *self.last_seek.lock() = is_handled.then_some(number);
        is_handled
    }
}

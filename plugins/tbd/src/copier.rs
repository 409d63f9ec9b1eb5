//! Copies of whole frames, in memory that is used again.

use gst::prelude::*;

/// A fresh allocation of a frame's size costs more in page faults than the copy itself.
#[derive(Default)]
pub struct Copier {
    pool: Option<(usize, gst::BufferPool)>,
}

impl Copier {
    /// The same bytes, times, flags and metas, in memory that nobody else holds.
    pub fn copy(&mut self, source: &gst::BufferRef) -> Option<gst::Buffer> {
        let mut buffer = self.spare(source.size())?;
        let copy = buffer.get_mut()?;
        source.copy_to_slice(0, &mut copy.map_writable().ok()?).ok()?;
        source.copy_into(copy, gst::BUFFER_COPY_METADATA, ..).ok()?;
        // GStreamer leaves out the metas that describe memory, but the layout is unchanged.
        if let Some(layout) = source.meta::<gst_video::VideoMeta>()
            && copy.meta::<gst_video::VideoMeta>().is_none()
        {
            let (flags, format) = (layout.video_frame_flags(), layout.format());
            let (width, height) = (layout.width(), layout.height());
            let (offsets, strides) = (layout.offset(), layout.stride());
            gst_video::VideoMeta::add_full(copy, flags, format, width, height, offsets, strides)
                .ok()?;
        }
        Some(buffer)
    }

    /// A buffer that holds `size` bytes of anything.
    pub fn spare(&mut self, size: usize) -> Option<gst::Buffer> {
        if self.pool.as_ref().is_none_or(|(pooled_size, _)| *pooled_size != size) {
            let pool = gst::BufferPool::new();
            let mut config = pool.config();
            config.set_params(None, u32::try_from(size).ok()?, 0, 0);
            pool.set_config(config).ok()?;
            pool.set_active(true).ok()?;
            self.pool = Some((size, pool));
        }
        self.pool.as_ref()?.1.acquire_buffer(None).ok()
    }
}

/// Whether holding `buffer` could leave its producer with none to fill.
pub fn is_from_bounded_pool(buffer: &gst::BufferRef) -> bool {
    pool_limit(buffer).is_some_and(|most| most != 0)
}

/// Whether the tracker may keep `buffer` in place of a copy. Its producer must be able to make more.
/// If it `goes_on`, our hold must not force a copy on whoever draws, so it must be shared already, or
/// wait for a `lookahead` by whose end the tracker has let go of most pictures.
pub fn can_be_kept(buffer: &gst::Buffer, lookahead: usize, goes_on: bool) -> bool {
    const RECENT_PICTURES: usize = 3;
    (!goes_on || is_shared(buffer) || lookahead >= RECENT_PICTURES)
        && buffer.n_memory() == 1
        && buffer.peek_memory(0).is_type("SystemMemory")
        && pool_limit(buffer) == Some(0)
}

/// Whether its pixels have to be copied before they are changed.
pub fn is_shared(buffer: &gst::Buffer) -> bool {
    !buffer.is_writable() || !buffer.is_all_memory_writable()
}

/// The most buffers that the pool of `buffer` makes; 0 if there is no limit.
fn pool_limit(buffer: &gst::BufferRef) -> Option<u32> {
    // SAFETY: the bindings have no accessor for this public field. It is null, or a pool that
    // the buffer holds a reference to.
    let pool: Option<gst::BufferPool> =
        unsafe { gst::glib::translate::from_glib_none((*buffer.as_ptr()).pool) };
    pool?.config().params().map(|(_, _, _, most)| most)
}

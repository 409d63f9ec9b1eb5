//! A clip's frames, decoded by ffmpeg.

use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use tbd::internals::Canvas;
use tbd::{Frame, PixelFormat, Plane, VideoFormat};

/// One frame in I420.
#[derive(Clone)]
pub struct Image {
    pub format: VideoFormat,
    pub frames_per_second: f64,
    pub planes: [Vec<u8>; 3],
}

impl Image {
    fn strides(&self) -> [usize; 3] {
        [1, 2, 2].map(|step| self.format.width.div_ceil(step))
    }

    pub fn frame(&self) -> Result<Frame<'_>> {
        let plane = |k: usize| Plane { data: &self.planes[k], stride: self.strides()[k] };
        Ok(Frame::new(self.format, &[0, 1, 2].map(plane))?)
    }

    pub fn canvas(&mut self) -> Canvas<'_> {
        let (strides, VideoFormat { width, height, .. }) = (self.strides(), self.format);
        Canvas { planes: self.planes.each_mut().map(Vec::as_mut_slice), strides, width, height }
    }
}

/// Calls `visit` with the number and picture of each frame, scaled by `zoom`.
pub fn each_frame(
    video: &Path,
    zoom: f64,
    mut visit: impl FnMut(u64, &mut Image) -> Result<()>,
) -> Result<()> {
    let scale = format!("scale=2*round(iw*{zoom}/2):2*round(ih*{zoom}/2):flags=bilinear");
    let mut child = Command::new("ffmpeg")
        .args(["-nostdin", "-v", "fatal", "-threads", "1", "-i"])
        .arg(std::path::absolute(video)?)
        .args(["-an", "-fps_mode", "passthrough", "-vf", &scale, "-pix_fmt", "yuv420p"])
        .args(["-f", "yuv4mpegpipe", "-"])
        .stdout(Stdio::piped())
        .spawn()
        .context("cannot run ffmpeg")?;
    let mut read = || -> Result<()> {
        let mut decoder = y4m::decode(child.stdout.take().context("ffmpeg has no output")?)?;
        let rate = decoder.get_framerate();
        let mut image = Image {
            format: VideoFormat::new(PixelFormat::I420, decoder.get_width(), decoder.get_height()),
            frames_per_second: rate.num as f64 / rate.den as f64,
            planes: Default::default(),
        };
        for number in 0.. {
            let frame = match decoder.read_frame() {
                Err(y4m::Error::EOF) => break,
                frame => frame?,
            };
            let planes = [frame.get_y_plane(), frame.get_u_plane(), frame.get_v_plane()];
            image.planes.iter_mut().zip(planes).for_each(|(own, read)| read.clone_into(own));
            visit(number, &mut image)?;
        }
        Ok(())
    };
    let outcome = read().with_context(|| video.display().to_string());
    let status = child.wait()?;
    outcome?;
    ensure!(status.success(), "ffmpeg cannot read {}", video.display());
    Ok(())
}

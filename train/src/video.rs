//! A clip's frames, decoded by ffmpeg.

use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use tbd::internals::Canvas;
use tbd::{Frame, PixelFormat, Plane, Point, VideoFormat};

/// How a clip is filmed again.
#[derive(Clone, Copy)]
pub struct Framing {
    pub zoom: f64,
    pub is_mirrored: bool,
}

impl Framing {
    pub const WHOLE: Self = Self { zoom: 1.0, is_mirrored: false };

    fn filters(&self) -> String {
        let (zoom, mirror) = (self.zoom, if self.is_mirrored { ",hflip" } else { "" });
        format!("scale=2*round(iw*{zoom}/2):2*round(ih*{zoom}/2):flags=bilinear{mirror}")
    }
}

/// One frame in I420.
#[derive(Clone)]
pub struct Image {
    pub format: VideoFormat,
    pub frames_per_second: f64,
    pub planes: [Vec<u8>; 3],
    pub framing: Framing,
}

impl Image {
    fn strides(&self) -> [usize; 3] {
        [1, 2, 2].map(|step| self.format.width.div_ceil(step))
    }

    /// Where a point of the clip lies in it.
    pub fn place(&self, at: Point) -> Point {
        let [x, y] = [at.x, at.y].map(|along| (along + 0.5) * self.framing.zoom - 0.5);
        Point::new(if self.framing.is_mirrored { self.format.width as f64 - 1.0 - x } else { x }, y)
    }

    /// The luma at five places on a disc.
    pub fn glance(&self, centre: Point, radius: f64) -> [u8; 5] {
        [(0.0, 0.0), (-0.5, 0.0), (0.5, 0.0), (0.0, -0.5), (0.0, 0.5)].map(|(x, y)| {
            let at = centre + Point::new(x, y) * radius;
            let (x, y) = (
                (at.x as usize).min(self.format.width - 1),
                (at.y as usize).min(self.format.height - 1),
            );
            self.planes[0][y * self.format.width + x]
        })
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

/// Calls `visit` with the number and picture of each of the first `frames`.
pub fn each_frame(
    video: &Path,
    framing: Framing,
    frames: u64,
    mut visit: impl FnMut(u64, &mut Image) -> Result<()>,
) -> Result<()> {
    let mut child = Command::new("ffmpeg")
        .args(["-nostdin", "-v", "fatal", "-threads", "1", "-filter_threads", "1", "-i"])
        .arg(std::path::absolute(video)?)
        .args(["-an", "-fps_mode", "passthrough", "-vf", &framing.filters(), "-pix_fmt", "yuv420p"])
        .args(["-frames:v", &frames.min(i32::MAX as u64).to_string()])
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
            framing,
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

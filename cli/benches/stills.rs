//! CPU time of blind deblatting from cold: the first and only call for each picture.
//!
//!     cargo bench -p tbd-cli --bench stills -- IMAGE BACKGROUND [IMAGE BACKGROUND]...

use anyhow::{Context, Result};
use cpu_time::ProcessTime;
use tbd::{Frame, PixelFormat, Plane, StillOptions, VideoFormat, deblat_still};

fn main() -> Result<()> {
    let paths: Vec<String> = std::env::args().skip(1).filter(|word| word != "--bench").collect();
    let mut total = 0.0;
    for pair in paths.chunks(2) {
        let read = |k: usize| -> Result<_> {
            let path = pair.get(k).context("the last image has no background")?;
            Ok(image::open(path).context(path.clone())?.into_rgb8())
        };
        let pictures = [read(0)?, read(1)?];
        let [image, background] = pictures.each_ref().map(|picture| {
            let (width, height) = (picture.width() as usize, picture.height() as usize);
            let format = VideoFormat::new(PixelFormat::Rgb, width, height);
            Frame::new(format, &[Plane { data: picture, stride: 3 * width }])
        });
        let began = ProcessTime::now();
        let curve = deblat_still(&image?, &background?, &StillOptions::default())?.curve;
        let spent = began.elapsed().as_secs_f64() * 1e3;
        let [from, to] = [0.0, 1.0].map(|t| curve.at(t));
        println!(
            "{spent:6.1} ms  ({:.0}, {:.0}) to ({:.0}, {:.0})  {}",
            from.x, from.y, to.x, to.y, pair[0]
        );
        total += spent;
    }
    println!("{total:6.1} ms in all");
    Ok(())
}

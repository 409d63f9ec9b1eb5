// The library alone, with no GStreamer: tracks a ball in frames that are in memory.
//
//     cargo run --release --example frames_in_memory

use tbd::{Frame, PixelFormat, Plane, Point, Record, Settings, Stamp, Tracker, VideoFormat};

const WIDTH: usize = 640;
const HEIGHT: usize = 360;
const RADIUS: f64 = 8.0;

fn main() -> Result<(), tbd::Error> {
    for record in track()? {
        for object in &record.objects {
            let (from, to) = (object.curve.at(0.0), object.curve.at(1.0));
            let frame = record.frame;
            println!("frame {frame}: ({:.1}, {:.1}) to ({:.1}, {:.1})", from.x, from.y, to.x, to.y);
        }
    }
    Ok(())
}

fn track() -> Result<Vec<Record>, tbd::Error> {
    let mut settings = Settings::default();
    settings.lookahead = 4;
    let mut tracker = Tracker::new(settings)?;
    let format = VideoFormat::new(PixelFormat::Gray8, WIDTH, HEIGHT);
    let mut results = Vec::new();
    for number in 0..18 {
        let pixels = photograph(number);
        let frame = Frame::new(format, &[Plane { data: &pixels, stride: WIDTH }])?;
        results.extend(tracker.track(&frame, Stamp::at_rate(number, 30.0)));
    }
    // The lookahead still holds the last results.
    results.extend(tracker.flush());
    Ok(results.into_iter().map(|result| result.record).collect())
}

/// Where the ball is at `time`, which is counted in frames.
fn ball_at(time: f64) -> Point {
    Point::new(30.0 + 32.0 * time, 300.0 - 44.0 * time + 2.4 * time * time)
}

/// Stands in for a camera whose shutter is always open: a light ball on a dark ground.
fn photograph(number: u64) -> Vec<u8> {
    const MOMENTS: u32 = 32;
    let mut light = vec![0.05; WIDTH * HEIGHT];
    for moment in 0..MOMENTS {
        let centre = ball_at(number as f64 + (f64::from(moment) + 0.5) / f64::from(MOMENTS));
        let near = |at: f64| (at - RADIUS) as usize..=(at + RADIUS) as usize;
        for (x, y) in near(centre.x).flat_map(|x| near(centre.y).map(move |y| (x, y))) {
            if centre.distance(Point::new(x as f64, y as f64)) <= RADIUS {
                light[y * WIDTH + x] += 0.8 / f64::from(MOMENTS);
            }
        }
    }
    light.into_iter().map(|light| (255.0 * light.powf(1.0 / 2.2)) as u8).collect()
}

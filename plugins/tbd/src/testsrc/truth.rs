//! The lines of the truth file.

use serde_json::{Value, json};
use tbd::synth::Scene;

/// The truth of the scene's frame `number`, which is the source's `position`th buffer.
pub fn line(scene: &Scene, number: u64, position: u64) -> String {
    let (truth, record) = (scene.truth(number..number + 1), scene.record(number));
    let balls = truth.frames().flat_map(|(_, balls)| balls).zip(&record.objects);
    let objects: Vec<Value> = balls
        .map(|(ball, exact)| {
            let points = ball.points.iter().map(|p| [p.x, p.y].map(|v| (v * 1e3).round() / 1e3));
            let points: Vec<[f64; 2]> = points.collect();
            let mut object = json!({"id": ball.id, "radius": ball.radius, "points": points, "events": exact.events});
            if let Some(world) = exact.world {
                (object["world"], object["speed_kmh"]) = (json!(world), json!(exact.speed_kmh));
            }
            if ball.ignore {
                object["ignore"] = true.into();
            }
            object
        })
        .collect();
    let mut line = json!({"frame": position, "objects": objects});
    if let Some(camera) = record.camera {
        line["camera"] = json!(camera);
    }
    format!("{line}\n")
}

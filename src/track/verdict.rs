//! The consistency check: does the picture show a lone object like the model on the fitted path?

use crate::fit::{Residuals, Solution};

/// The squared, weighted error that noise alone leaves in a cell, at most.
const NOISE_PER_CELL: f64 = 3.0;

#[derive(Debug, Clone, Copy)]
pub struct Verdict {
    /// The whole streak's signal over the noise around it.
    pub strength: f64,
    /// How strong the streak is, as a share of what the object would make it.
    pub amplitude: f64,
    /// The error inside the streak, as a share of its signal.
    pub misfit: f64,
    /// The error around the streak, cell for cell as a share of its signal. A limb has much.
    pub clutter: f64,
    /// How far size and colour had to move from the model's, as a share of the signal.
    pub unlikeness: f64,
    /// From 0 to 1: how much it looks like a gap where something in the background has left.
    pub ghost: f64,
    /// The share of the streak that is inside the frame.
    pub visible: f64,
    /// The part of the misfit that is the object's own.
    pub texture: f64,
    /// Taken off the quality of a fit that has not compared colours.
    pub price: f64,
}

impl Verdict {
    pub fn new(solution: &Solution, residuals: &Residuals, unlikeness: f64) -> Self {
        let Residuals { signal, level, amplitude, inside, around, visible, ghostliness } =
            *residuals;
        // Along a long, faint streak the background's own pattern decides the ghostliness.
        let shortness =
            (1.5 - solution.path.length() / (3.0 * solution.model.radius)).clamp(0.0, 1.0);
        let noise = around.min(NOISE_PER_CELL);
        let (misfit, clutter) = ((inside - noise).max(0.0) / level, (around - noise) / level);
        Self {
            strength: (signal / noise.max(1.0)).sqrt() * amplitude.clamp(0.0, 1.0),
            amplitude,
            misfit,
            clutter,
            unlikeness,
            ghost: shortness * (2.0 * ghostliness - 0.6).clamp(0.0, 1.0),
            visible,
            texture: (misfit - 4.0 * clutter).clamp(0.0, 1.0),
            price: 0.0,
        }
    }

    /// Log-odds, roughly, that the object is there.
    pub fn quality(&self) -> f64 {
        let seen = (2.0 * (self.strength / 10.0).max(1e-3).ln()).min(3.0);
        let faults = (self.misfit / 0.15).ln_1p()
            + 1.2 * (self.clutter / 0.02).ln_1p()
            + 1.5 * (self.unlikeness / 0.15).ln_1p()
            + 6.0 * (0.8 - self.amplitude).clamp(0.0, 1.0)
            + 4.0 * self.ghost
            + 4.0 * (0.5 - self.visible).max(0.0);
        seen - faults - self.price
    }

    /// How far the object may be from the path because of what is unexplained, in radii.
    pub fn doubt(&self) -> f64 {
        (0.25 * (self.misfit + 4.0 * self.clutter + self.unlikeness).sqrt()).min(0.6)
    }

    /// Whether a second look would be wasted.
    pub fn is_hopeless(&self) -> bool {
        self.quality() < -4.0
    }
}

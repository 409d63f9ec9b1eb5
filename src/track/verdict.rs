//! The consistency check: does the picture show a lone object like the model on the fitted path?

use crate::fit::{Residuals, Solution};

/// The squared, weighted error that noise alone leaves in a cell, at most.
const NOISE_PER_CELL: f64 = 3.0;

#[derive(Debug, Clone, Copy)]
pub struct Verdict {
    /// The whole streak's signal over the noise around it.
    pub strength: f64,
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
}

impl Verdict {
    pub fn new(solution: &Solution, unlikeness: f64, ghostliness: f64) -> Self {
        let Residuals { signal, core, ring, visible } = solution.residuals;
        // Along a long, faint streak the background's own pattern decides the ghostliness.
        let shortness =
            (1.5 - solution.path.length() / (3.0 * solution.model.radius)).clamp(0.0, 1.0);
        let (inside, around) = (core.0 / core.1.max(1.0), ring.0 / ring.1.max(1.0));
        let (noise, level) = (around.min(NOISE_PER_CELL), (signal / core.1.max(1.0)).max(1e-9));
        Self {
            strength: (signal / noise.max(1.0)).sqrt(),
            misfit: (inside - noise).max(0.0) / level,
            clutter: (around - noise) / level,
            unlikeness,
            ghost: shortness * (2.0 * ghostliness - 0.6).clamp(0.0, 1.0),
            visible,
        }
    }

    /// Log-odds, roughly, that the object is there.
    pub fn quality(&self) -> f64 {
        let seen = (2.0 * (self.strength / 10.0).max(1e-3).ln()).min(3.0);
        let faults = (self.misfit / 0.25).ln_1p()
            + (self.clutter / 0.03).ln_1p()
            + 1.5 * (self.unlikeness / 0.15).ln_1p();
        seen - faults - 4.0 * self.ghost - 4.0 * (0.5 - self.visible).max(0.0)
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

//! The consistency check: does the picture show a lone object like the model on the fitted path?

use crate::fit::Residuals;

/// The squared, weighted error that noise alone leaves in a cell, at most.
const NOISE_PER_CELL: f64 = 3.0;

/// Under this quality a second look is wasted.
const HOPELESS: f64 = -2.5;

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
    /// See [`Residuals::attachment`].
    pub attachment: f64,
    /// See [`Residuals::company`].
    pub company: f64,
    /// The share of the streak that is inside the frame.
    pub visible: f64,
    /// The part of the misfit that is the object's own.
    pub texture: f64,
    /// Taken off the quality of a fit that has not compared colours.
    pub price: f64,
}

impl Verdict {
    pub fn new(residuals: &Residuals, unlikeness: f64) -> Self {
        let Residuals { signal, level, amplitude, inside, around, visible, attachment, company } =
            *residuals;
        let noise = around.min(NOISE_PER_CELL);
        let (misfit, clutter) = ((inside - noise).max(0.0) / level, (around - noise) / level);
        Self {
            strength: (signal / noise.max(1.0)).sqrt() * amplitude.clamp(0.0, 1.0),
            amplitude,
            misfit,
            clutter,
            unlikeness,
            attachment,
            company,
            visible,
            texture: (misfit - 4.0 * clutter).clamp(0.0, 1.0),
            price: 0.0,
        }
    }

    /// Log-odds, roughly, that the object is there. Each fault costs its weight times the log of
    /// its size over the size that real objects often reach.
    pub fn quality(&self) -> f64 {
        let seen = (1.8 * (self.strength / 25.0).max(1e-3).ln()).min(3.0);
        let faults = 0.6 * (self.misfit / 0.15).ln_1p()
            + 0.7 * (self.clutter / 0.02).ln_1p()
            + 1.5 * (self.unlikeness / 0.15).ln_1p()
            + 0.7 * (self.attachment / 0.04).ln_1p()
            + 6.0 * (0.8 - self.amplitude).clamp(0.0, 1.0)
            + 2.0 * (self.amplitude / 1.5).max(1.0).ln()
            + 4.0 * (0.5 - self.visible).max(0.0);
        seen - faults - self.price
    }

    /// How far the object may be from the path because of what is unexplained, in radii.
    pub fn doubt(&self) -> f64 {
        (0.25 * (self.misfit + 4.0 * self.clutter + self.unlikeness).sqrt()).min(0.6)
    }

    /// Whether a second look would be wasted.
    pub fn is_hopeless(&self) -> bool {
        self.quality() < HOPELESS
    }
}

//! The consistency check's figures: does the picture show a lone object like the model on the
//! fitted path? What they add up to is for the likelihood to say.

use crate::fit::Residuals;

/// The squared, weighted error that noise alone leaves in a cell, at most.
const NOISE_PER_CELL: f64 = 3.0;
/// A streak of this strength is half lost in the noise.
const FAINT: f64 = 20.0;
/// What a clean fit leaves unexplained at most, and a spotless one.
pub const CLEAN: f64 = 0.6;
const SPOTLESS: f64 = 0.4;

#[derive(Debug, Clone, Copy, Default)]
pub struct Evidence {
    /// The whole streak's signal over the noise around it.
    pub strength: f64,
    /// How strong the streak is, as a share of what the object would make it.
    pub amplitude: f64,
    /// The error inside the streak, as a share of its signal.
    pub misfit: f64,
    /// The error around the streak, cell for cell as a share of its signal. A limb has much.
    pub clutter: f64,
    /// How far size and colour had to move from the model's, as a share of the signal. `None` if
    /// there was no model.
    pub unlikeness: Option<f64>,
    /// See [`Residuals::attachment`].
    pub attachment: f64,
    /// See [`Residuals::company`].
    pub company: f64,
    /// The share of the streak that is inside the frame.
    pub visible: f64,
    /// The part of the misfit that is the object's own.
    pub texture: f64,
    pub comparison: Comparison,
}

/// What a streak was told apart from, and by what.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Comparison {
    #[default]
    Background,
    /// The neighbouring pictures, which also hold whatever moves slowly behind the object.
    Neighbours,
    /// The background, with no regard to colour.
    Silhouette,
}

impl Evidence {
    pub fn new(residuals: &Residuals, unlikeness: Option<f64>, comparison: Comparison) -> Self {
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
            comparison,
        }
    }

    /// What the fit leaves unexplained, as a share of the streak's signal. Of two fits to one
    /// window, that with less is kept.
    pub fn unexplained(&self) -> f64 {
        // A looser comparison fits anything better.
        let price = match self.comparison {
            Comparison::Background => 1.0,
            Comparison::Neighbours => 1.2,
            Comparison::Silhouette => 1.6,
        };
        let noise = (FAINT / self.strength.max(1.0)).powi(2);
        let missing = 4.0 * (1.0 - self.amplitude).clamp(-0.5, 1.0).powi(2);
        let unlike = 3.0 * self.unlikeness.unwrap_or(0.0);
        price
            * (self.misfit + 6.0 * self.clutter + 3.0 * self.attachment + unlike + missing + noise)
    }

    /// Whether the fit needs no word from the scorer.
    pub fn is_clean(&self) -> bool {
        self.unexplained() < CLEAN
    }

    /// Whether the streak is all that its window shows.
    pub fn is_spotless(&self) -> bool {
        self.unexplained() < SPOTLESS
    }

    /// How far the object may be from the path because of what is unexplained, in radii.
    pub fn doubt(&self) -> f64 {
        (0.25 * (self.misfit + 4.0 * self.clutter + self.unlikeness.unwrap_or(0.0)).sqrt()).min(0.6)
    }
}

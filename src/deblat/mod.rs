//! Deblurring and matting of one window: I − B = H∗F − (H∗M)B, solved in turn for the blur H and
//! for the object's appearance F and mask M.

mod blur;
mod model;
mod object;
mod problem;
#[cfg(test)]
mod tests;

pub use blur::solve_blur;
pub use model::{Model, Resolution};
pub use object::solve_object;
pub use problem::Problem;

/// The momentum of accelerated projected gradient (FISTA) after `iteration` steps.
fn momentum(iteration: usize) -> f32 {
    iteration as f32 / (iteration as f32 + 3.0)
}

//! Frames and sound, encoded into a file or a stream.

mod container;
mod encoder;
mod key;
mod recipe;
mod soundtrack;

pub use container::Container;
pub use encoder::{Encoder, Picture};
pub use recipe::{CodecOptions, Content, Recipe};
pub use soundtrack::SoundKind;

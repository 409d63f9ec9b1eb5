//! The library as its users drive it, on seeded scenes whose truth is exact.

mod accuracy;
mod budget;
mod cameras;
mod courts;
mod decoys;
mod disturbances;
mod fields;
mod inputs;
mod premises;
mod stills;
mod support;
mod times;
mod variants;

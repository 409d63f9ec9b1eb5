//! Seeded scenes with exact truth.

//! Scoring records against truth.

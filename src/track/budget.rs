//! The time that a picture may take.

use std::time::Instant;

/// By default it has no end, and results do not depend on the clock.
#[derive(Debug, Clone, Copy, Default)]
pub struct Budget(Option<Instant>);

impl Budget {
    pub fn until(deadline: Instant) -> Self {
        Self(Some(deadline))
    }

    pub fn is_limited(self) -> bool {
        self.0.is_some()
    }

    pub fn is_spent(self) -> bool {
        self.0.is_some_and(|deadline| Instant::now() >= deadline)
    }
}

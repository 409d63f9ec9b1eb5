//! Features have names, and weights hold only for the names that they were fitted to. So a feature
//! that changes its meaning must change its name.

/// Declares a group of features. Each is scaled to lie within a few units of zero.
macro_rules! named {
    ($(#[$doc:meta])* $group:ident { $($(#[$about:meta])* $name:ident),* $(,)? }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, Default)]
        pub struct $group { $($(#[$about])* pub $name: f64),* }

        impl $group {
            pub const NAMES: &[&str] = &[$(stringify!($name)),*];

            pub fn values(&self) -> [f64; Self::NAMES.len()] {
                [$(self.$name),*]
            }
        }

        impl From<[f64; $group::NAMES.len()]> for $group {
            fn from([$($name),*]: [f64; $group::NAMES.len()]) -> Self {
                Self { $($name),* }
            }
        }
    };
}
pub(super) use named;

/// The names of a group's features, each after that of the group.
pub fn qualified(group: &str, names: &[&str]) -> Vec<String> {
    names.iter().map(|name| format!("{group}.{name}")).collect()
}

/// Whatever a degenerate fit gives, a network gets numbers of a size that it knows.
pub fn fill(features: &mut [f32], values: impl IntoIterator<Item = f64>) {
    for (feature, value) in features.iter_mut().zip(values) {
        *feature = if value.is_nan() { 0.0 } else { value.clamp(-6.0, 6.0) as f32 };
    }
}

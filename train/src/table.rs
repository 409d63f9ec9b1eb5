//! Examples as plain arrays of numbers in this machine's byte order, which `train/fit` reads.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result};

/// Those of one take, by the extension of their file.
#[derive(Default)]
pub struct Tables(BTreeMap<&'static str, Vec<u8>>);

impl Tables {
    pub fn append<T: bytemuck::Pod>(&mut self, table: &'static str, values: &[T]) {
        self.0.entry(table).or_default().extend_from_slice(bytemuck::cast_slice(values));
    }

    pub fn write(&self, folder: &Path, stem: &str) -> Result<()> {
        self.0.iter().try_for_each(|(table, bytes)| {
            let file = folder.join(format!("{stem}.{table}"));
            std::fs::write(&file, bytes).with_context(|| file.display().to_string())
        })
    }
}

//! Printing scores as they come, and their means at the end.

use anyhow::Result;

use super::Row;
use crate::files;

const HEADINGS: [&str; 7] =
    ["tiou", "recall", "precision", "direction", "id_switches", "false", "frames"];
/// The columns before this one are shares, and the rest are counts.
const FIRST_COUNT: usize = 4;

pub struct Table {
    name_width: usize,
    is_json: bool,
    rows: Vec<Row>,
}

impl Table {
    pub fn begin<'a>(names: impl Iterator<Item = &'a str>, is_json: bool) -> Result<Self> {
        let name_width = names.map(|name| name.chars().count()).fold("clip".len(), usize::max);
        let table = Self { name_width, is_json, rows: Vec::new() };
        if !is_json {
            table.print("clip", "variant", HEADINGS.map(str::to_owned))?;
        }
        Ok(table)
    }

    pub fn add(&mut self, row: Row) -> Result<()> {
        match self.is_json {
            true => files::print(&serde_json::to_string(&row)?)?,
            false => self.print_values(&row.clip, &row, values(&row), 0)?,
        }
        self.rows.push(row);
        Ok(())
    }

    /// Prints the mean over the clips for each variant. Every clip counts the same.
    pub fn end(self) -> Result<()> {
        for (index, first) in self.rows.iter().enumerate() {
            let is_alike = |row: &&Row| row.variant == first.variant;
            let alike: Vec<_> = self.rows.iter().filter(is_alike).map(values).collect();
            if self.is_json
                || alike.len() < 2
                || self.rows[..index].iter().any(|row| is_alike(&row))
            {
                continue;
            }
            let means = std::array::from_fn(|column| {
                let known: Vec<f64> = alike.iter().filter_map(|row| row[column]).collect();
                (!known.is_empty()).then(|| known.iter().sum::<f64>() / known.len() as f64)
            });
            self.print_values("mean", first, means, 1)?;
        }
        Ok(())
    }

    fn print_values(
        &self,
        name: &str,
        row: &Row,
        values: [Option<f64>; 7],
        count_decimals: usize,
    ) -> Result<()> {
        let cells = std::array::from_fn(|column| {
            let decimals = if column < FIRST_COUNT { 3 } else { count_decimals };
            values[column].map_or("-".to_owned(), |value| format!("{value:.decimals$}"))
        });
        self.print(name, &row.variant.map_or("-".to_owned(), String::from), cells)
    }

    fn print(&self, name: &str, variant: &str, cells: [String; 7]) -> Result<()> {
        let widths = HEADINGS.map(|heading| heading.len().max("0.000".len()));
        let cells = cells.iter().zip(widths).map(|(cell, width)| format!("  {cell:>width$}"));
        let (name, width) = (name.replace(char::is_control, " "), self.name_width);
        files::print(&format!("{name:width$}  {variant:7}{}", cells.collect::<String>()))
    }
}

fn values(row: &Row) -> [Option<f64>; 7] {
    let score = &row.score;
    let [switches, false_objects, frames] =
        [score.id_switches, score.false_objects, score.frames].map(|count| Some(count as f64));
    [score.tiou, score.recall, score.precision, score.direction, switches, false_objects, frames]
}

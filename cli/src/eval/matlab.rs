//! Arrays of numbers from MATLAB files of versions 5 to 7. The `matfile` crate panics on damaged ones.

use std::io::Read;

use anyhow::{Context, Result, bail, ensure};

const HEADER_BYTES: usize = 128;
/// Kinds of element.
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
/// The classes of array that hold plain numbers.
const NUMERIC: std::ops::RangeInclusive<u32> = 6..=15;
/// Of a compressed array, no more than this is unpacked. It is a picture of a million pixels.
const MOST_BYTES: u64 = 24 << 20;
const DAMAGED: &str = "it is damaged or cut short";

#[derive(Debug, PartialEq)]
pub struct Array {
    pub size: Vec<usize>,
    /// Column after column.
    pub values: Vec<f64>,
}

#[derive(Clone, Copy)]
struct Reader<'a> {
    rest: &'a [u8],
    is_big_endian: bool,
}

/// The real part of the array of this `name`.
pub fn array(file: &[u8], name: &str) -> Result<Array> {
    let (header, rest) = file.split_at_checked(HEADER_BYTES).unwrap_or_default();
    let is_big_endian = header.ends_with(b"\x01\0MI");
    ensure!(is_big_endian || header.ends_with(b"\0\x01IM"), "not a MATLAB 5 to 7 file");
    let mut file = Reader { rest, is_big_endian };
    while !file.rest.is_empty() {
        let (mut kind, mut contents) = file.element()?;
        let mut unpacked = Vec::new();
        if kind == COMPRESSED {
            let stream = flate2::read::ZlibDecoder::new(contents.rest);
            stream.take(MOST_BYTES).read_to_end(&mut unpacked).context(DAMAGED)?;
            (kind, contents) = Reader { rest: &unpacked, is_big_endian }.element()?;
        }
        if let Some(array) = (kind == MATRIX).then(|| contents.array(name)).transpose()?.flatten() {
            return Ok(array);
        }
    }
    bail!("it has no array `{name}`")
}

impl Reader<'_> {
    fn little_endian<const N: usize>(&self, mut bytes: [u8; N]) -> [u8; N] {
        if self.is_big_endian {
            bytes.reverse();
        }
        bytes
    }

    fn word(&mut self) -> Result<u32> {
        let (bytes, rest) = self.rest.split_first_chunk().context(DAMAGED)?;
        self.rest = rest;
        Ok(u32::from_le_bytes(self.little_endian(*bytes)))
    }

    /// The next one's kind and contents. A small one has its length in the word of its kind.
    fn element(&mut self) -> Result<(u32, Self)> {
        let first = self.word()?;
        let (kind, length, unit) = match first >> 16 {
            0 => (first, self.word()?, if first == COMPRESSED { 1 } else { 8 }),
            length => (first & 0xffff, length, 4),
        };
        let rest = self.rest.get(..length as usize).context(DAMAGED)?;
        self.rest = self.rest.get(rest.len().next_multiple_of(unit)..).unwrap_or_default();
        Ok((kind, Self { rest, ..*self }))
    }

    /// This matrix, if it has the `name`.
    fn array(mut self, name: &str) -> Result<Option<Array>> {
        let class = self.element()?.1.word()? & 0xff;
        let mut size = self;
        self.element()?;
        if self.element()?.1.rest != name.as_bytes() {
            return Ok(None);
        }
        ensure!(NUMERIC.contains(&class), "`{name}` must be an array of numbers");
        let size = Vec::from_iter(size.numbers()?.into_iter().map(|side| side as usize));
        let values = self.numbers()?;
        let count = size.iter().try_fold(1_usize, |count, side| count.checked_mul(*side));
        ensure!(count == Some(values.len()), "`{name}` is cut short");
        Ok(Some(Array { size, values }))
    }

    /// Those of the next element. MATLAB stores each array in the smallest type that holds it.
    fn numbers(&mut self) -> Result<Vec<f64>> {
        let (kind, data) = self.element()?;
        Ok(match kind {
            1 => data.each(i8::from_le_bytes),
            2 => data.each(u8::from_le_bytes),
            3 => data.each(i16::from_le_bytes),
            4 => data.each(u16::from_le_bytes),
            5 => data.each(i32::from_le_bytes),
            6 => data.each(u32::from_le_bytes),
            7 => data.each(f32::from_le_bytes),
            9 => data.each(f64::from_le_bytes),
            _ => bail!("it has numbers of an unknown type"),
        })
    }

    fn each<const N: usize, T: Into<f64>>(&self, read: fn([u8; N]) -> T) -> Vec<f64> {
        let numbers = self.rest.as_chunks().0.iter();
        numbers.map(|bytes| read(self.little_endian(*bytes)).into()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// As SciPy writes them.
    const FILES: [&[u8]; 2] = [
        include_bytes!("../../../fuzz/seeds/template/plain.mat"),
        include_bytes!("../../../fuzz/seeds/template/compressed.mat"),
    ];

    #[test]
    fn plain_and_compressed_arrays_read_whole_or_not_at_all() {
        for file in FILES {
            let whole = Array { size: vec![4, 4, 3], values: vec![200.0; 48] };
            assert_eq!(array(file, "template").unwrap(), whole);
            assert_eq!(array(file, "scale").unwrap().values, [1.0]);
            for length in 0..file.len() {
                assert!(array(&file[..length], "template").ok().is_none_or(|found| found == whole));
            }
        }
    }

    #[test]
    fn sides_whose_product_overflows_are_refused() {
        let mut file = FILES[0].to_vec();
        file[160..172].fill(0x7f);
        assert_eq!(array(&file, "template").unwrap_err().to_string(), "`template` is cut short");
    }
}

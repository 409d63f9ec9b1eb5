//! The weights' file: lines of text that say how it was made, an empty line, and then every layer's
//! weights in order, as little-endian `f32`.

use std::sync::{Arc, LazyLock};

use super::Likelihood;

const BUILT_IN: &[u8] = include_bytes!("weights.bin");
const END_OF_TEXT: &[u8] = b"\n\n";

impl Likelihood {
    /// The weights that the library is built with.
    pub fn built_in() -> Arc<Self> {
        static SHARED: LazyLock<Arc<Likelihood>> = LazyLock::new(|| {
            Arc::new(Likelihood::from_bytes(BUILT_IN).expect("a test reads the built-in weights"))
        });
        SHARED.clone()
    }

    /// `None` unless `file` has one finite number for each weight.
    pub fn from_bytes(file: &[u8]) -> Option<Self> {
        let text = file.windows(END_OF_TEXT.len()).position(|pair| pair == END_OF_TEXT)?;
        let (numbers, []) = file[text + END_OF_TEXT.len()..].as_chunks() else { return None };
        let (mut likelihood, mut numbers) = (Self::default(), numbers.iter());
        let layers = likelihood.scorer.layers.iter_mut().chain(&mut likelihood.judge.layers);
        for weight in layers.flat_map(|layer| &mut layer.weights) {
            *weight =
                Some(f32::from_le_bytes(*numbers.next()?)).filter(|value| value.is_finite())?;
        }
        numbers.next().is_none().then_some(likelihood)
    }

    /// Empty lines of `text` are left out.
    #[cfg(any(test, feature = "internals"))]
    pub fn to_bytes(&self, text: &str) -> Vec<u8> {
        let lines = Vec::from_iter(text.lines().filter(|line| !line.is_empty())).join("\n");
        let weights =
            self.scorer.layers.iter().chain(&self.judge.layers).flat_map(|layer| &layer.weights);
        let text = lines.bytes().chain(END_OF_TEXT.iter().copied());
        text.chain(weights.flat_map(|weight| weight.to_le_bytes())).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_built_in_file_is_small_and_names_its_command_and_clips() {
        assert!(BUILT_IN.len() < 200_000);
        assert_ne!(*Likelihood::built_in(), Likelihood::default());
        let text = String::from_utf8_lossy(BUILT_IN);
        let (text, _) = text.split_once("\n\n").unwrap();
        assert!(text.contains("scripts/train") && text.contains("rallies/"), "{text}");
    }

    #[test]
    fn weights_are_read_back_and_a_damaged_file_is_refused() {
        let likelihood = Likelihood::built_in();
        let file = likelihood.to_bytes("one\n\ntwo\n");
        assert_eq!(Likelihood::from_bytes(&file).as_ref(), Some(&*likelihood));
        let (short, nan) = (&file[..file.len() - 4], f32::NAN.to_le_bytes());
        for damaged in [
            short,
            &file[..file.len() - 1],
            &[short, &nan].concat(),
            &[&file[..], &[0; 4]].concat(),
            &[],
        ] {
            assert!(Likelihood::from_bytes(damaged).is_none());
        }
    }
}

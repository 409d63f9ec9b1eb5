//! Everything that is learned, and its file. docs/training.md gives the format.

use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, LazyLock};

use serde::Deserialize;

use super::{Calibrator, Judge, calibrator, features};
use crate::Error;
use crate::detect::{HeatMap, Scorer, Screener};
use crate::network::Network;

const BUILT_IN: &[u8] = include_bytes!("weights.bin");
const FORMAT: &str = "tbd weights";
const VERSION: u64 = 1;
/// No fit comes near it, and up to it no output can overflow.
const MAX_WEIGHT: f32 = 100.0;
/// By which the trainer's outputs may differ from ours, since sums are taken in another order.
const PROBE_TOLERANCE: f32 = 2e-3;
/// By which the outputs on integers may differ from those on floats.
const ROUNDING_TOLERANCE: f32 = 0.1;

/// All of them, in the order of the file.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Networks {
    /// Proposes round things.
    pub heat: HeatMap,
    /// Takes a quick look at every site.
    pub screener: Screener,
    /// Takes a close look at a few.
    pub scorer: Scorer,
    pub(crate) judge: Judge,
    pub(crate) calibrator: Calibrator,
}

impl Networks {
    fn each(&mut self) -> [&mut Network; 5] {
        let Self { heat, screener, scorer, judge, calibrator } = self;
        [&mut heat.0, &mut screener.0, &mut scorer.0, &mut judge.0, &mut calibrator.0]
    }

    /// The layers and the names of the features, which are all that weights depend on.
    pub fn architecture() -> serde_json::Value {
        serde_json::json!({
            "features": { "calibrator": calibrator::names(), "judge": features::names() },
            "networks": Self::default().each(),
        })
    }

    /// Of the [architecture](Self::architecture).
    pub fn hash() -> String {
        let mut architecture = Self::architecture();
        // Another crate in the build may have made JSON keep its keys as they came.
        architecture.sort_all_objects();
        digest(architecture.to_string().as_bytes())
    }
}

fn digest(bytes: &[u8]) -> String {
    format!("{:08x}", crc32fast::hash(bytes))
}

/// The fitted weights of the tracker's networks. Clones share them.
#[derive(Clone, PartialEq)]
pub struct Weights(pub(crate) Arc<Networks>);

impl fmt::Debug for Weights {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Weights").finish_non_exhaustive()
    }
}

/// What every version of the file starts with.
#[derive(Deserialize)]
struct Label {
    format: String,
    version: u64,
}

#[derive(Deserialize)]
struct Header {
    architecture: String,
    checksum: String,
    /// The trainer's outputs for each network's [probe](Network::probe).
    probes: HashMap<String, Vec<f32>>,
}

impl Weights {
    /// Those that the library is built with.
    pub fn built_in() -> Self {
        static SHARED: LazyLock<Weights> = LazyLock::new(|| {
            Weights::from_bytes(BUILT_IN).expect("a test reads the built-in weights")
        });
        SHARED.clone()
    }

    /// Reads a file that `scripts/train` has written.
    pub fn from_bytes(file: &[u8]) -> Result<Self, Error> {
        read(file).map(|networks| Self(Arc::new(networks))).map_err(Error::Weights)
    }
}

fn read(file: &[u8]) -> Result<Networks, String> {
    let mut parts = file.splitn(2, |&byte| byte == b'\n');
    let (line, numbers) = (parts.next().unwrap_or_default(), parts.next().unwrap_or_default());
    let label = serde_json::from_slice::<Label>(line).ok().filter(|label| label.format == FORMAT);
    let Label { version, .. } = label.ok_or("this is not a file of tbd's weights")?;
    if version != VERSION {
        return Err(format!(
            "the file has version {version}, and this release reads version {VERSION}"
        ));
    }
    let header: Header =
        serde_json::from_slice(line).map_err(|error| format!("the header is damaged: {error}"))?;
    let hash = Networks::hash();
    if header.architecture != hash {
        return Err(format!(
            "the file is for networks and features with the hash {:.16}, and this release's have {hash}",
            header.architecture.escape_debug().to_string()
        ));
    }
    let mut networks = Networks::default();
    let weights = Vec::from_iter(networks.each().into_iter().flat_map(Network::weights_mut));
    let (found, wanted) = (numbers.len(), weights.len() * size_of::<f32>());
    if found != wanted {
        return Err(format!(
            "the file is damaged: it has {found} bytes of weights in place of {wanted}"
        ));
    } else if digest(numbers) != header.checksum {
        return Err("the file is damaged: its weights do not match their checksum".into());
    }
    for (weight, bytes) in weights.into_iter().zip(numbers.as_chunks().0) {
        *weight = f32::from_le_bytes(*bytes);
        if !(-MAX_WEIGHT..=MAX_WEIGHT).contains(weight) {
            return Err(format!("a weight is {weight}, which is out of range"));
        }
    }
    for network in networks.each() {
        let (ours, theirs) = (network.probe(), header.probes.get(network.name));
        let is_near = |(a, b): (&f32, &f32)| (a - b).abs() <= PROBE_TOLERANCE * (1.0 + b.abs());
        if !theirs.is_some_and(|theirs| {
            theirs.len() == ours.len() && ours.iter().zip(theirs).all(is_near)
        }) {
            return Err(format!(
                "the {} network does not give the outputs that its trainer noted",
                network.name
            ));
        }
    }
    for network in [&mut networks.heat.0, &mut networks.screener.0, &mut networks.scorer.0] {
        network.round();
        let errors = network.probe().into_iter().zip(network.rounded_probe());
        if errors.into_iter().any(|(exact, rounded)| (exact - rounded).abs() > ROUNDING_TOLERANCE) {
            return Err(format!("the {} network's values are too large for 16 bits", network.name));
        }
    }
    Ok(networks)
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn parts() -> (Value, Vec<u8>) {
        let end = BUILT_IN.iter().position(|&byte| byte == b'\n').unwrap();
        (serde_json::from_slice(&BUILT_IN[..end]).unwrap(), BUILT_IN[end + 1..].to_vec())
    }

    /// Why the built-in file is refused after `change`.
    fn refusal(change: impl FnOnce(&mut Value, &mut Vec<u8>)) -> String {
        let (mut header, mut numbers) = parts();
        change(&mut header, &mut numbers);
        let file = [format!("{header}\n").as_bytes(), &numbers].concat();
        Weights::from_bytes(&file).unwrap_err().to_string()
    }

    #[test]
    fn the_built_in_file_is_small_and_names_its_seed_and_clips() {
        assert!(BUILT_IN.len() < 1_000_000);
        let (header, _) = parts();
        assert!(header["seed"].is_u64() && header["clips"].as_array().unwrap().len() > 200);
    }

    #[test]
    fn the_library_gives_the_outputs_that_the_trainer_did() {
        let (header, _) = parts();
        for network in (*Weights::built_in().0).clone().each() {
            let theirs: Vec<f32> =
                serde_json::from_value(header["probes"][network.name].clone()).unwrap();
            assert!(theirs[0].abs() > 0.01, "{}", network.name);
            let errors = network.probe().into_iter().zip(theirs).map(|(a, b)| (a - b).abs());
            assert!(errors.fold(0.0, f32::max) < 1e-3, "{}", network.name);
        }
    }

    #[test]
    fn integers_give_nearly_what_floats_do() {
        let Networks { heat, screener, scorer, .. } = &*Weights::built_in().0;
        for network in [&heat.0, &screener.0, &scorer.0] {
            let errors = network.probe().into_iter().zip(network.rounded_probe());
            let worst = errors.map(|(a, b)| (a - b).abs()).fold(0.0, f32::max);
            assert!(worst < 0.03, "{}: {worst}", network.name);
        }
    }

    #[test]
    fn a_wrong_or_damaged_file_is_refused_with_the_cause() {
        let resealed = |header: &mut Value, numbers: &mut Vec<u8>, first: f32| {
            numbers[..4].copy_from_slice(&first.to_le_bytes());
            header["checksum"] = digest(numbers).into();
        };
        for (refusal, cause) in [
            (refusal(|header, _| header["format"] = json!("other")), "not a file of tbd's weights"),
            (refusal(|header, _| *header = json!({"format": FORMAT, "version": 2})), "version 2"),
            (refusal(|header, _| header["checksum"] = json!(1)), "the header is damaged"),
            (refusal(|header, _| header["architecture"] = json!("0badf00d")), "the hash 0badf00d"),
            (refusal(|_, numbers| numbers.truncate(1000)), "it has 1000 bytes"),
            (refusal(|_, numbers| numbers.push(0)), "bytes of weights in place of"),
            (refusal(|_, numbers| numbers[5000] ^= 1), "checksum"),
            (
                refusal(|header, numbers| resealed(header, numbers, f32::NAN)),
                "NaN, which is out of range",
            ),
            (refusal(|header, _| header["probes"]["judge"][0] = json!(99)), "the judge network"),
        ] {
            assert!(refusal.contains(cause), "{refusal}");
        }
    }

    #[test]
    fn no_change_to_the_header_panics() {
        let mut random = fastrand::Rng::with_seed(4);
        for _ in 0..100 {
            let mut file = BUILT_IN[..random.usize(1..20_000)].to_vec();
            let at = random.usize(..file.len().min(200));
            file[at] = random.u8(..);
            assert!(Weights::from_bytes(&file).is_err());
        }
    }
}

//! The levels of a categorical column, which a reader stores as numbers.

use std::collections::HashMap;

/// A level, with the file and line where it first appears.
pub(crate) struct Sighting {
    pub level: String,
    pub place: String,
}

/// The levels in some rows of a column, by the bits of their keys.
pub(crate) type Sightings = HashMap<u64, Sighting>;

/// A whole number that stands for a level or a text label, the same on every agent: 52 bits of its FNV-1a hash.
pub(crate) fn level_key(label: &str) -> f64 {
    let mix = |hash: u64, &byte: &u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    let hash = label.as_bytes().iter().fold(0xcbf2_9ce4_8422_2325, mix);
    (hash % (1 << 52)) as f64
}

pub(super) fn record_sighting(sightings: &mut Sightings, level: String, place: impl FnOnce() -> String) {
    sightings.entry(level_key(&level).to_bits()).or_insert_with(|| Sighting { level, place: place() });
}

//! Categorical columns. A reader stores each cell as the key of its level, and the keys then become indicators.

use std::collections::HashMap;

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::limits::zeroed;
use crate::error::Result;

/// A categorical column, which becomes an indicator for each of its levels.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Factor {
    /// Its place among the file's predictors, from 0.
    pub predictor: usize,
    pub name: String,
    pub levels: Vec<String>,
}

/// A level, with the file and line where it first appears.
pub(super) struct Sighting {
    pub level: String,
    pub place: String,
}

/// The levels in some rows of a column, by the bits of their keys.
pub(super) type Sightings = HashMap<u64, Sighting>;

/// A whole number that stands for a level or a text label, the same on every agent: 52 bits of its FNV-1a hash.
pub(super) fn level_key(label: &str) -> f64 {
    let mix = |hash: u64, &byte: &u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    let hash = label.as_bytes().iter().fold(0xcbf2_9ce4_8422_2325, mix);
    (hash % (1 << 52)) as f64
}

pub(super) fn record_sighting(sightings: &mut Sightings, level: String, place: impl FnOnce() -> String) {
    sightings.entry(level_key(&level).to_bits()).or_insert_with(|| Sighting { level, place: place() });
}

/// Orders levels in a way that does not depend on the rows: numbers by value, and then text.
pub(super) fn sort_levels(levels: &mut Vec<String>) {
    let value =
        |level: &String| level.parse().ok().filter(|value: &f64| value.is_finite()).unwrap_or(f64::INFINITY);
    levels.sort_unstable_by(|a, b| value(a).total_cmp(&value(b)).then_with(|| a.cmp(b)));
    levels.dedup();
}

/// A column of X: a predictor of the file as it is, or the indicator of one of its levels.
#[derive(Clone, Copy)]
pub(super) struct Feature<'a> {
    pub predictor: usize,
    pub level: Option<&'a str>,
}

/// The columns of X for so many predictors. The factors are ascending, and their indicators take their places.
pub(super) fn features(factors: &[Factor], predictors: usize) -> Vec<Feature<'_>> {
    let (mut features, mut factors) = (Vec::new(), factors.iter().peekable());
    for predictor in 0..predictors {
        match factors.next_if(|factor| factor.predictor == predictor) {
            Some(factor) => {
                features.extend(factor.levels.iter().map(|level| Feature { predictor, level: Some(level) }))
            }
            None => features.push(Feature { predictor, level: None }),
        }
    }
    features
}

/// These rows and features of a block that has a column for each predictor. A gap stays NaN.
pub(super) fn encode(x: &Array2<f64>, rows: &[usize], features: &[Feature]) -> Result<Array2<f64>> {
    let shape = (rows.len(), features.len());
    let mut coded =
        Array2::from_shape_vec(shape, zeroed(shape.0, shape.1)?).expect("allocated for this shape");
    let keys: Vec<_> =
        features.iter().map(|feature| (feature.predictor, feature.level.map(level_key))).collect();
    for (&row, mut coded) in rows.iter().zip(coded.rows_mut()) {
        for (coded, &(predictor, key)) in coded.iter_mut().zip(&keys) {
            let value = x[[row, predictor]];
            *coded = key.filter(|_| !value.is_nan()).map_or(value, |key| f64::from(value == key));
        }
    }
    Ok(coded)
}

//! A response of labels. A reader stores a number as it is and text as its key, and those then become classes.

use std::collections::HashMap;

use super::factors::sort_levels;
use crate::error::{Result, input_error, require};
use crate::io::formats::{level_key, some_names};
use crate::io::text::{excerpt, number_text};
use crate::network::Network;
use crate::problem::Loss;

const MOST_CLASSES: usize = 1000;

/// A key of text is below this only once in a million.
const LEAST_KEY: f64 = 4e9;

/// A label, and the file and line where it first appears.
pub(super) type Sighting = (String, String);

/// What a reader stores for a label.
pub(super) fn stored_as(label: &str) -> f64 {
    match label.to_ascii_lowercase().as_str() {
        "true" => 1.0,
        "false" => 0.0,
        _ => label.parse().ok().filter(|value: &f64| value.is_finite()).unwrap_or_else(|| level_key(label)),
    }
}

/// Replaces each label by the number of its class, or by NaN if it has none.
pub(super) fn number_labels(y: &mut [f64], classes: &[String]) {
    let numbers: HashMap<u64, usize> =
        classes.iter().zip(0..).map(|(label, k)| ((stored_as(label) + 0.0).to_bits(), k)).collect();
    y.iter_mut().for_each(|y| *y = numbers.get(&(*y + 0.0).to_bits()).map_or(f64::NAN, |&k| k as f64));
}

/// Turns this agent's responses into classes, and returns their labels; shares have none. `sightings` gives those of
/// the `source`, and is called on all agents or on none. Collective.
pub(super) fn classify(
    network: &mut Network,
    y: &mut [f64],
    (loss, positive): (Loss, Option<&str>),
    source: &str,
    sightings: impl FnOnce(&mut Network) -> Result<Vec<Sighting>>,
) -> Result<Vec<String>> {
    let mut signs =
        [y.iter().any(|y| y.fract() != 0.0), y.iter().any(|y| !(0.0..=1.0).contains(y))].map(f64::from);
    network.max(&mut signs);
    if loss == Loss::Logistic && signs == [1.0, 0.0] {
        require!(positive.is_none(), "--positive names a label, but {source} has shares from 0 to 1");
        return Ok(Vec::new());
    }
    let mut counts = HashMap::new();
    for (row, y) in y.iter().enumerate() {
        if counts.len() > MOST_CLASSES {
            break;
        }
        counts.entry((y + 0.0).to_bits()).or_insert((0_usize, row)).0 += 1;
    }
    // Each label's count, and the agent and the row where it first appears.
    let mut all: HashMap<u64, (usize, (usize, usize))> = HashMap::new();
    for (agent, counts) in network.gather_all(&counts).into_iter().enumerate() {
        counts
            .into_iter()
            .for_each(|(key, (count, row))| all.entry(key).or_insert((0, (agent, row))).0 += count);
    }
    let mut values: Vec<u64> = all.keys().copied().collect();
    values.sort_unstable_by_key(|key| (std::cmp::Reverse(all[key].0), all[key].1));
    require!(
        values.len() <= MOST_CLASSES,
        "{source} has over {MOST_CLASSES} different values, so it is no response for the {} loss",
        loss.name()
    );

    let has_too_many = loss == Loss::Logistic && values.len() > 2;
    let has_text = values.iter().any(|&key| f64::from_bits(key) >= LEAST_KEY);
    let seen = if has_text || has_too_many { sightings(network)? } else { Vec::new() };
    let sighting = |key: u64| {
        let found = seen.iter().find(|(label, _)| (stored_as(label) + 0.0).to_bits() == key);
        found.cloned().unwrap_or_else(|| (number_text(f64::from_bits(key)), source.into()))
    };
    let mut classes: Vec<String> = values.iter().map(|&key| sighting(key).0).collect();
    if has_too_many {
        let (label, place) = sighting(values[2]);
        return Err(input_error!(
            "{place}: {} is a third label, beside {}; the logistic loss takes two labels, or shares from 0 to 1. \
             Correct it, or use --loss multinomial",
            excerpt(label.as_bytes()),
            some_names(&classes[..2])
        ));
    }
    require!(
        classes.len() > 1,
        "{source} has only one class, {}, so no optimum exists",
        some_names(&classes)
    );
    sort_levels(&mut classes);
    if let Some(positive) = positive {
        let found = classes.iter().position(|label| stored_as(label) == stored_as(positive.trim()));
        let place = found
            .ok_or_else(|| input_error!("--positive {positive}: the labels are {}", some_names(&classes)))?;
        classes.swap(place, 1);
    }
    number_labels(y, &classes);
    Ok(classes)
}

//! What a checkpoint was made from, so that no other job takes it up.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use xxhash_rust::xxh3::xxh3_64;

use crate::methods::Solver;
use crate::network::Network;

/// A longer value is kept as its hash.
const LONGEST_TEXT: usize = 60;
const HASH_MARK: char = '#';

const NOT_GIVEN: &str = "not given";
const AGENTS: &str = "number of agents";

/// The data and the folds, whichever agents hold them, and the shapes of the agents' blocks.
pub(crate) const WHOLE_DATA: &str = "whole data";
pub(crate) const WHOLE_FOLDS: &str = "rows' folds";
pub(crate) const BLOCKS: &str = "blocks";

/// What makes a division of the data, and what follows from one.
const DIVISION: [&str; 3] = [AGENTS, "partition", BLOCKS];
const OF_DIVISION: [&str; 2] = ["graph", "mixing weights"];

/// How a job stands to the one whose checkpoint it takes up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kinship {
    Same,
    /// Its agents divide the same problem otherwise.
    Redivided,
}

/// The data and each setting by name, as JSON or as a hash.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Identity {
    values: BTreeMap<String, String>,
    /// What a checkpoint from before a setting existed was made with.
    #[serde(skip)]
    defaults: BTreeMap<String, String>,
    /// What only a checkpoint that [`is_by_blocks`](Self::is_by_blocks) has.
    #[serde(skip)]
    by_blocks: BTreeMap<String, String>,
}

fn text_of(value: &impl Serialize) -> String {
    let text = serde_json::to_string(value).expect("the settings suit JSON");
    if text.len() <= LONGEST_TEXT { text } else { hashed(text.as_bytes()) }
}

fn fields_of(settings: &impl Serialize) -> impl Iterator<Item = (String, String)> {
    let Ok(Value::Object(fields)) = serde_json::to_value(settings) else {
        unreachable!("settings are a struct")
    };
    fields.into_iter().map(|(name, value)| (name.replace('_', " "), text_of(&value)))
}

impl Identity {
    /// The time limit is left out, so that a job which ran out of time can be given more.
    pub fn new(network: &Network, solver: &Solver) -> Self {
        let solver = Solver { max_seconds: None, ..solver.clone() };
        Self::default().with(AGENTS, &network.agents()).with_fields(&solver)
    }

    /// Adds what is the same on all agents.
    pub fn with(mut self, name: &str, value: &impl Serialize) -> Self {
        self.values.insert(name.into(), text_of(value));
        self
    }

    /// Adds each field on its own, so that a later version may have more.
    pub fn with_fields<Settings: Serialize + Default>(mut self, settings: &Settings) -> Self {
        self.values.extend(fields_of(settings));
        self.defaults.extend(fields_of(&Settings::default()));
        self
    }

    /// Adds what differs between the agents. Collective.
    pub fn with_own(mut self, network: &mut Network, name: &str, words: impl Iterator<Item = u64>) -> Self {
        self.values.insert(name.into(), hashed_by_agent(network, words));
        self
    }

    /// The same, only for comparing with a checkpoint that [`is_by_blocks`](Self::is_by_blocks). Collective.
    pub fn with_block(mut self, network: &mut Network, name: &str, words: impl Iterator<Item = u64>) -> Self {
        self.by_blocks.insert(name.into(), hashed_by_agent(network, words));
        self
    }

    /// Adds the sum of the agents' fingerprints, which does not depend on who holds what. Collective.
    pub fn with_sum(mut self, network: &mut Network, name: &str, own: u64) -> Self {
        let sum = network.gather_all(&own).into_iter().fold(0, u64::wrapping_add);
        self.values.insert(name.into(), hashed(&sum.to_le_bytes()));
        self
    }

    /// Whether it knows the data only block by block, as older checkpoints do.
    pub fn is_by_blocks(&self) -> bool {
        !self.values.contains_key(WHOLE_DATA)
    }

    pub(super) fn agents(&self) -> usize {
        self.value(AGENTS).unwrap_or(0)
    }

    /// A setting that is short enough to be kept as it is.
    pub fn value<T: serde::de::DeserializeOwned>(&self, name: &str) -> Option<T> {
        serde_json::from_str(self.values.get(name)?).ok()
    }

    /// Whether this job can take up a checkpoint of that one, or else how they differ.
    pub(super) fn kinship(&self, saved: &Self) -> Result<Kinship, String> {
        let differs = |name: &str| {
            let then = saved.values.get(name).or(self.defaults.get(name)).map_or(NOT_GIVEN, String::as_str);
            let block = self.by_blocks.get(name).filter(|_| saved.is_by_blocks());
            let now = self.values.get(name).or(block).map_or(NOT_GIVEN, String::as_str);
            let opaque = then.starts_with(HASH_MARK) || now.starts_with(HASH_MARK);
            (then != now).then(|| match name {
                "data" | WHOLE_DATA => "was made from other data".into(),
                AGENTS => format!(
                    "is of an older kind, which must be resumed once on its own {name} before any other: that was \
                     {then}, and is now {now}"
                ),
                _ if opaque => format!("was made with other settings, which differ in the {name}"),
                _ => format!("was made with other settings: the {name} was {then}, and is now {now}"),
            })
        };
        let is_redivided = !saved.is_by_blocks() && DIVISION.into_iter().any(|name| differs(name).is_some());
        let ignored: Vec<&str> = match (saved.is_by_blocks(), is_redivided) {
            (true, _) => vec![WHOLE_DATA, WHOLE_FOLDS, BLOCKS],
            (false, true) => [&DIVISION[..], &OF_DIVISION].concat(),
            (false, false) => Vec::new(),
        };
        // Another division changes every block of the data, so it is named first.
        let names = saved.values.keys().chain(self.values.keys()).map(String::as_str);
        let names = [AGENTS, "partition", WHOLE_DATA, "data"].into_iter().chain(names);
        match names.filter(|name| !ignored.contains(name)).find_map(differs) {
            Some(difference) => Err(difference),
            None => Ok(if is_redivided { Kinship::Redivided } else { Kinship::Same }),
        }
    }
}

/// Collective.
fn hashed_by_agent(network: &mut Network, words: impl Iterator<Item = u64>) -> String {
    let own = xxh3_64(&words.flat_map(u64::to_le_bytes).collect::<Vec<_>>());
    hashed(&network.gather_all(&own.to_le_bytes()).concat())
}

fn hashed(bytes: &[u8]) -> String {
    format!("{HASH_MARK}{:016x}", xxh3_64(bytes))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_setting_that_the_checkpoint_lacks_must_be_at_its_default() {
        let of = |seed| Identity::new(&Network::solo(), &Solver { seed, ..Solver::default() });
        let mut older = of(0);
        older.values.remove("seed");
        assert_eq!(of(0).kinship(&older), Ok(Kinship::Same));
        assert!(of(7).kinship(&older).unwrap_err().contains("the seed was 0, and is now 7"));
        assert!(of(0).with("offset", &1).kinship(&older).unwrap_err().contains("offset was not given"));
    }
}

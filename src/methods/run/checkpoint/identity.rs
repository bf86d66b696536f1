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

/// The data and each setting by name, as JSON or as a hash.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Identity {
    values: BTreeMap<String, String>,
    /// What a checkpoint from before a setting existed was made with.
    #[serde(skip)]
    defaults: BTreeMap<String, String>,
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
        let own = xxh3_64(&words.flat_map(u64::to_le_bytes).collect::<Vec<_>>());
        self.values.insert(name.into(), hashed(&network.gather_all(&own.to_le_bytes()).concat()));
        self
    }

    /// A setting that is short enough to be kept as it is.
    pub(super) fn value<T: serde::de::DeserializeOwned>(&self, name: &str) -> Option<T> {
        serde_json::from_str(self.values.get(name)?).ok()
    }

    /// How the identity of a checkpoint differs from this one. Another number of agents changes every block of
    /// the data, so it is named first.
    pub(super) fn difference(&self, saved: &Self) -> Option<String> {
        let differs = |name: &str| {
            let then = saved.values.get(name).or(self.defaults.get(name)).map_or(NOT_GIVEN, String::as_str);
            let now = self.values.get(name).map_or(NOT_GIVEN, String::as_str);
            let opaque = then.starts_with(HASH_MARK) || now.starts_with(HASH_MARK);
            (then != now).then(|| match name {
                "data" => "was made from other data".into(),
                _ if opaque => format!("was made with other settings, which differ in the {name}"),
                _ => format!("was made with other settings: the {name} was {then}, and is now {now}"),
            })
        };
        let names = saved.values.keys().chain(self.values.keys()).map(String::as_str);
        [AGENTS, "partition", "data"].into_iter().chain(names).find_map(differs)
    }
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
        assert_eq!(of(0).difference(&older), None);
        assert!(of(7).difference(&older).unwrap().contains("the seed was 0, and is now 7"));
        assert!(of(0).with("offset", &1).difference(&older).unwrap().contains("offset was not given"));
    }
}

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

const AGENTS: &str = "number of agents";

/// The data and each setting by name, as JSON or as a hash.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Identity(BTreeMap<String, String>);

impl Identity {
    /// The time limit is left out, so that a job which ran out of time can be given more.
    pub fn new(network: &Network, solver: &Solver) -> Self {
        let solver = Solver { max_seconds: None, ..solver.clone() };
        Self(BTreeMap::new()).with(AGENTS, &network.agents()).with_fields(&solver)
    }

    /// Adds what is the same on all agents.
    pub fn with(mut self, name: &str, value: &impl Serialize) -> Self {
        let text = serde_json::to_string(value).expect("the settings suit JSON");
        let short = if text.len() <= LONGEST_TEXT { text } else { hashed(text.as_bytes()) };
        self.0.insert(name.into(), short);
        self
    }

    /// Adds each field on its own, so that a later version may have more.
    pub fn with_fields(self, settings: &impl Serialize) -> Self {
        let Ok(Value::Object(fields)) = serde_json::to_value(settings) else { return self };
        fields.iter().fold(self, |identity, (name, value)| identity.with(&name.replace('_', " "), value))
    }

    /// Adds what differs between the agents. Collective.
    pub fn with_own(mut self, network: &mut Network, name: &str, words: impl Iterator<Item = u64>) -> Self {
        let own = xxh3_64(&words.flat_map(u64::to_le_bytes).collect::<Vec<_>>());
        self.0.insert(name.into(), hashed(&network.gather_all(&own.to_le_bytes()).concat()));
        self
    }

    /// How the identity of a checkpoint differs from this one. Another number of agents changes every block of
    /// the data, so it is named first.
    pub(super) fn difference(&self, saved: &Self) -> Option<String> {
        let differs = |name: &str| {
            let (then, now) = (saved.0.get(name)?, self.0.get(name).map_or("not given", String::as_str));
            let opaque = then.starts_with(HASH_MARK) || now.starts_with(HASH_MARK);
            (then != now).then(|| match name {
                "data" => "was made from other data".into(),
                _ if opaque => format!("was made with other settings, which differ in the {name}"),
                _ => format!("was made with other settings: the {name} was {then}, and is now {now}"),
            })
        };
        [AGENTS, "partition", "data"].into_iter().chain(saved.0.keys().map(String::as_str)).find_map(differs)
    }
}

fn hashed(bytes: &[u8]) -> String {
    format!("{HASH_MARK}{:016x}", xxh3_64(bytes))
}

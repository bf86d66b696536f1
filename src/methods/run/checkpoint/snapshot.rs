//! Named values, as one agent saves them.

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, input_error};
use crate::network::{Averaging, Network};

/// Each value is in MessagePack with its fields' names, so a type may gain a field that has a default.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Snapshot {
    pub(super) parts: BTreeMap<String, Vec<u8>>,
    /// Where it was read from, for messages.
    #[serde(skip)]
    place: String,
}

impl Snapshot {
    pub(super) fn placed_at(self, place: &str) -> Self {
        Self { place: place.into(), ..self }
    }

    /// Only the values that mean the same to any agents: a start for the fit under way, and finished work.
    pub(super) fn without_agents_state(mut self) -> Self {
        self.parts.retain(|name, _| {
            ["start", "iterations", "search", "whole answers", "finished"].contains(&name.as_str())
        });
        self
    }

    pub fn put(&mut self, name: &str, value: &impl Serialize) {
        self.parts.insert(name.into(), rmp_serde::to_vec_named(value).expect("the type suits MessagePack"));
    }

    /// The value of this name, if there is one. A saved field that the type lacks is an error, since serde would
    /// otherwise drop a renamed one in silence.
    pub fn get<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        let Some(bytes) = self.parts.get(name) else { return Ok(None) };
        let mut unknown = None;
        let mut reader = rmp_serde::Deserializer::from_read_ref(bytes);
        let value = serde_ignored::deserialize(&mut reader, |field| unknown = Some(field.to_string()))
            .map_err(|error| self.unreadable(name, &error.to_string()))?;
        match unknown {
            Some(field) => Err(self.unreadable(name, &format!("the field {field} is unknown"))),
            None => Ok(Some(value)),
        }
    }

    pub fn require<T: DeserializeOwned>(&self, name: &str) -> Result<T> {
        self.get(name)?.ok_or_else(|| self.unreadable(name, "it is missing"))
    }

    fn unreadable(&self, name: &str, cause: &str) -> Error {
        input_error!(
            "{} is damaged, or from a newer riata: its {name} cannot be read, as {cause}; remove its folder to start afresh",
            self.place
        )
    }

    /// Gives all agents the same error if `read` fails on any. Like the rest of resuming, it is no gossip. Collective.
    pub fn read_on_all<T>(&self, network: &mut Network, read: impl FnOnce(&Self) -> Result<T>) -> Result<T> {
        let averaging = network.averaging();
        network.set_averaging(Averaging::Allreduce);
        let agreed = network.agree(read(self));
        network.set_averaging(averaging);
        agreed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    struct Before {
        best: Option<f64>,
    }

    #[derive(Debug, PartialEq, Deserialize)]
    struct Renamed {
        lowest: Option<f64>,
    }

    #[test]
    fn a_renamed_or_retyped_value_is_an_error_and_not_an_absence() {
        let mut snapshot = Snapshot::default();
        snapshot.put("state", &Before { best: Some(1.0) });
        assert_eq!(snapshot.get("state"), Ok(Some(Before { best: Some(1.0) })));
        assert_eq!(snapshot.get::<Before>("other"), Ok(None));
        assert!(snapshot.require::<Before>("other").is_err() && snapshot.get::<u64>("state").is_err());
        assert!(snapshot.get::<Renamed>("state").unwrap_err().to_string().contains("field best"));
    }
}

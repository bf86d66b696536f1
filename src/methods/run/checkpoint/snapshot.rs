//! Named values, as one agent saves them.

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// Each value is in MessagePack with its fields' names, so a type may gain a field that has a default.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Snapshot {
    parts: BTreeMap<String, Vec<u8>>,
}

impl Snapshot {
    pub fn put(&mut self, name: &str, value: &impl Serialize) {
        self.parts.insert(name.into(), rmp_serde::to_vec_named(value).expect("the type suits MessagePack"));
    }

    pub fn get<T: DeserializeOwned>(&self, name: &str) -> Option<T> {
        rmp_serde::from_slice(self.parts.get(name)?).ok()
    }

    /// Overwrites `value` by the one of this name, if there is one.
    pub fn restore<T: DeserializeOwned>(&self, name: &str, value: &mut T) {
        if let Some(saved) = self.get(name) {
            *value = saved;
        }
    }
}

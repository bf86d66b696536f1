//! The user's overrides of a method's own settings.

use std::collections::BTreeMap;

use crate::error::{Result, require};
use crate::methods::Method;

#[derive(Clone, Debug, Default)]
pub(crate) struct Tuning {
    pub c: Option<f64>,
}

impl Tuning {
    pub fn parse(method: Method, settings: &BTreeMap<String, String>) -> Result<Self> {
        let mut tuning = Self::default();
        for (name, value) in settings {
            require!(method == Method::Dlasso && name == "c", "{method} has no setting named '{name}'");
            tuning.c = value.parse().ok().filter(|c: &f64| c.is_finite() && *c > 0.0);
            require!(tuning.c.is_some(), "the setting c must be a number above 0, not '{value}'");
        }
        Ok(tuning)
    }
}

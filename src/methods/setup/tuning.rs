//! A method's own settings, and the user's overrides of them.

use std::collections::BTreeMap;

/// The values that a setting takes.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Values {
    /// A number above zero.
    Positive,
    /// A number strictly between these.
    Between(f64, f64),
    /// A number from the first of these to the second.
    Within(f64, f64),
    /// A whole number from 1.
    Count,
    /// `on` or `off`.
    Switch,
    OneOf(&'static [&'static str]),
}

/// One name that `--set` takes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Setting {
    pub name: &'static str,
    pub values: Values,
    pub meaning: &'static str,
    pub default: &'static str,
}

impl Values {
    pub fn admit(self, text: &str) -> bool {
        let within =
            |low: f64, high: f64| text.parse().is_ok_and(|number: f64| low < number && number < high);
        match self {
            Self::Positive => within(0.0, f64::INFINITY),
            Self::Between(low, high) => within(low, high),
            Self::Within(low, high) => text.parse().is_ok_and(|number: f64| (low..=high).contains(&number)),
            Self::Count => text.parse().is_ok_and(|count: u32| count > 0),
            Self::Switch => ["on", "off"].contains(&text),
            Self::OneOf(words) => words.contains(&text),
        }
    }
}

impl std::fmt::Display for Values {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Positive => write!(formatter, "a number above 0"),
            Self::Between(low, high) => write!(formatter, "a number above {low} and below {high}"),
            Self::Within(low, high) => write!(formatter, "a number from {low} to {high}"),
            Self::Count => write!(formatter, "a whole number from 1"),
            Self::Switch => write!(formatter, "on or off"),
            Self::OneOf(words) => write!(formatter, "one of {}", words.join(", ")),
        }
    }
}

/// The overrides, each checked against the method's settings.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tuning(pub BTreeMap<String, String>);

impl Tuning {
    pub fn word(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    pub fn number(&self, name: &str) -> Option<f64> {
        self.word(name)?.parse().ok()
    }

    /// Whether the method may go beyond its paper's iteration.
    pub fn accelerates(&self) -> bool {
        self.switch("accelerate") != Some(false)
    }

    pub fn switch(&self, name: &str) -> Option<bool> {
        self.word(name).map(|word| word == "on")
    }
}

//! Parsers of a flag's value.

/// A whole number, with a message that also suits a negative or fractional value.
pub fn whole(text: &str) -> Result<usize, String> {
    let text = text.trim();
    let in_exponent_form =
        || text.parse::<f64>().ok().filter(|value| (0.0..=1e18).contains(value) && value.fract() == 0.0);
    let value = text.parse().ok().or_else(|| in_exponent_form().map(|value| value as usize));
    value.ok_or_else(|| "expected a whole number, not negative".into())
}

pub fn positive(text: &str) -> Result<usize, String> {
    whole(text).ok().filter(|&value| value > 0).ok_or_else(|| "expected a whole number, 1 or more".into())
}

pub fn number(text: &str) -> Result<f64, String> {
    text.trim().parse().map_err(|_| "expected a number".into())
}

/// Parses a library enum by the name that it has in a result.
pub fn one_of<T>(names: &'static [&'static str]) -> impl clap::builder::TypedValueParser<Value = T>
where
    T: serde::de::DeserializeOwned + Clone + Send + Sync + 'static,
{
    use clap::builder::{PossibleValuesParser, TypedValueParser};
    PossibleValuesParser::new(names.iter().copied()).try_map(|name| serde_json::from_value(name.into()))
}

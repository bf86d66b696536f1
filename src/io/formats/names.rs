//! The names of a model's features. Default names are made when they are asked for.

use std::borrow::Cow;
use std::fmt;

use serde::de::{SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::columns::Columns;
use super::header::default_name;

/// Either kind is stored as the list of every name.
#[derive(Clone, Debug)]
pub(crate) enum Names {
    /// The default names of these columns of a file.
    Numbered(Columns),
    Listed(Vec<String>),
}

impl Names {
    /// `x1`, `x2`, … for so many features.
    pub fn numbered(count: usize) -> Self {
        Self::Numbered((0..count).into())
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Numbered(columns) => columns.len(),
            Self::Listed(names) => names.len(),
        }
    }

    pub fn of(&self, feature: usize) -> Cow<'_, str> {
        match self {
            Self::Numbered(columns) => default_name(columns.at(feature)).into(),
            Self::Listed(names) => names[feature].as_str().into(),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = Cow<'_, str>> {
        (0..self.len()).map(|feature| self.of(feature))
    }

    /// Every name, unless all are default ones.
    pub fn listed(&self) -> &[String] {
        match self {
            Self::Numbered(_) => &[],
            Self::Listed(names) => names,
        }
    }

    fn push(&mut self, name: String) {
        match self {
            Self::Listed(names) => names.push(name),
            Self::Numbered(columns) => match column_named(&name) {
                Some(column) => columns.push(column),
                None => *self = Self::Listed(columns.iter().map(default_name).chain([name]).collect()),
            },
        }
    }
}

/// The column that has exactly this default name.
fn column_named(name: &str) -> Option<usize> {
    let column = name.strip_prefix('x')?.parse::<usize>().ok()?.checked_sub(1)?;
    (default_name(column) == name).then_some(column)
}

impl Serialize for Names {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.iter())
    }
}

impl<'de> Deserialize<'de> for Names {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(NamesVisitor)
    }
}

struct NamesVisitor;

impl<'de> Visitor<'de> for NamesVisitor {
    type Value = Names;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a list of names")
    }

    fn visit_seq<List: SeqAccess<'de>>(self, mut list: List) -> Result<Names, List::Error> {
        let mut names = Names::numbered(0);
        while let Some(name) = list.next_element()? {
            names.push(name);
        }
        Ok(names)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_list_reads_back_as_it_was_written() {
        for (text, held) in [
            (r#"["x1","x2","x4","x3"]"#, 0),
            (r#"["x1","x2","age","x4"]"#, 4),
            (r#"["x1","x02"]"#, 2),
            (r#"["x+1"]"#, 1),
            (r#"["x0"]"#, 1),
            ("[]", 0),
        ] {
            let names: Names = serde_json::from_str(text).unwrap();
            assert_eq!(names.listed().len(), held, "{text}");
            assert_eq!(serde_json::to_string(&names).unwrap(), text);
        }
    }
}

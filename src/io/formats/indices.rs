//! The base and the number of the indices, in a sparse file that stores neither.

use serde::{Deserialize, Serialize};

use super::limits::Room;
use crate::error::{Result, input_error, require};

/// What is known about a file's indices beforehand. The format itself stores neither their base nor their number.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct IndexOptions {
    pub base: Option<usize>,
    pub features: Option<usize>,
    /// The base of the file that a model was fitted to.
    pub trained_base: Option<usize>,
    /// A file whose indices end sooner is filled up with empty columns.
    pub least_features: usize,
}

/// The extremes of the indices, each with the file and line where it first appears.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Extent {
    pub zero: Option<String>,
    pub largest: Option<(usize, String)>,
}

impl Extent {
    /// The extent of two parts, of which this is the earlier.
    pub fn join(self, later: Self) -> Self {
        let index = |extent: &Self| extent.largest.as_ref().map(|(index, _)| *index);
        let largest = if index(&later) > index(&self) { later.largest } else { self.largest };
        Self { zero: self.zero.or(later.zero), largest }
    }

    /// The base, the number of features, and a note unless the user gave both.
    pub fn settle(
        &self,
        options: &IndexOptions,
        rows: usize,
        room: Room,
    ) -> Result<(usize, usize, Option<String>)> {
        let (base, reason) = match (options.base, options.trained_base, &self.zero) {
            (Some(1), _, Some(place)) => {
                return Err(input_error!("{place}: there is an index 0, but --index-base is 1"));
            }
            (None, Some(1), Some(place)) => {
                return Err(input_error!(
                    "{place}: there is an index 0, but the training file was read as counting from 1; if only this \
                     file counts from 0, use --index-base 0, and if both do, fit again with it"
                ));
            }
            (Some(base), ..) => (base, String::new()),
            (None, Some(base), _) => (base, " (as in the training file)".into()),
            (None, None, Some(place)) => (0, format!(" (there is a 0 in {place})")),
            (None, None, None) => (1, " (none is 0)".into()),
        };
        let mut features = options.features.unwrap_or(options.least_features);
        if let Some((index, place)) = &self.largest {
            require!(
                options.features.is_none() || index - base < features,
                "{place}: the index {index}, counted from {base}, is beyond --n-features {features}"
            );
            features = features.max(index + 1 - base);
        }
        room.check_sparse(rows, features, 0.0).map_err(|cause| match (&self.largest, options.features) {
            (Some((index, place)), None) => input_error!("{place}: with the index {index}, {cause}"),
            _ => input_error!("--n-features {features}: {cause}"),
        })?;
        let note = (options.base.is_none() || options.features.is_none()).then(|| {
            format!(
                "LIBSVM indices are counted from {base}{reason}, for {features} features; \
                 --index-base and --n-features overrule this"
            )
        });
        Ok((base, features, note))
    }
}

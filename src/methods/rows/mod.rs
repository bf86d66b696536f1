//! Methods for a row partition in which agents share only their estimates.

mod dlasso;
mod tuning;

pub(super) use dlasso::Dlasso;
pub(crate) use tuning::Tuning;

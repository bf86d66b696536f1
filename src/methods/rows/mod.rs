//! Methods for a row partition in which agents share only their estimates.

mod dlasso;

pub(super) use dlasso::{Dlasso, SETTINGS as DLASSO_SETTINGS};

//! The range of the numbers that a problem may hold.

/// The largest size of a number in a problem. Sums of weighted squares of larger ones could overflow.
pub(super) const LARGEST: f64 = 1e75;

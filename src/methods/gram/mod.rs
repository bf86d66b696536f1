//! `gram`: whole paths on XᵀX.

mod folds;
mod moments;
mod path;

pub(super) use path::Gram;

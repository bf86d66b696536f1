//! `gram`: whole paths on XᵀX.

mod moments;
mod path;

pub(super) use path::Gram;

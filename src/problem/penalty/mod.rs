//! The penalties, in the forms that the methods work with.

mod fused;
mod regularizer;

pub(crate) use fused::{Chain, Fused};
pub(crate) use regularizer::{Block, ColumnTerms, Regularizer, is_ridge};

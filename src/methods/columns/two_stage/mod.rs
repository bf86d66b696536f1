//! `two-stage` (Shen et al. 2021), and its baselines `dc-admm` and `pdc-admm`, which are first stages alone.
//!
//! Each scheme is a splitting, which brings the agents' copies of the multipliers to agree, crossed with a way
//! to step on the one agent term. Both act on the standard form, so every scheme takes every problem.

mod acceleration;
mod entries;
mod first;
mod iteration;
mod path;
mod plan;
mod second;
mod splitting;
mod stage;
mod term;

pub(in crate::methods) use entries::{DC_ADMM, PDC_ADMM, TWO_STAGE};
pub(in crate::methods) use path::TwoStage;
pub(in crate::methods) use plan::Plan;

//! PDMM for group-sparse quadratic problems (Hu, Jin, Zhang and Chen, "Distributed optimization of quadratic
//! costs with a group-sparsity regularization via PDMM").
//!
//! Each group is a node, which keeps a copy of its neighbours' variables and a share of R on them. Complex
//! problems arrive here as real ones of twice the size.

mod acceleration;
mod definite;
mod iteration;
mod links;
mod node;
mod path;
mod placement;
mod schedule;
mod search;
mod settings;
mod shares;
mod splitting;
mod weights;

pub(crate) use path::Pdmm;
pub(crate) use placement::Placement;
pub(super) use settings::PDMM;
pub(crate) use settings::Settings as PdmmSettings;
use splitting::Splitting;

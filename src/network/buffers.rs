//! The scratch space that an agent keeps between rounds.

#[derive(Default)]
pub(super) struct GossipBuffers {
    pub received: Vec<f64>,
    pub step: Vec<f64>,
    pub message: Vec<f64>,
}

#[derive(Default)]
pub(super) struct SparseBuffers {
    pub packed: Vec<f64>,
    pub counts: Vec<f64>,
    pub lengths: Vec<usize>,
}

//! Quadratic problems on sensor networks, as in section 4 of Hu, Jin, Zhang and Chen.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sprs::{CsMat, TriMat};

use crate::error::{Result, require};
use crate::network::{Graph, Topology};

/// The sources that every sensor hears, which make up half of its signal's power.
const SOURCES: usize = 4;
const MOST_TERMS: f64 = 2e8;

pub(crate) struct SensorDesign {
    pub nodes: usize,
    pub group_size: usize,
    /// The default is a geometric graph just dense enough to be connected.
    pub graph: Option<Topology>,
    pub complex: bool,
    /// Whether the nodes' shares of R may be indefinite. R itself never is.
    pub indefinite_shares: bool,
    pub seed: u64,
}

pub(crate) struct SensorProblem {
    pub graph: Graph,
    /// The lower triangle of R.
    pub lower: Vec<(usize, usize, Complex64)>,
    /// d = Rx for an x that grows slowly from its first entry to 1.
    pub linear: Vec<Complex64>,
}

impl SensorDesign {
    /// R is a sum of positive definite matrices, one on each node's neighbourhood.
    pub fn generate(&self) -> Result<SensorProblem> {
        let &Self { nodes, group_size, seed, .. } = self;
        let radius = (((nodes as f64).ln() + 3.0) / (PI * nodes as f64)).sqrt();
        let graph = self.graph.clone().unwrap_or(Topology::Geometric(radius)).over_nodes(nodes, seed)?;
        let terms: f64 =
            graph.degrees().map(|degree| ((degree + 1) as f64 * group_size as f64).powi(2)).sum();
        require!(
            terms <= MOST_TERMS,
            "R would be a sum of {terms:.1e} terms, and the limit is {MOST_TERMS:e}; lower --nodes or \
             --group-size, or choose a sparser --graph"
        );
        let size = nodes * group_size;
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        random.set_stream(1);
        let mut gains = || -> [Complex64; SOURCES] {
            std::array::from_fn(|_| match Complex64::cis(TAU * random.random::<f64>()) {
                gain if self.complex => gain,
                gain => (gain.re * 2f64.sqrt()).into(),
            })
        };
        let common: Vec<_> = (0..size).map(|_| gains()).collect();
        let mut sum = TriMat::new((size, size));
        for node in 0..nodes {
            let members = graph.closed_neighborhood(node);
            let variables = members.iter().flat_map(|member| member * group_size..(member + 1) * group_size);
            // With gains in common, every term is a block of one covariance, and equals that node's share.
            let heard: Vec<_> =
                variables.map(|i| (i, if self.indefinite_shares { gains() } else { common[i] })).collect();
            let noise = if self.indefinite_shares { 0.05 } else { 0.5 };
            for (at, (i, a)) in heard.iter().enumerate() {
                for (j, b) in &heard[..=at] {
                    let signal: Complex64 = a.iter().zip(b).map(|(a, b)| a * b.conj()).sum();
                    sum.add_triplet(
                        *i,
                        *j,
                        signal * (0.5 / SOURCES as f64) + if i == j { noise } else { 0.0 },
                    );
                }
            }
        }
        let sum: CsMat<Complex64> = sum.to_csr();
        let lower: Vec<_> = sum.iter().map(|(&value, (i, j))| (i, j, value)).collect();
        let x = |i: usize| (i + 1) as f64 / size as f64;
        let mut linear = vec![Complex64::ZERO; size];
        for &(i, j, value) in &lower {
            linear[i] += value * x(j);
            if i != j {
                linear[j] += value.conj() * x(i);
            }
        }
        Ok(SensorProblem { graph, lower, linear })
    }
}

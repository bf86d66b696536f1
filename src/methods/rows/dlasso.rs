//! D-Lasso (Mateos, Bazerque and Giannakis 2010, algorithm 3), which with groups is DGLasso.

use crate::local::{Curvature, Ridge};
use crate::methods::design::Design;
use crate::methods::driver::Iteration;
use crate::methods::tuning::{Setting, Values};
use crate::network::Network;
use crate::problem::Regularizer;

pub(in crate::methods) const SETTINGS: &[Setting] = &[Setting {
    name: "c",
    values: Values::Positive,
    meaning: "the penalty on disagreement",
    default: "from the columns' norms and the graph",
}];

pub(in crate::methods) struct Dlasso<'a> {
    penalty: &'a Regularizer,
    curvature: Curvature,
    correlations: Vec<f64>,
    ridge: Ridge,
    /// The penalty c on disagreement, for each column.
    c: Vec<f64>,
    beta: Vec<f64>,
    gamma: Vec<f64>,
    /// The prices p of disagreement with the neighbours, and v of disagreement with γ.
    price: Vec<f64>,
    local_price: Vec<f64>,
    received: Vec<f64>,
    scratch: Vec<f64>,
}

impl<'a> Dlasso<'a> {
    pub fn new(network: &Network, design: &Design<'a>) -> Self {
        let (penalty, agents, graph) = (&design.task.penalty, network.agents() as f64, network.graph());
        let share =
            if agents > 1.0 { 0.5 / (graph.algebraic_connectivity * graph.mean_degree).sqrt() } else { 1.0 };
        let mut c = vec![1.0; penalty.columns()];
        for block in penalty.blocks() {
            let squares: f64 = block.columns.iter().map(|&j| design.scaling.norms[j].powi(2)).sum();
            let rule =
                if squares > 0.0 { share * squares / (agents * block.columns.len() as f64) } else { 1.0 };
            block.columns.iter().for_each(|&j| c[j] = design.task.tuning.number("c").unwrap_or(rule));
        }
        let (curvature, correlations) = design.local_problem(network.cores());
        let zeros = || vec![0.0; c.len()];
        Self {
            penalty,
            ridge: Ridge::new(&curvature, c.clone()),
            curvature,
            correlations,
            beta: zeros(),
            gamma: zeros(),
            price: zeros(),
            local_price: zeros(),
            received: vec![0.0; c.len() * network.neighbors().len()],
            scratch: zeros(),
            c,
        }
    }
}

impl Iteration for Dlasso<'_> {
    fn step(&mut self, network: &mut Network, lambda: f64) {
        network.exchange(&self.beta, &mut self.received);
        let (degree, share) = (network.neighbors().len() as f64, lambda / network.agents() as f64);
        for (j, &c) in self.c.iter().enumerate() {
            let neighbors: f64 = self.received.iter().skip(j).step_by(self.c.len()).sum();
            self.price[j] += c * (degree * self.beta[j] - neighbors); // (19)
            self.local_price[j] += c * (self.beta[j] - self.gamma[j]); // (20)
            let pull =
                c * (self.gamma[j] + degree * self.beta[j] + neighbors) - self.price[j] - self.local_price[j];
            self.beta[j] = pull / (c * (2.0 * degree + 1.0));
        }
        self.penalty.prox(|j| share / (self.c[j] * (2.0 * degree + 1.0)), &mut self.beta, &mut self.scratch); // (21)
        for (j, gamma) in self.gamma.iter_mut().enumerate() {
            *gamma = self.correlations[j] + self.c[j] * self.beta[j] + self.local_price[j];
        }
        self.ridge.solve(&self.curvature, &mut self.gamma); // (22), whose printed u is v
    }

    fn estimate(&self) -> &[f64] {
        &self.beta
    }
}

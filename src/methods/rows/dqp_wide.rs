//! DQP-Lasso on an agent with far fewer rows than columns, whose round is solved in the space of the rows.
//!
//! With the links' diagonal D and all linear terms h, the fitted values u = Xβ minimise
//! ½‖u‖² + ½ Σ (Dⱼ + λrⱼ) βⱼ(u)², where β(u) thresholds h − Xᵀu. That is piecewise quadratic, so Newton's
//! method ends once a whole step keeps the signs.

use ndarray::{Array1, Array2, Axis};

use super::links::Links;
use super::multiplier::Round;
use crate::matrix::times;
use crate::matrix::{Cholesky, gram};
use crate::network::Network;
use crate::problem::Regularizer;

/// The Newton steps after which the next round takes the problem over.
const MOST_STEPS: usize = 50;

pub(super) struct WideDqp<'a> {
    /// It has no groups.
    pub penalty: &'a Regularizer,
    pub share: f64,
    pub x: Array2<f64>,
    /// Xᵀy.
    pub correlations: Vec<f64>,
}

impl Round for WideDqp<'_> {
    fn step(&mut self, network: &mut Network, lambda: f64, links: &mut Links, estimate: &mut [f64]) {
        let (x, penalty, lambda) = (&self.x, self.penalty, self.share * lambda);
        let mut linear = vec![0.0; estimate.len()];
        let weight = links.linear_term(links.weights.len(), &mut linear);
        linear.iter_mut().zip(&self.correlations).for_each(|(linear, correlation)| *linear += correlation);
        let curvature: Array1<f64> =
            links.penalty.iter().zip(&penalty.ridge).map(|(c, ridge)| weight * c + lambda * ridge).collect();
        let at = |fitted: Array1<f64>| {
            let mut beta = times(&x.t(), &fitted);
            for (j, beta) in beta.iter_mut().enumerate() {
                let stiffness = weight * links.penalty[j];
                *beta = penalty.shrunk(j, lambda / stiffness, (linear[j] - *beta) / stiffness);
            }
            let value = fitted.dot(&fitted)
                + beta.iter().zip(&curvature).map(|(beta, curvature)| curvature * beta * beta).sum::<f64>();
            (fitted, beta, value)
        };
        let (mut fitted, mut beta, mut value) = at(times(x, &ndarray::aview1(estimate)));
        for _ in 0..MOST_STEPS {
            let active: Vec<usize> = (0..beta.len()).filter(|&j| beta[j] != 0.0).collect();
            let roots = curvature.select(Axis(0), &active).sqrt();
            let scaled =
                Array2::from_shape_fn((active.len(), x.nrows()), |(k, i)| x[[i, active[k]]] / roots[k]);
            let Some(factor) = Cholesky::new((gram(scaled.view()) + Array2::<f64>::eye(x.nrows())).view())
            else {
                break;
            };
            let mut direction = (times(x, &beta) - &fitted).to_vec();
            factor.solve(&mut direction);
            let moved = |length: f64| at(&fitted + &(&ndarray::aview1(&direction) * length));
            let whole = moved(1.0);
            if whole.1.iter().zip(&beta).all(|(next, last)| next.partial_cmp(&0.0) == last.partial_cmp(&0.0))
            {
                beta = whole.1;
                break;
            }
            let shorter = (1..40).map(|halvings| moved(0.5_f64.powi(halvings)));
            let Some(lower) = [whole].into_iter().chain(shorter).find(|next| next.2 < value) else { break };
            (fitted, beta, value) = lower;
        }
        ndarray::aview_mut1(estimate).assign(&beta); // (8)
        links.exchange(network, estimate); // (7)
    }
}

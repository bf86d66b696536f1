//! An agent's own loss, where that is not least squares. Nothing here communicates.

use std::rc::Rc;

use ndarray::Array2;

use crate::matrix::Cholesky;
use crate::methods::losses::Slab;
use crate::methods::setup::LossProblem;
use crate::network::Network;
use crate::problem::Loss;

/// A proximal point is near enough once its gradient has shrunk to this share. Most rounds take one step to it.
const REDUCTION: f64 = 0.1;
const MOST_STEPS: usize = 30;
const MOST_HALVINGS: usize = 60;

/// The loss and its derivative at one point.
struct Iterate {
    point: Vec<f64>,
    eta: Array2<f64>,
    loss: f64,
    correlations: Vec<f64>,
}

pub(super) struct OwnLoss<'a> {
    problem: Rc<LossProblem<'a>>,
    slab: Slab,
    alone: Network,
    /// The proximal term's weights, and a factor of them plus some earlier Hessian.
    penalty: Vec<f64>,
    factor: Option<Cholesky>,
    last: Option<Iterate>,
}

impl<'a> OwnLoss<'a> {
    pub fn new(network: &Network, problem: Rc<LossProblem<'a>>) -> Self {
        let mut alone = network.detached();
        let slab =
            Slab::new(&mut alone, &problem, (0..problem.layout.columns).collect(), problem.layout.is_sparse);
        Self { problem, slab, alone, penalty: Vec::new(), factor: None, last: None }
    }

    fn at(&mut self, point: Vec<f64>) -> Iterate {
        let mut eta = self.slab.products(&[&point], self.alone.cores());
        self.problem.rows.add_offsets(&mut eta);
        let (residuals, sums) = self.problem.rows.evaluate(&mut self.alone, eta.view());
        Iterate {
            correlations: self.slab.correlations(&residuals, self.alone.cores()),
            loss: sums[0].value,
            eta,
            point,
        }
    }

    pub fn negative_gradient(&mut self, point: &[f64], out: &mut [f64]) {
        out.copy_from_slice(&self.at(point.to_vec()).correlations);
    }

    /// The Hessian's diagonal.
    pub fn diagonal(&mut self, point: &[f64]) -> Vec<f64> {
        let eta = self.at(point.to_vec()).eta;
        let curvature = self.problem.rows.curvature(&mut self.alone, eta.view());
        self.slab.diagonal(&self.problem, curvature.view(), self.alone.cores())
    }

    /// Sets `image` to Bv, for a B above the Hessian at every point. The loss must have one.
    pub fn apply_bound(&self, vector: &[f64], image: &mut [f64]) {
        let bound = match self.problem.design.task.model.loss {
            Loss::Logistic => 0.25,
            Loss::Multinomial => 0.5,
            _ => 1.0,
        };
        let fitted = self.slab.products(&[vector], self.alone.cores())
            * ndarray::aview1(&self.problem.rows.weights)
            * bound;
        image.copy_from_slice(&self.slab.correlations(&fitted, self.alone.cores()));
    }

    /// The next proximal points have these weights, and the search for them begins at `start`.
    pub fn set_penalty(&mut self, penalty: &[f64], start: &[f64]) {
        (self.penalty, self.factor) = (penalty.to_vec(), None);
        self.last = Some(self.at(start.to_vec()));
    }

    fn factor_at(&mut self, iterate: &Iterate) -> Option<Cholesky> {
        let curvature = self.problem.rows.curvature(&mut self.alone, iterate.eta.view());
        let mut matrix =
            self.slab.hessian(&mut self.alone, &self.problem, iterate.eta.view(), curvature.view());
        matrix.diag_mut().iter_mut().zip(&self.penalty).for_each(|(entry, penalty)| *entry += penalty);
        Cholesky::new(matrix.view())
    }

    /// Replaces the linear term b by the minimiser of the loss − bᵀγ + ½ Σ penaltyⱼ γⱼ², by Newton's steps from the
    /// last one. A Hessian is kept while its steps work (Mokhtari, Shi, Ling and Ribeiro 2016).
    pub fn minimise(&mut self, linear: &mut [f64]) {
        let (mut now, penalty) = (self.last.take().expect("the penalty has been set"), self.penalty.clone());
        let slope = |at: &Iterate| -> Vec<f64> {
            (0..linear.len()).map(|j| at.correlations[j] + linear[j] - penalty[j] * at.point[j]).collect()
        };
        let squares = |slope: &[f64]| slope.iter().zip(&penalty).map(|(g, c)| g * g / c).sum::<f64>();
        let (first, floor) = (squares(&slope(&now)), 1e-28 * (squares(linear) + squares(&now.correlations)));
        for _ in 0..MOST_STEPS {
            let (mut step, is_fresh) = (slope(&now), self.factor.is_none());
            let before = squares(&step);
            let Some(factor) = self.factor.take().or_else(|| self.factor_at(&now)) else { break };
            factor.solve(&mut step);
            let mut accepted = None;
            for length in
                (0..if is_fresh { MOST_HALVINGS } else { 1 }).map(|halvings| 0.5_f64.powi(halvings as i32))
            {
                let next = self.at(now.point.iter().zip(&step).map(|(x, step)| x + length * step).collect());
                let term = |j: usize| {
                    length * step[j] * (0.5 * penalty[j] * (next.point[j] + now.point[j]) - linear[j])
                };
                let change = next.loss - now.loss + (0..step.len()).map(term).sum::<f64>();
                // Close to the minimum the values are all round-off, but the gradients are not.
                if change < 0.0 || squares(&slope(&next)) <= (0.25 * before).max(floor) {
                    accepted = Some(next);
                    break;
                }
            }
            match accepted {
                Some(next) => now = next,
                None if is_fresh => break,
                None => continue,
            }
            let after = squares(&slope(&now));
            self.factor = (after <= (REDUCTION.powi(2) * before).max(floor)).then_some(factor);
            if after <= (REDUCTION.powi(2) * first).max(floor) {
                break;
            }
        }
        linear.copy_from_slice(&now.point);
        self.last = Some(now);
    }
}

//! The Newton direction on the shared rows by conjugate gradients, with no matrix in their space.
//!
//! With D for the rows' own curvature, (D + A B⁻¹Aᵀ) d = −g has the solution d = −D⁻¹(g + At), where t minimises
//!
//! ```text
//! f(t) = ½ tᵀBt + ½ (g + At)ᵀ D⁻¹ (g + At)
//! ```
//!
//! over the active variables of all agents. The iteration runs on t. Each agent preconditions its part with its B and the
//! diagonal of AᵀD⁻¹A, so long steps and stiff private rows do not slow it. The squared error of d in the Hessian's norm is
//! at most ∇fᵀB⁻¹∇f, and the least value of 2f is the squared length of the true direction in that norm.

use super::direction::Elimination;
use super::hessian::{BallCurvature, Hessian};
use crate::local::Deadline;
use crate::matrix::kernels::{add_multiples, dot};
use crate::network::Network;

/// The squared error that a direction may have, as a share of its squared length.
const ACCURACY: f64 = 1e-3;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Convergence {
    Reached,
    OutOfIterations,
    OutOfTime,
}

/// D⁻¹.
struct RowInverse<'a> {
    /// Of D's diagonal part.
    weights: Vec<f64>,
    /// The ball's first row, its normal, and what the inverse gains along that.
    normal: Option<(usize, &'a [f64], f64)>,
}

impl<'a> RowInverse<'a> {
    fn new(hessian: &'a Hessian<'_>) -> Self {
        let diagonal = &hessian.diagonal[..hessian.system.shared_rows()];
        let mut weights: Vec<f64> = diagonal.iter().map(|entry| 1.0 / entry).collect();
        let normal = hessian.ball.as_ref().map(|BallCurvature { first_row, scale, normal }| {
            // The ball's rows all have the same proximal term.
            let (along, across) = (weights[*first_row], 1.0 / (diagonal[*first_row] + scale));
            weights[*first_row..][..normal.len()].fill(across);
            (*first_row, &normal[..], along - across)
        });
        Self { weights, normal }
    }

    fn times(&self, vector: &[f64]) -> Vec<f64> {
        let mut product: Vec<f64> =
            vector.iter().zip(&self.weights).map(|(entry, weight)| entry * weight).collect();
        if let Some((first_row, normal, gain)) = self.normal {
            let rows = first_row..first_row + normal.len();
            add_multiples([(gain * dot(normal, &vector[rows.clone()]), normal)], &mut product[rows]);
        }
        product
    }
}

/// The direction on the shared rows, the same on all agents. `gradient` is g there, with the private rows eliminated.
/// Collective.
pub(super) fn shared_direction(
    network: &mut Network,
    elimination: &Elimination<'_>,
    mut gradient: Vec<f64>,
    deadline: Deadline<'_>,
) -> (Vec<f64>, Convergence) {
    let hessian = elimination.hessian;
    let (system, count, inverse) = (hessian.system, hessian.active_count, RowInverse::new(hessian));
    let local = hessian.local_matrix();
    let mut preconditioner = local.clone();
    let squares = system.shared.squares_with(&inverse.weights);
    hessian.active_variables().for_each(|(j, k)| preconditioner.add(k, k, squares(j)));
    preconditioner.factor();

    // `gradient` follows g + At, and `ascent` is D⁻¹ times it, or −d.
    let mut ascent = inverse.times(&gradient);
    let mut slope = hessian.active_products(&ascent);
    let (mut t, mut local_t, mut search) = (vec![0.0; count], vec![0.0; count], vec![0.0; count]);
    let (mut last_alignment, mut iterations) = (f64::INFINITY, 0);
    let convergence = loop {
        let (mut preconditioned, mut reduced) = (slope.clone(), slope.clone());
        preconditioner.forward(&mut preconditioned);
        preconditioner.backward(&mut preconditioned);
        elimination.factor.forward(&mut reduced);
        let mut sums = [
            dot(&slope, &preconditioned),
            dot(&reduced, &reduced),
            dot(&t, &local_t) + if system.leading { dot(&gradient, &ascent) } else { 0.0 },
            f64::from(deadline.has_passed()),
        ];
        network.sum(&mut sums);
        let [alignment, squared_error, squared_length, late] = sums;
        if squared_error <= ACCURACY * squared_length {
            break Convergence::Reached;
        } else if late > 0.0 {
            break Convergence::OutOfTime;
        } else if iterations == system.route.iterations || !alignment.is_normal() {
            break Convergence::OutOfIterations;
        }
        let kept = alignment / std::mem::replace(&mut last_alignment, alignment);
        search.iter_mut().zip(preconditioned).for_each(|(search, new)| *search = kept * *search - new);

        let local_search = local.times(&search);
        let mut image = hessian.active_image(&search);
        image.push(dot(&search, &local_search));
        network.sum(&mut image);
        let local_curvature = image.pop().unwrap_or_default();
        let weighted = inverse.times(&image);
        let length = alignment / (local_curvature + dot(&image, &weighted));
        add_multiples([(length, &search[..])], &mut t);
        add_multiples([(length, &local_search[..])], &mut local_t);
        add_multiples([(length, &image[..])], &mut gradient);
        add_multiples([(length, &weighted[..])], &mut ascent);
        add_multiples(
            [(length, &local_search[..]), (length, &hessian.active_products(&weighted))],
            &mut slope,
        );
        iterations += 1;
    };
    let mut direction: Vec<f64> = ascent.iter().map(|entry| -entry).collect();
    // The agents' kernels may round differently.
    network.share_from_leader(&mut direction);
    (direction, convergence)
}

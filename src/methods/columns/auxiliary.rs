//! Questions about a problem that are themselves problems on its rows, with other terms.

use super::form::{Form, Primal, Terms};
use super::newton::Newton;
use crate::local::Budget;
use crate::methods::Monitor;
use crate::network::Network;
use crate::problem::Regularizer;

const MOST_OUTER_STEPS: usize = 40;

/// The share of ‖y‖‖xⱼ‖ below which a correlation is round-off.
const ROUND_OFF: f64 = 1e-13;

/// A curvature that takes a row out of the objective, relative to its scale.
const IGNORED: f64 = 1e40;

/// The terms that pin to zero every variable that `pinned` accepts, and penalise none.
fn pinning(terms: &Terms, pinned: impl Fn(usize) -> bool) -> Terms {
    let mut terms = terms.unpenalised();
    for j in (0..terms.lower.len()).filter(|&j| pinned(j)) {
        (terms.lower[j], terms.upper[j]) = (0.0, 0.0);
    }
    terms
}

/// Takes outer steps until `done` accepts the iterate and its dual bound, and says whether it did. Collective.
fn iterate(
    network: &mut Network,
    form: &Form<'_>,
    terms: &Terms,
    newton: &mut Newton,
    budget: &mut Budget,
    mut done: impl FnMut(&mut Network, &Newton) -> bool,
) -> bool {
    for _ in 0..MOST_OUTER_STEPS {
        let is_whole = newton.advance(network, &form.system, terms, budget);
        if !is_whole {
            return false;
        }
        if done(network, newton) {
            return true;
        }
    }
    false
}

/// The multipliers nearest to `w` that the unpenalised variables allow: those with (Aᵀw)ⱼ = 0 where a variable
/// is free, and of one sign where it has one bound. For ‖Eβ‖₁ this is the equality Xᵀy + Eᵀv + Cᵀμ = 0. What is
/// left for a valid bound is only to shrink them, which `dual_bound` does. Collective.
pub(super) fn projected_on_cone(network: &mut Network, form: &Form<'_>, w: &[f64]) -> Vec<f64> {
    let free = form.terms.unpenalised_variables();
    let mut terms = pinning(&form.terms, |j| !free[j]);
    for bound in terms.lower.iter_mut().chain(&mut terms.upper).filter(|bound| bound.is_finite()) {
        *bound = 0.0;
    }
    terms.curvature.clone_from(&form.system.row_scales);
    terms.right_side = w.iter().zip(&terms.curvature).map(|(w, curvature)| -w * curvature).collect();
    let mut newton = Newton::new(&form.system, &terms);
    newton.w = w.to_vec();
    // A certifier's round-off is that of each column on its own, which takes a few more steps than the form's.
    let mut steps_in_cone = 0;
    iterate(network, form, &terms, &mut newton, &mut Budget::UNLIMITED.clone(), |network, newton| {
        steps_in_cone += usize::from(terms.dual_bound(network, &form.system, &form.norms, &newton.w).in_cone);
        steps_in_cone == 3
    });
    newton.w
}

/// A λ from which on the penalty of the answer is zero, with no constraint but the sign. It is the least such
/// λ unless E has dependent rows and the penalty is not the fused one. Collective.
pub(super) fn lambda_max(network: &mut Network, form: &Form<'_>) -> f64 {
    let mut own = Terms { lambda: 1.0, ..form.terms.clone() };
    let free = own.unpenalised_variables();
    own.lower.fill(f64::NEG_INFINITY);
    own.upper.fill(f64::INFINITY);
    own.curvature[form.data_rows.clone()].fill(1.0);
    if form.task.model.nonnegative {
        form.data_variables.iter().for_each(|&(j, _)| own.lower[j] = 0.0);
    }
    let terms = pinning(&own, |j| !free[j]);
    let mut newton = Newton::new(&form.system, &terms);
    // Where the unpenalised variables fit all that can be fitted, the correlations and with them λmax are round-off.
    let (mut last, mut is_round_off) = (f64::NAN, false);
    let noise = ROUND_OFF * form.design.scaling.response_norm;
    let mut has_settled = |network: &mut Network, newton: &Newton| {
        let gradient = form.system.apply_transposed(&newton.w);
        let scaled = |j: usize| gradient[j].abs() / form.system.metric[j].sqrt();
        let largest_scaled = (0..free.len()).filter(|&j| !free[j]).map(scaled).fold(0.0, f64::max);
        let mut largest = [entry_level(form, &own.penalty, &gradient), largest_scaled];
        network.max(&mut largest);
        is_round_off = largest[1] <= noise;
        let change = (largest[0] - std::mem::replace(&mut last, largest[0])).abs();
        change <= 1e-12 * last || is_round_off
    };
    let mut any_free = [f64::from(free.contains(&true))];
    network.max(&mut any_free);
    if any_free[0] > 0.0 {
        iterate(network, form, &terms, &mut newton, &mut Budget::UNLIMITED.clone(), has_settled);
    } else {
        form.data_rows.clone().for_each(|i| newton.w[i] = -terms.right_side[i]);
        has_settled(network, &newton);
    }
    if is_round_off {
        return 0.0;
    }
    let Some(fused) = form.task.fused() else { return last };
    let of_data = |(i, &w): (usize, &f64)| if form.data_rows.contains(&i) { w } else { 0.0 };
    let gradient =
        form.system.apply_transposed(&newton.w.iter().enumerate().map(of_data).collect::<Vec<_>>());
    let mut correlations = vec![0.0; form.task.layout.columns];
    form.data_variables.iter().for_each(|&(variable, j)| correlations[j] = -gradient[variable]);
    network.sum(&mut correlations);
    fused.dual_norm(|j| correlations[j], |_| 0.0)
}

fn entry_level(form: &Form<'_>, penalty: &Regularizer, gradient: &[f64]) -> f64 {
    penalty.lambda_max(|j| {
        if form.terms.lower[j] == 0.0 && form.task.model.nonnegative {
            (-gradient[j]).max(0.0)
        } else {
            -gradient[j]
        }
    })
}

/// The nearest point to feasibility, if a dual bound proves that none is feasible. It also warns why, and by
/// how much. Collective.
pub(super) fn infeasibility(
    network: &mut Network,
    form: &Form<'_>,
    budget: &mut Budget,
    monitor: &mut Monitor<'_>,
) -> Option<Primal> {
    let (system, tol) = (&form.system, monitor.tol);
    // The least of Σ (Ax − b)²/2κ over the box. Returns the point if that provably exceeds `allowed`.
    let mut unreachable =
        |curvature: &dyn Fn(usize) -> f64, allowed: f64, reached: &dyn Fn(&Primal) -> bool| {
            let terms =
                Terms { curvature: (0..system.rows()).map(curvature).collect(), ..form.terms.unpenalised() };
            let mut nearest = None;
            iterate(network, form, &terms, &mut Newton::new(system, &terms), budget, |network, newton| {
                let primal = form.primal(network, &newton.x, tol);
                let bound = terms.dual_bound(network, system, &form.norms, &newton.w).value;
                let mut value = [system.share_of_sum(|i| 0.5 * terms.curvature[i] * newton.w[i].powi(2))];
                network.sum(&mut value);
                let (reached, converged) = (reached(&primal), (value[0] - bound).abs() <= 1e-8 * bound);
                nearest = (!reached && bound > allowed).then_some(primal);
                reached || converged
            });
            nearest
        };
    let is_data = |i: usize| form.data_rows.contains(&i);
    let links_alone = |i: usize| if is_data(i) { IGNORED } else { system.row_scales[i] };
    let least = 1e-25 * form.design.scaling.response_norm.powi(2);
    let mut contradiction = None;
    if form.task.coupling.constraints.rows() > 0 {
        contradiction = unreachable(&links_alone, least, &|primal| primal.meets_constraints);
    }
    let (nearest, warning) = match contradiction {
        Some(nearest) => {
            let warning = format!(
                "the constraints contradict each other or the bounds: the smallest residual found is a violation of {:.6e}",
                nearest.violation
            );
            (nearest, warning)
        }
        None => {
            let (sigma, allowed) = (form.sigma?, form.allowed_residual(tol)?);
            let nearest = unreachable(
                &|i| f64::from(is_data(i)),
                0.5 * (allowed * allowed - form.offset),
                &|primal| primal.is_feasible(),
            )?;
            let warning = crate::methods::outer::out_of_reach(sigma, nearest.residual_squares);
            (nearest, warning)
        }
    };
    monitor.warn(warning);
    Some(nearest)
}

//! The second stage: minimise Ω(x) + α‖x − centre‖²/2 among the x that fit as the first stage's do.
//!
//! The right side is Ax of the first stage rather than the paper's b + y, which need not be within reach.

use super::first::Ending;
use super::iteration::Iteration;
use super::judge::Judge;
use super::plan::Recovery;
use super::term::Gradient;
use crate::matrix::kernels::norm;
use crate::methods::checkpoint::Snapshot;
use crate::methods::columns::form::{Form, Terms};
use crate::methods::{Solution, Status};
use crate::network::Network;

/// The paper's rule, α = 1/(10 ‖x‖): the regularisation is this share of the penalty.
const FIRST_ALPHA: f64 = 0.1;

/// The centre moves once the fit's error is this share of the distance from it.
const INEXACTNESS: f64 = 0.1;

/// Each halving of α worsens the dual's conditioning, and moving the centre converges without it.
const MOST_HALVINGS: u32 = 10;

/// With a certified answer in hand, re-centring gets this many times the first stage's rounds, or at least these.
const PATIENCE: (u64, u64) = (10, 20_000);

/// A fixed α has been solved for once the iterates move by less than this share of the tolerance.
const SOLVED: f64 = 1e-3;

/// The basis pursuit, and the norm of its right side on the data's rows. Collective.
fn pursuit(network: &mut Network, form: &Form<'_>, x: &[f64]) -> (Terms, f64) {
    let mut right_side = form.system.apply(x);
    network.sum(&mut right_side[..form.system.shared_rows()]);
    let size = norm(&right_side[form.data_rows.clone()]);
    let lambda = if form.terms.lambda > 0.0 { form.terms.lambda } else { 1.0 };
    (
        Terms {
            lambda,
            curvature: vec![0.0; right_side.len()],
            right_side,
            ball: None,
            ..form.terms.clone()
        },
        size,
    )
}

/// Returns `None` if there is nothing to choose between, because the first stage's answer is zero. Collective.
pub(super) fn solve(
    network: &mut Network,
    judge: &mut Judge<'_, '_>,
    plan: Recovery,
    (first, resumed): (&Ending, &Snapshot),
) -> Option<Solution> {
    let (form, x, tol) = (judge.form, &first.saved.x, judge.monitor.tol);
    let metric = &form.system.metric;
    let weighted = |entry: &dyn Fn(usize) -> f64| {
        form.data_variables.iter().map(|&(j, _)| metric[j] * entry(j).powi(2)).sum::<f64>()
    };
    let mut sums = [form.terms.penalty.value(x), weighted(&|j| x[j])];
    network.sum(&mut sums);
    let [penalty, squares] = sums;
    if squares == 0.0 || (penalty == 0.0 && plan.alpha.is_none()) {
        return None;
    }
    let (terms, size) = pursuit(network, form, x);
    // (30) and (31) are this problem in x/Ω(x), which divides α and the steps by Ω(x).
    let unit = terms.lambda / if plan.scaled && penalty > 0.0 { penalty } else { 1.0 };
    let alpha = |j: usize| {
        plan.alpha.map_or(FIRST_ALPHA * terms.lambda * penalty / squares * metric[j], |alpha| alpha * unit)
    };
    // Only gradient steps need a ridge on the slacks, and it is centred where it does not move the answer.
    let smooth = f64::from(plan.scheme.gradient == Gradient::Everywhere);
    let (mut ridge, mut centre): (Vec<f64>, _) =
        ((0..x.len()).map(|j| smooth * alpha(j)).collect(), x.clone());
    form.data_variables.iter().for_each(|&(j, _)| (ridge[j], centre[j]) = (alpha(j), 0.0));

    let mut iteration = Iteration::new(network, form, terms, plan.scheme.in_units(unit));
    iteration.start_at(&first.w, first.saved.length);
    iteration.term.x.clone_from(x);
    // A gradient step is only as long as α, so those schemes gain nothing from a smaller one.
    let mut halvings = if plan.scheme.gradient == Gradient::Everywhere { MOST_HALVINGS } else { 0 };
    if let Some(saved) = resumed.get("second") {
        (ridge, centre, halvings) = saved;
        judge.restore(&mut iteration, resumed);
    }
    iteration.term.regularize(ridge.clone(), centre.clone());
    iteration.retune(network, 1.0);
    let has_fallback = plan.recentres && first.solution.status == Status::Optimal;
    let patience = if has_fallback { (PATIENCE.0 * judge.spent).max(PATIENCE.1) } else { u64::MAX };
    loop {
        let look = judge.run_and_look(network, &mut iteration, |snapshot| {
            snapshot.put("first", first);
            snapshot.put("second", &(&ridge, &centre, halvings));
        });
        let rounds = iteration.rounds;
        let motion = look.motion.relative.max(look.motion.in_fit / size);
        let solved = judge.show(network, &look, rounds, unit, true) || motion <= (SOLVED * tol).max(1e-13);
        let last = look.is_late
            || look.has_blown_up
            || judge.remaining(rounds) == 0
            || rounds >= patience
            || (solved && !plan.recentres);
        let mut solution = judge.verdict(&look, rounds, 1.0, last);
        // Any answer ends re-centring, but a fixed α promises the one of least norm.
        if last || (solution.status == Status::Optimal && (plan.recentres || motion <= 0.1 * tol)) {
            if look.has_blown_up {
                solution = Solution {
                    status: Status::Diverged,
                    iterations: solution.iterations,
                    ..first.solution.clone()
                };
            } else if solution.status != Status::Optimal && has_fallback {
                judge.monitor.warn(
                    "the second stage did not close the gap, so the answer is the first stage's".into(),
                );
                solution = Solution { iterations: solution.iterations, ..first.solution.clone() };
            } else if solution.status != Status::Optimal && solved {
                judge.monitor.warn(
                    "alpha is too large for the second stage to be exact; lower it, or set recenter=on"
                        .into(),
                );
            }
            return Some(solution);
        }
        judge.tell(network, &solution);
        let mut moved = [weighted(&|j| iteration.term.x[j] - centre[j])];
        network.sum(&mut moved);
        if plan.recentres && look.motion.in_fit <= INEXACTNESS * moved[0].sqrt() {
            halvings += 1;
            ridge.iter_mut().filter(|_| halvings <= MOST_HALVINGS).for_each(|ridge| *ridge *= 0.5);
            centre.clone_from(&iteration.term.x);
            iteration.term.regularize(ridge.clone(), centre.clone());
            iteration.retune(network, 1.0);
        }
    }
}

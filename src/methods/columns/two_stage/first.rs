//! The first stage: the dual of the problem itself. The multipliers of its steps converge to an answer too.

use serde::{Deserialize, Serialize};

use super::iteration::{Iteration, Motion, Saved};
use super::judge::{IterateCheck, Judge};
use super::plan::Scheme;
use crate::matrix::kernels::norm;
use crate::methods::checkpoint::Snapshot;
use crate::methods::columns::form::{Form, Primal};
use crate::methods::{Solution, Status};
use crate::network::Network;

/// A round that changes the state by less than this share is all round-off, and this many such checks end a run.
const AT_REST: f64 = 2e-15;
const RESTING_CHECKS: u32 = 3;

/// From this round on, a distance from feasibility that does not halve while the rounds double raises the
/// question whether any point is feasible.
const SUSPICIOUS_ROUNDS: u64 = 160;

/// How the stage ended, and what the second starts from.
#[derive(Serialize, Deserialize)]
pub(super) struct Ending {
    pub solution: Solution,
    pub saved: Saved,
    pub w: Vec<f64>,
    /// Whether it ended because the iterates no longer moved.
    pub at_rest: bool,
}

/// Watches the distance from feasibility, to ask at most once whether there is any feasible point.
struct InfeasibilityDetector {
    /// The round and the distances of the last comparison.
    earlier: (u64, [f64; 2]),
    asked: bool,
}

impl InfeasibilityDetector {
    fn arises(&mut self, form: &Form<'_>, primal: &Primal, rounds: u64, forced: bool) -> bool {
        self.asked |= primal.is_feasible();
        let outside = form.sigma.map_or(0.0, |sigma| (primal.residual_squares.sqrt() - sigma).max(0.0));
        let (now, (then, before)) = ([primal.violation, outside], self.earlier);
        let mut stuck = forced;
        if rounds >= 2 * then {
            stuck |= rounds >= SUSPICIOUS_ROUNDS && (0..2).any(|k| now[k] > 0.5 * before[k]);
            self.earlier = (rounds, now);
        }
        stuck && !std::mem::replace(&mut self.asked, true)
    }
}

/// The look before any round, with the residual for multipliers. It settles λ ≥ λmax and ‖b‖ ≤ σ. Collective.
fn first_look(network: &mut Network, judge: &Judge<'_, '_>, x: &[f64]) -> IterateCheck {
    let Form { system, terms, .. } = judge.form;
    let mut w = system.apply(x);
    network.sum(&mut w[..system.shared_rows()]);
    (0..w.len()).for_each(|i| w[i] = terms.curvature[i] * (w[i] - terms.right_side[i]));
    let (primal, motion) = (
        judge.form.primal(network, x, judge.monitor.tol),
        Motion { absolute: f64::INFINITY, relative: 1.0, in_fit: 0.0 },
    );
    let is_late = judge.monitor.is_spent(network, 0);
    IterateCheck { primal, w, motion, disagreement: 0.0, is_late, has_blown_up: false }
}

/// Runs until the gap is within this `share` of the tolerance. Collective.
pub(super) fn solve(
    network: &mut Network,
    judge: &mut Judge<'_, '_>,
    scheme: Scheme,
    (start, resumed): (Option<Saved>, &Snapshot),
    share: f64,
) -> Ending {
    let (form, tol) = (judge.form, share * judge.monitor.tol);
    let unit = if form.sigma.is_some() { form.terms.lambda } else { 1.0 };
    let mut iteration = Iteration::new(network, form, form.terms.clone(), scheme.in_units(unit));
    start.into_iter().for_each(|saved| iteration.restore(saved));
    judge.restore(&mut iteration, resumed);
    iteration
        .retune(network, 0.1 * norm(&form.terms.right_side[form.data_rows.clone()]).max(f64::MIN_POSITIVE));

    let variables = form.system.variables();
    let mut look = first_look(network, judge, &iteration.term.x[..variables]);
    if look.is_late {
        judge.pause(network, &iteration, |_| {});
    }
    let mut suspicion = InfeasibilityDetector { earlier: (0, [f64::INFINITY; 2]), asked: false };
    let (mut best, mut resting, mut projects_below): (Option<IterateCheck>, _, _) = (None, 0, f64::INFINITY);
    loop {
        let rounds = iteration.rounds;
        resting = if look.motion.relative <= AT_REST { resting + 1 } else { 0 };
        let at_rest =
            (rounds > 0 && judge.show(network, &look, rounds, unit, false)) || resting >= RESTING_CHECKS;
        let last = at_rest || look.is_late || look.has_blown_up || judge.remaining(rounds) == 0;
        if !look.has_blown_up && !judge.bound_by(network, &look.w) && !look.is_late && rounds > 0 {
            let promising = look.primal.is_feasible() && look.motion.relative < projects_below && {
                let forecast = judge.forecast(network, &iteration.term.x, &look.w);
                form.solution(&look.primal, forecast, tol, false, 0).status == Status::Optimal
            };
            if promising || last {
                judge.bound_by_projection(network, &look.w);
                projects_below = 0.5 * look.motion.relative;
            }
        }
        let mut solution = judge.verdict(&look, rounds, share, false);
        // The second stage keeps the fit only approximately, so it needs room in the constraints too.
        let certified = solution.status == Status::Optimal
            && (share == 1.0 || form.primal(network, &iteration.term.x[..variables], tol).is_feasible());
        let nearest = (!look.is_late
            && suspicion.arises(form, &look.primal, rounds, at_rest || look.has_blown_up))
        .then(|| judge.infeasibility(network, rounds))
        .flatten();
        if certified || last || nearest.is_some() {
            if !certified {
                let chosen = best.as_ref().filter(|best| !judge.prefers(&look, best)).unwrap_or(&look);
                solution = judge.verdict(chosen, rounds, 1.0, true);
            }
            if look.has_blown_up && solution.status != Status::Optimal {
                solution.status = Status::Diverged;
            }
            return Ending {
                solution: nearest.unwrap_or(solution),
                saved: iteration.save(),
                w: look.w,
                at_rest,
            };
        }
        judge.tell(network, &solution);
        if best.as_ref().is_none_or(|best| judge.prefers(&look, best)) {
            best = Some(look);
        }
        look = judge.run_and_look(network, &mut iteration, |_| {});
    }
}

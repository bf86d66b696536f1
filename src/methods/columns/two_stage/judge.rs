//! The tests of the stopping rule, which both stages share.

use super::iteration::{Iteration, Motion};
use crate::methods::checkpoint::{SavedBy, Snapshot};
use crate::methods::columns::auxiliary;
use crate::methods::columns::form::{Form, Primal};
use crate::methods::{DualView, IterateView, Monitor, Solution, Status};
use crate::network::Network;

/// The default limit on the rounds of both stages for one λ.
const ROUNDS: u64 = 200_000;

/// A residual this many times the response's means that the iterates have blown up.
const BLOWN_UP: f64 = 1e12;

/// One look at the agents' iterates. All but the private rows of `w` are the same on every agent.
pub(super) struct IterateCheck {
    pub primal: Primal,
    pub w: Vec<f64>,
    pub motion: Motion,
    pub disagreement: f64,
    pub is_late: bool,
    pub has_blown_up: bool,
}

pub(super) struct Judge<'a, 'b> {
    pub form: &'a Form<'a>,
    pub monitor: &'a mut Monitor<'b>,
    pub level: f64,
    /// The best lower bound so far.
    pub bound: f64,
    /// The rounds of the stages that have ended.
    pub spent: u64,
}

impl Judge<'_, '_> {
    /// The rounds that the limit leaves to a stage which has run these.
    pub fn remaining(&self, rounds: u64) -> u64 {
        self.monitor.max_iter.unwrap_or(ROUNDS).saturating_sub(self.spent + rounds)
    }

    /// Goes on with a stage's iteration from a checkpoint. `retune` must follow.
    pub fn restore(&mut self, iteration: &mut Iteration<'_>, snapshot: &Snapshot) {
        if let Some((saved, counts)) = snapshot.get("iteration") {
            iteration.restore(saved);
            (iteration.rounds, iteration.adapted_at, self.bound) = counts;
        }
    }

    fn save(iteration: &Iteration<'_>, bound: f64, snapshot: &mut Snapshot) {
        snapshot.put("iteration", &(iteration.save(), (iteration.rounds, iteration.adapted_at, bound)));
    }

    /// Saves an iteration that is out of time, with the `rest` of its stage. Collective.
    pub fn pause(&mut self, network: &mut Network, iteration: &Iteration<'_>, rest: impl Fn(&mut Snapshot)) {
        self.monitor.checkpoint_if_due(network, SavedBy::Each, |snapshot| {
            Self::save(iteration, self.bound, snapshot);
            rest(snapshot);
        });
    }

    /// Runs until the next check. A check costs about eight global rounds, so checks thin out. `rest` saves what
    /// else the stage carries. Collective.
    pub fn run_and_look(
        &mut self,
        network: &mut Network,
        iteration: &mut Iteration<'_>,
        rest: impl Fn(&mut Snapshot),
    ) -> IterateCheck {
        let stride = iteration.stride(network);
        let interval = (iteration.rounds / 16).clamp(20, 500).max(2 * stride).next_multiple_of(stride);
        let (end, mut stopped) = (iteration.rounds + interval.min(self.remaining(iteration.rounds)), false);
        while iteration.rounds < end && !stopped {
            iteration.run(network, stride.min(end - iteration.rounds));
            stopped = self.monitor.tick(network, |snapshot| {
                Self::save(iteration, self.bound, snapshot);
                rest(snapshot);
            });
        }

        let system = &self.form.system;
        let (mut w, distance) = iteration.multipliers(network);
        w.truncate(system.rows());
        let mut worst = [distance, f64::from(self.monitor.deadline.has_passed())];
        network.max(&mut worst);
        if worst[1] > 0.0 {
            self.pause(network, iteration, rest);
        }
        let primal = self.form.primal(network, &iteration.term.x[..system.variables()], self.monitor.tol);
        let motion = iteration.review(network);
        let size = self.form.scaling.response_norm;
        IterateCheck {
            has_blown_up: !(motion.relative + primal.residual_squares).is_finite()
                || (size > 0.0 && primal.residual_squares.sqrt() > BLOWN_UP * size),
            disagreement: worst[0],
            is_late: worst[1] > 0.0,
            primal,
            w,
            motion,
        }
    }

    /// Raises the bound by these multipliers, and says whether they could be used as they are. Collective.
    pub fn bound_by(&mut self, network: &mut Network, w: &[f64]) -> bool {
        let bound = self.form.terms.dual_bound(network, &self.form.system, &self.form.norms, w);
        self.bound = self.bound.max(bound.value);
        bound.in_cone
    }

    /// Raises the bound by multipliers that first need a costly projection. Collective.
    pub fn bound_by_projection(&mut self, network: &mut Network, w: &[f64]) {
        let projected = auxiliary::projected_on_cone(network, self.form, w);
        self.bound_by(network, &projected);
    }

    /// What the projection would give, to first order: the bound with the unpenalised variables held at x.
    /// Collective.
    pub fn forecast(&self, network: &mut Network, x: &[f64], w: &[f64]) -> f64 {
        let Form { terms, system, norms, .. } = self.form;
        let mut held = if terms.lambda == 0.0 { terms.unpenalised() } else { terms.clone() };
        for (j, _) in terms.unpenalised_variables().into_iter().enumerate().filter(|&(_, is_free)| is_free) {
            (held.lower[j], held.upper[j]) = (x[j], x[j]);
        }
        held.dual_bound(network, system, norms, w).value
    }

    /// The answer that a look amounts to, at this share of the tolerance. Where it is the `last`, coefficients
    /// that lie below the bound but are feasible to the tolerance count as optimal.
    pub fn verdict(&self, look: &IterateCheck, rounds: u64, share: f64, last: bool) -> Solution {
        let solution =
            self.form.solution(&look.primal, self.bound, share * self.monitor.tol, last, self.spent + rounds);
        Solution { disagreement: look.disagreement, ..solution }
    }

    /// Whether a look is a better answer than another: feasible first, then lower or nearer to feasibility.
    pub fn prefers(&self, new: &IterateCheck, old: &IterateCheck) -> bool {
        let rank = |look: &IterateCheck| {
            let Primal { meets_constraints, violation, within_ball, residual_squares, .. } = look.primal;
            let objective = self.verdict(look, 0, 1.0, false).certificate.objective;
            [f64::from(!meets_constraints) * violation, f64::from(!within_ball) * residual_squares, objective]
        };
        !new.has_blown_up && rank(new) <= rank(old)
    }

    /// Shows a look to the probe, if there is one, and says whether that ends the stage. The multipliers are
    /// `unit` times the paper's. Collective.
    pub fn show(
        &mut self,
        network: &mut Network,
        look: &IterateCheck,
        round: u64,
        unit: f64,
        is_second_stage: bool,
    ) -> bool {
        let Some(probe) = &mut self.monitor.probe else { return false };
        let multipliers = look.w[self.form.data_rows.clone()].iter().map(|w| w / unit).collect();
        let dual = Some(DualView { is_second_stage, multipliers, change: look.motion.absolute / unit });
        probe(network, &IterateView { level: self.level, round, estimate: &look.primal.beta, dual })
    }

    pub fn tell(&mut self, network: &Network, solution: &Solution) {
        self.monitor.checked(network, self.level, solution);
    }

    /// The nearest miss, if no coefficients are feasible. Collective.
    pub fn infeasibility(&mut self, network: &mut Network, rounds: u64) -> Option<Solution> {
        let mut budget =
            crate::local::Budget { deadline: self.monitor.deadline, ..crate::local::Budget::UNLIMITED };
        let nearest = auxiliary::infeasibility(network, self.form, &mut budget, self.monitor)?;
        Some(Solution { iterations: self.spent + rounds, status: Status::Infeasible, ..nearest })
    }
}

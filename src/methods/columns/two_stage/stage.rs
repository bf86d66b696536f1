//! What both stages do under the driver: rounds of a scheme, and the checks between them.

use super::iteration::{Motion, SchemeState};
use crate::error::Result;
use crate::local::Budget;
use crate::methods::certify::GeneralCertifier;
use crate::methods::checkpoint::Snapshot;
use crate::methods::columns::auxiliary;
use crate::methods::columns::form::{BestDual, Candidate, Form, Primal};
use crate::methods::{DualView, IterateView, Monitor, Solution};
use crate::network::Network;

/// The default limit on the rounds of both stages for one λ.
pub(super) const MAX_ROUNDS: u64 = 200_000;

/// A residual this many times the response's means that the iterates have blown up.
const BLOWN_UP: f64 = 1e12;

/// The agents' iterates at a check. All but the private rows of `w` are the same on every agent.
pub(super) struct Observation {
    pub primal: Primal,
    pub w: Vec<f64>,
    pub motion: Motion,
    pub disagreement: f64,
    pub has_blown_up: bool,
}

/// The problem at one λ or σ.
#[derive(Clone, Copy)]
pub(super) struct StageProblem<'a> {
    pub form: &'a Form<'a>,
    pub certifier: &'a GeneralCertifier<'a>,
    pub level: f64,
}

pub(super) struct Stage<'a> {
    pub form: &'a Form<'a>,
    certifier: &'a GeneralCertifier<'a>,
    level: f64,
    pub scheme: SchemeState<'a>,
    pub dual: BestDual,
    /// Whether the scheme has taken a round since it was made or restored, and so has multipliers.
    pub has_stepped: bool,
    /// The multipliers are this many times the paper's.
    unit: f64,
}

impl<'a> Stage<'a> {
    pub fn new(
        StageProblem { form, certifier, level }: StageProblem<'a>,
        scheme: SchemeState<'a>,
        unit: f64,
    ) -> Self {
        Self { form, certifier, level, scheme, dual: BestDual::new(form), has_stepped: false, unit }
    }

    /// The rounds up to the next extrapolation. Collective.
    pub fn step(&mut self, network: &mut Network, budget: &mut Budget<'_>) {
        let rounds = self.scheme.stride(network).min(budget.max_iterations - budget.spent);
        self.scheme.run(network, rounds);
        budget.spent += rounds;
        self.has_stepped = true;
    }

    /// A check costs about eight global rounds, so checks thin out.
    pub fn rounds_until_check(&self, network: &Network) -> u64 {
        let stride = self.scheme.stride(network);
        (self.scheme.rounds / 16).clamp(20, 500).max(2 * stride).next_multiple_of(stride)
    }

    /// This agent's variables of the form.
    pub fn x(&self) -> &[f64] {
        &self.scheme.term.x[..self.form.system.variables()]
    }

    /// Collective.
    pub fn observe(&mut self, network: &mut Network, tol: f64) -> Observation {
        if !self.has_stepped {
            return self.observe_start(network, tol);
        }
        let (mut w, distance) = self.scheme.multipliers(network);
        w.truncate(self.form.system.rows());
        let mut disagreement = [distance];
        network.max(&mut disagreement);
        let primal = self.form.primal(network, self.x(), tol);
        let motion = self.scheme.review(network);
        let size = self.form.design.scaling.response_norm;
        let has_blown_up = !(motion.relative + primal.residual_squares).is_finite()
            || (size > 0.0 && primal.residual_squares.sqrt() > BLOWN_UP * size);
        Observation { primal, w, motion, disagreement: disagreement[0], has_blown_up }
    }

    /// Before any round the residual stands in for the multipliers. That settles λ ≥ λmax and ‖b‖ ≤ σ. Collective.
    fn observe_start(&self, network: &mut Network, tol: f64) -> Observation {
        let Form { system, terms, .. } = self.form;
        let mut w = system.apply(self.x());
        network.sum(&mut w[..system.shared_rows()]);
        (0..w.len()).for_each(|i| w[i] = terms.curvature[i] * (w[i] - terms.right_side[i]));
        let primal = self.form.primal(network, self.x(), tol);
        let motion = Motion { absolute: f64::INFINITY, relative: 1.0, in_fit: 0.0 };
        Observation { primal, w, motion, disagreement: 0.0, has_blown_up: false }
    }

    /// Raises the bound by multipliers that first need a costly projection. Collective.
    pub fn offer_projected(&mut self, network: &mut Network, w: &[f64]) {
        let projected = auxiliary::projected_on_cone(network, self.form, w);
        self.dual.offer(network, self.form, &projected);
    }

    /// What the projection would give, to first order: the bound with the unpenalised variables held at x.
    /// Collective.
    pub fn projected_bound(&self, network: &mut Network, w: &[f64]) -> f64 {
        let Form { terms, system, norms, .. } = self.form;
        let mut held = if terms.lambda == 0.0 { terms.unpenalised() } else { terms.clone() };
        for (j, _) in terms.unpenalised_variables().into_iter().enumerate().filter(|&(_, is_free)| is_free) {
            (held.lower[j], held.upper[j]) = (self.x()[j], self.x()[j]);
        }
        held.dual_bound(network, system, norms, w).value
    }

    pub fn candidate(&self, observation: &Observation) -> Candidate {
        Candidate {
            disagreement: observation.disagreement,
            ..self.form.candidate(&observation.primal, self.dual.value)
        }
    }

    /// Collective.
    pub fn certify(&self, network: &mut Network, candidate: &Candidate, tol: f64) -> Solution {
        let multipliers = self.form.multipliers(network, &self.dual.w, &candidate.beta);
        let mut solution = self.certifier.judge(network, self.level, &candidate.beta, &multipliers, tol);
        solution.disagreement = candidate.disagreement;
        solution
    }

    /// Shows an observation to the probe, if there is one, and says whether that ends the stage. Collective.
    pub fn show(
        &self,
        network: &mut Network,
        seen: &Observation,
        is_second_stage: bool,
        monitor: &mut Monitor<'_>,
    ) -> bool {
        let (Some(probe), true) = (&mut monitor.probe, self.has_stepped) else { return false };
        let multipliers = seen.w[self.form.data_rows.clone()].iter().map(|w| w / self.unit).collect();
        let dual = Some(DualView { is_second_stage, multipliers, change: seen.motion.absolute / self.unit });
        let estimate = seen.primal.beta.to_dense(self.form.task.layout.columns);
        probe(
            network,
            &IterateView { level: self.level, round: self.scheme.rounds, estimate: &estimate, dual },
        )
    }

    pub fn save(&self, snapshot: &mut Snapshot) {
        snapshot.put("iteration", &(self.scheme.save(), self.scheme.rounds, self.scheme.adapted_at));
        snapshot.put("dual", &self.dual);
    }

    /// `retune` must follow.
    pub fn restore(&mut self, snapshot: &Snapshot) -> Result<()> {
        let (saved, rounds, adapted_at) = snapshot.require("iteration")?;
        self.scheme.restore(saved);
        (self.scheme.rounds, self.scheme.adapted_at) = (rounds, adapted_at);
        if let Some(dual) = snapshot.get("dual")? {
            self.dual = dual;
        }
        Ok(())
    }
}

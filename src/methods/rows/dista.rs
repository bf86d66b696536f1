//! DISTA (Ravazzi, Fosson and Magli 2015, algorithm 2). Its limit trades agreement against the fit, so it is near
//! the Lasso's answer but not at it.

use super::agent::Agent;
use super::iteration::{RowIteration, Setup};
use super::settings::{ACCELERATE, AVERAGE, CHECK, INIT, MIXING, ROW_METHOD};
use super::thresholding::{Steps, Thresholding};
use crate::error::Result;
use crate::methods::checkpoint::Snapshot;
use crate::methods::setup::Entry;
use crate::methods::setup::{Setting, Values};
use crate::network::Network;

pub(super) const Q: Setting = Setting {
    name: "q",
    values: Values::Between(0.0, 1.0),
    meaning: "the weight of an agent's own gradient step; the bias grows with qτ",
    default: "0.01; 0.1 with tau or accelerate=off",
};

pub(super) const TAU: Setting = Setting {
    name: "tau",
    values: Values::Positive,
    meaning: "the step, which converges below 1/max‖Xᵥ‖²",
    default: "half that bound, on columns of equal norm; on one agent 1/(q‖X‖²)",
};

pub(in crate::methods) const DISTA: Entry = Entry {
    source: "Ravazzi, Fosson and Magli 2015, algorithm 2",
    sends: "its estimate and then its neighbourhood's mean, to its neighbours",
    alone: Some("ISTA with the step qτ: --set q=0.5,tau=2×STEP,accelerate=off"),
    settings: &[Q, TAU, MIXING, AVERAGE, ACCELERATE, INIT, CHECK],
    ..ROW_METHOD
};

struct Dista<'a>(Thresholding<'a>);

/// Collective.
pub(super) fn setup<'a>(network: &mut Network, agent: Agent<'a>) -> Setup<'a> {
    let has_momentum = agent.task.tuning.accelerates() && agent.given("tau").is_none();
    let q = agent.given("q").unwrap_or(if has_momentum { 0.01 } else { 0.1 });
    let steps = if network.agents() > 1 { Steps::careful } else { Steps::bold };
    let iteration = Thresholding::new(network, agent, |lipschitz| steps(q, lipschitz));
    let warnings = Vec::from_iter(iteration.agent.step_warning("tau", iteration.bound(network)));
    Setup {
        warnings,
        finds_zeros: false,
        ..Setup::new(Dista(iteration), "lower tau, or leave it at its default")
    }
}

impl RowIteration for Dista<'_> {
    fn step(&mut self, network: &mut Network, lambda: f64) {
        self.0.step(network, lambda);
    }

    fn estimate(&self) -> &[f64] {
        &self.0.state.x
    }

    fn save(&self, snapshot: &mut Snapshot) {
        snapshot.put("state", &self.0.state);
    }

    fn restore(&mut self, snapshot: &Snapshot) -> Result<()> {
        self.0.state = snapshot.require("state")?;
        Ok(())
    }

    fn review(&mut self, network: &mut Network, _: f64, round: u64) -> u64 {
        if round == 0 {
            self.0.state.measured = false;
            self.0.use_momentum(network);
        }
        self.0.review_momentum(network)
    }

    fn fixed_point_residual(&self) -> Option<f64> {
        Some(self.0.fixed_point_residual())
    }

    fn finish(&mut self, network: &mut Network, tol: f64) -> bool {
        self.0.mixing.average_at_end(network, &mut self.0.state.x, tol)
    }
}

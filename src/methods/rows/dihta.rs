//! DIHTA (Ravazzi, Fosson and Magli 2015, algorithm 1), which finds a local minimum under the ℓ₀ penalty.
//!
//! At a fixed threshold it keeps the first support that it meets. So the threshold starts where every estimate is
//! zero and falls slowly to the one asked for. The long steps that find the support also bias the agents towards
//! their own rows, so short ones follow, unless the user has chosen the steps.

use serde::{Deserialize, Serialize};

use super::agent::Agent;
use super::dista::{Q, TAU};
use super::iteration::{RowIteration, Setup};
use super::settings::{ACCELERATE, AVERAGE, CHECK, INIT, MIXING};
use super::thresholding::{Steps, Thresholding};
use crate::error::Result;
use crate::methods::checkpoint::Snapshot;
use crate::methods::setup::Entry;
use crate::methods::setup::{Setting, Values};
use crate::network::Network;

const DECAY: Setting = Setting {
    name: "decay",
    values: Values::Between(0.0, 1.0),
    meaning: "the factor by which the threshold falls in a round, until it is that of λ",
    default: "0.997; with accelerate=off the threshold is λ's from the start",
};

pub(in crate::methods) const DIHTA: Entry = Entry {
    problems: "l0, with --nonnegative; at λ",
    source: "Ravazzi, Fosson and Magli 2015, algorithm 1, with a falling threshold",
    alone: Some("IHTA with the step qτ: --set q=0.5,tau=2×STEP,accelerate=off"),
    settings: &[
        Setting { default: "0.5, then 0.01 once the support is found", ..Q },
        Setting { default: "1/(q max‖Xᵥ‖²) on columns of equal norm, then half the bound", ..TAU },
        DECAY,
        MIXING,
        AVERAGE,
        ACCELERATE,
        INIT,
        CHECK,
    ],
    ..super::DISTA
};

/// The rounds of long steps at the final threshold, and the q of the short ones that follow.
const HOLDING_ROUNDS: u64 = 300;
const SETTLING_Q: f64 = 0.01;

/// Below this share of the first level, the threshold is round-off and drops to λ at once.
const LOWEST_LEVEL: f64 = 1e-24;

#[derive(Serialize, Deserialize)]
struct Descent {
    /// The λ of the present threshold.
    level: f64,
    /// The rounds since the level reached λ.
    held: u64,
}

struct Dihta<'a> {
    iteration: Thresholding<'a>,
    descent: Descent,
    first_level: f64,
    decay: f64,
    searching: Steps,
    settling: Option<Steps>,
}

/// Collective.
pub(super) fn setup<'a>(network: &mut Network, agent: Agent<'a>) -> Setup<'a> {
    let (accelerates, q) = (agent.task.tuning.accelerates(), agent.given("q"));
    let settles = accelerates && q.or(agent.given("tau")).is_none();
    let decay = agent.given("decay").or(accelerates.then_some(0.997));
    let iteration = Thresholding::new(network, agent, |lipschitz| Steps::bold(q.unwrap_or(0.5), lipschitz));
    let Thresholding { agent, metric, lipschitz, .. } = &iteration;
    let searching = iteration.state.steps;
    let entry_level = |j: usize| {
        0.5 * searching.q * searching.tau * agent.correlations[j].powi(2)
            / (metric[j] * agent.share * agent.task.penalty.l1[j])
    };
    let mut first =
        [(0..metric.len()).map(entry_level).filter(|level| level.is_finite()).fold(0.0, f64::max)];
    network.max(&mut first);
    let settled = if network.agents() > 1 { Steps::careful(SETTLING_Q, *lipschitz) } else { searching };
    let warnings = Vec::from_iter(agent.step_warning("tau", iteration.bound(network)));
    let method = Dihta {
        descent: Descent { level: decay.map_or(0.0, |_| first[0]), held: 0 },
        first_level: first[0],
        decay: decay.unwrap_or(0.0),
        searching,
        settling: settles.then_some(settled),
        iteration,
    };
    Setup { warnings, finds_zeros: false, ..Setup::new(method, "lower tau, or leave it at its default") }
}

impl RowIteration for Dihta<'_> {
    fn step(&mut self, network: &mut Network, lambda: f64) {
        let Descent { level, held } = &mut self.descent;
        // The threshold is √(2α), so it falls by the decay when the level falls by its square.
        *level *= self.decay * self.decay;
        if *level <= lambda.max(LOWEST_LEVEL * self.first_level) {
            (*level, *held) = (lambda, *held + 1);
        }
        if *held == HOLDING_ROUNDS
            && let Some(steps) = self.settling
        {
            self.iteration.state.steps = steps;
            self.iteration.use_momentum(network);
        }
        self.iteration.step(network, *level);
        self.iteration.state.measured = *held >= self.settling.map_or(1, |_| HOLDING_ROUNDS);
    }

    fn estimate(&self) -> &[f64] {
        &self.iteration.state.x
    }

    fn save(&self, snapshot: &mut Snapshot) {
        snapshot.put("state", &self.iteration.state);
        snapshot.put("descent", &self.descent);
    }

    fn restore(&mut self, snapshot: &Snapshot) -> Result<()> {
        self.iteration.state = snapshot.require("state")?;
        self.descent = snapshot.require("descent")?;
        Ok(())
    }

    fn review(&mut self, network: &mut Network, _: f64, round: u64) -> u64 {
        if round == 0 {
            let state = &mut self.iteration.state;
            (state.steps, state.momentum, state.measured, self.descent.held) =
                (self.searching, None, false, 0);
        }
        self.iteration.review_momentum(network)
    }

    fn fixed_point_residual(&self) -> Option<f64> {
        Some(self.iteration.fixed_point_residual())
    }

    fn finish(&mut self, network: &mut Network, tol: f64) -> bool {
        self.iteration.mixing.average_at_end(network, &mut self.iteration.state.x, tol)
    }
}

//! One scheme at work on one agent: a splitting, the agent's term, and the steps that the data suggest.

use serde::{Deserialize, Serialize};

use super::acceleration;
use super::plan::{Family, Scheme};
use super::splitting::{ConsensusAdmm, DistributedAveraging, LocalAveraging, Splitting, Steps};
use super::term::{Gradient, Term};
use crate::methods::columns::form::{Form, Terms};
use crate::methods::run::Extrapolation;
use crate::network::{Averaging, Network};

/// The accuracy of an average under gossip. The paper's 1e-7 would leave BPDN short of its certificate.
const GOSSIP_ACCURACY: f64 = 1e-11;

/// The rounds between two extrapolations of a scheme that has no global sum of its own.
const STRIDE: u64 = 5;

/// The step is this share of the multipliers' norm over the flows', and at most this share of the inverse curvature.
const BALANCE: f64 = 0.6;
const CURVATURE_SHARE: f64 = 0.5;

/// The step changes only if it is off by the first factor, and then by at most the second.
const TOLERATED: f64 = 2.0;
const LARGEST_CHANGE: f64 = 10.0;
const STEP_RANGE: (f64, f64) = (1e-9, 1e6);

/// What an agent needs to go on: the splitting's state, its variables, and the step that they are scaled for.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Saved {
    pub state: Vec<f64>,
    pub x: Vec<f64>,
    pub length: f64,
}

/// The last round's change to the state, which vanishes at an answer.
#[derive(Clone, Copy)]
pub(super) struct Motion {
    pub absolute: f64,
    /// Relative to the state.
    pub relative: f64,
    /// In the units of Ax.
    pub in_fit: f64,
}

pub(super) struct SchemeState<'a> {
    pub term: Term<'a>,
    pub rounds: u64,
    scheme: Scheme,
    splitting: Box<dyn Splitting>,
    steps: Steps,
    state: Vec<f64>,
    acceleration: Option<Extrapolation>,
    /// Each row's step, relative to that of the data's.
    weights: Vec<f64>,
    /// The roots of the weights of the norm that the iteration contracts, for the state without its sum.
    norm: Vec<f64>,
    data_rows: usize,
    /// This agent's part of the last round's squared change, in that norm.
    change: f64,
    /// The round of the last change of step.
    pub adapted_at: u64,
}

impl<'a> SchemeState<'a> {
    /// Collective.
    pub fn new(network: &mut Network, form: &'a Form<'_>, terms: Terms, scheme: Scheme) -> Self {
        let (shared_rows, data_rows) = (form.system.shared_rows(), form.data_rows.len());
        let mut is_touched = vec![false; shared_rows];
        for j in 0..form.system.variables() {
            form.system.shared.link_entries(j).for_each(|(i, entry)| is_touched[i] |= entry != 0.0);
        }
        let holds = |i: usize| scheme.family != Family::Distributed || i < data_rows || is_touched[i];
        let mut holders: Vec<f64> = (0..shared_rows).map(|i| f64::from(holds(i))).collect();
        network.sum(&mut holders);
        let shares = (0..shared_rows).map(|i| if holds(i) { 1.0 / holders[i] } else { 0.0 }).collect();
        let term = Term::new(form, terms, shares, scheme.gradient, scheme.soft_bounds);

        let (rows, degree) = (term.system().rows(), network.neighbors().len());
        let splitting: Box<dyn Splitting> = match scheme.family {
            Family::Distributed => Box::new(DistributedAveraging { rows }),
            Family::Local => Box::new(LocalAveraging::new(rows, shared_rows, degree)),
            Family::Admm => Box::new(ConsensusAdmm::new(rows, shared_rows, degree)),
        };
        let weight = |(i, scale): (usize, &f64)| {
            if i < data_rows {
                1.0
            } else if i < shared_rows {
                1.0 / scale
            } else {
                scheme.private_weight / scale
            }
        };
        let length = rows + splitting.blocks() * shared_rows;
        let measured = if splitting.ends_in_sum() { rows } else { length };
        Self {
            weights: term.system().row_scales.iter().enumerate().map(weight).collect(),
            steps: Steps {
                length: scheme.length.unwrap_or(1.0),
                relaxation: scheme.relaxation,
                inertia: 0.0,
            },
            state: vec![0.0; length],
            acceleration: scheme.accelerated.then(|| acceleration::extrapolation(length, measured)),
            norm: vec![0.0; measured],
            rounds: 0,
            change: 0.0,
            adapted_at: 0,
            term,
            scheme,
            splitting,
            data_rows,
        }
    }

    /// The row that an entry of the state belongs to.
    fn row_of(&self, entry: usize) -> usize {
        entry.checked_sub(self.weights.len()).map_or(entry, |rest| rest % self.term.system().shared_rows())
    }

    pub fn save(&self) -> Saved {
        let state = self.acceleration.as_ref().and_then(Extrapolation::plain_state).unwrap_or(&self.state);
        Saved { state: state.to_vec(), x: self.term.x.clone(), length: self.steps.length }
    }

    /// Goes on from an earlier run of the same scheme. `retune` must follow.
    pub fn restore(&mut self, saved: Saved) {
        (self.state, self.term.x) = (saved.state, saved.x);
        self.steps.length = self.scheme.length.unwrap_or(saved.length);
    }

    /// Starts with all copies at these multipliers. `retune` must follow.
    pub fn start_at(&mut self, w: &[f64], length: f64) {
        self.state = (0..self.state.len()).map(|entry| w[self.row_of(entry)]).collect();
        self.steps.length = self.scheme.length.unwrap_or(length);
    }

    /// Takes account of a changed term or step. `size` is about the norm of the data's multipliers. Collective.
    pub fn retune(&mut self, network: &mut Network, size: f64) {
        let (scheme, shared_rows) = (self.scheme, self.term.system().shared_rows());
        if scheme.length.is_none() && scheme.gradient == Gradient::Everywhere {
            let mut lipschitz = [self.term.lipschitz(&self.weights)];
            network.max(&mut lipschitz);
            self.rescale(network, 1.0 / lipschitz[0].max(f64::MIN_POSITIVE));
        }
        if (scheme.family, scheme.gradient) == (Family::Admm, Gradient::OnLoss) {
            self.steps.inertia =
                scheme.inertia.unwrap_or(self.term.loss_curvature(size) / network.agents() as f64);
        }
        let (shared, length) = (self.splitting.term_step(self.steps), self.steps.length);
        let step = |(i, weight): (usize, &f64)| {
            if i < shared_rows { shared * weight } else { scheme.private_step.unwrap_or(length * weight) }
        };
        self.term.set_steps(self.weights.iter().enumerate().map(step).collect());
        let own = self.splitting.own_weight(self.steps);
        for entry in 0..self.norm.len() {
            let row = self.row_of(entry);
            let weight = if entry < shared_rows { own } else { 1.0 } * f64::from(self.term.shares[row] > 0.0);
            self.norm[entry] = (weight / self.weights[row]).sqrt();
        }
        self.acceleration.iter_mut().for_each(Extrapolation::reset);
    }

    /// Changes the step, and keeps the flows between the copies. Collective.
    fn rescale(&mut self, network: &mut Network, length: f64) {
        let (agreed, ratio) = (self.splitting.agreed(network, &self.state), length / self.steps.length);
        self.state.iter_mut().zip(agreed).for_each(|(z, agreed)| *z = agreed + ratio * (*z - agreed));
        self.steps.length = length;
    }

    /// The rounds between two extrapolations. Each takes a global sum, which only `da-*` get for nothing.
    pub fn stride(&self, network: &Network) -> u64 {
        match (self.splitting.ends_in_sum(), network.averaging()) {
            (true, _) => 1,
            (false, Averaging::Allreduce) => STRIDE,
            (false, Averaging::Gossip) => (2 * network.graph().diameter as u64).max(STRIDE),
        }
    }

    /// Runs this many rounds. Collective.
    pub fn run(&mut self, network: &mut Network, rounds: u64) {
        let (end, summed) = (self.rounds + rounds, self.state.len() - self.norm.len());
        while self.rounds < end {
            let (before, stride) = (self.state.clone(), self.stride(network).min(end - self.rounds));
            (0..stride)
                .for_each(|_| self.splitting.round(network, &mut self.term, self.steps, &mut self.state));
            self.rounds += stride;
            let residual: Vec<f64> =
                (0..self.norm.len()).map(|k| self.norm[k] * (self.state[k] - before[k])).collect();
            if let Some(extrapolation) = &mut self.acceleration {
                let sum = |terms: &mut [f64]| network.sum(terms);
                if !acceleration::advance(extrapolation, &mut self.state, summed, &residual, sum) {
                    continue;
                }
            } else if summed > 0 {
                let terms = &mut self.state[self.norm.len()..];
                terms.iter_mut().for_each(|term| *term *= network.agents() as f64);
                network.average(terms, GOSSIP_ACCURACY, false);
            }
            self.change = residual.iter().map(|change| (change / stride as f64).powi(2)).sum();
        }
    }

    /// Measures the last round, and if the user left the step open, balances the multipliers against the flows.
    /// Collective.
    pub fn review(&mut self, network: &mut Network) -> Motion {
        let agreed = self.splitting.agreed(network, &self.state);
        let mut sums = [self.change, 0.0, 0.0, 0.0, 0.0, 0.0];
        for (k, (norm, (z, agreed))) in self.norm.iter().zip(self.state.iter().zip(agreed)).enumerate() {
            let is_data = f64::from(self.row_of(k) < self.data_rows);
            let entries = [*z, agreed, (z - agreed) / self.steps.length, is_data * agreed, is_data];
            sums[1..].iter_mut().zip(entries).for_each(|(sum, entry)| *sum += (norm * entry).powi(2));
        }
        network.sum(&mut sums);
        let [change, state, multipliers, flows, on_data, data_entries] = sums.map(f64::sqrt);
        let (agents, size) =
            (network.agents() as f64, on_data / data_entries * (self.data_rows as f64).sqrt());
        let motion = Motion {
            absolute: change,
            relative: if change == 0.0 { 0.0 } else { change / state },
            in_fit: agents.sqrt() * change / self.steps.length,
        };
        if self.scheme.gradient == Gradient::Everywhere || !(size > 0.0 && size.is_finite()) {
            return motion;
        }
        // Past this step, the loss's curvature makes a gradient step unstable and a proximal one slow.
        let curvature = self.term.loss_curvature(size) / agents;
        let mixing = if self.splitting.ends_in_sum() { 1.0 } else { network.graph().spectral_gap().sqrt() };
        let longest = match (self.scheme.gradient, network.agents()) {
            (Gradient::Nowhere, 1) => f64::INFINITY,
            _ => CURVATURE_SHARE * mixing / curvature,
        };
        let wanted = (BALANCE * multipliers / flows).min(longest).clamp(STEP_RANGE.0, STEP_RANGE.1);
        let ratio = (wanted / self.steps.length).clamp(1.0 / LARGEST_CHANGE, LARGEST_CHANGE);
        let is_off = |ratio: f64| ratio.max(1.0 / ratio) > TOLERATED;
        // Changes grow rarer, so that multipliers which converge to zero are not chased for ever.
        let steps_off =
            self.scheme.length.is_none() && is_off(ratio) && 2 * self.rounds >= 3 * self.adapted_at;
        if steps_off {
            self.adapted_at = self.rounds;
            self.rescale(network, ratio * self.steps.length);
        }
        if steps_off
            || (self.scheme.inertia.is_none()
                && self.steps.inertia > 0.0
                && is_off(curvature / self.steps.inertia))
        {
            self.retune(network, size);
        }
        motion
    }

    /// The agents' mean of their last multipliers, and this agent's distance from it on the data's rows, relative
    /// to its norm. Collective.
    pub fn multipliers(&self, network: &mut Network) -> (Vec<f64>, f64) {
        let mut mean: Vec<f64> =
            self.term.w.iter().zip(&self.term.shares).map(|(w, share)| w * share).collect();
        network.sum(&mut mean[..self.term.system().shared_rows()]);
        let squares =
            |entry: &dyn Fn(usize) -> f64| (0..self.data_rows).map(|i| entry(i).powi(2)).sum::<f64>();
        let (distance, size) = (squares(&|i| self.term.w[i] - mean[i]), squares(&|i| mean[i]));
        (mean, if size > 0.0 { distance / size } else { distance }.sqrt())
    }
}

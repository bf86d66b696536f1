//! Algorithm 1, inside a proximal outer loop.
//!
//! Each end of a constraint keeps z = B_klᵀ(λ_l|k − ρ B_lk x_l), which is all that a node needs of its
//! neighbour. Lines 5 and 6 then read, for real and virtual nodes alike,
//!
//! ```text
//! x_k = argmin f_k(x) + Σ (ρ/2 x² − z x),    z at the other end ← (1 − θ) z + θ (2ρ x_k − z at this end).
//! ```
//!
//! That converges for convex f_k. So a node with an indefinite share adds ½‖F(x − c)‖² to its cost, and after
//! each cycle of a few iterations the centre c moves to the values that the variables' owners hold.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::acceleration::Acceleration;
use super::node;
use super::schedule::Tick;
use super::settings::Settings;
use super::splitting::{Splitting, combine_rows};
use super::weights::Weights;
use crate::error::Result;
use crate::matrix::kernels::dot;
use crate::network::Network;
use crate::problem::Spectrum;

/// The iterations in a cycle, until [`Nodes::lengthen_cycles`] is called.
const CYCLE: u64 = 4;
const LONGEST_CYCLE: u64 = 1 << 24;

/// All that changes as one agent iterates.
#[derive(Serialize, Deserialize)]
pub(super) struct State {
    /// z on the slots, z at the real and at the virtual ends of the virtual edges, and each node's Fc.
    pub point: Vec<f64>,
    /// The real nodes' x, on the copies.
    pub copies: Vec<f64>,
    /// The virtual nodes' x, on the own variables. It has exact zeros, and is the answer.
    pub estimate: Vec<f64>,
    ticks: u64,
    cycle_length: u64,
    into_cycle: u64,
    acceleration: Option<Acceleration>,
}

/// A node's matrices.
struct System {
    inverse: Array2<f64>,
    convexifier: Array2<f64>,
}

pub(super) struct Nodes {
    pub state: State,
    settings: Settings,
    seed: u64,
    systems: Vec<System>,
    /// Whether any node of any agent has a proximal term.
    has_centres: bool,
    /// ρ for each z, in the order of the point.
    rho: Vec<f64>,
    /// d_k + FᵀFc, on the copies.
    linear: Vec<f64>,
    scratch: Vec<f64>,
}

impl Nodes {
    /// Collective.
    pub fn new(
        network: &mut Network,
        splitting: &mut Splitting,
        settings: Settings,
        spectrum: &Spectrum,
        seed: u64,
    ) -> Result<Self> {
        let convexifiers = splitting.shares.iter().map(|share| match settings.proximal {
            true => node::convexifier(&share.matrix),
            false => Ok(Array2::zeros((0, share.copies.len()))),
        });
        let convexifiers: Vec<Array2<f64>> = network.agree(convexifiers.collect())?;
        let Weights { mut rho, totals, has_centres } =
            Weights::new(network, splitting, &convexifiers, spectrum, settings.rho);
        let Splitting { shares, slots, copied, .. } = &*splitting;
        rho.extend_from_within(slots.len()..);

        let length = rho.len() + convexifiers.iter().map(Array2::nrows).sum::<usize>();
        let systems = shares.iter().zip(convexifiers).map(|(share, convexifier)| {
            let inverse = node::inverse(&share.matrix, &convexifier, &totals[share.copies.clone()])?;
            Ok(System { inverse, convexifier })
        });
        let extrapolates = settings.accelerate && !settings.is_random();
        let state = State {
            point: vec![0.0; length],
            copies: vec![0.0; copied.len()],
            estimate: vec![0.0; splitting.diagonal.len()],
            ticks: 0,
            cycle_length: CYCLE,
            into_cycle: 0,
            acceleration: extrapolates.then(|| Acceleration::new(length)),
        };
        Ok(Self {
            state,
            settings,
            seed,
            systems: network.agree(systems.collect())?,
            has_centres,
            rho,
            linear: vec![0.0; copied.len()],
            scratch: vec![0.0; copied.len()],
        })
    }

    /// Goes on from a saved state, which may be in the middle of a cycle.
    pub fn restore(&mut self, state: State, splitting: &Splitting) {
        self.state = state;
        self.apply_centres(splitting);
    }

    /// Starts a cycle with no history, as a new λ needs, and extrapolates only after so many iterations.
    pub fn restart(&mut self, rest: u64) {
        let State { point, cycle_length, into_cycle, acceleration, .. } = &mut self.state;
        acceleration.iter_mut().for_each(|acceleration| acceleration.restart(point, rest / *cycle_length));
        *into_cycle = 0;
    }

    /// Goes back to an earlier point with cycles of twice the length, which brings each closer to an exact
    /// proximal step, and with a rest from extrapolation. The paper's bare iteration has no cycles, and is left
    /// alone. Says whether it went back.
    pub fn lengthen_cycles(&mut self, point: &[f64], rest: u64) -> bool {
        let State { acceleration, cycle_length, .. } = &self.state;
        let can = (self.has_centres || acceleration.is_some()) && *cycle_length < LONGEST_CYCLE;
        if can {
            self.state.point.copy_from_slice(point);
            self.state.cycle_length *= 2;
            self.restart(rest);
        }
        can
    }

    /// One iteration, given each node's λu_g. Allocates nothing once warm. Collective.
    pub fn step(&mut self, network: &mut Network, splitting: &mut Splitting, thresholds: &[f64]) {
        if self.state.into_cycle == 0 {
            self.apply_centres(splitting);
        }
        for _ in 0..Tick::per_iteration(&self.settings) {
            self.tick(network, splitting, thresholds);
        }
        self.state.into_cycle = (self.state.into_cycle + 1) % self.state.cycle_length;
        if self.state.into_cycle == 0 {
            self.move_centres(network, splitting);
            if let Some(acceleration) = &mut self.state.acceleration {
                acceleration.extrapolate(network, &mut self.state.point, &self.rho);
            }
        }
    }

    /// Collective.
    fn tick(&mut self, network: &mut Network, splitting: &mut Splitting, thresholds: &[f64]) {
        let Splitting { shares, slots, links, .. } = splitting;
        let State { point, copies, estimate, ticks, .. } = &mut self.state;
        let (tick, theta) = (Tick::new(&self.settings, self.seed, *ticks), self.settings.theta);
        *ticks += 1;
        let receive = |z: &mut f64, message: f64| *z += theta * (message - *z);
        let (on_slots, rest) = point.split_at_mut(slots.len());
        let (at_real, at_virtual) = rest.split_at_mut(estimate.len());
        let (rho, virtual_rho) = self.rho.split_at(slots.len());

        for (share, system) in shares.iter().zip(&self.systems).filter(|(share, _)| tick.wakes(share.node)) {
            let (own, held, right) = (share.own.clone(), share.copies.clone(), &mut self.scratch);
            right[held.clone()].copy_from_slice(&self.linear[held.clone()]);
            share.slots.clone().for_each(|s| right[slots[s].copy] += on_slots[s]);
            own.clone().zip(held.clone()).for_each(|(i, copy)| right[copy] += at_real[i]);
            combine_rows(&system.inverse, &right[held.clone()], &mut copies[held.clone()]);
            for s in share.slots.clone() {
                links.outbox[s] = 2.0 * rho[s] * copies[slots[s].copy] - on_slots[s];
            }

            // In step with all others, the virtual node reads the last message. Otherwise it follows at once.
            let follows = self.settings.activation.is_some();
            let from_real = |i: usize, z: f64| 2.0 * virtual_rho[i] * copies[held.start + i - own.start] - z;
            if follows {
                own.clone().for_each(|i| receive(&mut at_virtual[i], from_real(i, at_real[i])));
            }
            let x = &mut estimate[own.clone()];
            node::shrink(&at_virtual[own.clone()], &virtual_rho[own.clone()], thresholds[share.node], x);
            for i in own.clone() {
                let from_virtual = 2.0 * virtual_rho[i] * estimate[i] - at_virtual[i];
                if !follows {
                    receive(&mut at_virtual[i], from_real(i, at_real[i]));
                }
                receive(&mut at_real[i], from_virtual);
            }
        }
        links.swap(
            network,
            |from, to| tick.delivers(from, to),
            |slots, message| {
                on_slots[slots].iter_mut().zip(message).for_each(|(z, &value)| receive(z, value));
            },
        );
    }

    /// Brings the nodes' linear terms up to date with the centres in the point.
    fn apply_centres(&mut self, splitting: &Splitting) {
        let mut centres = &self.state.point[self.rho.len()..];
        for (share, System { convexifier, .. }) in splitting.shares.iter().zip(&self.systems) {
            let linear = &mut self.linear[share.copies.clone()];
            let centre = centres.split_off(..convexifier.nrows()).expect("an entry for each row");
            combine_rows(convexifier, centre, linear);
            linear.iter_mut().zip(&splitting.linear[share.own.clone()]).for_each(|(sum, d)| *sum += d);
        }
    }

    /// Collective.
    fn move_centres(&mut self, network: &mut Network, splitting: &mut Splitting) {
        if !self.has_centres {
            return;
        }
        let (mut centres, mut first) = (self.state.point[self.rho.len()..].iter_mut(), 0);
        for share in &splitting.shares {
            self.scratch[share.own.clone()].copy_from_slice(&self.state.copies[share.own_copies()]);
        }
        let owners = splitting.spread(network, &self.scratch);
        for System { convexifier, .. } in &self.systems {
            let held = &owners[first..][..convexifier.ncols()];
            for (row, centre) in convexifier.rows().into_iter().zip(&mut centres) {
                *centre = dot(row.as_slice().expect("in standard layout"), held);
            }
            first += held.len();
        }
    }
}

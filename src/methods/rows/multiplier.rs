//! What the multiplier methods share: links, an estimate, and their acceleration. Each brings only its round.

use super::acceleration::Acceleration;
use super::iteration::RowIteration;
use super::links::Links;
use crate::error::Result;
use crate::methods::checkpoint::Snapshot;
use crate::network::Network;

pub(super) trait Round {
    /// Collective.
    fn step(&mut self, network: &mut Network, lambda: f64, links: &mut Links, estimate: &mut [f64]);

    /// As [`RowIteration::residual_products`].
    fn residual_products(&mut self, _beta: &[f64]) -> Option<Vec<f64>> {
        None
    }

    /// Follows a change of the links' penalty.
    fn rescaled(&mut self, _links: &Links, _estimate: &[f64]) {}

    /// Follows a review, which may have moved the links.
    fn reviewed(&mut self, _lambda: f64, _links: &mut Links, _estimate: &mut [f64]) {}
}

/// All but the round is what a checkpoint holds.
pub(super) struct Multiplier<R> {
    pub round: R,
    pub links: Links,
    pub acceleration: Acceleration,
    pub estimate: Vec<f64>,
}

impl<R: Round> RowIteration for Multiplier<R> {
    fn step(&mut self, network: &mut Network, lambda: f64) {
        self.round.step(network, lambda, &mut self.links, &mut self.estimate);
    }

    fn estimate(&self) -> &[f64] {
        &self.estimate
    }

    fn residual_products(&mut self, beta: &[f64]) -> Option<Vec<f64>> {
        self.round.residual_products(beta)
    }

    fn save(&self, snapshot: &mut Snapshot) {
        snapshot.put("acceleration", &self.acceleration);
        snapshot.put("links", &self.links);
        snapshot.put("estimate", &self.estimate);
    }

    fn restore(&mut self, snapshot: &Snapshot) -> Result<()> {
        self.acceleration = snapshot.require("acceleration")?;
        self.links = snapshot.require("links")?;
        self.estimate = snapshot.require("estimate")?;
        self.round.rescaled(&self.links, &self.estimate);
        Ok(())
    }

    fn review(&mut self, network: &mut Network, lambda: f64, number: u64) -> u64 {
        let Self { round, links, acceleration, estimate } = self;
        let epoch = acceleration.review(network, links, number, |links| round.rescaled(links, estimate));
        round.reviewed(lambda, links, estimate);
        epoch
    }
}

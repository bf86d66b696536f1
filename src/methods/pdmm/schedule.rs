//! Who wakes, and whose messages arrive. Each draw is a function of the seed, the tick and the nodes, so both
//! ends of an edge know it, wherever they run.

use super::settings::Settings;
use crate::splitmix::draw;

#[derive(Clone, Copy)]
pub(super) struct Tick {
    key: u64,
    activation: Option<f64>,
    loss: f64,
}

impl Tick {
    pub fn new(settings: &Settings, seed: u64, number: u64) -> Self {
        Self { key: draw(draw(0, seed), number), activation: settings.activation, loss: settings.loss }
    }

    /// The ticks in which a node wakes about once.
    pub fn per_iteration(settings: &Settings) -> u64 {
        settings.activation.map_or(1, |chance| chance.recip().round() as u64)
    }

    pub fn wakes(&self, node: usize) -> bool {
        self.activation.is_none_or(|chance| self.uniform(node, node) < chance)
    }

    pub fn delivers(&self, from: usize, to: usize) -> bool {
        self.wakes(from) && (self.loss == 0.0 || self.uniform(from, to) >= self.loss)
    }

    fn uniform(&self, a: usize, b: usize) -> f64 {
        (draw(draw(self.key, a as u64), b as u64) >> 11) as f64 / (1u64 << 53) as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nodes_wake_and_messages_vanish_at_the_rates_asked_for() {
        let set = [("schedule", "async"), ("loss", "0.3")].map(|(name, value)| (name.into(), value.into()));
        let settings = Settings::parse(&set.into()).unwrap();
        let rate = |event: fn(Tick) -> bool| {
            (0..100_000).filter(|&number| event(Tick::new(&settings, 7, number))).count() as f64 / 1e5
        };
        assert!((rate(|tick| tick.wakes(3)) - 0.25).abs() < 0.005);
        assert!((rate(|tick| tick.wakes(3) && tick.wakes(4)) - 0.0625).abs() < 0.005);
        assert!((rate(|tick| tick.delivers(3, 4)) - 0.25 * 0.7).abs() < 0.005);
    }
}

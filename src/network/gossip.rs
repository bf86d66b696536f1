//! Sums and maxima over all agents from exchanges between neighbours alone.

use std::mem::take;

use bytemuck::{cast_slice, cast_slice_mut};

use super::Network;
use super::transport::larger;

// What consensus cannot carry. Each term of a sum raises these flags, and flooding joins them.
const FRACTION: u8 = 1;
const PLUS_INFINITY: u8 = 2;
const MINUS_INFINITY: u8 = 4;
const NAN: u8 = PLUS_INFINITY | MINUS_INFINITY;

impl Network {
    pub(super) fn gossip_sum(&mut self, values: &mut [f64]) {
        let (length, agents) = (values.len(), self.agents as f64);
        let mut message = take(&mut self.gossip_buffers.message);
        message.clear();
        message.extend_from_slice(values);
        message.resize(length + length.div_ceil(size_of::<f64>()), 0.0);
        let (means, flags) = message.split_at_mut(length);
        cast_slice_mut(flags).iter_mut().zip(&*values).for_each(|(flag, &value)| *flag = flag_of(value));

        // The sum multiplies the mean's error by the number of agents.
        self.consensus(means, f64::EPSILON / agents, true);
        // The agents now differ in their last bits. All take the largest estimate.
        self.flood(&mut message, length);

        let (means, flags) = message.split_at(length);
        for ((value, mean), &flag) in values.iter_mut().zip(means).zip(cast_slice::<_, u8>(flags)) {
            *value = match flag & NAN {
                NAN => f64::NAN,
                PLUS_INFINITY => f64::INFINITY,
                MINUS_INFINITY => f64::NEG_INFINITY,
                _ if flag == FRACTION => mean * agents,
                // Adding zero turns a rounded −0 into +0.
                _ => (mean * agents).round() + 0.0,
            };
        }
        self.gossip_buffers.message = message;
    }

    /// Iterates with W = I − aL for a = 2/(λ₂ + λmax), plainly or with Chebyshev's weights, for as many
    /// rounds as the worst case needs. No stopping test is exchanged.
    pub(super) fn consensus(&mut self, values: &mut [f64], accuracy: f64, accelerated: bool) {
        if self.agents == 1 || values.is_empty() {
            return;
        }
        let graph = self.graph();
        let weight = 2.0 / (graph.algebraic_connectivity + graph.largest_eigenvalue);
        let rate = (1.0 - graph.spectral_gap()).max(0.0);
        let rounds = match accelerated {
            true => accuracy.recip().acosh() / rate.recip().acosh(),
            false => accuracy.ln() / rate.ln(),
        };

        let mut step = take(&mut self.gossip_buffers.step);
        step.clear();
        step.resize(values.len(), 0.0);
        let mut omega = 1.0;
        for round in 0..(rounds.ceil() as usize).max(1) {
            if accelerated && round > 0 {
                omega = 1.0 / (1.0 - rate * rate * if round == 1 { 0.5 } else { omega / 4.0 });
            }
            // Steps made of differences vanish at agreement, so the momentum does not amplify round-off.
            step.iter_mut().for_each(|step| *step *= omega - 1.0);
            for theirs in self.exchange_and_split(values) {
                for ((step, own), theirs) in step.iter_mut().zip(&*values).zip(theirs) {
                    *step += omega * weight * (theirs - own);
                }
            }
            values.iter_mut().zip(&step).for_each(|(value, step)| *value += step);
        }
        self.gossip_buffers.step = step;
    }

    /// Spreads to every agent the maximum of the first `numbers` entries, and the union of the others' bits.
    pub(super) fn flood(&mut self, message: &mut [f64], numbers: usize) {
        if message.is_empty() {
            return;
        }
        for _ in 0..self.graph().diameter {
            for theirs in self.exchange_and_split(message) {
                let (maxima, flags) = message.split_at_mut(numbers);
                maxima.iter_mut().zip(theirs).for_each(|(own, &theirs)| *own = larger(*own, theirs));
                for (own, theirs) in flags.iter_mut().zip(&theirs[numbers..]) {
                    *own = f64::from_bits(own.to_bits() | theirs.to_bits());
                }
            }
        }
    }

    /// One exchange of a vector that is not empty. Yields each neighbour's.
    fn exchange_and_split(&mut self, send: &[f64]) -> std::slice::ChunksExact<'_, f64> {
        let mut received = take(&mut self.gossip_buffers.received);
        received.resize(send.len() * self.neighbors().len(), 0.0);
        self.exchange(send, &mut received);
        self.gossip_buffers.received = received;
        self.gossip_buffers.received.chunks_exact(send.len())
    }
}

fn flag_of(term: f64) -> u8 {
    match term {
        f64::INFINITY => PLUS_INFINITY,
        f64::NEG_INFINITY => MINUS_INFINITY,
        _ if term.is_nan() => NAN,
        _ if term.fract() != 0.0 => FRACTION,
        _ => 0,
    }
}

//! The few operations that differ between MPI ranks and threads.

use super::simulated::VirtualClock;

/// MPI's reductions go in pieces of this size: long enough to hide the latency, short enough to stay in cache.
pub(super) const REDUCTION_BYTES: usize = 2 << 20;

#[derive(Clone, Copy, PartialEq)]
pub(in crate::network) enum Reduction {
    Sum,
    /// The sum of two numbers of single precision in each entry.
    SumOfSingles,
    /// The maximum in the order of [`order_key`].
    Max,
}

/// Moves data for one agent. Every function that takes `&mut self` is collective.
pub(in crate::network) trait Transport {
    fn rank(&self) -> usize;

    fn agents(&self) -> usize;

    /// All the agents, if they are MPI ranks.
    #[cfg(feature = "mpi")]
    fn communicator(&self) -> Option<&::mpi::topology::SimpleCommunicator> {
        None
    }

    /// This agent's clock, if it is simulated.
    fn clock(&mut self) -> Option<&mut VirtualClock> {
        None
    }

    /// Combines the agents' vectors entry by entry, with the same bits on all of them.
    fn reduce(&mut self, values: &mut [f64], reduction: Reduction);

    /// Sums the agents' vectors on the root. The others' may or may not change.
    fn sum_on(&mut self, _root: usize, values: &mut [f64]) {
        self.reduce(values, Reduction::Sum);
    }

    /// Sums each of the consecutive pieces of these `lengths` on the agent of its number. The rest may or may not change.
    fn sum_in_pieces(&mut self, values: &mut [f64], _lengths: &[usize]) {
        self.reduce(values, Reduction::Sum);
    }

    fn broadcast(&mut self, root: usize, bytes: &mut [u8]);

    /// Joins the agents' blocks, of the given lengths, in order of rank.
    fn gather_all(&mut self, send: &[u8], lengths: &[usize], receive: &mut [u8]);

    /// Swaps entry r here with the entry that rank r holds for this agent.
    fn transpose(&mut self, numbers: &mut [usize]);

    /// Sends to and receives from the ranks listed, ascending. Both ends know a parcel's length, and an empty
    /// one does not travel.
    fn deliver(&mut self, outgoing: &[(usize, &[u8])], incoming: &mut [(usize, &mut [u8])]);

    /// Sets this agent's neighbours, ascending. Each of them must list it in turn.
    fn connect(&mut self, neighbors: &[usize]);

    /// Sends `send` to every neighbour. `receive` has a block of that length for each.
    fn exchange(&mut self, send: &[f64], receive: &mut [f64]);

    /// As `exchange`, but only the first `length` entries travel, and `lengths[k]` arrive in block k.
    fn exchange_prefix(&mut self, send: &[f64], length: usize, lengths: &[usize], receive: &mut [f64]);

    /// Swaps block k, of `lengths[k]` entries, with neighbour k.
    fn exchange_each(&mut self, send: &[f64], lengths: &[usize], receive: &mut [f64]);
}

/// An integer that sorts as the number does, with +0 above −0 and every NaN on top. A floating-point maximum
/// depends on the order of its operands in those two cases, which would let agents disagree.
pub(super) fn order_key(value: f64) -> i64 {
    flip_negative(if value.is_nan() { f64::NAN.abs() } else { value }.to_bits() as i64)
}

pub(super) fn from_order_key(key: i64) -> f64 {
    f64::from_bits(flip_negative(key) as u64)
}

fn flip_negative(bits: i64) -> i64 {
    if bits < 0 { bits ^ i64::MAX } else { bits }
}

/// The larger of two numbers in the order of [`order_key`].
pub(in crate::network) fn larger(a: f64, b: f64) -> f64 {
    from_order_key(order_key(a).max(order_key(b)))
}

/// Where each block starts when blocks of these lengths follow one another.
pub(super) fn starts(lengths: &[usize]) -> impl Iterator<Item = usize> {
    lengths.iter().scan(0, |next, length| Some(std::mem::replace(next, *next + length)))
}

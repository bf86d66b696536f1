//! A neighbour exchange that leaves out the zeros.

use bytemuck::{cast_slice, cast_slice_mut};

use super::Network;
use super::buffers::SparseBuffers;

/// Below this length, the extra message that announces the non-zeros costs more than it can save.
const SHORTEST_PACKED: usize = 16;

impl Network {
    /// As [`exchange`](Self::exchange), but sends only the non-zeros where that is shorter, so −0 may arrive
    /// as +0. It counts as one round, with the bytes really sent. Allocates nothing once warm. Collective.
    pub(crate) fn exchange_sparse(&mut self, send: &[f64], receive: &mut [f64]) {
        let (length, degree) = (send.len(), self.neighbors().len());
        if length < SHORTEST_PACKED || self.agents == 1 {
            return self.exchange(send, receive);
        }
        self.assert_room(length, receive);
        let SparseBuffers { packed, counts, lengths } = &mut self.sparse_buffers;
        packed.resize(length, 0.0);
        counts.resize(degree, 0.0);

        let own = Layout::new(length, send.iter().filter(|&&value| value != 0.0).count());
        let message = own.pack(send, packed);
        self.meter.neighbor_round((1 + own.words()) * degree * size_of::<f64>(), || {
            self.transport.exchange(&[own.nonzeros as f64], counts);
            lengths.clear();
            lengths.extend(counts.iter().map(|&count| Layout::new(length, count as usize).words()));
            self.transport.exchange_prefix(message, own.words(), lengths, receive);
        });
        for (block, &count) in receive.chunks_exact_mut(length).zip(&*counts) {
            Layout::new(length, count as usize).unpack(block, packed);
        }
    }
}

/// How a message says where its values belong.
#[derive(Clone, Copy, PartialEq)]
enum Positions {
    /// It holds every entry.
    Implied,
    /// A 32-bit index for each non-zero follows the values.
    Indices,
    /// A bit for each entry follows the values.
    Bitmap,
}

/// The shortest form of a vector. Both ends derive it from the length and the number of non-zeros.
struct Layout {
    nonzeros: usize,
    positions: Positions,
    /// The doubles that the message takes beyond its non-zeros.
    extra: usize,
}

impl Layout {
    fn new(length: usize, nonzeros: usize) -> Self {
        let mut shortest = Self { nonzeros, positions: Positions::Implied, extra: length - nonzeros };
        let indices = if u32::try_from(length).is_ok() { nonzeros.div_ceil(2) } else { usize::MAX };
        for (positions, extra) in [(Positions::Indices, indices), (Positions::Bitmap, length.div_ceil(64))] {
            if extra < shortest.extra {
                shortest = Self { nonzeros, positions, extra };
            }
        }
        shortest
    }

    fn words(&self) -> usize {
        self.nonzeros + self.extra
    }

    /// Returns a buffer as long as `dense` that starts with the message.
    fn pack<'a>(&self, dense: &'a [f64], packed: &'a mut [f64]) -> &'a [f64] {
        if self.positions == Positions::Implied {
            return dense;
        }
        let (values, positions) = packed[..self.words()].split_at_mut(self.nonzeros);
        let positions: &mut [u32] = cast_slice_mut(positions);
        positions.fill(0);
        for (place, (index, &value)) in dense.iter().enumerate().filter(|(_, v)| **v != 0.0).enumerate() {
            values[place] = value;
            match self.positions {
                Positions::Indices => positions[place] = index as u32,
                _ => positions[index / 32] |= 1 << (index % 32),
            }
        }
        packed
    }

    /// Expands the message at the start of `block` over all of it.
    fn unpack(&self, block: &mut [f64], scratch: &mut [f64]) {
        if self.positions == Positions::Implied {
            return;
        }
        let message = &mut scratch[..self.words()];
        message.copy_from_slice(&block[..self.words()]);
        block.fill(0.0);
        let (values, positions) = message.split_at(self.nonzeros);
        let positions: &[u32] = cast_slice(positions);
        if self.positions == Positions::Indices {
            positions.iter().zip(values).for_each(|(&index, &value)| block[index as usize] = value);
            return;
        }
        let mut place = 0;
        for (entries, mut bits) in block.chunks_mut(32).zip(positions.iter().copied()) {
            while bits != 0 {
                entries[bits.trailing_zeros() as usize] = values[place];
                place += 1;
                bits &= bits - 1;
            }
        }
    }
}

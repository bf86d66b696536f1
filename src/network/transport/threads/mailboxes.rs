//! How threads talk: each posts a message, waits at a barrier and reads the others'.

use std::ops::Range;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use bytemuck::{cast_slice, cast_slice_mut};

use super::barrier::Barrier;
use crate::network::transport::interface::{Reduction, Transport, larger, starts};

/// Long vectors are reduced in pieces of this length, which keeps the mailboxes small.
const PIECE: usize = 1 << 15;
/// The additions that make it worth a second barrier to share a reduction with one more agent.
const WORK_PER_REDUCER: usize = 1 << 14;

const MISMATCH: &str = "the agents called different collectives, or passed different lengths";

/// A lock that ignores poison: an agent's panic ends the run through the barrier. Aligned so that two agents
/// never write to one cache line.
#[derive(Default)]
#[repr(align(128))]
struct Slot<T>(RwLock<T>);

impl<T> Slot<T> {
    fn read(&self) -> RwLockReadGuard<'_, T> {
        self.0.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn write(&self) -> RwLockWriteGuard<'_, T> {
        self.0.write().unwrap_or_else(PoisonError::into_inner)
    }
}

#[derive(Default)]
struct Message {
    values: Vec<f64>,
    /// In `exchange_each`, each neighbour and its part of `values`.
    parts: Vec<(usize, Range<usize>)>,
}

#[derive(Default)]
struct Mailbox {
    /// Used in turn, so that a round takes one barrier: nobody still reads the message before last.
    messages: [Slot<Message>; 2],
    /// This agent's part of a reduction's result.
    reduced: Slot<Vec<f64>>,
    /// Bulk data and their addressees, ascending. They are freed as soon as all have read.
    parcels: Slot<Vec<(usize, Vec<u8>)>>,
}

pub(super) struct Shared {
    pub barrier: Barrier,
    mailboxes: Vec<Mailbox>,
    cores: usize,
}

impl Shared {
    pub(super) fn new(agents: usize, cores: usize) -> Arc<Self> {
        let mailboxes = (0..agents).map(|_| Mailbox::default()).collect();
        Arc::new(Self { barrier: Barrier::new(agents, cores), mailboxes, cores })
    }
}

pub(in crate::network) struct ThreadTransport {
    shared: Arc<Shared>,
    rank: usize,
    neighbors: Vec<usize>,
    /// Which of its two messages each agent posted last.
    turn: usize,
    /// The values that both of this agent's messages can hold.
    room: usize,
}

impl ThreadTransport {
    pub(super) fn new(shared: Arc<Shared>, rank: usize) -> Self {
        Self { shared, rank, neighbors: Vec::new(), turn: 0, room: 0 }
    }

    pub fn alone() -> Self {
        Self::new(Shared::new(1, 1), 0)
    }

    /// Starts a round with these values, and makes room for messages of up to `longest`.
    fn post(&mut self, values: &[f64], longest: usize) {
        let messages = &self.shared.mailboxes[self.rank].messages;
        if longest > self.room {
            self.room = longest;
            for message in messages {
                let values = &mut message.write().values;
                let missing = longest - values.len();
                values.reserve(missing);
            }
        }
        self.turn ^= 1;
        values.clone_into(&mut messages[self.turn].write().values);
    }

    fn message(&self, rank: usize) -> &Slot<Message> {
        &self.shared.mailboxes[rank].messages[self.turn]
    }

    fn wait(&self) {
        self.shared.barrier.wait(|| ());
    }

    fn reduce_piece(&mut self, values: &mut [f64], reduction: Reduction) {
        let length = values.len();
        self.post(values, length);
        let Shared { barrier, mailboxes, cores } = &*self.shared;
        let reducers = (length * self.agents() / WORK_PER_REDUCER).clamp(1, self.agents().min(*cores));
        let part = |reducer: usize| crate::matrix::even_part(length, reducers, reducer);

        // Terms are added in order of rank, so the result depends neither on timing nor on the cores.
        let reduce_part = |reducer: usize| {
            let mut result = mailboxes[reducer].reduced.write();
            for rank in 0..self.agents() {
                let message = self.message(rank).read();
                assert_eq!(message.values.len(), length, "{MISMATCH}");
                let terms = &message.values[part(reducer)];
                match reduction {
                    _ if rank == 0 => terms.clone_into(&mut result),
                    Reduction::Sum => result.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term),
                    Reduction::SumOfSingles => {
                        let (sums, terms): (&mut [f32], &[f32]) =
                            (cast_slice_mut(&mut result), cast_slice(terms));
                        sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
                    }
                    Reduction::Max => result.iter_mut().zip(terms).for_each(|(a, &b)| *a = larger(*a, b)),
                }
            }
        };
        if reducers == 1 {
            barrier.wait(|| reduce_part(0));
        } else {
            self.wait();
            if self.rank < reducers {
                reduce_part(self.rank);
            }
            self.wait();
        }
        for (reducer, mailbox) in mailboxes[..reducers].iter().enumerate() {
            copy(&mailbox.reduced.read(), &mut values[part(reducer)]);
        }
    }

    /// Posts the parcels, and runs `read` once every agent has done so.
    fn share(&self, parcels: Vec<(usize, Vec<u8>)>, read: impl FnOnce()) {
        let own = &self.shared.mailboxes[self.rank].parcels;
        *own.write() = parcels;
        self.wait();
        read();
        self.wait();
        own.write().clear();
    }

    /// Copies the parcel that `sender` addressed to `addressee`. A parcel for all bears the sender's rank.
    fn fetch(&self, sender: usize, addressee: usize, bytes: &mut [u8]) {
        let parcels = self.shared.mailboxes[sender].parcels.read();
        let place = parcels.binary_search_by_key(&addressee, |(rank, _)| *rank);
        copy(place.map_or(&[], |place| &parcels[place].1), bytes);
    }
}

impl Transport for ThreadTransport {
    fn rank(&self) -> usize {
        self.rank
    }

    fn agents(&self) -> usize {
        self.shared.mailboxes.len()
    }

    fn reduce(&mut self, values: &mut [f64], reduction: Reduction) {
        if self.agents() > 1 {
            values.chunks_mut(PIECE).for_each(|piece| self.reduce_piece(piece, reduction));
        }
    }

    fn broadcast(&mut self, root: usize, bytes: &mut [u8]) {
        if self.rank != root {
            self.share(Vec::new(), || self.fetch(root, root, bytes));
        } else if self.agents() > 1 {
            self.share(vec![(root, bytes.to_vec())], || ());
        }
    }

    fn gather_all(&mut self, send: &[u8], lengths: &[usize], receive: &mut [u8]) {
        if self.agents() == 1 {
            return copy(send, receive);
        }
        self.share(vec![(self.rank, send.to_vec())], || {
            for (rank, (start, &length)) in starts(lengths).zip(lengths).enumerate() {
                self.fetch(rank, rank, &mut receive[start..][..length]);
            }
        });
    }

    fn transpose(&mut self, numbers: &mut [usize]) {
        self.share(vec![(self.rank, cast_slice(numbers).to_vec())], || {
            let entries = cast_slice_mut::<_, u8>(numbers).chunks_exact_mut(size_of::<usize>());
            for (mailbox, entry) in self.shared.mailboxes.iter().zip(entries) {
                let parcels = mailbox.parcels.read();
                let (_, row) = parcels.first().expect(MISMATCH);
                copy(&row[self.rank * entry.len()..][..entry.len()], entry);
            }
        });
    }

    fn deliver(&mut self, outgoing: &[(usize, &[u8])], incoming: &mut [(usize, &mut [u8])]) {
        let filled = outgoing.iter().filter(|(_, bytes)| !bytes.is_empty());
        self.share(filled.map(|&(rank, bytes)| (rank, bytes.to_vec())).collect(), || {
            incoming.iter_mut().for_each(|(sender, bytes)| self.fetch(*sender, self.rank, bytes));
        });
    }

    fn connect(&mut self, neighbors: &[usize]) {
        self.neighbors = neighbors.to_vec();
        for message in &self.shared.mailboxes[self.rank].messages {
            message.write().parts.reserve(neighbors.len());
        }
    }

    fn exchange(&mut self, send: &[f64], receive: &mut [f64]) {
        if self.agents() == 1 {
            return;
        }
        self.post(send, send.len());
        self.wait();
        for (block, &neighbor) in self.neighbors.iter().enumerate() {
            copy(&self.message(neighbor).read().values, &mut receive[block * send.len()..][..send.len()]);
        }
    }

    fn exchange_prefix(&mut self, send: &[f64], length: usize, lengths: &[usize], receive: &mut [f64]) {
        self.post(&send[..length], send.len());
        self.wait();
        for (block, (&neighbor, &length)) in self.neighbors.iter().zip(lengths).enumerate() {
            copy(&self.message(neighbor).read().values, &mut receive[block * send.len()..][..length]);
        }
    }

    fn exchange_each(&mut self, send: &[f64], lengths: &[usize], receive: &mut [f64]) {
        self.post(send, send.len());
        let parts = || {
            let ranges = starts(lengths).zip(lengths).map(|(start, length)| start..start + length);
            self.neighbors.iter().copied().zip(ranges)
        };
        let mut own = self.message(self.rank).write();
        own.parts.clear();
        own.parts.extend(parts());
        drop(own);
        self.wait();
        for (neighbor, part) in parts() {
            let message = self.message(neighbor).read();
            let place = message.parts.binary_search_by_key(&self.rank, |(rank, _)| *rank).expect(MISMATCH);
            copy(&message.values[message.parts[place].1.clone()], &mut receive[part]);
        }
    }
}

fn copy<T: Copy>(from: &[T], to: &mut [T]) {
    assert_eq!(from.len(), to.len(), "{MISMATCH}");
    to.copy_from_slice(from);
}

//! Moves the data between threads, and charges each call as the MPI transport would make it.

use std::sync::Arc;

use super::clock::VirtualClock;
use super::cores::{Core, Cores};
use super::stamps::Stamps;
use crate::error::Result;
use crate::heap;
use crate::network::link::Link;
use crate::network::transport::interface::{REDUCTION_BYTES, Reduction, Transport};
use crate::network::transport::threads::ThreadTransport;

pub(in crate::network) struct SimulatedTransport {
    threads: ThreadTransport,
    clock: VirtualClock,
    neighbors: Vec<usize>,
    /// Used in turn. Each call has a barrier, so nobody still reads those of the call before last.
    stamps: Arc<[Stamps; 2]>,
    turn: usize,
    cores: Arc<Cores>,
    /// Held between calls.
    core: Option<Core>,
}

impl SimulatedTransport {
    /// Runs `body` on a thread for each agent, of which at most `cores` compute at a time.
    pub fn run<T: Send>(
        agents: usize,
        cores: usize,
        link: Link,
        cpu_seconds: fn() -> f64,
        body: impl Fn(Self) -> T + Sync,
    ) -> Result<Vec<T>> {
        let stamps = Arc::new([Stamps::new(agents), Stamps::new(agents)]);
        let shared_cores = Arc::new(Cores::new(cores));
        ThreadTransport::run(agents, cores, |threads| {
            let mut transport = Self {
                threads,
                clock: VirtualClock::new(link, cpu_seconds),
                neighbors: Vec::new(),
                stamps: Arc::clone(&stamps),
                turn: 0,
                cores: Arc::clone(&shared_cores),
                core: None,
            };
            transport.resume();
            body(transport)
        })
    }

    /// Stops the clock and the count of memory. The threads' mailboxes, the only blocks that agents share, stand for
    /// the network and belong to none of them.
    fn pause(&mut self) {
        let now = self.clock.read().seconds;
        heap::set_counting(false);
        self.core = None;
        self.turn ^= 1;
        self.stamps[self.turn].set_entry(self.rank(), now);
    }

    fn resume(&mut self) {
        self.core = Some(self.cores.acquire());
        heap::set_counting(true);
        self.clock.resume();
    }

    /// Stands for so many MPI collectives, in which all wait for all and so many bytes move. `call` has a barrier.
    fn among_all(&mut self, calls: usize, bytes: usize, call: impl FnOnce(&mut Self)) {
        // MPI is not called for an empty vector.
        if calls == 0 {
            return;
        }
        self.pause();
        call(self);
        self.clock.wait_until(self.stamps[self.turn].latest_entry(0..self.agents()));
        self.clock.collectives(calls, self.agents(), bytes);
        self.resume();
    }

    /// Stands for a neighbourhood collective in which so many doubles arrive.
    fn among_neighbors(&mut self, doubles: usize, call: impl FnOnce(&mut ThreadTransport)) {
        self.pause();
        call(&mut self.threads);
        if !self.neighbors.is_empty() {
            self.clock.wait_until(self.stamps[self.turn].latest_entry(self.neighbors.iter().copied()));
            self.clock.exchange(doubles * size_of::<f64>());
        }
        self.resume();
    }
}

// A long reduction is a reduce-scatter and a gather, and a long broadcast a scatter and a gather, so both move their
// bytes twice.
impl Transport for SimulatedTransport {
    fn rank(&self) -> usize {
        self.threads.rank()
    }

    fn agents(&self) -> usize {
        self.threads.agents()
    }

    fn clock(&mut self) -> Option<&mut VirtualClock> {
        Some(&mut self.clock)
    }

    fn reduce(&mut self, values: &mut [f64], reduction: Reduction) {
        let bytes = size_of_val(values);
        self.among_all(bytes.div_ceil(REDUCTION_BYTES), 2 * bytes, |own| {
            own.threads.reduce(values, reduction)
        });
    }

    fn sum_on(&mut self, root: usize, values: &mut [f64]) {
        let bytes = size_of_val(values);
        self.among_all(bytes.div_ceil(REDUCTION_BYTES), 2 * bytes, |own| own.threads.sum_on(root, values));
    }

    fn sum_in_pieces(&mut self, values: &mut [f64], lengths: &[usize]) {
        self.among_all(1, size_of_val(values), |own| own.threads.sum_in_pieces(values, lengths));
    }

    fn broadcast(&mut self, root: usize, bytes: &mut [u8]) {
        self.among_all(bytes.len().min(1), 2 * bytes.len(), |own| own.threads.broadcast(root, bytes));
    }

    fn gather_all(&mut self, send: &[u8], lengths: &[usize], receive: &mut [u8]) {
        self.among_all(receive.len().min(1), receive.len(), |own| {
            own.threads.gather_all(send, lengths, receive)
        });
    }

    fn transpose(&mut self, numbers: &mut [usize]) {
        self.among_all(1, size_of_val(numbers), |own| own.threads.transpose(numbers));
    }

    fn deliver(&mut self, outgoing: &[(usize, &[u8])], incoming: &mut [(usize, &mut [u8])]) {
        self.pause();
        let (rank, stamps) = (self.rank(), &self.stamps[self.turn]);
        let sent = outgoing.iter().filter(|(_, bytes)| !bytes.is_empty());
        stamps.set_arrivals(rank, sent.map(|&(to, bytes)| (to, self.clock.send(bytes.len()))).collect());
        self.threads.deliver(outgoing, incoming);
        for (sender, bytes) in incoming.iter().filter(|(_, bytes)| !bytes.is_empty()) {
            self.clock.receive(stamps.arrival(*sender, rank), bytes.len());
        }
        self.resume();
    }

    fn connect(&mut self, neighbors: &[usize]) {
        self.among_all(1, 0, |own| {
            own.neighbors = neighbors.to_vec();
            own.threads.connect(neighbors);
            // Threads connect without a barrier.
            own.threads.reduce(&mut [0.0], Reduction::Max);
        });
    }

    fn exchange(&mut self, send: &[f64], receive: &mut [f64]) {
        self.among_neighbors(receive.len(), |threads| threads.exchange(send, receive));
    }

    fn exchange_prefix(&mut self, send: &[f64], length: usize, lengths: &[usize], receive: &mut [f64]) {
        self.among_neighbors(lengths.iter().sum(), |threads| {
            threads.exchange_prefix(send, length, lengths, receive)
        });
    }

    fn exchange_each(&mut self, send: &[f64], lengths: &[usize], receive: &mut [f64]) {
        self.among_neighbors(lengths.iter().sum(), |threads| threads.exchange_each(send, lengths, receive));
    }
}

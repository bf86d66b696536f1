//! Agents on MPI ranks. The `mpi` crate wraps no neighbourhood collective, so those go through its `ffi`.

mod cores;
#[cfg(feature = "cli")]
mod job;
mod library;
mod waiting;

use std::ffi::c_int;
use std::mem::ManuallyDrop;

use bytemuck::{Pod, cast_slice_mut};
use mpi::collective::SystemOperation;
use mpi::ffi;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{AsRaw, Communicator, CommunicatorCollectives, Destination, Equivalence, FromRaw, Source};

#[cfg(feature = "cli")]
pub(in crate::network) use job::Job;
pub(crate) use library::Library;
use waiting::call;

use super::interface::{REDUCTION_BYTES, Reduction, Transport, from_order_key, order_key, starts};

/// MPI makes copies of the whole vector of a reduce-scatter, so a longer one is reduced piece by piece.
const MOST_SCATTERED_BYTES: usize = 32 << 20;

/// A communicator of our own. It may outlive MPI: freeing it after `MPI_Finalize` would abort the program.
struct Owned(ManuallyDrop<SimpleCommunicator>);

impl Drop for Owned {
    fn drop(&mut self) {
        if !mpi::environment::is_finalized() {
            // SAFETY: the communicator is not used after this.
            unsafe { ManuallyDrop::drop(&mut self.0) }
        }
    }
}

pub(in crate::network) struct MpiTransport {
    all: Owned,
    /// The graph-topology communicator, once there is a graph.
    graph: Option<Owned>,
    /// A count and a displacement for each neighbour, kept so that a round allocates nothing.
    counts: Vec<c_int>,
    displacements: Vec<c_int>,
    /// The input of a reduction.
    staged: Vec<f64>,
    /// MPI counts in 32 bits, so longer data travel in pieces of this many bytes.
    piece_bytes: usize,
    /// Whether a rank that waits gives its core away. It is the same on all ranks.
    yields: bool,
}

impl MpiTransport {
    /// Collective.
    pub fn new(communicator: &impl Communicator) -> Self {
        let all = communicator.duplicate();
        // SAFETY: both handles are live. With this handler no MPI call returns an error, so none is checked.
        unsafe { ffi::MPI_Comm_set_errhandler(all.as_raw(), ffi::RSMPI_ERRORS_ARE_FATAL) };
        let all = Owned(ManuallyDrop::new(all));
        Self {
            all,
            graph: None,
            counts: Vec::new(),
            displacements: Vec::new(),
            staged: Vec::new(),
            piece_bytes: 1 << 30,
            yields: false,
        }
    }

    #[cfg(test)]
    pub fn with_piece_bytes(self, piece_bytes: usize) -> Self {
        Self { piece_bytes, yields: true, ..self }
    }

    /// Returns this rank's share of its node's cores, out of the `available` that it could use alone. Collective.
    pub fn divide_cores(&mut self, available: usize) -> usize {
        let share = cores::share(&self.all.0.split_shared(0), available);
        if !Library::linked().is_open_mpi() {
            let mut is_crowded = [i32::from(share == 0)];
            self.all_reduce(&mut is_crowded, SystemOperation::max());
            self.yields = is_crowded[0] > 0;
        }
        share
    }

    fn all_reduce<T: Pod + Equivalence>(&mut self, values: &mut [T], operation: SystemOperation) {
        // MPI_IN_PLACE is a macro that the crate does not expose. Staging a piece at a time also bounds the
        // buffers that MPI takes for itself, which are as large as the message.
        for piece in values.chunks_mut(self.piece_bytes.min(REDUCTION_BYTES) / size_of::<T>()) {
            self.staged.resize(size_of_val(piece).div_ceil(size_of::<f64>()), 0.0);
            let staged = &mut cast_slice_mut::<_, T>(&mut self.staged)[..piece.len()];
            staged.copy_from_slice(piece);
            let (from, to, length) = (staged.as_ptr().cast(), piece.as_mut_ptr().cast(), count(piece.len()));
            let (kind, operation, all) =
                (T::equivalent_datatype().as_raw(), operation.as_raw(), self.all.0.as_raw());
            // SAFETY: both buffers have `length` entries of this kind.
            unsafe {
                call!(self.yields, MPI_Allreduce | MPI_Iallreduce(from, to, length, kind, operation, all))
            };
        }
    }

    /// The graph communicator's handle, after a check that `blocks` fit in a buffer of `length` entries.
    fn lay_out(&mut self, blocks: impl Iterator<Item = (usize, usize)>, length: usize) -> ffi::MPI_Comm {
        let mut filled = 0;
        for (block, (start, entries)) in blocks.enumerate() {
            assert!(start + entries <= length, "a block lies outside its buffer");
            (self.displacements[block], self.counts[block]) = (count(start), count(entries));
            filled += 1;
        }
        assert_eq!(filled, self.counts.len(), "there must be a block for each neighbour");
        self.graph()
    }

    fn graph(&self) -> ffi::MPI_Comm {
        self.graph.as_ref().expect("the ranks are connected before they exchange").0.as_raw()
    }
}

/// A barrier that leaves the cores to the ranks which still work. Collective.
pub(in crate::network) fn sleep_until_all_arrive(ranks: &SimpleCommunicator) {
    let mut barrier = ranks.immediate_barrier();
    while let Err(pending) = barrier.test() {
        barrier = pending;
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
}

impl Transport for MpiTransport {
    fn communicator(&self) -> Option<&SimpleCommunicator> {
        Some(&self.all.0)
    }

    fn rank(&self) -> usize {
        self.all.0.rank() as usize
    }

    fn agents(&self) -> usize {
        self.all.0.size() as usize
    }

    fn reduce(&mut self, values: &mut [f64], reduction: Reduction) {
        match reduction {
            Reduction::Sum => self.all_reduce(values, SystemOperation::sum()),
            Reduction::SumOfSingles => self.all_reduce::<f32>(cast_slice_mut(values), SystemOperation::sum()),
            Reduction::Max => {
                let keys: &mut [i64] = cast_slice_mut(values);
                keys.iter_mut().for_each(|key| *key = order_key(f64::from_bits(*key as u64)));
                self.all_reduce(keys, SystemOperation::max());
                values.iter_mut().for_each(|key| *key = from_order_key(key.to_bits() as i64));
            }
        }
    }

    fn sum_on(&mut self, root: usize, values: &mut [f64]) {
        let (sum, all) = (SystemOperation::sum().as_raw(), self.all.0.as_raw());
        for piece in values.chunks_mut(REDUCTION_BYTES / size_of::<f64>()) {
            let (length, mut from, mut to) =
                (count(piece.len()), piece.as_ptr().cast(), std::ptr::null_mut());
            if self.rank() == root {
                piece.clone_into(&mut self.staged);
                (from, to) = (self.staged.as_ptr().cast(), piece.as_mut_ptr().cast());
            }
            // SAFETY: `from` has `length` doubles, and so has `to` on the root, which alone uses it.
            unsafe {
                call!(
                    self.yields,
                    MPI_Reduce | MPI_Ireduce(from, to, length, double(), sum, count(root), all)
                )
            };
        }
    }

    fn sum_in_pieces(&mut self, values: &mut [f64], lengths: &[usize]) {
        assert!(lengths.len() == self.agents() && lengths.iter().sum::<usize>() == values.len());
        if size_of_val(values) > MOST_SCATTERED_BYTES {
            for (rank, (start, &length)) in starts(lengths).zip(lengths).enumerate() {
                self.sum_on(rank, &mut values[start..][..length]);
            }
            return;
        }
        let (first, length) = (lengths[..self.rank()].iter().sum::<usize>(), lengths[self.rank()]);
        let counts: Vec<c_int> = lengths.iter().copied().map(count).collect();
        // The spare entry keeps the buffer of an empty piece valid.
        self.staged.resize(length + 1, 0.0);
        let (from, to) = (values.as_ptr().cast(), self.staged.as_mut_ptr().cast());
        let (sum, all) = (SystemOperation::sum().as_raw(), self.all.0.as_raw());
        // SAFETY: there is a count for each rank, they add up to `values`, and `to` has room for this rank's.
        unsafe {
            call!(
                self.yields,
                MPI_Reduce_scatter | MPI_Ireduce_scatter(from, to, counts.as_ptr(), double(), sum, all)
            )
        };
        values[first..][..length].copy_from_slice(&self.staged[..length]);
    }

    fn broadcast(&mut self, root: usize, bytes: &mut [u8]) {
        for piece in bytes.chunks_mut(self.piece_bytes) {
            let (buffer, length, all) = (piece.as_mut_ptr().cast(), count(piece.len()), self.all.0.as_raw());
            // SAFETY: the buffer has `length` bytes.
            unsafe { call!(self.yields, MPI_Bcast | MPI_Ibcast(buffer, length, byte(), count(root), all)) };
        }
    }

    fn gather_all(&mut self, send: &[u8], lengths: &[usize], receive: &mut [u8]) {
        // An empty slice of bytes may point at address 1, which is Open MPI's MPI_IN_PLACE.
        if receive.is_empty() {
            return;
        }
        let send = if send.is_empty() { &[0][..0] } else { send };
        if receive.len() <= self.piece_bytes {
            let counts: Vec<c_int> = lengths.iter().copied().map(count).collect();
            let displacements: Vec<c_int> = starts(lengths).map(count).collect();
            assert!(lengths.len() == self.agents() && lengths.iter().sum::<usize>() == receive.len());
            let (from, length, to) = (send.as_ptr().cast(), count(send.len()), receive.as_mut_ptr().cast());
            let (counts, starts, all) = (counts.as_ptr(), displacements.as_ptr(), self.all.0.as_raw());
            // SAFETY: there is a block for each rank, and they fill `receive`, as checked above.
            unsafe {
                call!(
                    self.yields,
                    MPI_Allgatherv | MPI_Iallgatherv(from, length, byte(), to, counts, starts, byte(), all)
                )
            };
            return;
        }
        for (rank, (start, &length)) in starts(lengths).zip(lengths).enumerate() {
            let block = &mut receive[start..][..length];
            if rank == self.rank() {
                block.copy_from_slice(send);
            }
            self.broadcast(rank, block);
        }
    }

    fn transpose(&mut self, numbers: &mut [usize]) {
        let send = numbers.to_vec();
        assert_eq!(numbers.len(), self.agents());
        let (from, to) = (send.as_ptr().cast(), numbers.as_mut_ptr().cast());
        let (kind, all) = (usize::equivalent_datatype().as_raw(), self.all.0.as_raw());
        // SAFETY: both buffers have a number for each rank.
        unsafe { call!(self.yields, MPI_Alltoall | MPI_Ialltoall(from, 1, kind, to, 1, kind, all)) };
    }

    fn deliver(&mut self, outgoing: &[(usize, &[u8])], incoming: &mut [(usize, &mut [u8])]) {
        let peer = |rank: usize| self.all.0.process_at_rank(count(rank));
        mpi::request::scope(|scope| {
            let mut requests = Vec::new();
            for (rank, bytes) in incoming {
                let pieces = bytes.chunks_mut(self.piece_bytes);
                requests.extend(pieces.map(|piece| peer(*rank).immediate_receive_into(scope, piece)));
            }
            for &(rank, bytes) in outgoing {
                let pieces = bytes.chunks(self.piece_bytes);
                requests.extend(pieces.map(|piece| peer(rank).immediate_send(scope, piece)));
            }
            for mut request in requests {
                if !self.yields {
                    request.wait_without_status();
                    continue;
                }
                while let Err(pending) = request.test() {
                    request = pending;
                    std::thread::yield_now();
                }
            }
        });
    }

    fn connect(&mut self, neighbors: &[usize]) {
        let ranks: Vec<c_int> = neighbors.iter().copied().map(count).collect();
        let (degree, list) = (count(ranks.len()), ranks.as_ptr());
        // Open MPI 4.1 can hang when it reorders ranks, and an agent must keep its rank anyway.
        let reorder = 0;
        // SAFETY: `list` holds `degree` ranks. The new handle is an intracommunicator that nobody else owns.
        let graph = unsafe {
            let (all, unweighted, info) =
                (self.all.0.as_raw(), ffi::RSMPI_UNWEIGHTED(), ffi::RSMPI_INFO_NULL);
            let mut graph = ffi::RSMPI_COMM_NULL;
            ffi::MPI_Dist_graph_create_adjacent(
                all, degree, list, unweighted, degree, list, unweighted, info, reorder, &mut graph,
            );
            SimpleCommunicator::from_raw(graph)
        };
        self.graph = Some(Owned(ManuallyDrop::new(graph)));
        self.counts = vec![0; ranks.len()];
        self.displacements = vec![0; ranks.len()];
    }

    fn exchange(&mut self, send: &[f64], receive: &mut [f64]) {
        assert_eq!(receive.len(), send.len() * self.counts.len());
        let (length, graph) = (count(send.len()), self.graph());
        let (from, to) = (send.as_ptr().cast(), receive.as_mut_ptr().cast());
        // SAFETY: `receive` has `length` doubles for each neighbour, as checked above.
        unsafe {
            call!(
                self.yields,
                MPI_Neighbor_allgather
                    | MPI_Ineighbor_allgather(from, length, double(), to, length, double(), graph)
            )
        };
    }

    fn exchange_prefix(&mut self, send: &[f64], length: usize, lengths: &[usize], receive: &mut [f64]) {
        let blocks = lengths.iter().enumerate().map(|(block, &length)| (block * send.len(), length));
        let graph = self.lay_out(blocks, receive.len());
        let (from, to) = (send[..length].as_ptr().cast(), receive.as_mut_ptr().cast());
        let (counts, starts) = (self.counts.as_ptr(), self.displacements.as_ptr());
        // SAFETY: `from` has `length` doubles, and `lay_out` put a block inside `receive` for each neighbour.
        unsafe {
            call!(
                self.yields,
                MPI_Neighbor_allgatherv
                    | MPI_Ineighbor_allgatherv(
                        from,
                        count(length),
                        double(),
                        to,
                        counts,
                        starts,
                        double(),
                        graph
                    )
            )
        };
    }

    fn exchange_each(&mut self, send: &[f64], lengths: &[usize], receive: &mut [f64]) {
        let graph = self.lay_out(starts(lengths).zip(lengths.iter().copied()), send.len().min(receive.len()));
        let (from, to) = (send.as_ptr().cast(), receive.as_mut_ptr().cast());
        let (counts, starts) = (self.counts.as_ptr(), self.displacements.as_ptr());
        // SAFETY: `lay_out` put a block inside both buffers for each neighbour.
        unsafe {
            call!(
                self.yields,
                MPI_Neighbor_alltoallv
                    | MPI_Ineighbor_alltoallv(
                        from,
                        counts,
                        starts,
                        double(),
                        to,
                        counts,
                        starts,
                        double(),
                        graph
                    )
            )
        };
    }
}

fn double() -> ffi::MPI_Datatype {
    f64::equivalent_datatype().as_raw()
}

fn byte() -> ffi::MPI_Datatype {
    u8::equivalent_datatype().as_raw()
}

fn count(number: usize) -> c_int {
    c_int::try_from(number).expect("a message to neighbours has fewer than 2^31 entries")
}

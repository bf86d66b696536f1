//! What carries the agents' messages: MPI or threads.

mod interface;
#[cfg(feature = "mpi")]
pub(super) mod mpi;
mod threads;

pub(super) use interface::{Reduction, Transport, larger};
pub(super) use threads::ThreadTransport;

#[cfg(feature = "mpi")]
pub(super) use self::mpi::MpiTransport;

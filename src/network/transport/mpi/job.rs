//! The start and the end of an MPI job that this program owns.

use std::thread::sleep;
use std::time::{Duration, Instant};

use mpi::Threading;
use mpi::collective::SystemOperation;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Root, Source};

use crate::error::{Error, Result};

const POLL: Duration = Duration::from_micros(200);
/// How long a failing rank listens for others that fail at the same time.
const ELECTION: Duration = Duration::from_millis(500);
/// How long a failing rank waits for the others to end, before it aborts the job.
const PATIENCE: Duration = Duration::from_secs(5);

/// A running MPI. Dropping it finalises MPI, which waits for every rank. The agents talk on a duplicate of
/// the world communicator, so the calls here never match theirs.
pub(in crate::network) struct Job {
    universe: Universe,
    threading: Threading,
}

impl Job {
    /// Puts `settings` in the environment and starts MPI. Call it before the program starts any thread.
    pub fn start(settings: &[(&str, &str)]) -> Result<Self> {
        for (name, value) in settings {
            // SAFETY: the only other threads so far are OpenBLAS's idle workers, which never read the environment.
            unsafe { std::env::set_var(name, value) };
        }
        let (universe, threading) = mpi::initialize_with_threading(Threading::Funneled)
            .ok_or_else(|| Error::System("MPI was already started in this process".into()))?;
        Ok(Self { universe, threading })
    }

    pub fn world(&self) -> SimpleCommunicator {
        self.universe.world()
    }

    pub fn allows_threads(&self) -> bool {
        self.threading >= Threading::Funneled
    }

    /// Waits for every rank, and returns the leader's exit code or, if that is 0, the highest. A rank that
    /// `failed` may have left the others in a collective, so it aborts the job unless they follow. Collective.
    pub fn finish(&self, code: u8, failed: bool) -> u8 {
        let (world, start) = (self.world(), Instant::now());
        let mut barrier = world.immediate_barrier();
        while let Err(pending) = barrier.test() {
            if failed && start.elapsed() > PATIENCE {
                world.abort(code.into());
            }
            barrier = pending;
            sleep(POLL);
        }
        let (mut leaders, mut highest) = (i32::from(code), 0);
        world.all_reduce_into(&leaders, &mut highest, SystemOperation::max());
        world.process_at_rank(0).broadcast_into(&mut leaders);
        (if leaders == 0 { highest } else { leaders }) as u8
    }

    /// Aborts the job. Of the ranks that call this at about the same time, one runs `report` first.
    pub fn abort(&self, code: u8, report: impl FnOnce()) -> ! {
        let world = self.world();
        let heard_from = || Some(world.any_process().immediate_matched_probe()?.0.matched_receive::<u8>().1);
        mpi::request::scope(|scope| {
            // A rank speaks if nobody failed before it, and no lower rank fails while it listens.
            let mut speaks = heard_from().is_none();
            let others = (0..world.size()).filter(|&rank| speaks && rank != world.rank());
            // The sends stay pending: the abort ends them.
            let _notices: Vec<_> =
                others.map(|rank| world.process_at_rank(rank).immediate_send(scope, &0_u8)).collect();
            let start = Instant::now();
            while start.elapsed() < if speaks { ELECTION } else { PATIENCE } {
                match heard_from() {
                    Some(notice) => speaks &= notice.source_rank() > world.rank(),
                    None => sleep(POLL),
                }
            }
            if speaks {
                report();
            }
            world.abort(code.into())
        })
    }
}

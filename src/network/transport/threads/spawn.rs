//! Starts a thread for each agent, and reports how they ended.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

use super::barrier::Abandoned;
use super::mailboxes::{Shared, ThreadTransport};
use crate::error::{Error, Result, require};

pub(crate) const MOST_THREAD_AGENTS: usize = 1024;
/// As much as a main thread has, so that code runs alike on ranks and on threads.
const STACK_BYTES: usize = 8 << 20;

impl ThreadTransport {
    /// Runs `body` on a thread for each agent. Passes on the lowest rank's panic.
    pub fn run<T: Send>(agents: usize, cores: usize, body: impl Fn(Self) -> T + Sync) -> Result<Vec<T>> {
        require!(agents > 0, "`agents` must be at least 1");
        require!(
            agents <= MOST_THREAD_AGENTS,
            "`agents` {agents} is more than the {MOST_THREAD_AGENTS} that can run on threads; start more with mpirun"
        );
        let shared = Shared::new(agents, cores);
        let agent = &|rank| {
            let outcome = catch_unwind(AssertUnwindSafe(|| body(Self::new(Arc::clone(&shared), rank))));
            shared.barrier.leave(rank);
            outcome
        };
        let outcomes: Vec<_> = std::thread::scope(|scope| {
            let spawn = |rank| {
                let builder =
                    std::thread::Builder::new().name(format!("agent {rank}")).stack_size(STACK_BYTES);
                builder.spawn_scoped(scope, move || agent(rank)).map_err(|error| {
                    shared.barrier.leave(rank);
                    Error::System(format!("cannot start a thread for agent {rank} of {agents}: {error}"))
                })
            };
            let threads = (0..agents).map(spawn).collect::<Result<Vec<_>>>()?;
            Ok(threads.into_iter().map(|thread| thread.join().flatten()).collect())
        })?;

        let mut results = Vec::with_capacity(agents);
        for outcome in outcomes {
            match outcome {
                Ok(result) => results.push(result),
                Err(payload) if payload.is::<Abandoned>() => {}
                Err(payload) => resume_unwind(payload),
            }
        }
        match shared.barrier.first_to_leave() {
            Some(rank) if results.len() < agents => Err(Error::System(format!(
                "agent {rank} returned while others waited for it in a collective"
            ))),
            _ => Ok(results),
        }
    }
}

//! Agents on the threads of one process.

mod barrier;
mod mailboxes;
mod spawn;

pub(in crate::network) use mailboxes::ThreadTransport;
pub(crate) use spawn::MOST_THREAD_AGENTS;

//! The limits on this process's memory, and the agents that share each.

mod cgroup;
mod limits;
mod pool;

pub(crate) use limits::{Limit, affordable_threads, limits, tightest};
pub(crate) use pool::{Pool, size_text};

//! The one loop that runs an iterative method at one λ or σ.
//!
//! A method is a state with a step, written from one agent's point of view. The driver decides for all agents when
//! it ends. It keeps the limits, the best iterate, the trace and the checkpoints, and it returns only what a
//! certifier has judged.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::checkpoint::{SavedBy, Snapshot};
use super::{Monitor, Probe, Reading};
use crate::error::Result;
use crate::local::Budget;
use crate::methods::certify::{Judged, Uncertified};
use crate::network::Network;

/// One agent's part in a method. What its functions return must be the same on all agents, but for an agent's own
/// part of an iterate.
pub(crate) trait Iteration {
    /// A point as a check found it.
    type Iterate: Clone + Serialize + DeserializeOwned;
    type Answer: Judged;

    /// The default limit on the iterations for one λ.
    const MAX_ITERATIONS: u64;

    /// Begins, or goes on after `restore`. Returns the iterations before a first check. Collective.
    fn start(&mut self, _network: &mut Network, _is_resumed: bool) -> u64 {
        0
    }

    /// Iterates, and adds the iterations to the budget. Collective.
    fn step(&mut self, network: &mut Network, budget: &mut Budget<'_>);

    /// Shows the iterate after a step to a probe, and says whether that ends the fit. Collective.
    fn show(&mut self, _network: &mut Network, _probe: &mut Probe<'_>, _iterations: u64) -> bool {
        false
    }

    /// Checks the present iterate. Collective.
    fn check(
        &mut self,
        network: &mut Network,
        occasion: Occasion,
        monitor: &mut Monitor<'_>,
    ) -> IterateCheck<Self::Iterate>;

    fn reading(iterate: &Self::Iterate) -> Reading;

    /// Proposes an iterate to a certifier. Collective.
    fn certify(&mut self, network: &mut Network, iterate: &Self::Iterate, tol: f64) -> Self::Answer;

    /// Whether a fit that runs out reports its best iterate rather than its last.
    fn reports_best(&self) -> bool {
        true
    }

    fn saved_by(&self) -> SavedBy {
        SavedBy::Each
    }

    /// Puts into a snapshot all that the next step depends on.
    fn save(&self, snapshot: &mut Snapshot);

    fn restore(&mut self, snapshot: &Snapshot) -> Result<()>;
}

/// When a check takes place. The test for `optimal` is the same at any time, but the last check may be worth more work.
#[derive(Clone, Copy)]
pub(crate) struct Occasion {
    pub iterations: u64,
    pub is_last: bool,
    pub is_out_of_time: bool,
}

pub(crate) struct IterateCheck<Iterate> {
    pub iterate: Iterate,
    /// Whether the method expects the iterate to be certified.
    pub is_promising: bool,
    /// What follows if it is not.
    pub course: Course,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Course {
    /// The next check is due after this many iterations.
    Continue(u64),
    /// More iterations would not help.
    Stalled,
    Diverged,
    /// No point is feasible, and the iterate is the least infeasible.
    Infeasible,
}

/// Where a fit stands.
#[derive(Serialize, Deserialize)]
struct Progress<Iterate> {
    iterations: u64,
    next_check: u64,
    best: Option<Iterate>,
}

/// The answer, and the course at the last check.
pub(crate) struct Ending<Answer> {
    pub answer: Answer,
    pub course: Course,
}

/// One fit's place in the job.
#[derive(Clone, Copy)]
pub(crate) struct FitStart<'a> {
    /// λ or σ.
    pub level: f64,
    /// The iterations that an earlier stage has spent on it.
    pub spent: u64,
    /// What the checkpoint has of it.
    pub saved: Option<&'a Snapshot>,
}

/// Runs a method until its answer is certified, it can go no further, or a limit is reached. Collective.
pub(crate) fn drive<M: Iteration>(
    network: &mut Network,
    method: &mut M,
    start: FitStart<'_>,
    monitor: &mut Monitor<'_>,
) -> Result<Ending<M::Answer>> {
    let limit = monitor.max_iter.unwrap_or(M::MAX_ITERATIONS);
    let mut progress = begin(network, method, start, limit)?;
    loop {
        let is_ended_by_probe = advance(network, method, &mut progress, limit, monitor);
        let is_out_of_time = monitor.is_out_of_time(network);
        if is_out_of_time {
            monitor
                .checkpoint_if_due(network, method.saved_by(), |snapshot| save(method, &progress, snapshot));
        }
        let iterations = progress.iterations;
        let is_last = is_out_of_time || is_ended_by_probe || iterations >= limit;
        let IterateCheck { iterate, is_promising, course } =
            method.check(network, Occasion { iterations, is_last, is_out_of_time }, monitor);
        if is_promising {
            let answer = method.certify(network, &iterate, monitor.tol);
            if answer.status().is_success() {
                return Ok(Ending { answer: answer.after(iterations), course });
            }
        }
        let best = match progress.best.take() {
            Some(best)
                if course == Course::Diverged || is_better(M::reading(&best), M::reading(&iterate)) =>
            {
                best
            }
            _ => iterate.clone(),
        };
        if let Course::Continue(interval) = course
            && !is_last
        {
            monitor.checked(network, start.level, iterations, M::reading(&iterate));
            progress.best = Some(best);
            progress.next_check = iterations + interval.min(limit - iterations);
            continue;
        }
        let answer = match course {
            Course::Diverged => method.certify(network, &best, monitor.tol).ended_as(Uncertified::Diverged),
            Course::Infeasible => {
                method.certify(network, &iterate, monitor.tol).ended_as(Uncertified::Infeasible)
            }
            _ if method.reports_best() => method.certify(network, &best, monitor.tol),
            _ => method.certify(network, &iterate, monitor.tol),
        };
        return Ok(Ending { answer: answer.after(iterations), course });
    }
}

/// Feasible points come first, and then low ones.
fn is_better(first: Reading, second: Reading) -> bool {
    [first.infeasibility, first.objective] < [second.infeasibility, second.objective]
}

/// The progress that a checkpoint has, or else that of a new fit. Collective.
fn begin<M: Iteration>(
    network: &mut Network,
    method: &mut M,
    start: FitStart<'_>,
    limit: u64,
) -> Result<Progress<M::Iterate>> {
    if let Some(saved) = start.saved {
        let resumed = saved.read_on_all(network, |saved| {
            let Some(progress) = saved.get("progress")? else { return Ok(None) };
            method.restore(saved)?;
            Ok(Some(progress))
        })?;
        if let Some(progress) = resumed {
            method.start(network, true);
            return Ok(progress);
        }
    }
    let next_check = start.spent.saturating_add(method.start(network, false)).min(limit);
    Ok(Progress { iterations: start.spent, next_check, best: None })
}

fn save<M: Iteration>(method: &M, progress: &Progress<M::Iterate>, snapshot: &mut Snapshot) {
    snapshot.put("progress", progress);
    snapshot.put("iterations", &progress.iterations);
    method.save(snapshot);
}

/// Iterates until the next check, or until the job must stop. Says whether a probe has ended the fit. Collective.
fn advance<M: Iteration>(
    network: &mut Network,
    method: &mut M,
    progress: &mut Progress<M::Iterate>,
    limit: u64,
    monitor: &mut Monitor<'_>,
) -> bool {
    while progress.iterations < progress.next_check {
        let mut budget =
            Budget { spent: progress.iterations, max_iterations: limit, deadline: monitor.deadline };
        method.step(network, &mut budget);
        if std::mem::replace(&mut progress.iterations, budget.spent) == budget.spent {
            // The deadline came before a whole iteration.
            break;
        }
        if let Some(probe) = &mut monitor.probe {
            let has_ended = method.show(network, probe, progress.iterations);
            if has_ended {
                return true;
            }
        }
        if monitor.tick(network, method.saved_by(), |snapshot| save(method, progress, snapshot)) {
            break;
        }
    }
    false
}

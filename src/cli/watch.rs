//! All that goes on beside a solve: progress, the trace, checkpoints, and the details for a report.

use std::cell::Cell;

use super::args::OutputArgs;
use super::console::tell;
use super::progress::Progress;
use super::signals;
use crate::error::Result;
use crate::io::{CheckpointFolder, Details, Sampler, Trace, counted};
use crate::methods::Check;
use crate::methods::checkpoint::{Checkpoints, Event};
use crate::network::Network;

pub struct Watched<T> {
    pub outcome: T,
    /// On the leader, without the graph and the series. Empty unless the result is saved or printed whole.
    pub details: Details,
    /// Whether the trace could be written. The result comes first, so this is for afterwards.
    pub traced: Result<()>,
}

/// Runs `solve` with an observer and the user's checkpoints, which record the sizes of `balanced` blocks. Collective.
pub fn watched<T>(
    network: &mut Network,
    output: &OutputArgs,
    balanced: Option<&[usize]>,
    solve: impl FnOnce(&mut Network, &mut dyn FnMut(&Check), Option<Checkpoints<'_>>) -> Result<T>,
) -> Result<Watched<T>> {
    let resumed = Cell::new(false);
    let announce = |event: Event| match event {
        Event::Resumed(fits) => {
            resumed.set(true);
            if !output.result.quiet {
                tell(&format!("note: resuming from the checkpoint, with {} finished", counted(fits, "fit")));
            }
        }
        Event::NotFound => {
            let folder = output.checkpoint.clone().unwrap_or_default();
            tell(&format!(
                "warning: --resume finds no checkpoint in {}, so the job starts afresh",
                folder.display()
            ));
        }
        Event::IteratesLost(agents) => tell(&format!(
            "warning: the fit that was under way starts again, since its iterates belonged to the {} of that job",
            counted(agents, "agent")
        )),
        Event::NoProgress => {
            tell(
                "warning: the job was stopped before it had anything new to save; it needs more time, or more ranks",
            );
        }
        Event::NotSaved(error) => tell(&format!("warning: {error}; the solve goes on, and will try again")),
    };
    let folder = output.checkpoint.as_deref().map(|path| CheckpointFolder::new(path, balanced));
    let checkpoints = folder.as_ref().map(|store| Checkpoints {
        store,
        resume: output.resume,
        every: output.checkpoint_every,
        signal: signals::raised(),
        tell: &announce,
    });

    let mut trace = match &output.trace {
        Some(path) if network.rank() == 0 => Some(Trace::new(path, &resumed)),
        _ => None,
    };
    let mut progress = (!output.result.quiet).then(Progress::new);
    let mut sampler = output.result.wants_details().then(Sampler::default);
    let mut observer = |check: &Check| {
        trace.iter_mut().for_each(|trace| trace.record(check));
        progress.iter_mut().for_each(|progress| progress.show(check));
        sampler.iter_mut().for_each(|sampler| sampler.record(check));
    };
    let (outcome, usage) = network.metered(|network| solve(network, &mut observer, checkpoints));
    let outcome = outcome?;
    drop(progress);
    let mut details = Details::default();
    if let Some(sampler) = sampler {
        details.by_agent = network.gather(&usage);
        details.convergence = sampler.finish();
    }
    Ok(Watched { outcome, details, traced: trace.map_or(Ok(()), Trace::finish) })
}

//! What a method tells its monitor so that a job can be stopped and resumed. None of it communicates unless the job
//! keeps checkpoints or can be cancelled.

use std::sync::atomic::AtomicBool;

use super::checkpoint::{Checkpointer, Checkpoints, Identity, SavedBy, Snapshot};
use super::stopping::Stopping;
use super::{FoldErrors, Monitor, Path};
use crate::error::Result;
use crate::methods::certify::Judged;
use crate::methods::{Fit, Solution, Status};
use crate::network::Network;
use crate::problem::Coefficients;

/// Where a fit starts, and the iterations that have gone into it.
pub(crate) struct WarmStart {
    pub beta: Coefficients,
    pub iterations: u64,
}

/// The next fits of a path, and the start and the iterations of the one after them.
pub(crate) struct PathProgress<'a> {
    pub fold: Option<usize>,
    pub ended: Vec<&'a Solution>,
    pub next: Option<(&'a Coefficients, u64)>,
}

impl<'a> Monitor<'a> {
    /// Stops the job once the signal of any agent is raised. Not every agent needs one. Collective.
    pub fn watch(&mut self, network: &mut Network, signal: Option<&'a AtomicBool>) {
        let mut is_watched = [f64::from(signal.is_some())];
        network.max(&mut is_watched);
        if is_watched[0] > 0.0 {
            self.deadline.signal = signal;
            self.is_timed = true;
            self.stopping = Some(Stopping::new(None));
        }
    }

    /// Keeps checkpoints from here on. Collective.
    pub fn keep(
        &mut self,
        network: &mut Network,
        request: Checkpoints<'a>,
        identity: Identity,
    ) -> Result<()> {
        let checkpointer = Checkpointer::open(network, request, identity)?;
        self.warnings.clone_from(&checkpointer.journal.warnings);
        self.deadline.signal = Some(request.signal);
        self.is_timed = true;
        self.stopping = Some(Stopping::new(request.every));
        self.checkpointer = Some(checkpointer);
        Ok(())
    }

    /// The format of the checkpoint that the job goes on from, if any.
    pub fn resumed_format(&self) -> Option<u32> {
        self.checkpointer.as_ref()?.resumed_format
    }

    /// Drops what the checkpoint has of a fold, or else all that it has.
    pub fn forget(&mut self, fold: Option<usize>) {
        self.checkpointer.iter_mut().for_each(|checkpointer| checkpointer.journal.forget(fold));
    }

    pub fn keeps_checkpoints(&self) -> bool {
        self.checkpointer.is_some()
    }

    /// Whether a signal has stopped the job. The remaining fits are then left out.
    pub fn is_interrupted(&self) -> bool {
        self.stopping.as_ref().is_some_and(Stopping::is_interrupted)
    }

    /// Marks the last fit of a job that was interrupted.
    pub fn mark_interruption(&self, last: Option<&mut Fit>) {
        if let Some(last) = last
            && self.is_interrupted()
        {
            last.status = Status::Interrupted;
        }
    }

    fn has_stopped(&self) -> bool {
        self.stopping.as_ref().is_some_and(Stopping::has_stopped)
    }

    /// Whether this agent, working alone, should go back to the others in order to save or to stop.
    pub fn wants_to_meet(&self) -> bool {
        let is_due = self.checkpointer.as_ref().is_some_and(Checkpointer::is_due);
        self.stopping.is_some() && !self.has_stopped() && (is_due || self.deadline.has_passed())
    }

    /// The checkpointer, unless the job has stopped.
    fn recording(&mut self) -> Option<&mut Checkpointer<'a>> {
        if self.has_stopped() { None } else { self.checkpointer.as_mut() }
    }

    /// Solves at each level that the checkpoint lacks. `fit` also gets the answer before. Collective.
    pub fn for_each_lambda(
        &mut self,
        network: &mut Network,
        levels: &[f64],
        mut fit: impl FnMut(&mut Network, f64, Option<&Solution>, &mut Self) -> Result<Solution>,
    ) -> Result<Path> {
        let mut solutions = self.recall();
        for &level in levels.iter().skip(solutions.len()) {
            let solution = fit(network, level, solutions.last(), self)?;
            if !solution.status().is_success() {
                self.stop_if_cut_off(network);
            }
            self.record_fit(self.fold, &solution);
            self.ended_with(network, level, &solution);
            solutions.push(solution);
            if self.is_interrupted() {
                break;
            }
        }
        Ok(Path { solutions, folds: Vec::new() })
    }

    /// λmax as the checkpoint has it, or else as `find` gives it.
    pub fn recall_lambda_max(&mut self, find: impl FnOnce(&mut Self) -> Result<f64>) -> Result<f64> {
        let known = self.checkpointer.as_ref().and_then(|checkpointer| checkpointer.journal.lambda_max);
        let lambda_max = known.map_or_else(|| find(self), Ok)?;
        if let Some(checkpointer) = &mut self.checkpointer {
            checkpointer.journal.lambda_max = Some(lambda_max);
        }
        Ok(lambda_max)
    }

    /// The ends of the grid that the checkpoint's fits lie on, or else these. It must precede `recall_lambda_max`.
    pub fn recall_grid_ends(&mut self, ends: Option<[f64; 2]>) -> Option<[f64; 2]> {
        let Some(Checkpointer { journal, .. }) = &mut self.checkpointer else { return ends };
        if journal.lambda_max.is_none() {
            journal.grid_ends = ends;
        }
        journal.grid_ends
    }

    /// The leading fits of the present path that the checkpoint has.
    pub fn recall(&mut self) -> Vec<Solution> {
        let finished = self
            .checkpointer
            .as_ref()
            .map_or(&[][..], |checkpointer| checkpointer.journal.finished(self.fold));
        self.fits_done += finished.len();
        finished.to_vec()
    }

    pub fn fold_errors(&self, fold: usize) -> Option<&FoldErrors> {
        self.checkpointer.as_ref()?.journal.folds.get(&fold)
    }

    /// The iterates of the next fit, if the checkpoint has them.
    pub fn resumed(&mut self) -> Option<Snapshot> {
        self.checkpointer.as_mut()?.resumed(self.fold)
    }

    /// Where the fit after the `finished` ones starts, if the checkpoint has anything. Collective.
    pub fn resumed_start(
        &mut self,
        network: &mut Network,
        finished: &[Solution],
    ) -> Result<Option<WarmStart>> {
        let (start, iterations) = match self.resumed() {
            Some(saved) => {
                saved.read_on_all(network, |saved| Ok((saved.get("start")?, saved.get("iterations")?)))?
            }
            None => (None, None),
        };
        let beta = start.or_else(|| finished.last().map(|last| last.beta().clone()));
        Ok(beta.map(|beta| WarmStart { beta, iterations: iterations.unwrap_or(0) }))
    }

    /// Records the next fit of a path as finished.
    fn record_fit(&mut self, fold: Option<usize>, solution: &Solution) {
        if let Some(checkpointer) = self.recording() {
            checkpointer.journal.push(fold, solution.clone());
        }
    }

    /// Records the next fits of some paths, and saves if that is due, with the fit under way of the first. One that
    /// fell short may have been cut off, so it counts only once the job is known to go on. Collective.
    pub fn record_fits(&mut self, network: &mut Network, paths: &[PathProgress<'_>]) {
        let certified =
            |path: &PathProgress<'_>| path.ended.iter().take_while(|fit| fit.status().is_success()).count();
        for path in paths {
            path.ended[..certified(path)].iter().for_each(|solution| self.record_fit(path.fold, solution));
        }
        let first = &paths[0];
        let under_way =
            first.ended.get(certified(first)).map(|fit| (fit.beta(), fit.iterations)).or(first.next);
        self.fold = first.fold;
        self.checkpoint_if_due(network, SavedBy::Leader, |snapshot| {
            if let Some((start, iterations)) = under_way {
                snapshot.put("start", start);
                snapshot.put("iterations", &iterations);
            }
        });
        for path in paths {
            path.ended[certified(path)..].iter().for_each(|solution| self.record_fit(path.fold, solution));
        }
    }

    /// Records a whole fold. If a deadline cut it off, the work before it is saved instead. Collective.
    pub fn close_fold(&mut self, network: &mut Network, fold: usize, errors: &FoldErrors) {
        if !Status::worst(errors.status.iter().copied()).is_success() {
            let may_stop = self.deadline_may_stop(network);
            if may_stop {
                self.checkpoint_if_due(network, SavedBy::Leader, |_| {});
            }
        }
        if let Some(checkpointer) = self.recording() {
            checkpointer.journal.close_fold(fold, errors.clone());
        }
    }

    /// Collective.
    fn deadline_may_stop(&self, network: &mut Network) -> bool {
        if self.stopping.is_none() || self.has_stopped() {
            return false;
        }
        self.is_out_of_time(network)
    }

    /// Stops the job without a save if a deadline has passed, since the work just done may have been cut off.
    /// Collective.
    pub fn stop_if_cut_off(&mut self, network: &mut Network) {
        if let Some(stopping) = &mut self.stopping {
            stopping.stop_if_cut_off(network, self.deadline);
        }
        self.heed_stop();
    }

    /// Saves if that is due or the job must stop, and says whether it must. `fill` gives the iterates of the fit
    /// after the last recorded one. Collective.
    pub fn checkpoint_if_due(
        &mut self,
        network: &mut Network,
        saved_by: SavedBy,
        fill: impl FnOnce(&mut Snapshot),
    ) -> bool {
        let is_due = self.checkpointer.as_ref().is_some_and(Checkpointer::is_due);
        if let Some(stopping) = self.stopping.as_mut().filter(|stopping| !stopping.has_stopped()) {
            let must_save = stopping.poll(network, self.deadline, is_due);
            if must_save {
                self.save(network, saved_by, fill);
            }
        }
        self.heed_stop()
    }

    /// As [`checkpoint_if_due`](Self::checkpoint_if_due), but after some rounds only, as rounds are short. Collective.
    pub fn tick(
        &mut self,
        network: &mut Network,
        saved_by: SavedBy,
        fill: impl FnOnce(&mut Snapshot),
    ) -> bool {
        if !self.stopping.as_mut().is_some_and(Stopping::tick) {
            return false;
        }
        self.checkpoint_if_due(network, saved_by, fill)
    }

    /// The last save, from which a resumed job has only to report. Collective.
    pub fn conclude(&mut self, network: &mut Network, saved_by: SavedBy, fill: impl FnOnce(&mut Snapshot)) {
        if let Some(checkpointer) = self.recording() {
            checkpointer.journal.is_complete = true;
            self.save(network, saved_by, fill);
        }
        if self.is_interrupted() {
            self.checkpointer.iter().for_each(|checkpointer| checkpointer.note_interruption(network));
        }
        if self.checkpointer.as_ref().is_some_and(|checkpointer| checkpointer.is_behind) {
            self.warn(
                "the last checkpoint was not saved, so `resume` would start from an earlier point".into(),
            );
        }
    }

    /// Collective.
    fn save(&mut self, network: &mut Network, saved_by: SavedBy, fill: impl FnOnce(&mut Snapshot)) {
        if let Some(checkpointer) = &mut self.checkpointer {
            checkpointer.journal.warnings.clone_from(&self.warnings);
            checkpointer.save(network, self.fold, saved_by, fill);
        }
        self.stopping.iter_mut().for_each(Stopping::restart_lap);
    }

    /// Passes an agreed stop on to the solvers of an agent that got no signal itself.
    fn heed_stop(&mut self) -> bool {
        if self.has_stopped() {
            self.deadline.at = Some(self.started);
        }
        self.has_stopped()
    }
}

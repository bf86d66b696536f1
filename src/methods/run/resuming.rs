//! What a method tells its monitor so that a job can be stopped and resumed. Without checkpoints, none of it
//! communicates.

use super::checkpoint::{Checkpointer, Checkpoints, Identity, SavedBy, Snapshot};
use super::{FoldErrors, Monitor, Path};
use crate::error::Result;
use crate::methods::Solution;
use crate::network::Network;
use crate::problem::Coefficients;

impl<'a> Monitor<'a> {
    /// Keeps checkpoints from here on. Collective.
    pub fn keep(
        &mut self,
        network: &mut Network,
        request: Checkpoints<'a>,
        identity: Identity,
    ) -> Result<()> {
        let checkpointer = Checkpointer::open(network, request, identity)?;
        self.warnings.clone_from(&checkpointer.journal.warnings);
        (self.deadline.signal, self.checkpointer) = (Some(request.signal), Some(checkpointer));
        Ok(())
    }

    pub fn keeps_checkpoints(&self) -> bool {
        self.checkpointer.is_some()
    }

    /// Whether a signal has stopped the job. The remaining fits are then left out.
    pub fn is_interrupted(&self) -> bool {
        self.checkpointer.as_ref().is_some_and(Checkpointer::is_interrupted)
    }

    /// The checkpointer, unless the job has stopped.
    fn recording(&mut self) -> Option<&mut Checkpointer<'a>> {
        self.checkpointer.as_mut().filter(|checkpointer| !checkpointer.has_stopped())
    }

    /// Solves at each level that the checkpoint lacks. `fit` also gets the answer before. Collective.
    pub fn for_each_lambda(
        &mut self,
        network: &mut Network,
        levels: &[f64],
        mut fit: impl FnMut(&mut Network, f64, Option<&Solution>, &mut Self) -> Solution,
    ) -> Path {
        let mut solutions = self.recall();
        for &level in levels.iter().skip(solutions.len()) {
            let solution = fit(network, level, solutions.last(), self);
            self.agree_on_stop(network, !solution.status.is_success());
            self.record_fit(&solution);
            self.ended(network, level, &solution);
            solutions.push(solution);
            if self.is_interrupted() {
                break;
            }
        }
        Path { solutions, folds: Vec::new() }
    }

    /// λmax as the checkpoint has it, or else as `find` gives it.
    pub fn recall_lambda_max(&mut self, find: impl FnOnce(&mut Self) -> f64) -> f64 {
        let known = self.checkpointer.as_ref().and_then(|checkpointer| checkpointer.journal.lambda_max);
        let lambda_max = known.unwrap_or_else(|| find(self));
        self.checkpointer
            .iter_mut()
            .for_each(|checkpointer| checkpointer.journal.lambda_max = Some(lambda_max));
        lambda_max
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

    /// Where the fit after the `finished` ones starts if the checkpoint has anything, and its iterations so far.
    pub fn resumed_start(&mut self, finished: &[Solution]) -> Option<(Coefficients, u64)> {
        let saved = self.resumed().unwrap_or_default();
        let start = saved.get("start").or_else(|| finished.last().map(|last| last.beta.clone()))?;
        Some((start, saved.get("iterations").unwrap_or(0)))
    }

    /// Records the next fit of the present path as finished.
    pub fn record_fit(&mut self, solution: &Solution) {
        let fold = self.fold;
        if let Some(checkpointer) = self.recording() {
            checkpointer.journal.push(fold, solution.clone());
        }
    }

    /// Records the whole path on all rows. Collective.
    pub fn close_path(&mut self, network: &mut Network, solutions: &[Solution]) {
        self.save_if_cut_off(network, solutions.iter().any(|solution| !solution.status.is_success()));
        if let Some(checkpointer) = self.recording() {
            checkpointer.journal.path = solutions.to_vec();
        }
    }

    /// Records a whole fold. Collective.
    pub fn close_fold(&mut self, network: &mut Network, fold: usize, errors: &FoldErrors) {
        self.save_if_cut_off(network, errors.status.iter().any(|status| !status.is_success()));
        if let Some(checkpointer) = self.recording() {
            checkpointer.journal.close_fold(fold, errors.clone());
        }
    }

    /// Saves the finished work if a deadline stops the job here. No iterates outlast a path. Collective.
    fn save_if_cut_off(&mut self, network: &mut Network, fell_short: bool) {
        let was_running = self.recording().is_some();
        self.agree_on_stop(network, fell_short);
        if was_running && self.recording().is_none() {
            self.save(network, SavedBy::Leader, |_| {});
        }
    }

    /// Must follow work that only some agents did, or that `fell_short` of its goal. Collective.
    pub fn agree_on_stop(&mut self, network: &mut Network, fell_short: bool) {
        if let Some(checkpointer) = &mut self.checkpointer {
            checkpointer.agree_on_stop(network, self.deadline, fell_short);
        }
        self.heed_stop();
    }

    /// Saves if that is due or the job must stop, and says whether it must. `fill` gives the iterates of the fit
    /// after the last settled one. Collective.
    pub fn checkpoint_if_due(
        &mut self,
        network: &mut Network,
        holders: SavedBy,
        fill: impl FnOnce(&mut Snapshot),
    ) -> bool {
        self.poll(network, holders, false, fill)
    }

    /// A [`checkpoint_if_due`](Self::checkpoint_if_due) after some rounds only, for methods whose rounds are short. Collective.
    pub fn tick(&mut self, network: &mut Network, fill: impl FnOnce(&mut Snapshot)) -> bool {
        self.checkpointer.as_mut().is_some_and(Checkpointer::tick)
            && self.poll(network, SavedBy::Each, true, fill)
    }

    fn poll(
        &mut self,
        network: &mut Network,
        holders: SavedBy,
        is_tick: bool,
        fill: impl FnOnce(&mut Snapshot),
    ) -> bool {
        let deadline = self.deadline;
        if self.recording().is_some_and(|checkpointer| checkpointer.poll(network, deadline, is_tick)) {
            self.save(network, holders, fill);
        }
        self.heed_stop()
    }

    /// The last save, from which a resumed job has only to report. Collective.
    pub fn conclude(&mut self, network: &mut Network, holders: SavedBy, fill: impl FnOnce(&mut Snapshot)) {
        if let Some(checkpointer) = self.recording() {
            checkpointer.journal.is_complete = true;
            self.save(network, holders, fill);
        }
        if self.checkpointer.as_ref().is_some_and(|checkpointer| checkpointer.is_behind) {
            self.warn(
                "the last checkpoint was not saved, so --resume would start from an earlier point".into(),
            );
        }
    }

    /// Collective.
    fn save(&mut self, network: &mut Network, holders: SavedBy, fill: impl FnOnce(&mut Snapshot)) {
        if let Some(checkpointer) = &mut self.checkpointer {
            checkpointer.journal.warnings.clone_from(&self.warnings);
            checkpointer.save(network, (self.fold, holders), fill);
        }
    }

    /// Passes an agreed stop on to the solvers of an agent that got no signal itself.
    fn heed_stop(&mut self) -> bool {
        let stopped = self.checkpointer.as_ref().is_some_and(Checkpointer::has_stopped);
        if stopped {
            self.deadline.at = Some(self.started);
        }
        stopped
    }
}

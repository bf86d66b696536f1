//! One agent's part in opening and saving a checkpoint.

use std::time::{Instant, SystemTime};

use serde::{Deserialize, Serialize};

use super::journal::Journal;
use super::pace::Pace;
use super::{CHECKPOINT_FILE, CHECKPOINT_FORMAT, Checkpoints, Event, Identity, Snapshot};
use crate::error::{Result, input_error, require};
use crate::methods::Method;
use crate::network::Network;

/// Whose iterates a save needs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum SavedBy {
    /// All agents hold the same.
    Leader,
    Each,
}

/// Which save a file belongs to.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
struct Stamp {
    /// When the job first started, in nanoseconds.
    job: u64,
    /// The number of its saves with a file for each agent.
    save: u64,
}

impl Stamp {
    fn file_of(self, rank: usize) -> String {
        format!("agent-{rank}-{}.riata", ["a", "b"][(self.save % 2) as usize])
    }
}

/// The fold, if any, and the place in the path of the fit under way.
type Position = (Option<usize>, usize);

#[derive(Serialize, Deserialize)]
struct Header {
    identity: Identity,
    stamp: Stamp,
    has_agent_files: bool,
    position: Position,
}

pub(crate) struct Checkpointer<'a> {
    request: Checkpoints<'a>,
    identity: Identity,
    stamp: Stamp,
    pub journal: Journal,
    resumed: Option<(Position, Snapshot)>,
    pub resumed_format: Option<u32>,
    pace: Pace,
    /// Whether the last save failed.
    pub is_behind: bool,
}

impl Checkpoints<'_> {
    /// The method of the job that is to be resumed. A fault in its checkpoint is left for the opening. Collective.
    pub fn saved_method(&self, network: &mut Network) -> Option<Method> {
        let read = || {
            self.store.read(CHECKPOINT_FILE).ok()??.get::<Header>("header").ok()??.identity.value("method")
        };
        network.broadcast((network.rank() == 0).then(|| self.resume.then(read).flatten()))
    }
}

impl<'a> Checkpointer<'a> {
    /// Takes up the checkpoint if that is asked for, and otherwise makes sure that none is lost. Collective.
    pub fn open(network: &mut Network, request: Checkpoints<'a>, identity: Identity) -> Result<Self> {
        let (leads, place) = (network.rank() == 0, request.store.place(CHECKPOINT_FILE));
        let found = network.agree(if leads { request.store.read(CHECKPOINT_FILE) } else { Ok(None) })?;
        let now = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_nanos() as u64);
        let (found, job) = network.broadcast(leads.then_some((found, now)));
        let mut checkpointer = Self {
            request,
            identity,
            stamp: Stamp { job, save: 0 },
            journal: Journal::default(),
            resumed: None,
            resumed_format: None,
            pace: Pace::new(request.every),
            is_behind: false,
        };
        let Some(found) = found else { return Ok(checkpointer) };
        let found = found.placed_at(&place);
        let (header, journal): (Header, Journal) = (found.require("header")?, found.require("journal")?);
        checkpointer.stamp.save = header.stamp.save;
        if !request.resume {
            require!(
                journal.is_complete,
                "{place} holds an unfinished run; add `resume` to go on with it, or remove it to start afresh"
            );
            return Ok(checkpointer);
        }
        if let Some(difference) = checkpointer.identity.difference(&header.identity) {
            return Err(input_error!(
                "{place} {difference}; repeat the first command, or give `checkpoint` another folder"
            ));
        }
        checkpointer.stamp = header.stamp;
        checkpointer.resumed_format = Some(found.get("migrated from")?.unwrap_or(CHECKPOINT_FORMAT));
        let own =
            if header.has_agent_files && !leads { checkpointer.read_own(network.rank()) } else { Ok(found) };
        checkpointer.resumed = Some((header.position, network.agree(own)?));
        if leads {
            (request.tell)(Event::Resumed(journal.fits()));
        }
        checkpointer.journal = journal;
        checkpointer.journal.is_complete = false;
        Ok(checkpointer)
    }

    fn read_own(&self, rank: usize) -> Result<Snapshot> {
        let (store, name) = (self.request.store, self.stamp.file_of(rank));
        let (own, leaders) = (store.place(&name), store.place(CHECKPOINT_FILE));
        match store.read(&name)?.map(|snapshot| snapshot.placed_at(&own)) {
            Some(snapshot) if snapshot.get("stamp")? == Some(self.stamp) => Ok(snapshot),
            _ => Err(input_error!(
                "{own} is missing, or from another save than {leaders}; remove that to start afresh"
            )),
        }
    }

    fn position(&self, fold: Option<usize>) -> Position {
        (fold, self.journal.finished(fold).len())
    }

    /// The saved iterates, once, if they are those of the next fit.
    pub fn resumed(&mut self, fold: Option<usize>) -> Option<Snapshot> {
        let next = self.position(fold);
        self.resumed.take_if(|(position, _)| *position == next).map(|(_, snapshot)| snapshot)
    }

    pub fn is_due(&self) -> bool {
        self.pace.is_due()
    }

    /// Saves the journal, and the iterates that `fill` gives. Collective.
    pub fn save(
        &mut self,
        network: &mut Network,
        fold: Option<usize>,
        saved_by: SavedBy,
        fill: impl FnOnce(&mut Snapshot),
    ) {
        let (begun, store, rank) = (Instant::now(), self.request.store, network.rank());
        let has_agent_files = saved_by == SavedBy::Each && network.agents() > 1;
        let stamp = Stamp { save: self.stamp.save + u64::from(has_agent_files), ..self.stamp };
        let mut snapshot = Snapshot::default();
        if has_agent_files || rank == 0 {
            fill(&mut snapshot);
        }
        snapshot.put("stamp", &stamp);
        let mut saved = true;
        if has_agent_files {
            saved = self.succeeded(network, rank > 0, || store.write(&stamp.file_of(rank), &snapshot));
        }
        if saved {
            if rank == 0 {
                let (identity, position) = (self.identity.clone(), self.position(fold));
                snapshot.put("header", &Header { identity, stamp, has_agent_files, position });
                snapshot.put("journal", &self.journal);
            }
            saved = self.succeeded(network, rank == 0, || store.write(CHECKPOINT_FILE, &snapshot));
        }
        if saved {
            let earlier = std::mem::replace(&mut self.stamp, stamp);
            if rank > 0 && (has_agent_files || self.journal.is_complete) {
                store.remove(&earlier.file_of(rank));
            }
        }
        self.is_behind = !saved;
        self.pace.saved(begun);
    }

    /// Whether `write` worked on all agents that take part. The lowest one on which it newly fails tells why.
    /// Collective.
    fn succeeded(&self, network: &mut Network, takes_part: bool, write: impl FnOnce() -> Result<()>) -> bool {
        let (error, bid) = (takes_part.then(write).and_then(Result::err), network.agents() - network.rank());
        let mut highest = [if error.is_some() { bid as f64 } else { 0.0 }];
        network.max(&mut highest);
        if let Some(error) = error
            && highest[0] == bid as f64
            && !self.is_behind
        {
            (self.request.tell)(Event::NotSaved(error));
        }
        highest[0] == 0.0
    }
}

//! One agent's part in opening, saving and stopping.

use std::sync::atomic::Ordering;
use std::time::{Instant, SystemTime};

use serde::{Deserialize, Serialize};

use super::journal::Journal;
use super::pace::Pace;
use super::{CHECKPOINT_FILE, Checkpoints, Event, Identity, Snapshot};
use crate::error::{Result, input_error, require};
use crate::local::Deadline;
use crate::network::Network;

/// Whose iterates a save needs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum SavedBy {
    /// All agents hold the same.
    Leader,
    Each,
}

/// Why a solve ends early. From then on nothing is saved, so the checkpoint stays where the work was cut off.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stop {
    /// The time is up, and the remaining fits end at once as `limit`.
    Late,
    /// The remaining fits are left out.
    Signalled,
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
    pace: Pace,
    stop: Option<Stop>,
    /// Whether the last save failed.
    pub is_behind: bool,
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
            pace: Pace::new(request.every),
            stop: None,
            is_behind: false,
        };
        let Some(found) = found else { return Ok(checkpointer) };
        let (header, journal): (Header, Journal) = Option::zip(found.get("header"), found.get("journal"))
            .ok_or_else(|| input_error!("{place} is damaged; remove it to start afresh"))?;
        checkpointer.stamp.save = header.stamp.save;
        if !request.resume {
            require!(
                journal.is_complete,
                "{place} holds an unfinished run; add --resume to go on with it, or remove it to start afresh"
            );
            return Ok(checkpointer);
        }
        if let Some(difference) = checkpointer.identity.difference(&header.identity) {
            return Err(input_error!(
                "{place} {difference}; repeat the first command, or give --checkpoint another folder"
            ));
        }
        checkpointer.stamp = header.stamp;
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
        store.read(&name)?.filter(|own| own.get("stamp") == Some(self.stamp)).ok_or_else(|| {
            let (own, leaders) = (store.place(&name), store.place(CHECKPOINT_FILE));
            input_error!("{own} is missing, or from another save than {leaders}; remove that to start afresh")
        })
    }

    fn position(&self, fold: Option<usize>) -> Position {
        (fold, self.journal.finished(fold).len())
    }

    /// The saved iterates, once, if they are those of the next fit.
    pub fn resumed(&mut self, fold: Option<usize>) -> Option<Snapshot> {
        let next = self.position(fold);
        self.resumed.take_if(|(position, _)| *position == next).map(|(_, snapshot)| snapshot)
    }

    pub fn has_stopped(&self) -> bool {
        self.stop.is_some()
    }

    pub fn is_interrupted(&self) -> bool {
        self.stop == Some(Stop::Signalled)
    }

    /// Counts a round, and says whether to [`poll`](Self::poll) after it.
    pub fn tick(&mut self) -> bool {
        self.pace.tick()
    }

    /// Finds out whether any agent wants to stop or to save, and says whether to save. Collective.
    pub fn poll(&mut self, network: &mut Network, deadline: Deadline, is_tick: bool) -> bool {
        let flags = [deadline.is_signalled(), deadline.is_late(), self.pace.is_due()].map(f64::from);
        let mut wishes = [flags[0], flags[1], flags[2], self.pace.lap()];
        network.max(&mut wishes);
        let [signalled, late, due, seconds] = wishes;
        self.stop = Self::stop_for(signalled, late);
        if is_tick {
            self.pace.adapt(seconds);
        }
        self.has_stopped() || due > 0.0
    }

    /// Spreads a stop that only some agents know of. If the last work `fell_short`, a deadline may have cut it
    /// off, so one that has passed is a stop too, without a save. Collective.
    pub fn agree_on_stop(&mut self, network: &mut Network, deadline: Deadline, fell_short: bool) {
        let is_open = fell_short && !self.has_stopped();
        let signalled = self.is_interrupted() || (is_open && deadline.is_signalled());
        let late = self.has_stopped() || (is_open && deadline.is_late());
        let mut wishes = [signalled, late, deadline.is_signalled()].map(f64::from);
        network.max(&mut wishes);
        // A leader that polls alone must know of the others' signals too.
        self.request.signal.fetch_or(wishes[2] > 0.0, Ordering::Relaxed);
        self.stop = Self::stop_for(wishes[0], wishes[1]);
    }

    fn stop_for(signalled: f64, late: f64) -> Option<Stop> {
        (signalled > 0.0).then_some(Stop::Signalled).or((late > 0.0).then_some(Stop::Late))
    }

    /// Saves the journal, and the iterates that `fill` gives. Collective.
    pub fn save(
        &mut self,
        network: &mut Network,
        (fold, holders): (Option<usize>, SavedBy),
        fill: impl FnOnce(&mut Snapshot),
    ) {
        let (begun, store, rank) = (Instant::now(), self.request.store, network.rank());
        let has_agent_files = holders == SavedBy::Each && network.agents() > 1;
        let stamp = Stamp { save: self.stamp.save + u64::from(has_agent_files), ..self.stamp };
        let mut snapshot = Snapshot::default();
        if has_agent_files || rank == 0 {
            fill(&mut snapshot);
        }
        snapshot.put("stamp", &stamp);
        let saved = (!has_agent_files
            || self.succeeded(network, rank > 0, || store.write(&stamp.file_of(rank), &snapshot)))
            && {
                if rank == 0 {
                    let (identity, position) = (self.identity.clone(), self.position(fold));
                    snapshot.put("header", &Header { identity, stamp, has_agent_files, position });
                    snapshot.put("journal", &self.journal);
                }
                self.succeeded(network, rank == 0, || store.write(CHECKPOINT_FILE, &snapshot))
            };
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
        if let Some(error) = error.filter(|_| highest[0] == bid as f64 && !self.is_behind) {
            (self.request.tell)(Event::NotSaved(error));
        }
        highest[0] == 0.0
    }
}

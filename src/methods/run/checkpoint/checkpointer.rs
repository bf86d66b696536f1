//! One agent's part in opening and saving a checkpoint.

use std::time::{Instant, SystemTime};

use serde::{Deserialize, Serialize};

use super::identity::Kinship;
use super::journal::Journal;
use super::pace::Pace;
use super::{CHECKPOINT_FILE, CHECKPOINT_FORMAT, Checkpoints, Event, Identity, Snapshot, Work};
use crate::error::{Result, input_error, require};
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
    /// On the leader, how far the job had come when it started, and at its last save.
    work: [Work; 2],
    /// The files of the agents that held the data before, until a save has replaced them.
    outdated: Vec<String>,
    /// Whether the last save failed.
    pub is_behind: bool,
}

impl Checkpoints<'_> {
    /// That of the job that is to be resumed. A fault in its checkpoint is left for the opening. Collective.
    pub fn saved_identity(&self, network: &mut Network) -> Option<Identity> {
        let read = || Some(self.store.read(CHECKPOINT_FILE).ok()??.get::<Header>("header").ok()??.identity);
        network.broadcast((network.rank() == 0).then(|| self.resume.then(read).flatten()))
    }

    /// Refuses to start afresh where a checkpoint has been, as when the leader is now on another node. Collective.
    fn require_no_loss(&self, network: &mut Network) -> Result<()> {
        let (place, rank) = (self.store.place(CHECKPOINT_FILE), network.rank());
        network.agree(self.store.trace_of_a_save().map_or(Ok(()), |trace| {
            Err(input_error!(
                "the leader cannot find {place}, though agent {rank} finds {trace}, so a checkpoint has been lost or is \
                 on another node; restore it, or remove the folder to start afresh"
            ))
        }))
    }
}

/// `snapshot` is the leader's.
fn work_in(journal: &Journal, snapshot: &Snapshot) -> Work {
    let number = |name: &str| snapshot.get::<u64>(name).ok().flatten().unwrap_or(0);
    Work { fits: journal.fits() + number("finished") as usize, iterations: number("iterations") }
}

impl<'a> Checkpointer<'a> {
    /// Takes up the checkpoint if that is asked for, and otherwise makes sure that none is lost. Collective.
    pub fn open(network: &mut Network, request: Checkpoints<'a>, identity: Identity) -> Result<Self> {
        let (leads, place) = (network.rank() == 0, request.store.place(CHECKPOINT_FILE));
        let read = || request.store.claim().and_then(|()| request.store.read(CHECKPOINT_FILE));
        let found = network.agree(if leads { read() } else { Ok(None) })?;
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
            work: Default::default(),
            outdated: Vec::new(),
            is_behind: false,
        };
        let Some(found) = found else {
            if request.resume {
                request.require_no_loss(network)?;
                checkpointer.tell_once(network, Event::NotFound);
            }
            return Ok(checkpointer);
        };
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
        let kinship = checkpointer.identity.kinship(&header.identity).map_err(|difference| {
            input_error!(
                "{place} {difference}; repeat the first command, or give `checkpoint` another folder"
            )
        })?;
        checkpointer.work = [work_in(&journal, &found); 2];
        checkpointer.stamp = header.stamp;
        checkpointer.resumed_format = Some(found.get("migrated from")?.unwrap_or(CHECKPOINT_FORMAT));
        checkpointer.tell_once(network, Event::Resumed(checkpointer.work[0].fits));
        let iterates = checkpointer.iterates(network, found, &header, kinship)?;
        checkpointer.resumed = Some((header.position, iterates));
        checkpointer.journal = journal;
        checkpointer.journal.is_complete = false;
        Ok(checkpointer)
    }

    fn tell_once(&self, network: &Network, event: Event) {
        if network.rank() == 0 {
            (self.request.tell)(event);
        }
    }

    /// What this agent can use of the fit that was under way. Collective.
    fn iterates(
        &mut self,
        network: &mut Network,
        leaders: Snapshot,
        header: &Header,
        kinship: Kinship,
    ) -> Result<Snapshot> {
        let (agents, rank) = (header.identity.agents(), network.rank());
        if kinship == Kinship::Same {
            if !header.has_agent_files {
                return Ok(leaders);
            }
            let own = if rank > 0 { self.request.store.read(&self.stamp.file_of(rank)) } else { Ok(None) };
            let own = network.agree(own)?;
            let mut has_any = [f64::from(own.is_some())];
            network.max(&mut has_any);
            if has_any[0] > 0.0 {
                return network.agree(if rank > 0 { self.checked(own, rank) } else { Ok(leaders) });
            }
        }
        if header.has_agent_files {
            self.outdated = (1..agents).map(|rank| self.stamp.file_of(rank)).collect();
        }
        let has_lost = !leaders.parts.contains_key("start") && leaders.parts.contains_key("progress");
        if has_lost {
            self.tell_once(network, Event::IteratesLost(agents));
        }
        Ok(leaders.without_agents_state())
    }

    fn checked(&self, own: Option<Snapshot>, rank: usize) -> Result<Snapshot> {
        let store = self.request.store;
        let (place, leaders) = (store.place(&self.stamp.file_of(rank)), store.place(CHECKPOINT_FILE));
        match own.map(|snapshot| snapshot.placed_at(&place)) {
            Some(snapshot) if snapshot.get("stamp")? == Some(self.stamp) => Ok(snapshot),
            _ => Err(input_error!(
                "{place} is missing, or from another save than {leaders}; restore it, or remove the other agents' files \
                 too, which keeps the finished fits"
            )),
        }
    }

    /// Tells of a job that stops where it started.
    pub fn note_interruption(&self, network: &Network) {
        if self.work[0] == self.work[1] && !self.is_behind {
            self.tell_once(network, Event::NoProgress);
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
            if rank == 0 {
                self.outdated.drain(..).for_each(|name| store.remove(&name));
                self.work[1] = work_in(&self.journal, &snapshot);
                store.publish(self.work[1]);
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

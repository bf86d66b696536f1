//! Where an experiment's runs take place: on the job's ranks, or on threads that the ranks start.

use std::path::Path;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::Result;
use crate::io::map_tasks;
use crate::methods::{Method, Solver};
use crate::network::Network;

const SILENCE: Duration = Duration::from_secs(10);

/// What the user asks of an experiment.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub seed: u64,
    pub quick: bool,
    pub trials: Option<usize>,
    pub train_flag: Option<&'a Path>,
}

pub(super) struct Lab<'a> {
    network: &'a mut Network,
    pub request: Request<'a>,
    progress: &'a (dyn Fn(&str) + Sync),
    started: Instant,
    runs_on_ranks: usize,
    runs_on_threads: usize,
}

impl<'a> Lab<'a> {
    pub fn new(network: &'a mut Network, request: Request<'a>, progress: &'a (dyn Fn(&str) + Sync)) -> Self {
        Self { network, request, progress, started: Instant::now(), runs_on_ranks: 0, runs_on_threads: 0 }
    }

    pub fn ranks(&self) -> usize {
        self.network.agents()
    }

    /// The paper's size, or the quick run's.
    pub fn size<T>(&self, full: T, quick: T) -> T {
        if self.request.quick { quick } else { full }
    }

    /// Runs `work` on the leader as one agent, and gives every rank its answer. Collective.
    pub fn alone<T: Serialize + DeserializeOwned>(
        &mut self,
        work: impl FnOnce(&mut Network) -> Result<T>,
    ) -> Result<T> {
        let answer = (self.network.rank() == 0).then(|| work(&mut self.network.detached()));
        self.network.broadcast(answer)
    }

    /// Runs each job on the number of agents that it asks for, and gives every rank the answers of agent 0. The
    /// jobs that cannot have a rank for each agent are dealt among the ranks. Collective.
    pub fn each<Job: Sync, T: Serialize + DeserializeOwned + Send>(
        &mut self,
        what: &str,
        jobs: &[Job],
        agents: impl Fn(&Job) -> usize + Sync,
        run: impl Fn(&Job, &mut Network) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let rank = self.network.rank();
        let ranks = self.ranks();
        let cores = self.network.cores();
        let (joint, dealt): (Vec<usize>, Vec<usize>) =
            (0..jobs.len()).partition(|&k| ranks > 1 && agents(&jobs[k]) == ranks);
        self.runs_on_ranks += joint.len();
        self.runs_on_threads += dealt.len();
        let own: Vec<usize> = dealt.into_iter().skip(rank).step_by(ranks).collect();
        let count = ticker(self.progress, what, joint.len() + own.len());

        let mut answers: Vec<(usize, Result<T>)> = Vec::new();
        for k in joint {
            let answer = run(&jobs[k], self.network);
            let answer = self.network.agree(answer)?;
            answers.extend((rank == 0).then_some((k, Ok(answer))));
            count();
        }
        let widest = jobs.iter().map(&agents).max().unwrap_or(1);
        answers.extend(map_tasks(cores / widest, own, |k| {
            let all = Network::threads(agents(&jobs[k]), |network| {
                network.set_cores(1);
                run(&jobs[k], network)
            });
            count();
            (k, all.and_then(|mut all| all.swap_remove(0)))
        }));
        let mut all: Vec<_> = self.network.gather_all(&answers).into_iter().flatten().collect();
        all.sort_by_key(|&(k, _)| k);
        all.into_iter().map(|(_, answer)| answer).collect()
    }

    /// How the experiment ran, for its page.
    pub fn account(&self) -> String {
        let ranks = self.ranks();
        let joint = self.runs_on_ranks;
        let dealt = self.runs_on_threads;
        let place = match (joint, dealt) {
            _ if ranks == 1 => format!("All {dealt} runs had their agents on the threads of one process"),
            (0, _) => {
                format!("The {dealt} runs were dealt among {ranks} MPI ranks, with a thread for each agent")
            }
            (_, 0) => format!("All {joint} runs had the {ranks} MPI ranks as their agents"),
            _ => format!(
                "{joint} runs had the {ranks} MPI ranks as their agents. The other {dealt} were dealt among the \
                 ranks, with a thread for each agent"
            ),
        };
        let size = self.size("", " This is a quick run: its problems, grids or rounds are smaller than the paper's, so its numbers can differ.");
        let seconds = self.started.elapsed().as_secs_f64();
        format!("{place}. The seed was {}, and it all took {seconds:.1} s.{size}", self.request.seed)
    }
}

/// Announces a batch. The closure counts a finished run, and speaks only after a long silence.
fn ticker(progress: &(dyn Fn(&str) + Sync), what: &str, runs: usize) -> impl Fn() + Sync {
    progress(what);
    let state = Mutex::new((0, Instant::now()));
    move || {
        let (done, spoke) = &mut *state.lock().unwrap_or_else(PoisonError::into_inner);
        *done += 1;
        if *done < runs && spoke.elapsed() > SILENCE {
            *spoke = Instant::now();
            progress(&format!("  {}%", 100 * *done / runs));
        }
    }
}

/// One of a seed's independent streams. Those that the library draws from the same seed have low numbers.
pub(super) fn stream(seed: u64, number: u64) -> ChaCha8Rng {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    random.set_stream(u64::MAX - number);
    random
}

/// A method with settings in the syntax of `--set`, which stops at the tolerance or after so many rounds.
pub(super) fn solver(method: Method, settings: &str, tol: f64, rounds: u64) -> Solver {
    let pairs = settings.split(',').filter_map(|setting| setting.split_once('='));
    let set = pairs.map(|(name, value)| (name.into(), value.into())).collect();
    Solver { method, set, tol, max_iter: Some(rounds), ..Solver::default() }
}

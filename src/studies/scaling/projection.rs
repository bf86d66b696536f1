//! A curve's runs, carried on to a few times as many ranks.
//!
//! ```text
//! seconds = work + (neighbour rounds + collectives × ⌈log₂ ranks⌉) × latency + bytes / bandwidth
//! ```
//!
//! The work is a run's time less the other terms on the run's own link. Each figure follows its own [`Trend`].

use super::curve::Curve;
use super::trend::Trend;
use crate::io::study::{Cell, cells};
use crate::io::timings::{Growth, Timing};
use crate::network::{Link, tree_depth};
use crate::problem::Partition;

/// A projection ends at this many times the ranks of its largest timed run.
pub(super) const REACH: usize = 4;

/// Times within this factor of the least count as fastest.
const AS_FAST: f64 = 1.1;

/// What the user says of the network, in place of what was measured.
#[derive(Clone, Copy)]
pub(crate) struct Assumed {
    pub latency_seconds: Option<f64>,
    pub bytes_per_second: Option<f64>,
}

impl Assumed {
    /// The network of a simulation, by default a modest cluster's.
    pub fn simulated_link(self) -> Link {
        Link {
            latency_seconds: self.latency_seconds.unwrap_or(2e-6),
            bytes_per_second: self.bytes_per_second.unwrap_or(2e9),
        }
    }

    /// Completed by the widest run, on threads or on ranks, that had a core for each.
    pub(super) fn link(self, runs: &[Timing], on_threads: bool) -> Option<Link> {
        let measured = runs
            .iter()
            .filter(|run| run.link.is_some() && run.workload.on_threads == on_threads)
            .max_by_key(|run| run.ranks)
            .and_then(|run| run.link);
        Some(Link {
            latency_seconds: self.latency_seconds.or(measured.map(|link| link.latency_seconds))?,
            bytes_per_second: self.bytes_per_second.or(measured.map(|link| link.bytes_per_second))?,
        })
    }
}

/// A rank's communication in a solve.
#[derive(Clone, Copy)]
struct Talk {
    exchanges: f64,
    collectives: f64,
    sent_bytes: f64,
    received_bytes: f64,
}

impl Talk {
    fn of(run: &Timing) -> Self {
        let (traffic, ranks) = (run.traffic, run.ranks as f64);
        let (neighbor_bytes, collective_bytes) =
            (traffic.neighbor_bytes as f64, traffic.collective_bytes as f64);
        // Only a simulation counts them. Otherwise a collective is taken for a sum, which passes its bytes twice.
        let received = match &run.agents[..] {
            [] => neighbor_bytes + 2.0 * collective_bytes,
            agents => agents.iter().map(|agent| agent.received_bytes as f64).sum(),
        };
        Self {
            exchanges: traffic.neighbor_rounds as f64,
            collectives: traffic.collective_rounds as f64,
            sent_bytes: (neighbor_bytes + collective_bytes) / ranks,
            received_bytes: received / ranks,
        }
    }

    /// The seconds for latency and for bandwidth.
    fn seconds(self, ranks: usize, link: Link) -> [f64; 2] {
        if ranks == 1 {
            return [0.0; 2];
        }
        let latencies = self.exchanges + self.collectives * tree_depth(ranks);
        [latencies * link.latency_seconds, self.received_bytes / link.bytes_per_second]
    }
}

/// The seconds that a run would take on a perfect network.
fn work(run: &Timing) -> f64 {
    let link = run.workload.simulated.or(run.link);
    let talking: f64 = link.map_or(0.0, |link| Talk::of(run).seconds(run.ranks, link).iter().sum());
    (run.seconds - talking).max(run.compute[1].min(run.seconds))
}

struct Model {
    work: Trend,
    iterations: Trend,
    /// Whether the communication is given for each iteration, as that between neighbours grows with them.
    is_per_iteration: bool,
    exchanges: Trend,
    collectives: Trend,
    sent_bytes: Trend,
    received_bytes: Trend,
}

impl Model {
    /// It needs a run on several ranks, and one with a core for each rank.
    fn fit(runs: &[&Timing]) -> Option<Self> {
        let trend = |runs: &[&Timing], figure: &dyn Fn(&Timing) -> f64| {
            Trend::through(runs.iter().map(|run| [run.ranks as f64, figure(run)]).collect())
        };
        let timed: Vec<&Timing> = runs.iter().copied().filter(|run| !run.oversubscribed).collect();
        let several: Vec<&Timing> = runs.iter().copied().filter(|run| run.ranks > 1).collect();
        let is_per_iteration = several.iter().any(|run| run.traffic.neighbor_rounds > 0);
        let iterations = |run: &Timing| run.iterations.max(1) as f64;
        let talk = |figure: fn(Talk) -> f64| {
            let units = |run: &Timing| if is_per_iteration { iterations(run) } else { 1.0 };
            let points = several.iter().map(|run| [run.ranks as f64, figure(Talk::of(run)) / units(run)]);
            // Two ranks have the same graph under every name, so they say little about more.
            Trend::continuing_from(3, points.collect())
        };
        Some(Self {
            work: trend(&timed, &work)?,
            iterations: trend(&several, &iterations)?,
            is_per_iteration,
            exchanges: talk(|talk| talk.exchanges)?,
            collectives: talk(|talk| talk.collectives)?,
            sent_bytes: talk(|talk| talk.sent_bytes)?,
            received_bytes: talk(|talk| talk.received_bytes)?,
        })
    }

    fn talk(&self, ranks: usize, iterations: f64) -> Talk {
        let units = if self.is_per_iteration { iterations } else { 1.0 };
        Talk {
            exchanges: units * self.exchanges.at(ranks),
            collectives: units * self.collectives.at(ranks),
            sent_bytes: units * self.sent_bytes.at(ranks),
            received_bytes: units * self.received_bytes.at(ranks),
        }
    }

    /// The seconds for work, for latency and for bandwidth.
    fn parts(&self, ranks: usize, link: Link) -> [f64; 3] {
        let [latency, bandwidth] = self.talk(ranks, self.iterations.at(ranks)).seconds(ranks, link);
        [self.work.at(ranks), latency, bandwidth]
    }
}

pub(super) struct Projection<'a> {
    pub curve: &'a Curve<'a>,
    pub link: Link,
    /// Whether there were runs on two or more numbers of ranks above one.
    pub knows_growth: bool,
    /// The ranks of the smallest and of the largest run that had a core for each.
    timed: [usize; 2],
    model: Model,
}

impl<'a> Projection<'a> {
    pub fn new(curve: &'a Curve<'a>, link: Link) -> Option<Self> {
        let runs: Vec<&Timing> = curve.valid().collect();
        let timed = || runs.iter().filter(|run| !run.oversubscribed).map(|run| run.ranks);
        Some(Self {
            curve,
            link,
            knows_growth: runs.iter().filter(|run| run.ranks > 1).count() > 1,
            timed: [timed().min()?, timed().max()?],
            model: Model::fit(&runs)?,
        })
    }

    pub fn label(&self) -> String {
        let label = &self.curve.label;
        if self.curve.workload.simulated.is_some() { format!("{label} (simulated)") } else { label.clone() }
    }

    pub fn seconds(&self, ranks: usize) -> f64 {
        self.model.parts(ranks, self.link).iter().sum()
    }

    /// The ranks of the runs, and then eight values to a doubling, as far as each rank gets a row or a column.
    pub fn ranks(&self) -> Vec<usize> {
        let (workload, [smallest, largest]) = (self.curve.workload, self.timed);
        let most = match (workload.growth, workload.partition()) {
            (Growth::Weak, _) => usize::MAX,
            (Growth::Strong, Partition::Rows) => workload.rows,
            (Growth::Strong, Partition::Columns) => workload.columns,
        };
        let run = self.curve.valid().map(|run| run.ranks).filter(|ranks| (smallest..largest).contains(ranks));
        let beyond =
            (0..=8 * REACH.ilog2()).map(|step| (largest as f64 * (f64::from(step) / 8.0).exp2()).round());
        let mut ranks: Vec<usize> =
            run.chain(beyond.map(|ranks| (ranks as usize).min(most.max(largest)))).collect();
        ranks.dedup();
        ranks
    }

    pub const LIMIT_COLUMNS: [&'static str; 8] = [
        "method",
        "iterations grow as ranks to the",
        "half efficiency at",
        "fastest at",
        "largest",
        "seconds there",
        "most of them for",
        "largest timed run",
    ];

    /// Where it stops scaling, and why.
    pub fn limits(&self) -> Vec<Cell> {
        let ranks = self.ranks();
        let halved =
            ranks.iter().copied().find(|&ranks| self.curve.gain(ranks, self.seconds(ranks))[1] < 0.5);
        let largest = ranks[ranks.len() - 1];
        let causes =
            self.model.parts(largest, self.link).into_iter().zip(["computing", "latency", "bandwidth"]);
        cells![
            self.label(),
            self.knows_growth.then(|| (100.0 * self.model.iterations.exponent).round() / 100.0),
            halved,
            self.fastest(&ranks),
            largest,
            self.seconds(largest),
            causes.max_by(|a, b| a.0.total_cmp(&b.0)).map(|cause| cause.1),
            self.timed[1],
        ]
    }

    /// The fewest ranks that are about as fast as any, if the runs have reached them and show more than one time.
    fn fastest(&self, ranks: &[usize]) -> Option<usize> {
        let [smallest, largest] = self.timed;
        if self.curve.workload.growth == Growth::Weak || smallest == largest {
            return None;
        }
        let least = ranks.iter().map(|&ranks| self.seconds(ranks)).fold(f64::INFINITY, f64::min);
        let mut reached = ranks.iter().copied().take_while(|&ranks| ranks <= largest);
        reached.find(|&ranks| self.seconds(ranks) <= AS_FAST * least)
    }

    pub const CHECK_COLUMNS: [&'static str; 9] = [
        "method",
        "ranks",
        "role",
        "rounds",
        "model rounds",
        "bytes a rank",
        "model bytes",
        "seconds",
        "model seconds",
    ];

    /// Each run on several ranks, beside what the smaller runs alone foretell of it. Its iterations are given for the
    /// rounds and bytes.
    pub fn checks(&self) -> Vec<Vec<Cell>> {
        let runs: Vec<&Timing> = self.curve.valid().collect();
        let check = |(place, run): (usize, &&Timing)| {
            let blind = Model::fit(&runs[..place]);
            let model = blind.as_ref().unwrap_or(&self.model);
            let (actual, foretold) = (Talk::of(run), model.talk(run.ranks, run.iterations.max(1) as f64));
            let rounds = |talk: Talk| (talk.exchanges + talk.collectives).round() as u64;
            let is_in_reach = run.ranks <= self.timed[1].saturating_mul(REACH);
            cells![
                self.label(),
                run.ranks,
                if blind.is_some() { "checked" } else { "fitted" },
                rounds(actual),
                rounds(foretold),
                actual.sent_bytes.round() as u64,
                foretold.sent_bytes.round() as u64,
                (!run.oversubscribed).then_some(run.seconds),
                is_in_reach.then(|| model.parts(run.ranks, self.link).iter().sum::<f64>()),
            ]
        };
        runs.iter().enumerate().filter(|(_, run)| run.ranks > 1).map(check).collect()
    }
}

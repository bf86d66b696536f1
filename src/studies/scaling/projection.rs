//! The cost model, fitted to a curve's runs, checked against them, and carried on to 10,000 ranks.
//!
//! ```text
//! seconds = flops / rate + (neighbour rounds + collectives × ⌈log₂ ranks⌉) × latency + bytes / bandwidth
//! ```
//!
//! A sum passes its bytes twice, as in Rabenseifner's allreduce.

use super::cost::{Demand, Talk, demand, measured_talk};
use super::curve::Curve;
use crate::io::rounded;
use crate::io::study::{Cell, cells};
use crate::io::timings::{Growth, Timing};
use crate::network::Link;
use crate::problem::Partition;

pub(super) const MOST_RANKS: usize = 10_000;

/// What the user says of the network, in place of what was measured.
#[derive(Clone, Copy)]
pub(crate) struct Assumed {
    pub latency_seconds: Option<f64>,
    pub bytes_per_second: Option<f64>,
}

impl Assumed {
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

pub(super) struct Projection<'a> {
    pub curve: &'a Curve<'a>,
    pub link: Link,
    /// Whether there were runs on two or more numbers of ranks above one.
    pub knows_growth: bool,
    /// The run that fixes the factors of the rounds and bytes.
    anchor: &'a Timing,
    factors: Talk,
    iterations: Trend,
    degree: Trend,
    flops_per_second: f64,
}

/// A figure of the runs: as measured up to the most ranks, and beyond them a power of the ranks.
struct Trend {
    /// The logarithms of the ranks and of the figure.
    points: Vec<[f64; 2]>,
    /// That of the last doubling of the ranks, but from 0 to 2.
    exponent: f64,
}

impl Trend {
    fn through(runs: &[&Timing], value: impl Fn(&Timing) -> f64) -> Self {
        let points: Vec<[f64; 2]> =
            runs.iter().map(|run| [run.ranks as f64, value(run).max(1.0)].map(f64::ln)).collect();
        let [x, y] = points[points.len() - 1];
        let earlier = points.iter().rfind(|point| point[0] < x - 0.69).unwrap_or(&points[0]);
        let slope = (y - earlier[1]) / (x - earlier[0]);
        Self { exponent: if slope > 0.0 && earlier[0] > 0.0 { slope.min(2.0) } else { 0.0 }, points }
    }

    fn at(&self, ranks: usize) -> f64 {
        let x = (ranks as f64).ln();
        let before = self.points.partition_point(|point| point[0] <= x).saturating_sub(1);
        let [x0, y0] = self.points[before];
        let next = self.points.get(before + 1);
        (y0 + next.map_or(self.exponent, |[x1, y1]| (y1 - y0) / (x1 - x0)) * (x - x0).max(0.0)).exp()
    }
}

impl<'a> Projection<'a> {
    /// It needs a run on several ranks, and one with a core for each rank.
    pub fn new(curve: &'a Curve<'a>, link: Link) -> Option<Self> {
        let valid: Vec<&Timing> = curve.valid().collect();
        let mut several: Vec<&Timing> = curve.valid().filter(|run| run.ranks > 1).collect();
        // Two ranks have the same graph under every name, so they say little about more.
        several.drain(..usize::from(several.len() > 2 && several[0].ranks == 2));
        let &anchor = several.first()?;
        let timed = curve.valid().find(|run| !run.oversubscribed)?;
        let of_run =
            |run: &Timing| demand(curve.workload, run.ranks, run.iterations.max(1) as f64, run.mean_degree);
        let measured = measured_talk(anchor);
        let formula = of_run(anchor).talk;
        Some(Self {
            curve,
            link,
            knows_growth: several.len() > 1,
            anchor,
            factors: std::array::from_fn(|k| if formula[k] > 0.0 { measured[k] / formula[k] } else { 0.0 }),
            iterations: Trend::through(&valid, |run| run.iterations as f64),
            degree: Trend::through(&valid, |run| run.mean_degree),
            flops_per_second: of_run(timed).flops / timed.compute[2],
        })
    }

    fn demand(&self, ranks: usize) -> Demand {
        let degree = self.degree.at(ranks).min(ranks as f64 - 1.0);
        let formula = demand(self.curve.workload, ranks, self.iterations.at(ranks), degree);
        Demand { talk: std::array::from_fn(|k| self.factors[k] * formula.talk[k]), ..formula }
    }

    /// The seconds for computing, for latency and for bandwidth.
    fn parts(&self, ranks: usize) -> [f64; 3] {
        let Demand { talk: [rounds, bytes, collectives, summed], gathered_bytes, flops } = self.demand(ranks);
        let talks = f64::from(ranks > 1);
        [
            flops / self.flops_per_second,
            talks * (rounds + collectives * (ranks as f64).log2().ceil()) * self.link.latency_seconds,
            talks * (bytes + 2.0 * summed + gathered_bytes) / self.link.bytes_per_second,
        ]
    }

    pub fn seconds(&self, ranks: usize) -> f64 {
        self.parts(ranks).iter().sum()
    }

    /// About 25 values to a decade, as far as each rank gets a row or a column.
    pub fn ranks(&self) -> Vec<usize> {
        let workload = self.curve.workload;
        let most = match (workload.growth, workload.partition()) {
            (Growth::Weak, _) => MOST_RANKS,
            (Growth::Strong, Partition::Rows) => workload.rows.clamp(1, MOST_RANKS),
            (Growth::Strong, Partition::Columns) => workload.columns.clamp(1, MOST_RANKS),
        };
        let mut ranks: Vec<usize> =
            (0..=100).map(|k| (most as f64).powf(f64::from(k) / 100.0).round() as usize).collect();
        ranks.dedup();
        ranks
    }

    pub const LIMIT_COLUMNS: [&'static str; 7] = [
        "method",
        "iterations grow as ranks to the",
        "half efficiency at",
        "fastest at",
        "largest",
        "seconds there",
        "most of them for",
    ];

    /// Where it stops scaling, and why.
    pub fn limits(&self) -> Vec<Cell> {
        let ranks = self.ranks();
        let is_strong = self.curve.workload.growth == Growth::Strong;
        let about = |ranks: usize| rounded(ranks as f64, 2).parse::<u64>().ok();
        let halved =
            ranks.iter().copied().find(|&ranks| self.curve.gain(ranks, self.seconds(ranks))[1] < 0.5);
        let fastest = ranks.iter().copied().min_by(|&a, &b| self.seconds(a).total_cmp(&self.seconds(b)));
        let largest = ranks[ranks.len() - 1];
        let causes = self.parts(largest).into_iter().zip(["computing", "latency", "bandwidth"]);
        cells![
            self.curve.label.as_str(),
            self.knows_growth.then(|| (100.0 * self.iterations.exponent).round() / 100.0),
            halved.and_then(about),
            if is_strong { fastest.and_then(about) } else { None },
            largest,
            self.seconds(largest),
            causes.max_by(|a, b| a.0.total_cmp(&b.0)).map(|cause| cause.1),
        ]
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

    /// The model beside each run on several ranks.
    pub fn checks(&self) -> impl Iterator<Item = Vec<Cell>> {
        self.curve.valid().filter(|run| run.ranks > 1).map(|run| {
            let totals = |[rounds, bytes, collectives, summed]: Talk| {
                [rounds + collectives, bytes + summed].map(|total| total.round() as u64)
            };
            let measured = totals(measured_talk(run));
            let model = totals(self.demand(run.ranks).talk);
            cells![
                self.curve.label.as_str(),
                run.ranks,
                if run.ranks == self.anchor.ranks { "fitted" } else { "checked" },
                measured[0],
                model[0],
                measured[1],
                model[1],
                (!run.oversubscribed).then_some(run.seconds),
                self.seconds(run.ranks),
            ]
        })
    }
}

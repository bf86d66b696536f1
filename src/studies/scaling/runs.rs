//! The tables and charts of runs that are all measured or all simulated.

use super::curve::Curve;
use crate::io::study::{Cell, Chart, Scale, Section, Series, Sheet, Style, cells};
use crate::io::timings::{Growth, Timing, Workload};
use crate::io::{counted, rounded};
use crate::methods::Method;
use crate::network::Link;

/// The columns of every table of runs, after the method, the ranks and three that depend on the kind of run.
const COLUMNS: [&str; 7] = [
    "speed-up",
    "efficiency",
    "iterations",
    "neighbour rounds",
    "neighbour bytes",
    "collectives",
    "collective bytes",
];
const PARTS: [&str; 4] = ["compute", "neighbour", "allreduce", "waiting"];

const VALIDATION: &str = "Each rank has one thread. Only certified runs are timed, and in strong scaling only those that agree on the objective.";
const OVERSUBSCRIPTION: &str = "Oversubscribed runs, dashed in the plots, have more ranks than cores: their rounds and bytes hold, but their times say nothing of a cluster.";
const SIMULATION: &str = "These times are simulated, not measured on a cluster. A rank's clock advances by its CPU time on this machine, and in a call by the wait for others, the latency and the bytes over the bandwidth. It ignores that a node's ranks share its memory bus and its network card, and congestion, noise and the reading of files. The peak is a rank's heap, without the program's and MPI's own memory.";

pub(super) fn measured(name: &str, title: &str, curves: &[Curve<'_>]) -> Section {
    let mut text: Vec<String> = curves.iter().map(describe).chain([VALIDATION.into()]).collect();
    if runs(curves).any(|(_, run)| run.oversubscribed) {
        text.push(OVERSUBSCRIPTION.into());
    }
    let columns =
        [&["method", "ranks", "oversubscribed", "status", "seconds"], &COLUMNS[..], &["peak MB"]].concat();
    let rows = runs(curves).map(|(curve, run)| {
        let first = cells![curve.label.as_str(), run.ranks, if run.oversubscribed { "yes" } else { "no" }];
        [first, outcome(curve, run), cells![run.peak_bytes.map(|bytes| bytes.div_ceil(1_000_000))]].concat()
    });
    let tables = vec![
        Sheet::new(name, "Runs", &columns, rows.collect()),
        times(name, "Seconds over the ranks", curves),
    ];
    Section { text, tables, charts: charts(name, "", curves), ..Section::new(title) }
}

pub(super) fn simulated(name: &str, title: &str, curves: &[Curve<'_>]) -> Section {
    let name = &format!("{name}-simulated");
    let text = curves.iter().map(describe).chain([SIMULATION.into(), VALIDATION.into()]).collect();
    let columns = [
        &["method", "ranks", "solved by", "status", "simulated seconds"],
        &COLUMNS[..],
        &["peak MB", "received MB"],
    ];
    let rows = runs(curves).map(|(curve, run)| {
        let first =
            cells![curve.label.as_str(), run.ranks, run.chosen_method.map(|method| method.to_string())];
        let received = run.agents.iter().map(|agent| agent.received_bytes).max();
        [first, outcome(curve, run), cells![run.peak_bytes.map(megabytes), received.map(megabytes)]].concat()
    });
    let tables = vec![
        Sheet::new(name, "Simulated runs", &columns.concat(), rows.collect()),
        times(name, "Simulated seconds over the ranks", curves),
        agents(name, curves),
    ];
    let mut charts = charts(name, " (simulated)", curves);
    let peaks = curves
        .iter()
        .flat_map(|curve| lines(curve, &curve.label, |run| run.peak_bytes.map_or(f64::NAN, megabytes)));
    let (x, y) = (Scale::logarithmic("ranks"), Scale::logarithmic("MB"));
    charts.push(Chart::new(
        &format!("{name}-memory"),
        "Largest peak of a rank (simulated)",
        x,
        y,
        peaks.collect(),
    ));
    Section { text, tables, charts, ..Section::new(format!("{title}, simulated")) }
}

pub(super) fn describe_link(link: Link) -> String {
    let (latency, bandwidth) =
        (rounded(1e6 * link.latency_seconds, 2), rounded(1e-9 * link.bytes_per_second, 2));
    format!("a latency of {latency} µs and a bandwidth of {bandwidth} GB/s")
}

fn megabytes(bytes: u64) -> f64 {
    bytes as f64 / 1e6
}

fn runs<'a>(curves: &'a [Curve<'a>]) -> impl Iterator<Item = (&'a Curve<'a>, &'a Timing)> {
    curves.iter().flat_map(|curve| curve.runs.iter().map(move |&run| (curve, run)))
}

fn describe(Curve { workload, label, .. }: &Curve<'_>) -> String {
    let &Workload { growth, method, rows, columns, lambdas, lambda_min_ratio, .. } = *workload;
    let size = match method {
        Method::Pdmm => {
            format!("a grid of {} with {} each", counted(rows, "node"), counted(columns, "variable"))
        }
        _ => format!("{rows} × {columns} in {}", workload.partition().name()),
    };
    let facts = [
        workload.data.clone(),
        size + if growth == Growth::Weak { " for each rank" } else { "" },
        match lambda_min_ratio {
            0.0 => counted(lambdas, "fit"),
            ratio => format!("{} to {ratio} λmax", counted(lambdas, "fit")),
        },
        workload.flags.clone(),
        if workload.graph.is_empty() { String::new() } else { format!("graph {}", workload.graph) },
        format!("seed {}", workload.seed),
        match workload.simulated {
            Some(link) => format!("simulated with {}", describe_link(link)),
            None if workload.on_threads => "on threads".into(),
            None => "on MPI ranks".into(),
        },
    ];
    let facts: Vec<String> = facts.into_iter().filter(|fact| !fact.is_empty()).collect();
    format!("{label}: {}.", facts.join(", "))
}

fn parts(run: &Timing) -> [[f64; 3]; 4] {
    [run.compute, run.neighbors, run.collectives, run.waiting]
}

/// The status, the seconds, and the cells of [`COLUMNS`].
fn outcome(curve: &Curve<'_>, run: &Timing) -> Vec<Cell> {
    let seconds = curve.is_valid(run).then_some(run.seconds);
    let traffic = run.traffic;
    let [speedup, efficiency] = curve.gain(run.ranks, seconds.unwrap_or(f64::NAN));
    cells![
        if run.status.is_success() && seconds.is_none() {
            "disagrees".into()
        } else {
            run.status.to_string()
        },
        seconds,
        speedup,
        efficiency,
        run.iterations,
        traffic.neighbor_rounds,
        traffic.neighbor_bytes,
        traffic.collective_rounds,
        traffic.collective_bytes,
    ]
}

fn times(name: &str, title: &str, curves: &[Curve<'_>]) -> Sheet {
    let rows = runs(curves).filter(|(curve, run)| curve.is_valid(run)).map(|(curve, run)| {
        let seconds =
            parts(run).into_iter().flatten().map(|seconds| Cell::from((1e6 * seconds).round() / 1e6));
        cells![curve.label.as_str(), run.ranks].into_iter().chain(seconds).collect()
    });
    let spreads: Vec<String> =
        PARTS.iter().flat_map(|part| ["min", "mean", "max"].map(|kind| format!("{part} {kind}"))).collect();
    let columns: Vec<&str> =
        ["method", "ranks"].into_iter().chain(spreads.iter().map(String::as_str)).collect();
    Sheet::new(&format!("{name}-times"), title, &columns, rows.collect())
}

fn agents(name: &str, curves: &[Curve<'_>]) -> Sheet {
    let mut rows = Vec::new();
    for curve in curves {
        let Some(run) = curve.runs.last() else { continue };
        for (rank, own) in run.agents.iter().enumerate() {
            let label = curve.label.as_str();
            rows.push(cells![
                label,
                run.ranks,
                rank,
                own.reading_peak_bytes,
                own.solve_peak_bytes,
                own.received_bytes
            ]);
        }
    }
    let columns = ["method", "ranks", "rank", "reading peak bytes", "solve peak bytes", "received bytes"];
    Sheet::new(&format!("{name}-agents"), "Each rank of the largest simulated run", &columns, rows)
}

/// A line through the runs with a core for each rank, and dashes on through the others.
fn lines(curve: &Curve<'_>, name: &str, value: impl Fn(&Timing) -> f64) -> [Series; 2] {
    let point = |run: &Timing| [run.ranks as f64, value(run)];
    let (crowded, fair): (Vec<&Timing>, Vec<&Timing>) = curve.valid().partition(|run| run.oversubscribed);
    let junction = if crowded.is_empty() { None } else { fair.last() };
    let dashes = junction.into_iter().chain(&crowded).map(|run| point(run));
    [
        Series::new(name, Style::LineWithDots, fair.iter().map(|run| point(run))),
        Series::new(name, Style::Dashed, dashes),
    ]
}

/// Each title ends in the `remark`.
fn charts(name: &str, remark: &str, curves: &[Curve<'_>]) -> Vec<Chart> {
    let chart = |suffix: &str, title: &str, y: Scale, series: Vec<Series>| {
        Chart::new(
            &format!("{name}-{suffix}"),
            format!("{title}{remark}"),
            Scale::logarithmic("ranks"),
            y,
            series,
        )
    };
    let gains = |which: usize| {
        curves.iter().flat_map(move |curve| {
            lines(curve, &curve.label, |run| curve.gain(run.ranks, run.seconds)[which])
        })
    };
    let most = runs(curves).map(|(_, run)| run.ranks).max().unwrap_or(1) as f64;
    let ideal = |end: f64| [Series::new("", Style::Line, [[1.0, 1.0], [most, end]])].into_iter();
    let mut charts = vec![
        chart(
            "speed-up",
            "Speed-up, with the ideal in grey",
            Scale::logarithmic("speed-up"),
            ideal(most).chain(gains(0)).collect(),
        ),
        chart("efficiency", "Efficiency", Scale::linear("efficiency"), ideal(1.0).chain(gains(1)).collect()),
    ];
    charts.extend(curves.iter().enumerate().map(|(number, curve)| {
        let series =
            PARTS.iter().enumerate().flat_map(|(at, part)| lines(curve, part, |run| parts(run)[at][1]));
        chart(
            &format!("parts-{}", number + 1),
            &format!("Mean time of a rank in {}", curve.label),
            Scale::linear(&format!("seconds{remark}")),
            series.collect(),
        )
    }));
    charts
}

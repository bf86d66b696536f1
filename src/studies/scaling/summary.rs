//! A scaling study's tables and charts.

use super::curve::Curve;
use super::projection::{Assumed, MOST_RANKS, Projection};
use crate::io::study::{Cell, Chart, Scale, Section, Series, Sheet, Study, Style, cells};
use crate::io::timings::{Growth, Timing, Workload};
use crate::io::{counted, rounded};
use crate::methods::Method;
use crate::network::Link;

const COLUMNS: [&str; 13] = [
    "method",
    "ranks",
    "oversubscribed",
    "status",
    "seconds",
    "speed-up",
    "efficiency",
    "iterations",
    "neighbour rounds",
    "neighbour bytes",
    "collectives",
    "collective bytes",
    "peak MB",
];
const PARTS: [&str; 4] = ["compute", "neighbour", "allreduce", "waiting"];

/// The study of all these runs, and whether every one of them was validated.
pub(crate) fn summarize(timings: &[Timing], assumed: Assumed) -> (Study, bool) {
    let curves = Curve::all(timings);
    let link = |curve: &Curve<'_>| assumed.link(timings, curve.workload.on_threads);
    let mut sections = Vec::new();
    for curves in curves.chunk_by(|a, b| a.workload.growth == b.workload.growth) {
        let (name, title) = match curves[0].workload.growth {
            Growth::Strong => ("strong", "Strong scaling"),
            Growth::Weak => ("weak", "Weak scaling"),
        };
        sections.extend([measured(name, title, curves), projected(name, title, curves, link)]);
    }
    let all_valid = curves.iter().all(|curve| curve.valid().count() == curve.runs.len());
    (Study::new("scale", "Scaling study", sections), all_valid)
}

fn describe(Curve { workload, label, .. }: &Curve<'_>) -> String {
    let &Workload { growth, method, rows, columns, lambdas, lambda_min_ratio, .. } = *workload;
    let size = match method {
        Method::Pdmm => {
            format!("a grid of {} with {} each", counted(rows, "node"), counted(columns, "variable"))
        }
        _ => format!("{rows} × {columns} in {}", workload.partition().name()),
    };
    let graph = (!workload.graph.is_empty()).then(|| format!(", graph {}", workload.graph));
    format!(
        "{label}: {size}{}, {} to {lambda_min_ratio} λmax{}, seed {}, on {}.",
        if growth == Growth::Weak { " for each rank" } else { "" },
        counted(lambdas, "fit"),
        graph.unwrap_or_default(),
        workload.seed,
        if workload.on_threads { "threads" } else { "MPI ranks" }
    )
}

fn parts(run: &Timing) -> [[f64; 3]; 4] {
    [run.compute, run.neighbors, run.collectives, run.waiting]
}

fn row(curve: &Curve<'_>, run: &Timing) -> Vec<Cell> {
    let seconds = curve.is_valid(run).then_some(run.seconds);
    let traffic = run.traffic;
    let [speedup, efficiency] = curve.gain(run.ranks, seconds.unwrap_or(f64::NAN));
    cells![
        curve.label.as_str(),
        run.ranks,
        if run.oversubscribed { "yes" } else { "no" },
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
        run.peak_bytes.map(|bytes| bytes.div_ceil(1_000_000)),
    ]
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

fn measured(name: &str, title: &str, curves: &[Curve<'_>]) -> Section {
    let mut text: Vec<String> = curves.iter().map(describe).collect();
    let runs = || curves.iter().flat_map(|curve| curve.runs.iter().map(move |&run| (curve, run)));
    text.push("Each rank has one thread. Only certified runs are timed, and in strong scaling only those that agree on the objective.".into());
    if runs().any(|(_, run)| run.oversubscribed) {
        text.push("Oversubscribed runs, dashed in the plots, have more ranks than cores: their rounds and bytes hold, but their times say nothing of a cluster.".into());
    }
    let times = runs().filter(|(curve, run)| curve.is_valid(run)).map(|(curve, run)| {
        let seconds =
            parts(run).into_iter().flatten().map(|seconds| Cell::from((1e6 * seconds).round() / 1e6));
        cells![curve.label.as_str(), run.ranks].into_iter().chain(seconds).collect()
    });
    let spreads: Vec<String> =
        PARTS.iter().flat_map(|part| ["min", "mean", "max"].map(|kind| format!("{part} {kind}"))).collect();
    let time_columns: Vec<&str> =
        ["method", "ranks"].into_iter().chain(spreads.iter().map(String::as_str)).collect();
    let tables = vec![
        Sheet::new(name, "Runs", &COLUMNS, runs().map(|(curve, run)| row(curve, run)).collect()),
        Sheet::new(&format!("{name}-times"), "Seconds over the ranks", &time_columns, times.collect()),
    ];

    let chart = |suffix: &str, title: &str, y: Scale, series: Vec<Series>| {
        Chart::new(&format!("{name}-{suffix}"), title, Scale::logarithmic("ranks"), y, series)
    };
    let gains = |which: usize| {
        curves.iter().flat_map(move |curve| {
            lines(curve, &curve.label, |run| curve.gain(run.ranks, run.seconds)[which])
        })
    };
    let most = runs().map(|(_, run)| run.ranks).max().unwrap_or(1) as f64;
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
            Scale::linear("seconds"),
            series.collect(),
        )
    }));
    Section { text, tables, charts, ..Section::new(title) }
}

fn projected(
    name: &str,
    title: &str,
    curves: &[Curve<'_>],
    link: impl Fn(&Curve<'_>) -> Option<Link>,
) -> Section {
    let section = Section::new(format!("{title}: a projection to {MOST_RANKS} ranks"));
    let projections: Vec<Projection<'_>> =
        curves.iter().filter_map(|curve| Projection::new(curve, link(curve)?)).collect();
    if projections.is_empty() {
        let text = "There is none yet. It needs a run with a core for each rank, a run on several ranks, and either both at once or --latency and --bandwidth.";
        return Section { text: vec![text.into()], ..section };
    }
    let mut text = vec!["This is a cost model, not a measurement. Ranks on one machine measure its memory and not a network, so give your cluster's figures as --latency and --bandwidth.".into()];
    text.extend(projections.iter().map(|Projection { link, .. }| {
        let latency = rounded(1e6 * link.latency_seconds, 2);
        let bandwidth = rounded(1e-9 * link.bytes_per_second, 2);
        format!("It takes a latency of {latency} µs and a bandwidth of {bandwidth} GB/s.")
    }));
    text.dedup();
    text.extend(projections.iter().any(|projection| !projection.knows_growth).then(|| {
        "With runs on only one number of ranks above 1, nothing checks the model, and it cannot know how the iterations grow.".into()
    }));
    let series = projections.iter().map(|projection| {
        let point = |ranks: usize| [ranks as f64, projection.seconds(ranks)];
        Series::new(&projection.curve.label, Style::Line, projection.ranks().into_iter().map(point))
    });
    let x = Scale::logarithmic("ranks");
    let y = Scale::logarithmic("projected seconds");
    let (limits, checks) =
        (projections.iter().map(Projection::limits), projections.iter().flat_map(Projection::checks));
    Section {
        text,
        charts: vec![Chart::new(&format!("{name}-projection"), "Projected time", x, y, series.collect())],
        tables: vec![
            Sheet::new(
                &format!("{name}-limits"),
                "Where scaling is projected to stop, in ranks",
                &Projection::LIMIT_COLUMNS,
                limits.collect(),
            ),
            Sheet::new(
                &format!("{name}-model"),
                "The model against the runs",
                &Projection::CHECK_COLUMNS,
                checks.collect(),
            ),
        ],
        ..section
    }
}

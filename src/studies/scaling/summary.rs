//! A scaling study: its measured runs, its simulated runs, and the projection.

use super::curve::Curve;
use super::projection::{Assumed, Projection, REACH};
use super::runs::{describe_link, measured, simulated};
use crate::io::study::{Chart, Scale, Section, Series, Sheet, Study, Style};
use crate::io::timings::{Growth, Timing};

/// The study of all these runs, and whether every one of them was validated.
pub(crate) fn summarize(timings: &[Timing], assumed: Assumed) -> (Study, bool) {
    let curves = Curve::all(timings);
    let mut sections = Vec::new();
    for curves in curves.chunk_by(|a, b| a.workload.growth == b.workload.growth) {
        let (name, title) = match curves[0].workload.growth {
            Growth::Strong => ("strong", "Strong scaling"),
            Growth::Weak => ("weak", "Weak scaling"),
        };
        for alike in curves.chunk_by(|a, b| a.workload.kind() == b.workload.kind()) {
            let section = if alike[0].workload.simulated.is_some() { simulated } else { measured };
            sections.push(section(name, title, alike));
        }
        sections.push(projected(name, title, &projections(curves, timings, assumed)));
    }
    let all_valid = curves.iter().all(|curve| curve.valid().count() == curve.runs.len());
    (Study::new("scale", "Scaling study", sections), all_valid)
}

/// A problem that was simulated is projected from those runs alone, on their link.
fn projections<'a>(curves: &'a [Curve<'a>], timings: &[Timing], assumed: Assumed) -> Vec<Projection<'a>> {
    let mut projections: Vec<Projection<'_>> =
        curves.iter().filter_map(|curve| Projection::new(curve, curve.workload.simulated?)).collect();
    let is_simulated = |curve: &Curve<'_>| {
        projections.iter().any(|other| other.curve.workload.has_problem_of(curve.workload))
    };
    let from_measurements: Vec<Projection<'_>> = curves
        .iter()
        .filter(|curve| curve.workload.simulated.is_none() && !is_simulated(curve))
        .filter_map(|curve| Projection::new(curve, assumed.link(timings, curve.workload.on_threads)?))
        .collect();
    projections.extend(from_measurements);
    projections
}

fn projected(name: &str, title: &str, projections: &[Projection<'_>]) -> Section {
    let section = Section::new(format!("{title}: a projection"));
    if projections.is_empty() {
        let text = "There is none yet. It needs runs with --simulate on several ranks; or a run with a core for each rank, a run on several ranks, and either both at once or --latency and --bandwidth.";
        return Section { text: vec![text.into()], ..section };
    }
    let mut text = vec![format!(
        "This is a model, not a measurement. It goes on as in the last doubling of the ranks, to {REACH} times those of the largest timed run. It is fastest at the fewest ranks that come within 10% of its least time, and names none where the time still falls at the largest run."
    )];
    if projections.iter().any(|projection| projection.curve.workload.simulated.is_none()) {
        text.push("Ranks on one machine measure its memory and not a network, so give your cluster's figures as --latency and --bandwidth. To see more ranks than there are cores, use --simulate.".into());
    }
    for alike in projections.chunk_by(|a, b| a.link == b.link) {
        let labels: Vec<String> = alike.iter().map(Projection::label).collect();
        text.push(format!("For {} it takes {}.", labels.join(", "), describe_link(alike[0].link)));
    }
    if projections.iter().any(|projection| !projection.knows_growth) {
        text.push("With runs on only one number of ranks above 1, nothing checks the model, and it cannot know how the iterations grow.".into());
    }
    let series = projections.iter().map(|projection| {
        let point = |ranks: usize| [ranks as f64, projection.seconds(ranks)];
        Series::new(projection.label(), Style::Line, projection.ranks().into_iter().map(point))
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
                "Each run against the model of the smaller ones",
                &Projection::CHECK_COLUMNS,
                checks.collect(),
            ),
        ],
        ..section
    }
}

//! The column paper's results beside ours.

use clap::ValueEnum;

use super::runs::{BASELINES, Baseline, RUNS, Run, Stage};
use super::watch::Course;
use crate::io::study::{Cell, Chart, Finding, Scale, Section, Series, Sheet, Style, cells};
use crate::studies::papers::page::{figure, finding, is_within_factor, section};

/// An error matches if it is at most this many times the paper's.
const SLACK: f64 = 10.0;

fn scheme(stage: &Stage<impl ValueEnum>) -> String {
    stage.scheme.to_possible_value().map(|value| value.get_name().to_uppercase()).unwrap_or_default()
}

fn problem(run: &Run) -> String {
    let remarks = [(run.on_random_graph, ", random graph"), (run.scaled, ", scaled")];
    remarks.iter().filter(|remark| remark.0).fold(run.problem.name(), |name, remark| name + remark.1)
}

fn title(run: &Run) -> String {
    format!("{}, by {} and {}", problem(run), scheme(&run.first), scheme(&run.second))
}

/// The rounds, marked where the tolerance was not met.
fn rounds(course: &Course) -> String {
    format!("{}{}", course.rounds, if course.settled { "" } else { "+" })
}

/// A number to three digits.
fn rough(value: f64) -> Cell {
    figure(value).parse::<f64>().ok().into()
}

fn stage_row(run: &Run, stage: &Stage<impl ValueEnum>, course: &Course, error: Option<f64>) -> Vec<Cell> {
    let ended = match (course.diverged, course.settled) {
        (true, _) => "divergence",
        (_, true) => "tolerance",
        _ => "limit",
    };
    let error = error.map(rough);
    let settings = stage.settings.replace(',', ", ");
    let seconds = rough(course.seconds);
    cells![
        problem(run),
        scheme(stage),
        settings,
        stage.error,
        error,
        course.rounds,
        ended,
        stage.seconds,
        seconds
    ]
}

/// From our error and the paper's in each run.
fn stage_finding(stage: &str, errors: Vec<(f64, f64)>) -> Finding {
    let near = errors.iter().filter(|&&(ours, papers)| ours <= SLACK * papers).count();
    let claim =
        format!("Stage {stage} solves its own problem: runs with up to {SLACK} times the paper's error");
    finding(
        &format!("stage-{stage}"),
        &claim,
        "all",
        format!("{near} of {}", errors.len()),
        near == errors.len(),
    )
}

pub(super) fn accuracy(courses: &[[Course; 2]], second_errors: &[Option<f64>]) -> Section {
    let runs = || RUNS.iter().zip(courses);
    let findings = runs().map(|(run, [_, second])| {
        let claim = format!("{}: the overall error, up to {SLACK} times the paper's", title(run));
        let name = format!("error-{}", run.key);
        finding(&name, &claim, &figure(run.error), figure(second.error), second.error <= SLACK * run.error)
    });
    let firsts = runs().map(|(run, [first, _])| (first.dual_error, run.first.error));
    let seconds = RUNS.iter().zip(second_errors).filter_map(|(run, &error)| Some((error?, run.second.error)));
    let stages = [stage_finding("one", firsts.collect()), stage_finding("two", seconds.collect())];
    let columns = [
        "problem",
        "scheme",
        "settings",
        "paper's error",
        "our error",
        "rounds",
        "ended by",
        "paper's s",
        "our s",
    ];
    let first = runs().map(|(run, [first, _])| stage_row(run, &run.first, first, Some(first.dual_error)));
    let second = runs()
        .zip(second_errors)
        .map(|((run, [_, second]), &error)| stage_row(run, &run.second, second, error));
    let overall = runs().map(|(run, [first, second])| {
        let errors = [second.error, second.x_error, first.error, first.x_error].map(rough);
        cells![title(run), run.alpha, run.error].into_iter().chain(errors).collect()
    });
    let overall_columns = [
        "run",
        "α",
        "paper's error",
        "our error",
        "error of x",
        "error after stage one",
        "error of x after stage one",
    ];
    let text = [
        "The first stage's error is that of the dual's objective, and the second's that of the regularised basis \
         pursuit, for which there is no reference with differences or groups. The overall error is that of the \
         problem's own objective. The paper's seconds are for each agent; ours are for all agents together on this \
         machine.",
        "The paper has no x until the second stage. Here each step of the first stage yields one, and the last table \
         shows it too. Where the second stage makes it worse, the paper's α is too large to be exact or the stage \
         has not converged. LA-OS is only named in the paper; as reconstructed here, its printed step is too long.",
    ];
    Section {
        findings: stages.into_iter().chain(findings).collect(),
        tables: vec![
            Sheet::new("stage-one", "Stage one", &columns, first.collect()),
            Sheet::new("stage-two", "Stage two", &columns, second.collect()),
            Sheet::new("overall", "Both stages", &overall_columns, overall.collect()),
        ],
        ..section("Accuracy", text.map(String::from))
    }
}

fn line(name: String, course: &Course) -> Series {
    Series::new(name, Style::Line, course.distances.iter().copied())
}

pub(super) fn convergence(courses: &[[Course; 2]]) -> Section {
    let findings = RUNS.iter().zip(courses).filter_map(|(run, [first, second])| {
        let papers = [run.first.rounds?, run.second.rounds?];
        let is_near =
            |course: &Course, papers: u64| is_within_factor(2.0, course.rounds as f64, papers as f64);
        Some(finding(
            &format!("rounds-{}", run.key),
            &format!("{}: the rounds of each stage, within a factor of 2", title(run)),
            &format!("{} and {}", papers[0], papers[1]),
            format!("{} and {}", rounds(first), rounds(second)),
            is_near(first, papers[0]) && is_near(second, papers[1]),
        ))
    });
    let (first, second) = RUNS
        .iter()
        .zip(&courses[..3])
        .map(|(run, [first, second])| (line(scheme(&run.first), first), line(scheme(&run.second), second)))
        .unzip();
    let chart =
        |name, title, y, lines| Chart::new(name, title, Scale::linear("round"), Scale::logarithmic(y), lines);
    Section {
        findings: findings.collect(),
        charts: vec![
            chart("error-in-stage-one", "Figure 1: stage one of the Lasso", "‖y − y*‖", first),
            chart("error-in-stage-two", "Figure 2: stage two of the Lasso", "‖x − x*‖", second),
        ],
        ..section("Convergence", ["A + marks a stage that ended at its limit.".into()])
    }
}

pub(super) fn comparison(courses: &[[Course; 2]], baselines: &[Course]) -> Section {
    let runs = || BASELINES.iter().zip(baselines);
    let name =
        |baseline: &Baseline| format!("{} with {}", baseline.name, baseline.settings.replace(',', ", "));
    let total = |rival: usize| courses[rival][0].rounds + courses[rival][1].rounds;
    let findings = runs().map(|(baseline, course)| {
        let rival = &RUNS[baseline.rival];
        let error = courses[baseline.rival][1].error;
        let summary = |ours: f64, theirs: f64| format!("{} against {}", figure(ours), figure(theirs));
        finding(
            &format!("beats-{}", baseline.key),
            &format!(
                "On the {}, two-stage C-ADMM is more accurate than {}",
                rival.problem.name(),
                name(baseline)
            ),
            &baseline.printed.map_or("not run".into(), |(theirs, _)| summary(rival.error, theirs)),
            format!(
                "{}, in {} rounds against {}",
                summary(error, course.error),
                total(baseline.rival),
                rounds(course)
            ),
            error < course.error,
        )
    });
    let rows = runs().map(|(baseline, course)| {
        let problem = RUNS[baseline.rival].problem.name();
        let (error, papers_rounds) = baseline.printed.unzip();
        let [ours, x_error] = [course.error, course.x_error].map(rough);
        cells![name(baseline), problem, error, ours, x_error, papers_rounds, course.rounds]
    });
    let columns =
        ["method", "problem", "paper's error", "our error", "error of x", "paper's rounds", "our rounds"];
    let lines = runs().map(|(baseline, course)| line(name(baseline), course)).collect();
    let x = Scale::linear("round");
    let y = Scale::logarithmic("‖y − y*‖");
    let text = "DC-ADMM has the iterates of the first stage's C-ADMM, and the paper gives it c = 0.05 where it gives \
                C-ADMM 1.5. The last run, an addition, gives it 1.5 too. Both baselines are reconstructed from their \
                known forms.";
    Section {
        findings: findings.collect(),
        tables: vec![Sheet::new("baselines", "The baselines", &columns, rows.collect())],
        charts: vec![Chart::new("error-of-baselines", "The baselines' convergence", x, y, lines)],
        ..section("Against DC-ADMM and PDC-ADMM", [text.into()])
    }
}

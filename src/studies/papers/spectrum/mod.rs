//! The Lasso paper's cognitive radios (section VI-B), which locate transmitters on a grid.

mod field;

use super::lab::{Lab, solver};
use super::page::{LASSO_PAPER, figure, finding, listed, section};
use super::reference::{Minimum, relative_distance};
use super::rows::Stop;
use super::validation::Validation;
use crate::error::Result;
use crate::io::study::{Chart, Finding, Scale, Section, Series, Sheet, Style, cells};
use crate::methods::{Method, Solver, Status};
use crate::select::Lambdas;
use field::{FADES, Field, NOISE, Size};

const METHODS: [(&str, Method); 3] =
    [("D-Lasso", Method::Dlasso), ("DQP", Method::Dqp), ("DCD", Method::Dcd)];
const PAPERS_LAMBDA: f64 = 0.156;
const FOLDS: usize = 5;
/// A coefficient below this is not drawn, nor counted as a component.
const FAINT: f64 = 0.01;

struct Plan {
    size: Size,
    /// The largest and smallest λ, and their number.
    grid: (f64, f64, usize),
    /// The most rounds for one λ of a path, and of a fold, whose predictions settle sooner.
    rounds: (u64, u64),
    /// Each method's c. One sweep of DCD is stable only with a larger one, the more so the sparser the graph.
    penalties: [f64; 3],
    /// The radio whose estimates are shown, counted from 1.
    radio: usize,
}

const FULL: Plan = Plan {
    size: Size { radios: 50, side: 11, bands: 8, sources: 5 },
    grid: (500.0, 5e-4, 40),
    rounds: (200, 75),
    penalties: [0.05, 0.05, 0.3],
    radio: 37,
};
const QUICK: Plan = Plan {
    size: Size { radios: 15, side: 5, bands: 4, sources: 3 },
    grid: (2.5, 0.01, 9),
    rounds: (150, 40),
    penalties: [0.05, 0.05, 0.1],
    radio: 11,
};

fn excess(stop: &Stop, minimum: &Minimum) -> f64 {
    stop.objective / minimum.objective - 1.0
}

fn path_chart(field: &Field, lambdas: &[f64], path: &[Stop]) -> Chart {
    let line = |name: String, j: usize| {
        Series::new(name, Style::Line, lambdas.iter().zip(path).map(|(&lambda, stop)| [lambda, stop.own[j]]))
    };
    let is_spurious =
        |j: &usize| !field.sources.contains(j) && path.iter().any(|stop| stop.own[*j].abs() > FAINT);
    let spurious = (0..field.size.columns()).filter(is_spurious).map(|j| line(String::new(), j));
    let series = spurious.chain(field.sources.iter().map(|&j| line(field.describe(j), j))).collect();
    let title = "Figure 3, bottom: the path by D-Lasso, with the true sources in colour";
    Chart::new("path", title, Scale::logarithmic("λ"), Scale::linear("power"), series)
}

/// The paths of the three methods against the certified one, and whether they agree at the place `at`.
fn comparison(
    minima: &[Minimum],
    paths: &[Vec<Stop>],
    penalties: [f64; 3],
    at: usize,
) -> (Finding, Sheet, Chart) {
    let runs = || METHODS.iter().zip(paths).map(|(&(name, _), path)| (name, path));
    let agreement = finding(
        "methods-agree",
        &format!(
            "All three reach the Lasso: at λ = {}, an objective within 1% of the least",
            figure(minima[at].level)
        ),
        "the same solution",
        listed(
            runs().map(|(name, path)| format!("{name} {}%", figure(100.0 * excess(&path[at], &minima[at])))),
        ),
        runs().all(|(_, path)| excess(&path[at], &minima[at]) < 0.01),
    );
    let rows = runs().zip(penalties).map(|((name, path), c)| {
        let [certified, diverged] = [Status::Optimal, Status::Diverged]
            .map(|status| path.iter().filter(|stop| stop.status == status).count());
        let rounds: u64 = path.iter().map(|stop| stop.rounds).sum();
        cells![name, c, rounds, certified, diverged, relative_distance(&path[at].own, &minima[at].beta)]
    });
    let distance = format!("relative error at λ = {}", figure(minima[at].level));
    let columns = ["method", "c", "rounds", "certified fits", "diverged", &distance];
    let curves = runs().map(|(name, path)| {
        let unfinished = path.iter().zip(minima).filter(|(stop, _)| stop.rounds > 0);
        Series::new(
            name,
            Style::LineWithDots,
            unfinished.map(|(stop, least)| [least.level, excess(stop, least)]),
        )
    });
    let x = Scale::logarithmic("λ");
    let y = Scale::logarithmic("relative excess of the objective");
    (
        agreement,
        Sheet::new("methods", "The three paths", &columns, rows.collect()),
        Chart::new("excess", "How far each path is from the certified one", x, y, curves.collect()),
    )
}

/// Whether the largest coefficients are those of the sources.
fn localisation(name: &str, field: &Field, lambda: f64, beta: &[f64]) -> Finding {
    let mut order: Vec<usize> = (0..beta.len()).filter(|&j| beta[j] > FAINT).collect();
    order.sort_by(|&a, &b| beta[b].total_cmp(&beta[a]));
    let count = field.sources.len();
    let found = order.iter().take(count).filter(|j| field.sources.contains(j)).count();
    let claim = format!("At λ = {}, the {count} largest coefficients are the sources", figure(lambda));
    finding(name, &claim, "5 of 5", format!("{found} of {count}"), found == count)
}

/// Collective.
pub(super) fn run(lab: &mut Lab<'_>) -> Result<Vec<Section>> {
    let Plan { size, grid: (largest, smallest, count), rounds: (rounds, fold_rounds), penalties, radio } =
        lab.size(FULL, QUICK);
    let field = Field::new(size, lab.request.seed);
    let problem = field.problem(lab.request.seed);
    let step = (largest / smallest).powf(1.0 / (count - 1) as f64);
    let minima =
        problem.minima(lab, &Lambdas::Values((0..count).map(|k| largest / step.powi(k as i32)).collect()))?;
    let lambdas: Vec<f64> = minima.iter().map(|minimum| minimum.level).collect();
    let solvers =
        [0, 1, 2].map(|k| solver(METHODS[k].1, &format!("c={},accelerate=off", penalties[k]), 1e-6, rounds));
    let paths = lab.each(
        "The path by D-Lasso, DQP and DCD",
        &solvers,
        |_| size.radios,
        |solver, network| problem.path(network, solver, &lambdas, radio - 1),
    )?;
    let fold_of = |row: usize| row / size.bands * FOLDS / size.radios;
    let brief = Solver { max_iter: Some(fold_rounds), ..solvers[0].clone() };
    let validation = Validation::new(lab, &problem, &brief, &lambdas, FOLDS, fold_of)?;

    let set_up = [
        format!(
            "From section VI-B of {LASSO_PAPER}. {} radios in a square of {} m each sample {} bands. {} sources \
             stand on a grid of {} candidates, so the regression is {} × {}. Radios within 460 m are neighbours.",
            size.radios,
            size.width(),
            size.bands,
            size.sources,
            size.side * size.side,
            problem.x.nrows(),
            size.columns()
        ),
        format!(
            "The gain is min(1, (200 m / distance)³) under six-tap Rayleigh fading. The paper does not give the \
             positions, the powers or the noise. Here each source has power 1, a band of its own and a radio within \
             200 m. A periodogram averages {FADES} fades, and the noise has the deviation {NOISE}. The λ to choose \
             depends on all of these."
        ),
    ];
    let set_up = Section { charts: vec![field.layout()], ..section("The experiment", set_up) };

    let near_papers = ((largest / PAPERS_LAMBDA).ln() / step.ln()).round() as usize;
    let (agreement, sheet, excesses) = comparison(&minima, &paths, penalties, near_papers);
    let components = paths[0][count - 1].own.iter().filter(|power| power.abs() > FAINT).count();
    let spurious = finding(
        "spurious-components",
        &format!("The smallest λ lets in spurious components: coefficients above {FAINT}"),
        "many",
        components.to_string(),
        components > 2 * size.sources,
    );
    let text = format!(
        "Each method runs the paper's iteration over {count} values of λ from {largest} to {smallest}, each from the \
         one before and for at most {rounds} rounds. That is too few for a certificate on columns as alike as these, \
         so each fit is measured against a certified one from a single agent. The paper gives no c; DCD needs a \
         larger one than the others, or it diverges at small λ."
    );
    let marks = validation.marks(PAPERS_LAMBDA);
    let charts = vec![Chart { marks, ..path_chart(&field, &lambdas, &paths[0]) }, excesses];
    let path = Section {
        findings: vec![agreement, spurious],
        tables: vec![sheet],
        charts,
        ..section("The path", [text])
    };

    let text = format!(
        "D-Lasso cross-validates over {FOLDS} folds of {} radios, with at most {fold_rounds} rounds for each λ. The \
         first map is at the λ of the one-standard-error rule, and the second at the point of the grid that is \
         nearest to the paper's.",
        size.radios / FOLDS
    );
    let mut map = section("Cross-validation and the power map", [text]);
    map.findings.push(validation.finding(PAPERS_LAMBDA, 1.2));
    map.charts.push(validation.chart("Figure 4, top: the prediction error", PAPERS_LAMBDA));
    for (name, at) in [("chosen", validation.simplest), ("papers", near_papers)] {
        let lambda = lambdas[at];
        let beta = &paths[0][at].own;
        map.findings.push(localisation(&format!("sources-at-{name}-lambda"), &field, lambda, beta));
        let title = format!(
            "Figure 4, bottom: radio {radio}'s map in dB at λ = {}, with the sources in grey",
            figure(lambda)
        );
        map.charts.push(field.power_map(&format!("map-at-{name}-lambda"), &title, beta));
    }
    let rows = field.sources.iter().map(|&j| {
        let powers =
            [&paths[0][validation.simplest].own, &paths[0][near_papers].own, &minima[near_papers].beta];
        let [chosen, papers, certified] = powers.map(|beta| beta[j]);
        cells![field.describe(j), field.nearest_radio(j).round(), chosen, papers, certified]
    });
    let columns =
        ["source", "nearest radio, m", "at the chosen λ", "at the paper's λ", "certified, at the paper's λ"];
    map.tables.push(Sheet::new(
        "sources",
        "The estimated powers, each of which is truly 1",
        &columns,
        rows.collect(),
    ));
    Ok(vec![set_up, path, map])
}

//! A seeded property: what any method reports is true of the user's own data, and `optimal` is never wrong.

use std::cell::Cell;
use std::collections::BTreeMap;

use ndarray::Array1;
use ndarray_linalg::LeastSquaresSvd;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::strategy::ValueTree;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use riata::{
    Check, Fit, Folds, Lambdas, Method, Network, Outcome, Partition, Penalty, Regression, Rule, Status,
};

use crate::support::case::{Case, Goal, Kind};
use crate::support::oracle::dense;
use crate::support::recipe::{ConstraintKind, PenaltyKind, Recipe, recipes};
use crate::support::run::Run;

const TOL: f64 = 1e-6;

const METHODS: [Method; 15] = [
    Method::Auto,
    Method::Gram,
    Method::WorkingSet,
    Method::Newton,
    Method::Series,
    Method::Dlasso,
    Method::Dqp,
    Method::Dcd,
    Method::Dista,
    Method::Nids,
    Method::Admm,
    Method::Subgradient,
    Method::TwoStage,
    Method::DcAdmm,
    Method::PdcAdmm,
];

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

fn runner(cases: u32) -> TestRunner {
    let rng_seed = RngSeed::Fixed(setting("RIATA_TEST_SEED", 0));
    TestRunner::new(Config {
        cases,
        rng_seed,
        failure_persistence: None,
        max_shrink_iters: 200,
        ..Config::default()
    })
}

fn response_norm(case: &Case) -> f64 {
    case.row_weights().dot(&case.y.pow2()).sqrt()
}

/// The round-off of the objective, when a user works it out from the coefficients.
fn round_off(case: &Case, goal: Goal, intercept: f64, beta: &Array1<f64>) -> f64 {
    let penalty = 64.0 * f64::EPSILON * case.penalty_without_cancellation(beta);
    let Goal::Lambda(lambda) = goal else { return penalty };
    let residual = residual_round_off(case, intercept, beta);
    lambda * penalty + residual * (residual + case.residual_squares(intercept, beta).sqrt())
}

fn residual_round_off(case: &Case, intercept: f64, beta: &Array1<f64>) -> f64 {
    let terms = case.x.abs().dot(&beta.abs()) + case.y.abs() + intercept.abs();
    64.0 * f64::EPSILON * case.row_weights().dot(&terms.pow2()).sqrt()
}

/// The largest violation of a constraint or of σ, relative to the size of its terms.
fn violation(case: &Case, goal: Goal, intercept: f64, beta: &Array1<f64>) -> f64 {
    let rows = case.constraints.iter().flat_map(|(matrix, limits)| matrix.rows().into_iter().zip(limits));
    let of_rows =
        rows.map(|(row, limit)| (row.dot(beta) - limit) / (limit.abs() + row.abs().dot(&beta.abs())));
    let residual = case.residual_squares(intercept, beta).sqrt();
    let of_ball = match goal {
        Goal::Lambda(_) => 0.0,
        Goal::Sigma(0.0) => residual / response_norm(case),
        Goal::Sigma(sigma) => residual / sigma - 1.0,
    };
    of_rows.fold(of_ball, f64::max)
}

/// An upper bound on the minimum, if Clarabel finds a point that is feasible to far more digits than the tolerance.
fn clarabel(case: &Case, goal: Goal) -> Option<f64> {
    let (intercept, beta) = case.try_answer(goal).ok()?;
    let value = case.value(goal, intercept, &beta) + round_off(case, goal, intercept, &beta);
    (violation(case, goal, intercept, &beta) <= 1e-11).then_some(value * (1.0 + 1e-8))
}

/// Says whether Clarabel had an answer to compare with.
fn verify(case: &Case, fit: &Fit) -> Result<bool, TestCaseError> {
    let goal = fit.lambda.map_or_else(|| Goal::Sigma(fit.sigma.unwrap()), Goal::Lambda);
    let (beta, intercept) = (dense(fit, case.x.ncols()), fit.intercept);
    let (objective, round_off) =
        (case.value(goal, intercept, &beta), round_off(case, goal, intercept, &beta));
    prop_assert!(
        (fit.objective - objective).abs() <= 1e-9 * objective + round_off,
        "really {objective}: {fit:?}"
    );
    let residual = case.residual_squares(intercept, &beta).sqrt();
    let allowed = 1e-9 * residual + residual_round_off(case, intercept, &beta);
    prop_assert!(
        (fit.residual_norm - residual).abs() <= allowed,
        "the residual is really {residual}: {fit:?}"
    );
    for (j, beta) in beta.iter().enumerate() {
        prop_assert!((case.bounds_of(j).0..=case.bounds_of(j).1).contains(beta), "out of bounds: {fit:?}");
    }
    if fit.status == Status::Optimal {
        prop_assert!(fit.gap.unwrap() <= TOL * fit.objective + round_off, "{fit:?}");
        for (row, limit) in
            case.constraints.iter().flat_map(|(matrix, limits)| matrix.rows().into_iter().zip(limits))
        {
            prop_assert!(row.dot(&beta) <= limit + TOL, "breaks a constraint: {fit:?}");
        }
        let within =
            fit.sigma.map(|sigma| if sigma > 0.0 { sigma * (1.0 + TOL) } else { TOL * response_norm(case) });
        prop_assert!(within.is_none_or(|within| residual <= within + allowed), "outside the ball: {fit:?}");
    }
    let Some(minimum) = clarabel(case, goal) else { return Ok(false) };
    prop_assert_ne!(fit.status, Status::Infeasible, "Clarabel reaches {}", minimum);
    // Two exact fits on collinear columns differ only in residuals far below the data's last digits.
    let exact_fit = if fit.lambda.is_some() { (1e-11 * response_norm(case)).powi(2) } else { 0.0 };
    let gap = fit.gap.unwrap_or(f64::INFINITY) + exact_fit;
    prop_assert!(
        objective - minimum <= gap + 1e-9 * objective + round_off,
        "Clarabel reaches {minimum}: {fit:?}"
    );
    Ok(true)
}

/// A fold reports no coefficients, so its certified objectives are compared with Clarabel's on its training rows.
fn verify_folds(
    case: &Case,
    labels: &[i64],
    outcome: &Outcome,
    checks: &[Check],
) -> Result<(), TestCaseError> {
    let mut last = BTreeMap::new();
    for check in checks {
        check.fold.map(|fold| last.insert((fold, check.lambda.to_bits()), check));
    }
    let curve = outcome.cv.as_ref().unwrap();
    prop_assert!(last.len() >= curve.folds, "a fold went unseen");
    for (&(fold, _), check) in &last {
        let weights = case.row_weights()
            * labels.iter().map(|&label| f64::from(label != fold as i64)).collect::<Array1<f64>>();
        let training = case.clone().with(|case| case.weights = Some(weights));
        let goal = Goal::Lambda(check.lambda);
        let (Some(gap), Some(minimum)) = (check.gap, clarabel(&training, goal)) else { continue };
        let noise = 1e-9 * check.objective + 1e-12 * response_norm(case).powi(2);
        prop_assert!(check.objective - minimum <= gap + noise, "Clarabel reaches {minimum}: {check:?}");
    }
    Ok(())
}

#[derive(Clone, Copy, Debug)]
enum Command {
    Fit,
    Path,
    CrossValidate,
    /// This share of ‖y‖.
    Sigma(f64),
}

/// Every third row of positive weight is a fold.
fn fold_labels(case: &Case) -> Vec<i64> {
    let weighted_before =
        |i: usize| case.row_weights().iter().take(i).filter(|&&weight| weight > 0.0).count();
    (0..case.y.len()).map(|i| weighted_before(i) as i64 % 3).collect()
}

/// The outcome and the leader's checks, or `None` if the method does not take the problem.
fn solve(case: &Case, run: &Run, command: Command) -> Option<(Outcome, Vec<Check>)> {
    let agent = |network: &mut Network| {
        network.connect(&run.topology, 1)?;
        let (data, mut checks) = (case.block(network, run.partition), Vec::new());
        let mut observer = |check: &Check| checks.push(check.clone());
        let regression =
            Regression::new(&data).model(case.model()).solver(run.solver.clone()).observer(&mut observer);
        let outcome = match command {
            Command::Fit => regression.path(network, &Lambdas::Ratios(vec![0.03])),
            Command::Path => regression.path(network, &Lambdas::Grid { count: 4, min_ratio: None }),
            Command::Sigma(share) => regression.fit_within(network, share * response_norm(case)),
            Command::CrossValidate => {
                let own = if run.partition == Partition::Rows {
                    case.share(network, run.partition)
                } else {
                    0..case.y.len()
                };
                let folds = Folds::Labels(fold_labels(case)[own].to_vec());
                regression.cross_validate(network, &Lambdas::Ratios(vec![0.5, 0.01]), &folds, Rule::Min)
            }
        };
        outcome.map(|outcome| (outcome, checks))
    };
    match Network::threads(run.agents, agent).unwrap().swap_remove(0) {
        Err(error)
            if ["cannot solve", "needs the data divided"]
                .iter()
                .any(|cause| error.to_string().contains(cause)) =>
        {
            None
        }
        result => Some(result.unwrap()),
    }
}

#[test]
fn every_method_reports_the_truth_and_no_optimum_is_worse_than_clarabel() {
    let commands = select(vec![
        Command::Fit,
        Command::Path,
        Command::CrossValidate,
        Command::Sigma(0.3),
        Command::Sigma(0.02),
        Command::Sigma(0.0),
    ]);
    // A budget that runs out must not make the test more lenient.
    let limits = select(vec![400, 400, 30, 3]);
    let problems = (recipes(), commands, 1..4_usize, any::<bool>(), limits);
    let (compared, certified) = (Cell::new(0), Cell::new(0));
    let result = runner(setting("RIATA_TEST_CASES", 200) as u32).run(
        &problems,
        |(recipe, command, agents, by_rows, limit)| {
            let case = recipe.case();
            let plain = METHODS.map(|method| (method, None));
            for (method, settings) in plain.into_iter().chain([(Method::WorkingSet, Some("divide=on"))]) {
                let [preferred, other] =
                    if by_rows { [Run::rows, Run::columns] } else { [Run::columns, Run::rows] };
                let solve_on = |make: fn(Method, usize) -> Run| {
                    let run = make(method, agents).with(|solver| solver.max_iter = Some(limit));
                    solve(&case, &settings.into_iter().fold(run, Run::set), command)
                };
                let Some((outcome, checks)) = solve_on(preferred).or_else(|| solve_on(other)) else {
                    continue;
                };
                let by_method =
                    |error: TestCaseError| TestCaseError::fail(format!("{method} {settings:?}: {error}"));
                for fit in &outcome.fits {
                    let was_compared = verify(&case, fit).map_err(by_method)?;
                    compared.set(compared.get() + usize::from(was_compared));
                    certified
                        .set(certified.get() + usize::from(was_compared && fit.status == Status::Optimal));
                }
                if outcome.cv.is_some() {
                    verify_folds(&case, &fold_labels(&case), &outcome, &checks).map_err(by_method)?;
                }
            }
            Ok(())
        },
    );
    result.unwrap();
    let (compared, certified) = (compared.get(), certified.get());
    assert!(
        certified > 500 && compared - certified > 200,
        "only {certified} of {compared} fits were certified"
    );
}

/// The garrote is a Lasso whose weights and signs come from least squares, and ℓ₀ has an objective but no bound.
#[test]
fn the_garrote_and_l0_report_the_truth() {
    let problems = (recipes(), 1..4_usize, any::<bool>());
    let result = runner(40).run(&problems, |(recipe, agents, nonnegative)| {
        let constraint = if nonnegative { ConstraintKind::Nonnegative } else { ConstraintKind::None };
        let surplus = recipe.surplus.max(3);
        let recipe = Recipe {
            penalty: PenaltyKind::L1,
            constraint,
            surplus,
            standardize: false,
            has_free_column: false,
            ..recipe
        };
        let case = recipe.case();
        let run = |method| Run::rows(method, agents).with(|solver| solver.max_iter = Some(400));

        let fit = run(Method::Auto).fit_under(&case, 0.5, |model| model.penalty = Penalty::L0);
        let beta = dense(&fit, case.x.ncols());
        let objective = 0.5 * case.residual_squares(fit.intercept, &beta) + 0.5 * fit.index.len() as f64;
        prop_assert!(fit.status != Status::Optimal && (fit.objective - objective).abs() <= 1e-9 * objective);

        let pilot = least_squares(&case);
        let bounds = pilot.iter().map(|&beta| match (beta > 0.0, nonnegative) {
            (true, _) => (0.0, f64::INFINITY),
            (false, true) => (0.0, 0.0),
            (false, false) => (f64::NEG_INFINITY, 0.0),
        });
        let lasso = case.clone().with(|case| {
            (case.kind, case.bounds) = (Kind::L1, Some(bounds.unzip()));
            case.factors = Some(pilot.iter().map(|beta| 1.0 / beta.abs()).collect());
        });
        for method in [
            Method::Gram,
            Method::WorkingSet,
            Method::Dlasso,
            Method::Dqp,
            Method::Dcd,
            Method::Nids,
            Method::Admm,
        ] {
            verify(&lasso, &run(method).fit_under(&case, 0.5, |model| model.penalty = Penalty::Garrote))?;
        }
        Ok(())
    });
    result.unwrap();
}

fn least_squares(case: &Case) -> Array1<f64> {
    let (p, roots) = (case.x.ncols(), case.row_weights().sqrt());
    let norms = case.x.pow2().sum_axis(ndarray::Axis(0)).sqrt();
    let entry = |(i, j): (usize, usize)| roots[i] * if j < p { case.x[[i, j]] / norms[j] } else { 1.0 };
    let design = ndarray::Array2::from_shape_fn((case.y.len(), p + usize::from(case.intercept)), entry);
    let solution = design.least_squares(&(&case.y * &roots)).unwrap().solution;
    &solution.slice(ndarray::s![..p]) / &norms
}

/// The number of default paths under `auto` that have a fit short of `optimal`. It panics if one is wrong.
fn paths_with_a_limit(paths: u64, lambdas: usize) -> usize {
    let (mut runner, problems) = (runner(1), (recipes(), select(vec![1, 1, 1, 2, 3]), any::<bool>()));
    let mut limits = 0;
    for _ in 0..paths {
        let (recipe, agents, by_rows) = problems.new_tree(&mut runner).unwrap().current();
        let (case, run) =
            (recipe.case(), if by_rows { Run::rows } else { Run::columns }(Method::Auto, agents));
        let outcome = run.path(&case, &Lambdas::Grid { count: lambdas, min_ratio: None });
        for fit in &outcome.fits {
            verify(&case, fit).unwrap_or_else(|error| panic!("{recipe:?}, {}: {error}", run.name()));
        }
        if let Some(place) = outcome.fits.iter().position(|fit| fit.status != Status::Optimal) {
            let Fit { lambda, status, objective, gap, iterations, .. } = &outcome.fits[place];
            println!(
                "{recipe:?} on {agents}: fit {place} at {lambda:?} is {status}, {objective:e} ± {gap:?} after {iterations}"
            );
            limits += 1;
        }
    }
    limits
}

#[test]
fn auto_certifies_default_paths() {
    assert!(paths_with_a_limit(300, 10) <= 1);
}

#[test]
#[ignore = "takes minutes; `make test-long` runs it"]
fn auto_certifies_all_but_ten_of_three_thousand_paths() {
    let limits =
        paths_with_a_limit(setting("RIATA_TEST_CASES", 3000), setting("RIATA_TEST_LAMBDAS", 100) as usize);
    println!("{limits} paths have a limit");
    assert!(limits <= 10);
}

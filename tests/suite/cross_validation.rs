//! Cross-validation against its definition, and against glmnet.

use ndarray::{Array1, Axis};
use riata::{Curve, Folds, Lambdas, Method, Outcome, Partition, Rule, Status};

use crate::support::case::Case;
use crate::support::run::{Run, shares_of_lambda_max};

/// Row i is in fold i mod `folds`.
fn cross_validate(run: &Run, case: &Case, lambdas: &[f64], folds: usize, rule: Rule) -> Outcome {
    let job = run.job(case, |regression, network| {
        let rows = if run.partition == Partition::Rows {
            case.share(network, Partition::Rows)
        } else {
            0..case.y.len()
        };
        let labels = Folds::Labels(rows.map(|i| (i % folds) as i64).collect());
        regression.cross_validate(network, &Lambdas::Values(lambdas.to_vec()), &labels, rule)
    });
    job.unwrap()
}

fn assert_close(found: &[f64], expected: &[f64], share: f64, context: &str) {
    assert_eq!(found.len(), expected.len());
    assert!(
        found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= share * b),
        "{context}: {found:?} is not {expected:?}"
    );
}

/// The mean error, with each fold fitted by Clarabel as a problem of its own.
fn mean_by_definition(case: &Case, lambda: f64, folds: usize) -> f64 {
    let weights = case.row_weights();
    let subset = |rows: Vec<usize>| {
        case.clone().with(|part| {
            (part.x, part.y, part.weights) = (
                case.x.select(Axis(0), &rows),
                case.y.select(Axis(0), &rows),
                Some(weights.select(Axis(0), &rows)),
            )
        })
    };
    let error = |fold: usize| {
        let (test, training) = (0..case.y.len()).partition(|i| i % folds == fold);
        let (test, training) = (subset(test), subset(training));
        let share = if case.mean_loss { 1.0 } else { training.row_weights().sum() / weights.sum() };
        let (intercept, beta) = training.minimizer(lambda * share);
        test.residual_squares(intercept, &beta)
    };
    (0..folds).map(error).sum::<f64>() / weights.sum()
}

fn assert_matches_the_definition(case: &Case, ratios: &[f64], runs: &[Run], context: &str) {
    let lambdas = shares_of_lambda_max(case, ratios);
    let expected: Vec<f64> = lambdas.iter().map(|&lambda| mean_by_definition(case, lambda, 4)).collect();
    for run in runs {
        let outcome =
            cross_validate(&run.clone().with(|solver| solver.tol = 1e-8), case, &lambdas, 4, Rule::Min);
        assert_eq!(outcome.status(), Status::Optimal, "{context}, {}", run.name());
        assert_close(
            &outcome.cv.unwrap().mean,
            &expected,
            1e-4,
            &format!("{:?}, {context}, {}", case.kind, run.name()),
        );
    }
}

#[test]
fn every_penalty_and_option_matches_separate_fits_of_the_folds() {
    let runs: Vec<Run> = Run::defaults(3)
        .into_iter()
        .chain([Run::rows(Method::Auto, 1), Run::rows(Method::Dlasso, 3)])
        .collect();
    for case in Case::random(42, 7, 1).under_every_penalty() {
        for (option, case) in case.under_every_option() {
            assert_matches_the_definition(&case, &[0.4, 0.03], &runs, option);
        }
    }
}

#[test]
fn a_held_out_outlier_or_rare_value_leaves_no_trace_in_the_training_statistics() {
    let outlier = Case::random(40, 5, 2).with(|case| (case.standardize, case.x[[6, 2]]) = (true, 1e6));
    assert_matches_the_definition(&outlier, &[0.3, 0.02], &Run::defaults(3), "outlier");
    let rare = Case::random(40, 5, 3)
        .with(|case| case.x.column_mut(1).assign(&Array1::from_shape_fn(40, |i| f64::from(i == 9))));
    assert_matches_the_definition(&rare, &[0.3, 0.002], &Run::defaults(3), "rare value");
    let scaled = rare.with(|case| case.standardize = true);
    let means =
        Run::defaults(3).map(|run| cross_validate(&run, &scaled, &[5.0, 0.5], 4, Rule::Min).cv.unwrap().mean);
    means.iter().for_each(|mean| assert_close(mean, &means[0], 1e-9, "rare value, standardised"));
}

#[test]
fn a_response_that_is_constant_outside_one_fold_is_no_trouble() {
    let case = Case::random(24, 4, 4)
        .with(|case| case.y = Array1::from_shape_fn(24, |i| if i % 4 == 0 { i as f64 } else { 0.3 }));
    assert_matches_the_definition(&case, &[0.5, 0.1], &Run::defaults(2), "constant training rows");
}

#[derive(serde::Deserialize)]
struct Reference {
    data: String,
    standardize: bool,
    weighted: bool,
    folds: usize,
    lambda: Vec<f64>,
    cvm: Vec<f64>,
    cvsd: Vec<f64>,
    lambda_min: f64,
    lambda_1se: f64,
}

#[test]
fn the_curve_and_both_rules_are_glmnets() {
    for reference in
        serde_json::from_str::<Vec<Reference>>(include_str!("../fixtures/glmnet_cv.json")).unwrap()
    {
        let case = Case::shipped(&reference.data).with(|case| {
            (case.standardize, case.mean_loss) = (reference.standardize, true);
            case.weights =
                reference.weighted.then(|| (0..case.y.len()).map(|i| 1.0 + (i % 3) as f64).collect());
        });
        for run in [Run::rows(Method::Auto, 3), Run::columns(Method::Auto, 2)] {
            let outcome =
                cross_validate(&run, &case, &reference.lambda, reference.folds, Rule::OneStandardError);
            let Curve { mean, se, lambda_min, lambda_1se, chosen, .. } = outcome.cv.unwrap();
            // glmnet's coordinate descent stops short on collinear spectra.
            let share = if reference.data == "gasoline" { 1e-4 } else { 1e-6 };
            assert_close(&mean, &reference.cvm, share, &reference.data);
            assert_close(&se, &reference.cvsd, share, &reference.data);
            assert_eq!((lambda_min, lambda_1se), (reference.lambda_min, reference.lambda_1se));
            assert_eq!(outcome.fits[chosen].lambda, Some(lambda_1se));
        }
    }
}

#[test]
fn seeded_folds_depend_on_the_seed_but_not_on_the_agents() {
    let (case, lambdas) = (Case::shipped("prostate"), Lambdas::Grid { count: 5, min_ratio: None });
    let mean = |run: Run| {
        run.job(&case, |regression, network| {
            regression.cross_validate(network, &lambdas, &Folds::Random(10), Rule::Min)
        })
        .unwrap()
        .cv
        .unwrap()
        .mean
    };
    let alone = mean(Run::rows(Method::Auto, 1));
    for run in [3, 40].map(Run::defaults).concat() {
        assert_close(&mean(run.clone()), &alone, 1e-9, &run.name());
    }
    assert!((mean(Run::rows(Method::Auto, 1).with(|solver| solver.seed = 1))[4] - alone[4]).abs() > 1e-4);
}

#[test]
fn a_fold_that_hits_a_limit_is_reported() {
    let case = Case::random(40, 10, 5);
    // At λmax all rows need no iteration, but some fold's own λmax is larger.
    let lambdas = shares_of_lambda_max(&case, &[1.0]);
    for run in Run::defaults(2) {
        let outcome =
            cross_validate(&run.with(|solver| solver.max_iter = Some(0)), &case, &lambdas, 4, Rule::Min);
        assert_eq!((outcome.fits[0].status, outcome.status()), (Status::Optimal, Status::Limit));
    }
}

#[test]
fn each_agent_with_rows_can_be_a_fold() {
    let (case, lambdas) = (Case::random(40, 5, 6), Lambdas::Ratios(vec![0.1]));
    let curve = |method| {
        Run::rows(method, 5)
            .job(&case, |regression, network| {
                regression.cross_validate(network, &lambdas, &Folds::Agents, Rule::Min)
            })
            .unwrap()
            .cv
            .unwrap()
    };
    assert_eq!(curve(Method::Gram).folds, 4);
    assert_close(&curve(Method::Dlasso).mean, &curve(Method::Gram).mean, 1e-5, "agents as folds");
}

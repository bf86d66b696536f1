//! Inputs on which floating point, not the mathematics, is the difficulty.

use ndarray::{Array1, Array2, Axis, array};
use riata::{Fit, Folds, Lambdas, Method, Rule, Status};

use crate::support::case::{Case, Kind, gaussian};
use crate::support::command::{Scratch, assert_close, coefficients};
use crate::support::oracle::dense;
use crate::support::run::{Run, assert_all_reach_the_minimum, shares_of_lambda_max};

fn tuned_runs() -> Vec<Run> {
    [1, 2, 5].map(Run::defaults).concat()
}

fn all_runs() -> Vec<Run> {
    tuned_runs().into_iter().chain([1, 3].map(|agents| Run::rows(Method::Dlasso, agents))).collect()
}

fn precise(run: &Run, case: &Case, lambda: f64) -> Fit {
    let fit = run.clone().with(|solver| solver.tol = 1e-10).fit(case, lambda);
    assert_eq!(fit.status, Status::Optimal, "{}: {fit:?}", run.name());
    fit
}

fn assert_near(found: &Array1<f64>, expected: &Array1<f64>, run: &Run) {
    assert!(
        (found - expected).abs().sum() <= 1e-6 * expected.abs().sum(),
        "{}: {found} is not {expected}",
        run.name()
    );
}

#[test]
fn a_constant_response_gives_the_zero_model() {
    for level in [0.0, 0.1, -3e9] {
        for case in Case::random(20, 5, 1).with(|case| case.y.fill(level)).under_every_penalty() {
            for run in all_runs() {
                let lambdas = Lambdas::Grid { count: 3, min_ratio: None };
                let outcome = run
                    .job(&case, |regression, network| {
                        regression.cross_validate(network, &lambdas, &Folds::Random(3), Rule::Min)
                    })
                    .unwrap();
                assert_eq!(outcome.status(), Status::Optimal, "{}", run.name());
                assert!(
                    outcome.fits.iter().all(|fit| fit.index.is_empty()
                        && fit.intercept == level
                        && fit.lambda.unwrap() > 0.0),
                    "{}: {outcome:?}",
                    run.name()
                );
                assert!(outcome.cv.unwrap().mean.iter().all(|&mean| mean < 1e-24));
            }
        }
    }
}

#[test]
fn a_tiny_response_scales_the_coefficients() {
    let case = Case::random(30, 8, 2);
    let expected = case.minimizer(5.0).1 * 1e-9;
    for run in all_runs() {
        assert_near(
            &dense(&precise(&run, &case.clone().with(|case| case.y *= 1e-9), 5e-9), 8),
            &expected,
            &run,
        );
    }
}

#[test]
fn three_points_on_a_line_on_more_agents_than_rows() {
    let case = Case::new(array![[1.0], [2.0], [3.0]], array![12.0, 14.0, 16.0]);
    for run in all_runs() {
        let fit = precise(&run, &case, 0.1);
        assert_near(&array![fit.value[0], fit.intercept], &array![1.95, 10.1], &run);
    }
}

#[test]
fn huge_means_move_only_the_intercept() {
    for (rows, columns) in [(40, 8), (15, 40)] {
        // Entries on a binary grid survive the shift exactly.
        let base = Case::random(rows, columns, 3)
            .with(|case| case.x.mapv_inplace(|x| (x * 1024.0).round() / 1024.0));
        for (case, standardize) in base.under_every_penalty().into_iter().zip([false, true, true, false]) {
            let case = case.with(|case| case.standardize = standardize);
            let shifted = case.clone().with(|case| (case.x, case.y) = (&case.x + 1e8, &case.y + 1e6));
            for run in all_runs() {
                assert_near(
                    &dense(&precise(&run, &shifted, 6.0), columns),
                    &dense(&precise(&run, &case, 6.0), columns),
                    &run,
                );
            }
        }
    }
}

#[test]
fn a_constant_column_among_tiny_ones_is_zero_when_standardised() {
    let case = Case::random(30, 6, 4).with(|case| case.standardize = true);
    let expected = ndarray::concatenate![Axis(0), array![0.0], case.minimizer(3.0).1 * 1e12];
    let x = ndarray::concatenate![Axis(1), Array2::from_elem((30, 1), 0.7), &case.x * 1e-12];
    let tiny = Case::new(x, case.y).with(|case| case.standardize = true);
    for run in all_runs() {
        let fit = precise(&run, &tiny, 3.0);
        assert!(!fit.index.contains(&0));
        assert_near(&dense(&fit, 7), &expected, &run);
    }
}

#[test]
fn columns_of_wildly_different_scales_are_certified() {
    let scales = Array1::from_shape_fn(10, |j| 10_f64.powi(j as i32 * 2 - 8));
    for case in Case::random(40, 10, 5).with(|case| case.x *= &scales).under_every_penalty() {
        let lambdas = Lambdas::Values(vec![1e6, 1.0, 1e-3]);
        let reference = Run::rows(Method::Gram, 1).path(&case, &lambdas).fits;
        for run in tuned_runs() {
            for (fit, reference) in run.path(&case, &lambdas).fits.iter().zip(&reference) {
                case.assert_optimal(
                    fit,
                    reference.objective,
                    1e-6,
                    &format!("{:?}, {}", case.kind, run.name()),
                );
            }
        }
    }
}

#[test]
fn factors_of_zero_give_least_squares() {
    let case = Case::random(30, 6, 6).with(|case| case.factors = Some(vec![0.0; 6]));
    for run in all_runs() {
        case.assert_optimal(&run.fit(&case, 100.0), case.minimum(0.0), 1e-6, &run.name());
    }
}

#[test]
fn an_exact_fit_reports_its_true_objective() {
    for (rows, columns) in [(40, 6), (10, 30)] {
        let x = gaussian(rows, columns, 7);
        let case = Case::new(x.clone(), x.sum_axis(Axis(1)) + 5.0);
        for run in tuned_runs() {
            case.assert_optimal(&run.fit(&case, 0.0), 0.0, 1e-6, &run.name());
        }
    }
}

#[test]
fn a_vanishing_lambda_on_wide_data_is_never_falsely_optimal() {
    for seed in 0..4 {
        let case = Case::random(20, 50, seed);
        let lambda_max = shares_of_lambda_max(&case, &[1.0])[0];
        // The last piece of the path is linear, so two points on it give all the others.
        let (near, nearer) = (
            precise(&tuned_runs()[0], &case, 2e-6 * lambda_max),
            precise(&tuned_runs()[0], &case, 1e-6 * lambda_max),
        );
        assert_eq!(near.index, nearer.index);
        for ratio in [1e-8, 1e-12, 1e-15] {
            let length = 1.0 - ratio / 1e-6;
            let beta = dense(&nearer, 50) + (dense(&nearer, 50) - dense(&near, 50)) * length;
            let minimum = case.objective(
                ratio * lambda_max,
                nearer.intercept + (nearer.intercept - near.intercept) * length,
                &beta,
            );
            for run in tuned_runs() {
                let fit = run.fit(&case, ratio * lambda_max);
                assert!(ratio < 1e-8 || fit.status == Status::Optimal, "{}: {fit:?}", run.name());
                assert!(
                    fit.status == Status::Limit || fit.objective <= minimum * (1.0 + 2e-6),
                    "{}: {fit:?} against {minimum}",
                    run.name()
                );
            }
        }
    }
}

#[test]
fn nearly_collinear_columns_are_solved() {
    let grid = Array1::linspace(0.0_f64, 1.0, 60);
    let x = Array2::from_shape_fn((60, 7), |(i, j)| grid[i].powi(j as i32 + 1));
    let y = grid.mapv(|t| (7.0 * t).sin()) + gaussian(60, 1, 8).column(0).mapv(|noise| noise / 20.0);
    for case in Case::new(x, y).under_every_penalty() {
        assert_all_reach_the_minimum(&case, &[1e-2, 1e-5, 0.0], &Run::defaults(2), "powers");
    }
}

#[test]
fn interleaved_groups_give_the_same_model_in_any_column_order() {
    let case =
        Case::random(30, 4, 9).with(|case| (case.kind, case.group_weights) = (Kind::Group, vec![1.0, 4.0]));
    assert_eq!(case.labels, [0, 1, 0, 1]);
    let sorted = case
        .clone()
        .with(|case| (case.x, case.labels) = (case.x.select(Axis(1), &[0, 2, 1, 3]), vec![0, 0, 1, 1]));
    for run in all_runs() {
        let expected = dense(&precise(&run, &sorted, 4.0), 4).select(Axis(0), &[0, 2, 1, 3]);
        assert_near(&dense(&precise(&run, &case, 4.0), 4), &expected, &run);
    }
}

#[test]
fn the_first_column_enters_just_below_lambda_max() {
    for case in Case::random(40, 9, 10).under_every_penalty() {
        for (option, case) in
            case.under_every_option().into_iter().filter(|(_, case)| case.group_weights[1] > 0.0)
        {
            let case = case.with(|case| case.nonnegative = true);
            for run in Run::defaults(3) {
                let fits = run.path(&case, &Lambdas::Ratios(vec![1.0, 0.9999])).fits;
                assert!(
                    fits[0].index.is_empty() && !fits[1].index.is_empty(),
                    "{:?}, {option}, {}: {fits:?}",
                    case.kind,
                    run.name()
                );
            }
        }
    }
}

/// The files and the ranks change none of the answers above.
#[test]
fn hard_inputs_hold_from_files_on_ranks() {
    let scratch = Scratch::new();
    let table = |name: &str, row: &dyn Fn(f64, f64) -> [f64; 3]| {
        // a and b are orthogonal, with the mean 0 and the deviation 1.
        let rows = (0..8).map(|i| row(f64::from(i % 2 * 2 - 1), f64::from(i / 4 * 2 - 1)));
        scratch.write(
            name,
            rows.fold("a,b,y".to_owned(), |text, [a, b, y]| format!("{text}\n{a:e},{b:e},{y:e}")),
        );
    };
    table("zero.csv", &|a, b| [a, b, 0.0]);
    table("plain.csv", &|a, b| [a, b, 3.0 * a - b]);
    table("tiny.csv", &|a, b| [a, b, 1e-9 * (3.0 * a - b)]);
    table("far.csv", &|a, b| [a + 1e8, b + 1e8, 3.0 * a - b + 1e6]);
    table("flat.csv", &|a, b| [7.0, 1e-12 * b, 3.0 * a - b]);
    scratch.write("line.csv", "x,y\n1,12\n2,14\n3,16");
    scratch.write("identity.csv", "a,b,y\n1,0,3\n0,1,4");
    let shrunk = 0.5_f64.sqrt();
    for ranks in [2, 5] {
        for (job, expected) in [
            ("cv zero.csv --folds 2", vec![0.0, 0.0]),
            ("fit tiny.csv --lambda 4e-9", vec![2.5e-9, -0.5e-9]),
            ("fit far.csv --lambda 4", vec![2.5, -0.5]),
            ("fit flat.csv --lambda 4 --standardize", vec![0.0, -0.5e12]),
            ("fit plain.csv --lambda 4 --penalty-factors 0,1", vec![3.0, -0.5]),
            ("fit line.csv --lambda 0.1", vec![1.95]),
            ("fit identity.csv --sigma 1", vec![3.0 - shrunk, 4.0 - shrunk]),
            ("fit identity.csv --sigma 5", vec![0.0, 0.0]),
        ] {
            assert_close(
                &coefficients(&scratch.mpirun(ranks, &format!("{job} --json")).json(), 0),
                &expected,
                1e-6,
            );
        }
    }
}

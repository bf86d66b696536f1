//! Residual bounds, penalties on differences, and constraints, against Clarabel.

use ndarray::{Array1, Array2, Axis, array};
use riata::{Dataset, Folds, Lambdas, Method, Model, Network, Penalty, Regression, Rule, Status};

use crate::support::case::{Case, Goal, Kind, gaussian};
use crate::support::command::{Scratch, assert_close, coefficients, numbers};
use crate::support::oracle::dense;
use crate::support::run::{Run, assert_all_reach_the_goal, assert_ranks_reach_the_minimum};

fn assert_every_problem(base: &Case, runs: &[Run]) {
    for case in base.under_general_penalties() {
        for (constraint, case) in case.under_every_constraint() {
            for goal in case.goals() {
                assert_all_reach_the_goal(&case, goal, runs, constraint);
            }
        }
    }
}

#[test]
fn auto_solves_every_problem_on_wide_data() {
    let runs = [Run::columns(Method::Auto, 1), Run::columns(Method::Auto, 4), Run::rows(Method::Auto, 3)];
    assert_every_problem(&Case::consistent(10, 24, 1), &runs);
}

#[test]
fn auto_solves_every_problem_on_tall_data() {
    assert_every_problem(
        &Case::consistent(30, 9, 2),
        &[Run::rows(Method::Auto, 5), Run::columns(Method::Auto, 3)],
    );
}

#[test]
fn newton_solves_every_problem_with_repeated_columns_and_dependent_rows() {
    assert_every_problem(&Case::degenerate(3), &[Run::columns(Method::Newton, 3)]);
}

#[test]
fn newton_takes_every_option() {
    let runs = [Run::columns(Method::Newton, 3), Run::rows(Method::Newton, 2)];
    for base in [Case::consistent(12, 21, 4), Case::consistent(30, 9, 5)] {
        for case in base
            .under_every_penalty()
            .into_iter()
            .chain([base.clone().with(|case| case.kind = Kind::Fused(0.5))])
        {
            for (option, case) in case.under_every_option() {
                let bounded = case.under_every_constraint().pop().unwrap().1;
                for case in [case, bounded] {
                    assert_all_reach_the_goal(
                        &case,
                        Goal::Lambda(if case.mean_loss { 0.1 } else { 1.5 }),
                        &runs,
                        option,
                    );
                }
            }
        }
    }
}

#[test]
fn conjugate_gradients_solve_every_problem() {
    let [by_columns, by_rows] =
        [Run::columns(Method::Newton, 3), Run::rows(Method::Newton, 2)].map(|run| run.set("cg=on"));
    assert_every_problem(&Case::consistent(10, 24, 1), &[by_columns]);
    assert_every_problem(&Case::consistent(30, 9, 2), &[by_rows]);
}

#[test]
fn conjugate_gradients_solve_on_ranks() {
    let fused = Case::sparse(30, 60, 19).with(|case| case.kind = Kind::Fused(0.5));
    assert_ranks_reach_the_minimum(&fused, 3, &[2.0, 0.5], "--set cg=on");
    let (_, constrained) = Case::consistent(10, 24, 15).under_every_constraint().swap_remove(4);
    assert_ranks_reach_the_minimum(&constrained, 2, &[1.0], "--set cg=on");
}

#[test]
fn newton_takes_every_option_on_sparse_columns() {
    let runs = [Run::columns(Method::Newton, 3), Run::rows(Method::Newton, 3)];
    let runs = [runs.clone(), runs.map(|run| run.set("cg=on"))].concat();
    for (option, case) in
        Case::sparse(30, 60, 20).with(|case| case.kind = Kind::Fused(0.5)).under_every_option()
    {
        assert_all_reach_the_goal(
            &case,
            Goal::Lambda(if case.mean_loss { 0.05 } else { 1.5 }),
            &runs,
            option,
        );
    }
}

#[test]
fn long_chains_of_differences_are_solved_under_every_constraint() {
    let runs = [
        Run::columns(Method::Auto, 1),
        Run::columns(Method::Auto, 4),
        Run::rows(Method::Auto, 2).set("cg=on"),
    ];
    for kind in [Kind::Fused(2.0), Kind::TotalVariation] {
        let base = Case::consistent(8, 1000, 21).with(|case| case.kind = kind);
        for (constraint, case) in
            base.under_every_constraint().into_iter().filter(|(_, case)| case.bounds.is_none())
        {
            for goal in [Goal::Lambda(3.0), Goal::Sigma(1.0)] {
                assert_all_reach_the_goal(&case, goal, &runs, constraint);
            }
        }
    }
}

#[test]
fn sparse_data_may_have_more_rows_than_could_be_factored() {
    let (rows, columns, lambda) = (21_000, 24_000, 4.0);
    let noise = gaussian(columns, 3, 22);
    let mut entries = sprs::TriMat::new((rows, columns));
    noise.indexed_iter().for_each(|((j, k), &x)| entries.add_triplet((j * (7 + 6 * k) + k) % rows, j, x));
    let x = entries.to_csc::<usize>();
    let truth = Array1::from_shape_fn(columns, |j| if j % 3000 < 20 { 5.0 } else { 0.0 });
    let mut y = Array1::zeros(rows);
    x.iter().for_each(|(entry, (i, j))| y[i] += entry * truth[j]);
    let mut model = Model::default();
    model.penalty = Penalty::Fused { fuse: 1.0 };
    let agent = |network: &mut Network| {
        let own = network.rank() * columns / 2..(network.rank() + 1) * columns / 2;
        let data = Dataset::sparse_columns(x.slice_outer(own).to_owned(), y.clone());
        Regression::new(&data).model(model.clone()).fit(network, lambda).unwrap()
    };
    let outcome = Network::threads(2, agent).unwrap().swap_remove(0);
    let fit = &outcome.fits[0];
    assert_eq!((outcome.method, fit.status), (Method::Newton, Status::Optimal));
    let at_truth = lambda * 5.0 * (8.0 * 20.0 + 15.0);
    assert!(
        fit.objective < at_truth && fit.index.iter().filter(|&&j| truth[j] > 0.0).count() > 120,
        "{fit:?}"
    );
}

#[test]
fn an_exact_fit_of_zeros_that_a_constraint_moves_off_zero_is_certified() {
    let sum_of_one = (array![[1.0; 5], [-2.0; 5]], vec![1.0, -2.0]);
    for seed in 0..20 {
        let case = Case::new(gaussian(3, 5, seed), Array1::zeros(3))
            .with(|case| case.constraints = Some(sum_of_one.clone()));
        let fit = Run::columns(Method::Auto, 2).fit(&case, 0.0);
        assert!(fit.status == Status::Optimal && fit.objective < 1e-24, "{fit:?}");
    }
}

#[test]
fn auto_takes_newton_for_groups_as_long_as_the_data_are_tall() {
    let case = Case::random(20, 120, 18).with(|case| {
        (case.kind, case.labels, case.group_weights) =
            (Kind::Group, (0..120).map(|j| j / 20).collect(), vec![1.0; 6])
    });
    let outcome = Run::columns(Method::Auto, 3).solve(&case, Goal::Lambda(2.0));
    assert_eq!(outcome.method, Method::Newton);
    case.assert_optimal(&outcome.fits[0], case.minimum(2.0), 1e-6, "long groups");
}

#[test]
fn spectra_are_certified() {
    let base = Case::shipped("gasoline");
    for kind in [Kind::L1, Kind::Fused(2.0), Kind::TotalVariation, Kind::Trend] {
        let case = base.clone().with(|case| case.kind = kind);
        for goal in [Goal::Lambda(0.01), Goal::Sigma(1.5)] {
            assert_all_reach_the_goal(
                &case,
                goal,
                &[Run::columns(Method::Auto, 2), Run::columns(Method::Newton, 1)],
                "gasoline",
            );
        }
    }
}

#[test]
fn the_identity_has_the_textbook_answers() {
    let case = Case::new(Array2::eye(2), array![3.0, 4.0]).with(|case| case.intercept = false);
    for run in [Run::rows(Method::Auto, 1), Run::columns(Method::Auto, 3), Run::columns(Method::Newton, 2)] {
        let shrink = 0.5_f64.sqrt();
        assert_close(&run.solve(&case, Goal::Sigma(1.0)).fits[0].value, &[3.0 - shrink, 4.0 - shrink], 1e-6);
        for sigma in [5.0, 7.0] {
            let fit = run.solve(&case, Goal::Sigma(sigma)).fits.swap_remove(0);
            assert!(
                fit.status == Status::Optimal && fit.index.is_empty() && fit.sigma == Some(sigma),
                "{}: {fit:?}",
                run.name()
            );
        }
    }
}

#[test]
fn an_optimal_penalty_of_zero_is_certified() {
    for kind in [Kind::TotalVariation, Kind::Trend] {
        let x = gaussian(8, 15, 6);
        let case = Case::new(x.clone(), x.sum_axis(Axis(1)) * 0.7)
            .with(|case| (case.kind, case.intercept) = (kind, false));
        for sigma in [0.0, 0.5] {
            let fit = Run::columns(Method::Auto, 3).solve(&case, Goal::Sigma(sigma)).fits.swap_remove(0);
            assert!(
                fit.status == Status::Optimal && fit.objective < 1e-12 && fit.residual_norm <= sigma + 1e-5,
                "{fit:?}"
            );
        }
    }
}

#[test]
fn an_objective_of_zero_is_certified() {
    let x = gaussian(8, 15, 16);
    let case =
        Case::new(x.clone(), x.dot(&Array1::linspace(0.3, 1.7, 15))).with(|case| case.kind = Kind::Trend);
    let fit = Run::columns(Method::Auto, 3).fit(&case, 1.0);
    assert!(fit.status == Status::Optimal && fit.objective < 1e-12, "{fit:?}");
}

#[test]
fn constraints_that_fight_a_heavy_penalty_are_met() {
    for kind in [Kind::L1, Kind::ElasticNet(0.5), Kind::Group] {
        let case = Case::consistent(10, 24, 17)
            .under_every_constraint()
            .swap_remove(3)
            .1
            .with(|case| case.kind = kind);
        let fit = Run::columns(Method::Auto, 2).fit(&case, 1e10);
        // At such a λ the loss is lost in the penalty, whose least value an infinite σ gives.
        case.assert_optimal(
            &fit,
            1e10 * case.optimum(Goal::Sigma(1e3)) + fit.residual_norm.powi(2) / 2.0,
            1e-6,
            "heavy",
        );
    }
}

#[test]
fn a_sigma_out_of_reach_is_infeasible_and_says_the_smallest_residual() {
    let tall = Case::random(30, 6, 7);
    let boxed = Case::random(8, 20, 8).with(|case| case.bounds = Some((vec![-0.01; 20], vec![0.01; 20])));
    for case in [tall.clone(), tall.with(|case| case.kind = Kind::TotalVariation), boxed] {
        let least = (2.0 * case.minimum(0.0)).sqrt();
        for run in
            [Run::rows(Method::Auto, 3), Run::columns(Method::Auto, 2), Run::columns(Method::Newton, 2)]
        {
            for sigma in [0.0, 0.999 * least] {
                let outcome = run.solve(&case, Goal::Sigma(sigma));
                let fit = &outcome.fits[0];
                assert_eq!((fit.status, fit.gap), (Status::Infeasible, None), "{}, σ = {sigma}", run.name());
                assert!(
                    (fit.residual_norm / least - 1.0).abs() < 1e-6
                        && outcome.warnings[0].contains("smallest residual")
                );
            }
            assert_all_reach_the_goal(&case, Goal::Sigma(1.001 * least), &[run], "just within reach");
        }
    }
}

#[test]
fn contradictory_constraints_are_infeasible() {
    let opposed = Array2::from_shape_fn((2, 12), |(i, j)| if j % 5 == 0 { [1.0, -1.0][i] } else { 0.0 });
    let contradictions = [
        Case::random(8, 12, 9).with(|case| case.constraints = Some((opposed, vec![1.0, -2.0]))),
        Case::random(30, 12, 10).with(|case| {
            (case.nonnegative, case.constraints) = (true, Some((Array2::ones((1, 12)), vec![-1.0])))
        }),
    ];
    for case in contradictions {
        for goal in [Goal::Lambda(1.0), Goal::Sigma(3.0)] {
            let outcome = Run::columns(Method::Auto, 3).solve(&case, goal);
            assert!(
                outcome.status() == Status::Infeasible && outcome.warnings[0].contains("contradict"),
                "{outcome:?}"
            );
        }
    }
}

#[test]
fn paths_begin_where_the_penalty_vanishes_and_cross_validate() {
    for kind in [Kind::Fused(1.0), Kind::TotalVariation, Kind::Trend] {
        for base in [Case::random(40, 10, 11), Case::random(15, 25, 12)] {
            let (case, lambdas) =
                (base.with(|case| case.kind = kind.clone()), Lambdas::Ratios(vec![1.0, 0.98, 0.1]));
            let outcome = Run::rows(Method::Auto, 3)
                .job(&case, |regression, network| {
                    regression.cross_validate(network, &lambdas, &Folds::Random(3), Rule::Min)
                })
                .unwrap();
            assert_eq!(outcome.status(), Status::Optimal);
            outcome
                .fits
                .iter()
                .for_each(|fit| case.assert_optimal(fit, case.minimum(fit.lambda.unwrap()), 1e-6, "path"));
            let penalty = |k: usize| case.penalty(&dense(&outcome.fits[k], case.x.ncols()));
            assert!(
                penalty(0) < 1e-5 * penalty(2) && penalty(1) > 1e-4 * penalty(2),
                "{kind:?}: {:?}",
                [0, 1, 2].map(penalty)
            );
        }
    }
}

fn series(length: usize, kind: Kind) -> Case {
    let signal = Array1::from_shape_fn(length, |i| {
        (i * 4 / length) as f64 + (i as f64 / length as f64 - 0.3).abs() * 9.0 - 2.0
    });
    Case::series(signal + gaussian(length, 1, 13).column(0)).with(|case| case.kind = kind)
}

#[test]
fn a_series_is_denoised_under_every_penalty_and_constraint() {
    let runs = [Run::rows(Method::Auto, 3), Run::columns(Method::Auto, 2)];
    for kind in [Kind::L1, Kind::Fused(3.0), Kind::TotalVariation, Kind::Trend] {
        let plain = series(60, kind);
        let weighted =
            plain.clone().with(|case| case.weights = Some((0..60).map(|i| 0.5 + (i % 3) as f64).collect()));
        let gapped =
            plain.clone().with(|case| case.weights = Some((0..60).map(|i| (i % 3) as f64).collect()));
        let bounded = plain.clone().with(|case| (case.nonnegative, case.intercept) = (true, false));
        for case in [plain, weighted, gapped, bounded] {
            let within = Goal::Sigma(1.2 * (2.0 * case.minimum(0.0)).sqrt().max(5.0));
            for goal in [Goal::Lambda(0.05), Goal::Lambda(4.0), Goal::Lambda(1e4), within] {
                assert_all_reach_the_goal(&case, goal, &runs, "series");
            }
        }
    }
}

#[test]
fn long_series_are_certified_along_the_path() {
    let scratch = Scratch::new();
    let noise = gaussian(30_000, 1, 14);
    let lines = (0..30_000)
        .map(|i| format!("{}\n", 1e3 + 50.0 * (f64::from(i) / 4000.0).sin().abs() + noise[[i as usize, 0]]));
    scratch.write("series.csv", lines.collect::<String>());
    for penalty in ["tv", "trend"] {
        let result = scratch
            .riata(&format!(
                "path series.csv --identity --penalty {penalty} --n-lambdas 5 --lambda-min-ratio 1e-9 --json"
            ))
            .json();
        assert_eq!((result["method"].as_str(), result["columns"].as_u64()), (Some("series"), Some(30_000)));
    }
}

#[test]
fn total_variation_finds_the_drop_of_the_nile_after_1898() {
    let result =
        Scratch::new().riata("fit data/nile.csv --identity --penalty tv --lambda 1000 --json").json();
    let flow = coefficients(&result, 0);
    let changes: Vec<usize> = (1..100).filter(|&i| flow[i] != flow[i - 1]).map(|i| 1871 + i).collect();
    assert!(changes == [1899] && flow[0] > flow[99] + 150.0, "{flow:?}");
    let summary = Scratch::new().riata("fit data/nile.csv --identity --penalty tv --lambda 1000").stdout;
    assert!(summary.contains("x1 to x28") && summary.contains("x29 to x100"), "{summary}");
}

#[test]
fn ranks_solve_a_sample_of_the_problems() {
    let cases = Case::consistent(10, 24, 15).under_general_penalties();
    for (k, case) in cases.iter().enumerate() {
        let case = case.under_every_constraint().swap_remove(4 - k % 5).1;
        assert_ranks_reach_the_minimum(&case, [3, 7, 2][k % 3], &[1.0], "");
    }
    let (scratch, case) = (Scratch::new(), &cases[0]);
    for sigma in [0.0, 1.0] {
        let result =
            scratch.mpirun(3, &format!("fit {} --sigma {sigma} --json", case.saved(&scratch))).json();
        assert_close(
            &numbers(&serde_json::json!([result["fits"][0]["objective"]])),
            &[case.optimum(Goal::Sigma(sigma))],
            1e-5,
        );
    }
}

#[test]
fn faulty_bounds_and_matrices_are_refused() {
    let scratch = Scratch::new();
    scratch.write("narrow.csv", "1,2,3\n4,5,6\n");
    scratch.write("bounds.txt", "-inf\n0\n-1\n-inf\n0\n0\n0\n3\n");
    for (flags, parts) in [
        ("--lambda 1 --lower 2 --upper 1", &["lower bound 2", "upper bound 1"][..]),
        ("--lambda 1 --lower bounds.txt --upper 2", &["predictor 8"]),
        ("--lambda 1 --nonnegative --upper -1", &["non-negative"]),
        ("--lambda 1 --constraints narrow.csv", &["narrow.csv", "3 columns", "9"]),
        ("--lambda 1 --penalty generalized --penalty-matrix narrow.csv", &["narrow.csv", "3 columns", "8"]),
        ("--lambda 1 --penalty generalized", &["--penalty-matrix"]),
        ("--lambda 1 --penalty fused --fuse -1", &["at least 0"]),
        ("--lambda 1 --penalty tv --method gram", &["gram", "newton"]),
        ("--sigma -1", &["negative"]),
    ] {
        scratch.riata(&format!("fit data/prostate.csv {flags}")).expect_refusal(parts);
    }
    let infeasible = scratch.mpirun(2, "fit data/prostate.csv --sigma 1 --json");
    assert!(
        infeasible.json_with_code(3)["fits"][0]["status"] == "infeasible"
            && infeasible.stderr.contains("smallest residual")
    );
}

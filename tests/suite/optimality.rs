//! Every penalty and option against Clarabel, on threads.

use ndarray::s;
use riata::{Lambdas, Method, Partition, Status};

use crate::support::case::{Case, Kind};
use crate::support::oracle::dense;
use crate::support::run::{Run, assert_all_reach_the_minimum, shares_of_lambda_max};

fn assert_every_penalty_and_option(base: &Case, ratios: &[f64], runs: &[Run]) {
    for case in base.under_every_penalty() {
        for (option, case) in case.under_every_option() {
            assert_all_reach_the_minimum(&case, ratios, runs, option);
        }
    }
}

#[test]
fn tuned_methods_solve_tall_problems() {
    let runs = [1, 2, 7].map(Run::defaults).concat();
    assert_every_penalty_and_option(&Case::random(50, 12, 1), &[1.5, 0.5, 0.05, 1e-4, 0.0], &runs);
}

#[test]
fn tuned_methods_solve_wide_problems() {
    let runs = [1, 3].map(Run::defaults).concat();
    assert_every_penalty_and_option(&Case::random(25, 60, 2), &[0.5, 0.05, 1e-3], &runs);
}

#[test]
fn sparse_matrices_take_every_penalty_and_option() {
    let runs =
        [Run::defaults(3).to_vec(), vec![Run::rows(Method::WorkingSet, 1), Run::columns(Method::Newton, 2)]]
            .concat();
    assert_every_penalty_and_option(&Case::sparse(120, 40, 11), &[0.3, 0.01], &runs);
    assert_every_penalty_and_option(&Case::sparse(50, 80, 12), &[0.2, 0.01], &runs[1..]);
}

#[test]
fn the_row_methods_solve_on_sparse_rows() {
    let runs = [Method::Dlasso, Method::Admm, Method::Dcd, Method::Nids, Method::Dqp]
        .map(|method| Run::rows(method, 3));
    for (case, runs) in Case::sparse(45, 60, 12).under_every_penalty().iter().zip([
        &runs[..],
        &runs[..1],
        &runs[2..],
        &runs[1..2],
    ]) {
        for (option, case) in case.under_every_option().iter().filter(|(_, case)| case.intercept) {
            assert_all_reach_the_minimum(case, &[0.2], runs, option);
        }
    }
}

#[test]
fn dlasso_solves_every_penalty_and_option() {
    let runs = [1, 4].map(|agents| Run::rows(Method::Dlasso, agents));
    assert_every_penalty_and_option(&Case::random(50, 12, 3), &[1.0, 0.3, 0.02, 0.0], &runs);
}

#[test]
fn dqp_solves_agents_with_few_rows() {
    for case in Case::random(12, 24, 13).under_every_penalty().into_iter().take(2) {
        for (option, case) in case.under_every_option() {
            assert_all_reach_the_minimum(&case, &[0.1], &[Run::rows(Method::Dqp, 4)], option);
        }
    }
}

#[test]
fn a_working_set_much_smaller_than_the_matrix_finds_every_column() {
    let runs = [Run::rows(Method::Auto, 2), Run::columns(Method::Auto, 1), Run::columns(Method::Auto, 5)];
    let ridge = Case::random(15, 700, 5).with(|case| case.kind = Kind::ElasticNet(0.0));
    for case in Case::random(30, 900, 4).under_every_penalty().iter().chain([&ridge]) {
        assert_all_reach_the_minimum(case, &[0.02], &runs, "cold start");
        for run in &runs {
            let path = run.path(case, &Lambdas::default());
            assert_eq!((path.method, path.status()), (Method::WorkingSet, Status::Optimal));
            let fit = &path.fits[90];
            case.assert_truthful(fit, runs[1].fit(case, fit.lambda.unwrap()).objective, "on the path");
        }
    }
}

#[test]
fn default_paths_on_real_data_are_certified_at_every_lambda() {
    for (name, method) in
        [("diabetes", Method::Gram), ("gasoline", Method::WorkingSet), ("birthwt_p16", Method::Gram)]
    {
        for mut case in Case::shipped(name).under_every_penalty() {
            case.labels.sort_unstable();
            let path = Run::rows(Method::Auto, 2).path(&case, &Lambdas::default());
            assert_eq!(
                (path.method, path.status(), path.fits.len()),
                (method, Status::Optimal, 100),
                "{name}, {:?}",
                case.kind
            );
            assert!(path.fits[0].index.is_empty() && !path.fits[1].index.is_empty());
            let last = &path.fits[99];
            case.assert_optimal(last, case.minimum(last.lambda.unwrap()), 1e-6, name);
        }
    }
}

#[test]
fn coefficients_do_not_depend_on_the_agents() {
    let case = Case::shipped("prostate");
    let (intercept, expected) = case.minimizer(4.0);
    for agents in [1, 2, 3, 7, 40] {
        for run in Run::defaults(agents).into_iter().chain([Run::rows(Method::Dlasso, agents.min(7))]) {
            let fit = run.clone().with(|solver| solver.tol = 1e-11).fit(&case, 4.0);
            let error = (dense(&fit, 8) - &expected).abs().sum() + (fit.intercept - intercept).abs();
            assert!(fit.status == Status::Optimal && error < 1e-7, "{}: {error}", run.name());
        }
    }
}

#[test]
fn repeated_and_dependent_columns_are_solved() {
    let mut base = Case::random(30, 12, 6);
    let sum = &base.x.column(0) + &base.x.column(2);
    let first = base.x.slice(s![.., 1..3]).to_owned();
    base.x.column_mut(11).assign(&sum);
    base.x.slice_mut(s![.., 6..8]).assign(&first);
    base.x.column_mut(9).assign(&first.column(0));
    assert_every_penalty_and_option(&base, &[0.3, 1e-3, 0.0], &Run::defaults(2));
}

#[test]
fn a_limit_reports_its_best_answer_and_a_true_gap() {
    for case in Case::random(40, 30, 7).under_every_penalty() {
        let lambda = shares_of_lambda_max(&case, &[0.002])[0];
        let minimum = case.minimum(lambda);
        for run in Run::defaults(3).into_iter().chain([Run::rows(Method::Dlasso, 3)]) {
            let out_of_time = run.clone().with(|solver| solver.max_seconds = Some(0.0));
            for run in [0, 1, 2]
                .map(|limit| run.clone().with(|solver| solver.max_iter = Some(limit)))
                .iter()
                .chain([&out_of_time])
            {
                let fit = run.fit(&case, lambda);
                assert_eq!(
                    (fit.status, fit.iterations),
                    (Status::Limit, run.solver.max_iter.unwrap_or(0)),
                    "{}",
                    run.name()
                );
                case.assert_truthful(&fit, minimum, &run.name());
            }
        }
    }
}

#[test]
fn only_neighbour_methods_use_the_graph() {
    let case = Case::random(40, 6, 8);
    let tuned = Run::rows(Method::Auto, 5).path(&case, &Lambdas::Ratios(vec![0.1]));
    assert!(tuned.traffic.neighbor_rounds == 0 && tuned.traffic.collective_bytes > 0);
    let outcome = Run::rows(Method::Dlasso, 5).path(&case, &Lambdas::Ratios(vec![0.1]));
    assert_eq!(outcome.traffic.neighbor_rounds, outcome.fits[0].iterations);
    // A ring of five has ten directed edges.
    assert_eq!(outcome.traffic.neighbor_bytes, outcome.traffic.neighbor_rounds * 10 * 6 * 8);
}

#[test]
fn a_fault_on_one_agent_is_the_same_error_on_all() {
    let error = |case: Case, run: Run, lambda: f64| {
        run.job(&case, |regression, network| regression.fit(network, lambda)).unwrap_err().to_string()
    };
    let (base, run) = (Case::random(20, 6, 9), Run::rows(Method::Auto, 3));
    let changed = |change: fn(&mut Case)| error(base.clone().with(change), run.clone(), 1.0);
    assert!(
        changed(|case| case.x[[19, 2]] = f64::NAN)
            .starts_with("on agent 2, the entry of X at [13, 2] is NaN")
    );
    assert!(changed(|case| case.y[0] = 1e300).contains("response at index 0 is 1e300"));
    assert!(changed(|case| case.weights = Some(-ndarray::Array1::ones(20))).contains("negative"));
    assert!(changed(|case| case.weights = Some(ndarray::Array1::zeros(20))).contains("weight zero"));
    assert!(changed(|case| case.factors = Some(vec![1.0; 5])).contains("5 penalty factors for 6 columns"));
    assert!(changed(|case| case.kind = Kind::ElasticNet(1.5)).contains("from 0 to 1"));
    assert!(error(base.clone(), run.clone(), -1.0).contains("negative"));
    assert!(
        error(base.clone(), Run { partition: Partition::Columns, ..Run::rows(Method::Dlasso, 2) }, 1.0)
            .contains("by rows")
    );
    let differing = run.job(&base, |regression, network| {
        let lambda = network.rank() as f64;
        regression.fit(network, lambda)
    });
    assert!(differing.unwrap_err().to_string().contains("different settings"));
}

//! The row methods with their defaults: against Clarabel, under gossip, and on bad settings.

use ndarray::{Array1, Array2, Axis};
use ndarray_linalg::{LeastSquaresSvd, Solve};
use riata::{
    Averaging, Dataset, Folds, Lambdas, Method, Network, Partition, Penalty, Regression, Rule, Status,
    Topology,
};

use crate::support::case::{Case, Kind, gaussian};
use crate::support::command::{Scratch, assert_close};
use crate::support::oracle::dense;
use crate::support::run::{
    Run, assert_all_reach_the_minimum, assert_ranks_reach_the_minimum, shares_of_lambda_max,
};

const EXACT: [Method; 5] = [Method::Dqp, Method::Dcd, Method::Dlasso, Method::Admm, Method::Nids];

fn gossiping(run: Run) -> Run {
    run.with(|solver| solver.averaging = Averaging::Gossip)
}

#[test]
fn exact_methods_certify_real_data_on_every_kind_of_graph() {
    let graphs = [(1, "ring"), (2, "ring"), (7, "star"), (7, "random:0.5"), (12, "grid")];
    let on = |(agents, graph): (usize, &str)| {
        EXACT.map(|method| Run { topology: graph.parse().unwrap(), ..Run::rows(method, agents) })
    };
    for name in ["prostate", "diabetes"] {
        assert_all_reach_the_minimum(&Case::shipped(name), &[0.01], &graphs.map(on).concat(), name);
    }
    let births = Case::shipped("birthwt_p12").with(|case| {
        (case.kind, case.group_weights) = (Kind::Group, vec![1.0; 8]);
        case.labels = vec![0, 0, 0, 1, 1, 1, 2, 3, 4, 5, 6, 7];
    });
    assert_all_reach_the_minimum(&births, &[0.2, 0.01], &on((7, "ring")), "birthwt");
}

#[test]
fn dlasso_and_dqp_certify_spectra() {
    let runs = [Run::rows(Method::Dlasso, 1), Run::rows(Method::Dlasso, 4), Run::rows(Method::Dqp, 2)];
    assert_all_reach_the_minimum(&Case::shipped("gasoline"), &[0.05], &runs, "gasoline");
}

#[test]
fn exact_methods_solve_every_penalty_from_any_start() {
    let base = Case::random(40, 9, 3);
    let fused = base.clone().with(|case| case.kind = Kind::Fused(0.8));
    for case in base.under_every_penalty().into_iter().chain([fused]) {
        let takes = |method: &Method| !matches!((&case.kind, method), (Kind::Fused(_), Method::Dcd));
        let methods = || EXACT.into_iter().filter(takes);
        let runs = |start: &str| methods().map(|method| Run::rows(method, 3).set(start)).collect::<Vec<_>>();
        assert_all_reach_the_minimum(&case, &[1.0, 0.1, 0.0], &runs("init=random"), "plain");
        let (_, optioned) =
            case.under_every_option().into_iter().find(|(name, _)| *name == "all options").unwrap();
        assert_all_reach_the_minimum(&optioned, &[0.3, 0.02], &runs("init=zero"), "all options");
    }
}

#[test]
fn the_fused_path_starts_where_the_first_coefficient_enters() {
    let case = Case::random(30, 10, 4).with(|case| case.kind = Kind::Fused(1.5));
    for run in [Run::rows(Method::Dlasso, 3), Run::rows(Method::Newton, 2)] {
        let lambda_max = run.path(&case, &Lambdas::Ratios(vec![1.0])).lambda_max.unwrap();
        let size = |ratio: f64| case.minimizer(ratio * lambda_max).1.abs().sum();
        assert!(size(1.001) < 1e-6 && size(0.999) > 1e-5, "{}", run.name());
    }
}

#[test]
fn certified_fits_have_the_exact_zeros() {
    let case = Case::shipped("prostate").with(|case| case.standardize = true);
    for lambda in [30.0, 12.0, 5.0] {
        let expected = Run::rows(Method::Gram, 1).fit(&case, lambda).index;
        for method in EXACT {
            assert_eq!(Run::rows(method, 7).fit(&case, lambda).index, expected, "{method} at {lambda}");
        }
    }
}

#[test]
fn dista_rests_near_the_minimum_and_subgradient_approaches_it() {
    for case in Case::random(60, 8, 6).under_every_penalty() {
        let lambda = shares_of_lambda_max(&case, &[0.1])[0];
        let minimum = case.minimum(lambda);
        let fit = Run::rows(Method::Dista, 4).fit(&case, lambda);
        case.assert_truthful(&fit, minimum, "dista");
        assert!(
            fit.status == Status::Stationary && fit.objective < 1.002 * minimum && fit.disagreement > 1e-5,
            "{fit:?}"
        );
        let averaged = Run::rows(Method::Dista, 4).set("average=on").fit(&case, lambda);
        assert!(averaged.disagreement < 1e-5);
        assert_close(&averaged.value, &fit.value, 1e-9);
        let slow =
            Run::rows(Method::Subgradient, 4).with(|solver| solver.max_iter = Some(2000)).fit(&case, lambda);
        case.assert_truthful(&slow, minimum, "subgradient");
        assert!(slow.status == Status::Limit && slow.objective < 1.05 * minimum, "{slow:?}");
    }
}

#[test]
fn dihta_recovers_sparse_signals() {
    let recovers = |seed: u64| {
        let (x, noise) = (gaussian(140, 150, seed) / 14.0_f64.sqrt(), gaussian(150, 1, seed + 100));
        let truth = Array1::from_shape_fn(150, |j| noise[[j, 0]] * f64::from(j % 10 == 3));
        let case = Case::new(x.clone(), x.dot(&truth)).with(|case| case.intercept = false);
        let fit = Run::rows(Method::Auto, 10).fit_under(&case, 1e-6, |model| model.penalty = Penalty::L0);
        assert_eq!((fit.status, fit.gap), (Status::Stationary, None));
        assert_close(
            &[fit.objective],
            &[0.5 * fit.residual_norm.powi(2) + 1e-6 * fit.index.len() as f64],
            1e-12,
        );
        fit.index.len() == 15 && (dense(&fit, 150) - truth).abs().sum() < 1e-4
    };
    assert!((0..2).all(recovers));
}

/// Least squares on the centred case, with a ridge on columns of unit norm.
fn pilot(case: &Case, ridge: f64) -> Array1<f64> {
    let x = &case.x - case.x.mean_axis(Axis(0)).unwrap();
    let norms = x.pow2().sum_axis(Axis(0)).sqrt();
    let (x, y) = (x / &norms, &case.y - case.y.mean().unwrap());
    let scaled = match ridge > 0.0 {
        true => (x.t().dot(&x) + ridge * Array2::eye(x.ncols())).solve(&x.t().dot(&y)).unwrap(),
        false => x.least_squares(&y).unwrap().solution,
    };
    scaled / norms
}

/// The plain case that the adaptive penalty of power 2, or the garrote, amounts to.
fn reweighted(case: &Case, pilot: &Array1<f64>, garrote: bool) -> Case {
    case.clone().with(|case| match case.kind {
        Kind::Group => {
            for (group, weight) in case.group_weights.iter_mut().enumerate() {
                *weight /= pilot
                    .iter()
                    .zip(&case.labels)
                    .filter(|(_, label)| **label == group)
                    .map(|(b, _)| b * b)
                    .sum::<f64>();
            }
        }
        _ if garrote => {
            case.factors = Some(pilot.iter().map(|b| 1.0 / b.abs()).collect());
            case.bounds = Some(
                pilot
                    .iter()
                    .map(|&b| if b > 0.0 { (0.0, f64::INFINITY) } else { (f64::NEG_INFINITY, 0.0) })
                    .unzip(),
            );
        }
        _ => case.factors = Some(pilot.iter().map(|b| b.powi(-2)).collect()),
    })
}

fn adapt(garrote: bool) -> impl Fn(&mut riata::Model) + Sync + Copy {
    move |model| if garrote { model.penalty = Penalty::Garrote } else { model.adaptive = Some(2.0) }
}

#[test]
fn adaptive_penalties_and_the_garrote_are_weighted_by_least_squares_or_a_ridge() {
    let runs =
        [Run::rows(Method::Auto, 2), Run::columns(Method::Auto, 3), gossiping(Run::rows(Method::Auto, 3))];
    for (base, ridge) in [(Case::random(40, 9, 7), 0.0), (Case::random(12, 20, 8), 0.1)] {
        for (kind, garrote) in [(Kind::L1, false), (Kind::Group, false), (Kind::L1, true)] {
            let case = base.clone().with(|case| case.kind = kind);
            let plain = reweighted(&case, &pilot(&case, ridge), garrote);
            for run in &runs {
                plain.assert_optimal(
                    &run.fit_under(&case, 0.2, adapt(garrote)),
                    plain.minimum(0.2),
                    1e-6,
                    &run.name(),
                );
            }
        }
    }
    let (once, columns) = (Case::random(30, 5, 9), [0, 1, 2, 3, 4, 0]);
    let twice = Case::new(once.x.select(Axis(1), &columns), once.y.clone());
    let mut halves = pilot(&once, 0.0).select(Axis(0), &columns);
    (halves[0], halves[5]) = (halves[0] / 2.0, halves[5] / 2.0);
    let plain = reweighted(&twice, &halves, false);
    plain.assert_optimal(
        &runs[0].fit_under(&twice, 1.0, adapt(false)),
        plain.minimum(1.0),
        1e-6,
        "a repeated column",
    );
}

#[test]
fn each_fold_has_its_own_adaptive_weights() {
    let case = Case::random(45, 6, 10);
    for garrote in [false, true] {
        let squares = |fold: usize| {
            let (kept, held): (Vec<usize>, Vec<usize>) = (0..45).partition(|i| i % 3 != fold);
            let part = |rows: &[usize]| Case::new(case.x.select(Axis(0), rows), case.y.select(Axis(0), rows));
            let (intercept, beta) =
                reweighted(&part(&kept), &pilot(&part(&kept), 0.0), garrote).minimizer(2.0);
            part(&held).residual_squares(intercept, &beta)
        };
        for run in [Run::rows(Method::Gram, 2), gossiping(Run::rows(Method::Dqp, 3))] {
            let outcome = run.job(&case, |regression, network| {
                let (mut model, rows) = (case.model(), case.share(network, Partition::Rows));
                adapt(garrote)(&mut model);
                let folds = Folds::Labels(rows.map(|i| i as i64 % 3).collect());
                regression.model(model).cross_validate(
                    network,
                    &Lambdas::Values(vec![3.0]),
                    &folds,
                    Rule::Min,
                )
            });
            assert_close(
                &outcome.unwrap().cv.unwrap().mean,
                &[(0..3).map(squares).sum::<f64>() / 45.0],
                1e-5,
            );
        }
    }
}

#[test]
fn gossip_cross_validates_with_no_collective_after_set_up() {
    let (case, lambdas) = (Case::random(48, 5, 11), Lambdas::Grid { count: 3, min_ratio: Some(0.05) });
    let validate = |run: Run, lambdas: &Lambdas| {
        let run = Run { topology: Topology::Path, ..run };
        run.job(&case, |regression, network| {
            regression.cross_validate(network, lambdas, &Folds::Agents, Rule::Min)
        })
        .unwrap()
    };
    let expected = validate(Run::rows(Method::Gram, 4), &lambdas);
    let set_up = validate(gossiping(Run::rows(Method::Dlasso, 4)), &Lambdas::Ratios(vec![2.0]))
        .traffic
        .collective_rounds;
    for (method, error) in EXACT.map(|method| (method, 1e-4)).into_iter().chain([(Method::Dista, 0.02)]) {
        let outcome = validate(gossiping(Run::rows(method, 4)), &lambdas);
        assert!(outcome.status().is_success() && outcome.traffic.collective_rounds == set_up, "{method}");
        assert_close(&[outcome.lambda_max.unwrap()], &[expected.lambda_max.unwrap()], 1e-12);
        assert_close(&outcome.cv.unwrap().mean, &expected.cv.as_ref().unwrap().mean, error);
    }
}

#[test]
fn sparse_estimates_make_short_messages() {
    let outcome = Run::rows(Method::Dlasso, 2).path(&Case::random(200, 100, 12), &Lambdas::Ratios(vec![0.5]));
    let (traffic, dense_bytes) = (outcome.traffic, 2 * 100 * 8);
    assert!(traffic.neighbor_bytes < traffic.neighbor_rounds * dense_bytes / 2, "{traffic:?}");
}

#[test]
fn a_dlasso_round_allocates_nothing() {
    for (rows, kind) in [(90, Kind::L1), (12, Kind::Group), (12, Kind::Fused(1.0))] {
        let case = Case::random(rows, 20, 13).with(|case| case.kind = kind);
        let allocations = |network: &mut Network, data: &Dataset, rounds: u64| {
            let mut solver = Run::rows(Method::Dlasso, 3).set("c=1e4,accelerate=off,check=100000").solver;
            (solver.max_iter, solver.tol) = (Some(rounds), 0.0);
            let regression = Regression::new(data).model(case.model()).solver(solver);
            let count = || assert_eq!(regression.fit(network, 0.01).unwrap().fits[0].iterations, rounds);
            allocation_counter::measure(count).count_total
        };
        let counts = Network::threads(3, |network| {
            let data = case.block(network, Partition::Rows);
            [100, 100, 600].map(|rounds| allocations(network, &data, rounds))
        });
        assert!(counts.as_ref().unwrap().iter().all(|[_, few, many]| few == many && *few > 0), "{counts:?}");
    }
}

#[test]
fn ranks_run_every_exact_method() {
    let case = Case::random(45, 18, 14);
    for (method, averaging) in EXACT.into_iter().zip(["gossip", "allreduce"].into_iter().cycle()) {
        let flags = format!("--method {method} --graph star --averaging {averaging}");
        assert_ranks_reach_the_minimum(&case, 3, &shares_of_lambda_max(&case, &[0.2]), &flags);
    }
}

#[test]
fn the_users_mixing_weights_are_used_and_checked() {
    let scratch = Scratch::new();
    let fit = "fit data/prostate.csv --lambda 5 --agents 3 --graph path --method dista --json";
    scratch.write(
        "uniform.csv",
        "0.5,0.5,0\n0.3333333333333333,0.3333333333333333,0.3333333333333333\n0,0.5,0.5\n",
    );
    let value = |flags: &str| {
        scratch.riata(&format!("{fit} --max-iter 50 {flags}")).json_with_code(3)["fits"][0]["value"].clone()
    };
    assert_eq!(value("--mixing-weights uniform.csv"), value("--set mixing=uniform"));
    assert_ne!(value("--set mixing=uniform"), value(""));
    for (weights, part) in [
        ("0.5,0,0.5\n0,1,0\n0.5,0,0.5\n", "does not join"),
        ("1,0,0\n0,1,0\n0,0.5,0.6\n", "agent 2 add up to 1.1"),
        ("1,0,0\n0,1,0\n0,0,1\n", "do not connect"),
        ("1,0,0\n0,1,0\n", "3 × 3"),
    ] {
        scratch.write("bad.csv", weights);
        scratch.riata(&format!("{fit} --mixing-weights bad.csv")).expect_refusal(&[part]);
    }
}

#[test]
fn bad_settings_are_refused_and_bold_ones_explained() {
    let (scratch, fit) = (Scratch::new(), "fit data/diabetes.csv --lambda 100 --agents 3");
    for (flags, parts) in [
        ("--method dista --set tau=0", &["tau", "above 0"][..]),
        ("--method dista --set q=1", &["q", "below 1"]),
        ("--method dcd --set rho=1", &["'rho'", "admm"]),
        ("--set c=6", &["dlasso, dqp, dcd", "--method"]),
        ("--method dihta", &["dihta", "dlasso"]),
        ("--method dlasso --penalty l0", &["dihta"]),
        ("--method dcd --penalty fused", &["dlasso", "nids"]),
        ("--penalty garrote --upper 1", &["garrote", "bounds"]),
        ("--penalty l0 --adaptive 1", &["--adaptive"]),
        ("--adaptive 0", &["above 0"]),
    ] {
        scratch.riata(&format!("{fit} {flags}")).expect_refusal(parts);
    }
    for (flags, advice) in
        [("dista --set q=0.5,tau=1", "lower tau"), ("nids --set alpha=1e200", "lower alpha")]
    {
        let run = scratch.riata(&format!("{fit} --json --method {flags}"));
        let fit = &run.json_with_code(3)["fits"][0];
        assert!(fit["status"] == "diverged" && fit["iterations"].as_u64().unwrap() < 100, "{run}");
        assert!(run.stderr.contains(advice) && run.stderr.contains("above the bound"), "{run}");
    }
    let bold = scratch.riata(&format!("{fit} --standardize --json --method dista --set q=0.01,tau=0.1"));
    assert!(
        bold.json()["fits"][0]["status"] == "stationary" && bold.stderr.contains("above the bound"),
        "{bold}"
    );
}

#[test]
fn every_method_is_listed_with_its_settings() {
    let scratch = Scratch::new();
    let listed = scratch.riata("methods --json").json();
    let dista =
        listed["methods"].as_array().unwrap().iter().find(|method| method["name"] == "dista").unwrap();
    assert!(dista["partition"] == "rows" && dista["settings"][1]["name"] == "tau", "{dista}");
    let text = scratch.riata("methods");
    assert!(
        ["dglasso", "GLasso", "ISTA", "IHTA", "--set rho"].iter().all(|word| text.stdout.contains(word)),
        "{text}"
    );
}

#[test]
fn dlasso_reaches_the_optimum_where_its_ridge_regression_rests() {
    // A ring this long and blocks this wide make each regression serve two rounds.
    let scratch = crate::support::command::Scratch::new();
    scratch.riata("generate --rows 16000 --columns 256 --out x.npy").expect_code(0);
    let objective = |flags: &str| {
        let result = scratch.riata(&format!("fit x.npy --lambda-ratio 0.1 --json {flags}")).json();
        result["fits"][0]["objective"].as_f64().unwrap()
    };
    assert!((objective("--method dlasso --agents 26") / objective("--tol 1e-12") - 1.0).abs() <= 1e-6);
}

//! The other losses against Clarabel, on every division of the data and by every method that takes them.

use riata::{
    Fit, Folds, Lambdas, Loss, Measure, Method, Network, Outcome, Partition, Regression, Rule, Solver, Status,
};

use crate::support::command::assert_close;
use crate::support::loss_case::{LOSSES, LossCase};

fn solve(
    case: &LossCase,
    partition: Partition,
    agents: usize,
    solver: &Solver,
    job: impl Fn(Regression, &mut Network) -> Outcome + Sync,
) -> Outcome {
    let on_agent = |network: &mut Network| {
        let data = case.block(network, partition);
        job(Regression::new(&data).model(case.model.clone()).solver(solver.clone()), network)
    };
    let outcomes = Network::threads(agents, on_agent).unwrap();
    assert!(outcomes.iter().all(|outcome| outcome.fits == outcomes[0].fits));
    outcomes[0].clone()
}

fn path(
    case: &LossCase,
    partition: Partition,
    agents: usize,
    solver: &Solver,
    lambdas: &Lambdas,
) -> Vec<Fit> {
    solve(case, partition, agents, solver, |regression, network| regression.path(network, lambdas).unwrap())
        .fits
}

fn by(method: Method) -> Solver {
    let mut solver = Solver::default();
    solver.method = method;
    solver
}

/// Its objective is the definition's, and its gap is at least its distance from the `minimum`.
#[track_caller]
fn assert_honest(case: &LossCase, fit: &Fit, minimum: f64, context: &str) {
    let objective = case.objective(&case.variables(fit), fit.lambda.unwrap());
    assert!((objective - fit.objective).abs() <= 1e-10 * objective, "{context}: {objective} against {fit:?}");
    assert!(
        objective - minimum <= fit.gap.unwrap() + 1e-10 * objective,
        "{context}: {minimum} against {fit:?}"
    );
}

#[track_caller]
fn assert_optimal(case: &LossCase, fit: &Fit, minimum: f64, context: &str) {
    assert_honest(case, fit, minimum, context);
    assert_eq!(fit.status, Status::Optimal, "{context}: {fit:?}");
    assert!((fit.objective / minimum - 1.0).abs() < 2e-6, "{context}: {minimum} against {fit:?}");
}

#[test]
fn every_loss_and_penalty_reaches_clarabels_minimum_on_any_division() {
    let lambdas = Lambdas::Values(vec![6.0, 0.4]);
    for (seed, loss) in (0..).zip(LOSSES) {
        for (name, case) in LossCase::new(loss, 48, 6, seed).variants() {
            let minima = [6.0, 0.4].map(|lambda| case.minimum(lambda));
            for (partition, agents) in
                [(Partition::Rows, 1), (Partition::Rows, 5), (Partition::Columns, 2), (Partition::Columns, 7)]
            {
                for (fit, minimum) in
                    path(&case, partition, agents, &Solver::default(), &lambdas).iter().zip(minima)
                {
                    assert_optimal(&case, fit, minimum, &format!("{loss:?}, {name}, {agents} {partition:?}"));
                }
            }
        }
    }
}

#[test]
fn wide_paths_are_certified_where_gradient_steps_run_side_by_side() {
    for (seed, loss) in (10..).zip(LOSSES) {
        let all = LossCase::new(loss, 160, 500, seed).variants();
        for (name, case) in
            all.into_iter().filter(|(name, _)| ["lasso", "groups", "sparse data"].contains(name))
        {
            let lambdas = Lambdas::Grid { count: 20, min_ratio: Some(0.1) };
            let [alone, divided] = [(Partition::Rows, 1), (Partition::Columns, 3)]
                .map(|(partition, agents)| path(&case, partition, agents, &Solver::default(), &lambdas));
            assert!(
                alone[0].index.is_empty() && alone[0].outputs.iter().all(|output| output.index.is_empty())
            );
            for (alone, divided) in alone.iter().zip(&divided) {
                assert_optimal(&case, alone, divided.objective, &format!("{loss:?}, {name}"));
                assert_optimal(&case, divided, alone.objective, &format!("{loss:?}, {name}"));
            }
        }
    }
}

#[test]
fn neighbours_reach_the_same_minimum_with_no_tuning() {
    for (seed, loss) in (20..).zip(LOSSES) {
        let has_bounded_curvature = !matches!(loss, Loss::Poisson | Loss::Cox { .. });
        for (name, case) in LossCase::new(loss, 48, 6, seed).variants() {
            let minimum = case.minimum(1.5);
            for method in [Method::Dlasso, Method::Admm]
                .into_iter()
                .chain(has_bounded_curvature.then_some(Method::Nids))
            {
                let mut solver = by(method);
                solver.averaging = if name == "lasso" { riata::Averaging::Gossip } else { solver.averaging };
                let fits = path(&case, Partition::Rows, 4, &solver, &Lambdas::Values(vec![1.5]));
                assert_optimal(&case, &fits[0], minimum, &format!("{loss:?}, {name}, {method}"));
            }
        }
    }
}

#[test]
fn wherever_a_run_stops_its_gap_is_at_least_its_error() {
    let mut uncertified = 0;
    for (seed, loss) in (30..).zip(LOSSES) {
        for (name, case) in LossCase::new(loss, 32, 8, seed).variants() {
            let lambda = [0.2, 1.0, 5.0][(seed as usize + name.len()) % 3];
            let minimum = case.minimum(lambda);
            for (method, limit) in [
                (Method::Auto, 1),
                (Method::Auto, 2),
                (Method::Auto, 3),
                (Method::Dlasso, 4),
                (Method::Dlasso, 30),
            ] {
                let mut solver = by(method);
                solver.max_iter = Some(limit);
                let fit = &path(&case, Partition::Rows, 2, &solver, &Lambdas::Values(vec![lambda]))[0];
                assert_honest(&case, fit, minimum, &format!("{loss:?}, {name}, {method} after {limit}"));
                uncertified += usize::from(fit.status == Status::Limit);
            }
        }
    }
    assert!(uncertified > 200, "only {uncertified} runs were cut short");
}

#[test]
fn seeded_folds_and_their_curve_do_not_depend_on_the_agents() {
    for (seed, loss) in (40..).zip(LOSSES) {
        let case = LossCase::new(loss, 120, 6, seed);
        let own = match loss {
            Loss::Logistic => Measure::Auc,
            Loss::Cox { .. } => Measure::Concordance,
            _ => Measure::Mae,
        };
        for measure in [Measure::Deviance, own] {
            let job = |regression: Regression, network: &mut Network| {
                let lambdas = Lambdas::Ratios(vec![0.7, 0.2, 0.03]);
                regression
                    .measure(measure)
                    .cross_validate(network, &lambdas, &Folds::Random(4), Rule::Min)
                    .unwrap()
            };
            let alone = solve(&case, Partition::Rows, 1, &Solver::default(), job).cv.unwrap();
            for partition in [Partition::Rows, Partition::Columns] {
                let divided = solve(&case, partition, 3, &Solver::default(), job).cv.unwrap();
                assert_close(&divided.mean, &alone.mean, 1e-4);
                assert_close(&divided.se, &alone.se, 1e-4);
            }
        }
    }
}

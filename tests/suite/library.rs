//! What only a program can ask for: cancelling, borrowed data, and agents whose requests differ.

use riata::{
    Cancel, Check, DatasetView, Folds, Lambdas, Method, Network, Partition, Quadratic, QuadraticForm,
    Regression, Rule, Status,
};

use crate::support::case::{Case, Kind};
use crate::support::run::Run;

#[test]
fn a_token_on_one_agent_stops_every_method_on_all() {
    let lasso = Case::random(60, 12, 1);
    let fused = lasso.clone().with(|case| case.kind = Kind::Fused(1.0));
    let jobs = [
        (&lasso, Run::rows(Method::Gram, 3)),
        (&lasso, Run::columns(Method::WorkingSet, 3)),
        (&lasso, Run::rows(Method::Dlasso, 3)),
        (&lasso, Run::columns(Method::TwoStage, 3)),
        (&fused, Run::rows(Method::Newton, 3)),
    ];
    for (case, run) in jobs {
        let agent = |network: &mut Network| {
            let (data, cancel) = (case.block(network, run.partition), Cancel::new());
            let mut observer = |check: &Check| {
                if check.fits_done >= 3 {
                    cancel.cancel();
                }
            };
            let mut regression =
                Regression::new(&data).model(case.model()).solver(run.solver.clone()).observer(&mut observer);
            if network.rank() == 0 {
                regression = regression.cancel(&cancel);
            }
            regression.cross_validate(network, &Lambdas::default(), &Folds::Random(3), Rule::Min).unwrap()
        };
        let outcomes = Network::threads(3, agent).unwrap();
        assert!(outcomes.iter().all(|outcome| outcome == &outcomes[0]), "{}", run.name());
        let (last, earlier) = outcomes[0].fits.split_last().unwrap();
        assert!(last.status == Status::Interrupted && outcomes[0].cv.is_none(), "{}", run.name());
        assert!((2..99).contains(&earlier.len()) && earlier[1].status == Status::Optimal, "{}", run.name());
    }
}

#[test]
fn a_token_stops_a_quadratic_problem_only_once_it_is_cancelled() {
    let form = QuadraticForm::real([(0, 0, 2.0), (0, 1, 1.0), (1, 0, 1.0), (1, 1, 2.0)], &[3.0, 1.5]);
    let cancel = Cancel::new();
    let status = || {
        Quadratic::new(&form)
            .cancel(&cancel)
            .path(&mut Network::solo(), &Lambdas::default())
            .unwrap()
            .status()
    };
    assert_eq!(status(), Status::Optimal);
    cancel.cancel();
    assert_eq!(status(), Status::Interrupted);
}

#[test]
fn agents_with_different_folds_are_refused() {
    let case = Case::random(30, 6, 2);
    type Request = fn(usize) -> Folds;
    let requests: [(Partition, Request); 3] = [
        (Partition::Rows, |rank| Folds::Random(3 + rank)),
        (Partition::Rows, |rank| if rank == 0 { Folds::Agents } else { Folds::Random(2) }),
        (Partition::Columns, |rank| Folds::Labels((0..30).map(|row| row % (2 + rank as i64)).collect())),
    ];
    for (partition, folds) in requests {
        let agent = |network: &mut Network| {
            let (data, folds) = (case.block(network, partition), folds(network.rank()));
            Regression::new(&data).cross_validate(network, &Lambdas::default(), &folds, Rule::Min)
        };
        for result in Network::threads(2, agent).unwrap() {
            assert!(result.unwrap_err().to_string().contains("different folds"));
        }
    }
}

#[test]
fn borrowed_data_on_the_librarys_own_threads_give_the_same_model() {
    let case = Case::random(300, 4000, 3);
    let view = DatasetView::dense(Partition::Columns, case.x.view(), case.y.view());
    let outcome = Regression::from_view(&view).fit(&mut Network::solo().with_cores(3), 200.0).unwrap();
    let owned = Run::columns(Method::Auto, 2).fit(&case, 200.0);
    assert!(!owned.index.is_empty() && outcome.fits[0].index == owned.index);
    assert!(rayon::ThreadPoolBuilder::new().build_global().is_ok(), "a solve started the global pool");
}

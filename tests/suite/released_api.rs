//! A program that uses the whole public API of riata 0.1.0. It must compile and pass as it is, so add nothing that came
//! later, and change nothing to suit a new version.

#![expect(clippy::type_complexity, reason = "the signatures are spelled out to pin them")]

use std::collections::BTreeMap;
use std::fmt::{Debug, Display};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::PathBuf;
use std::process::ExitCode;
use std::str::FromStr;

use clap::ValueEnum;
use riata::mpi::topology::SimpleCommunicator;
use riata::ndarray::{Array1, Array2, ArrayView1, array};
use riata::num_complex::Complex64;
use riata::sprs::CsMat;
use riata::{
    Averaging, Check, Constraints, Curve, Dataset, Error, Fit, Folds, Groups, LambdaScale, Lambdas, Method,
    Model, Network, Outcome, Partition, Penalty, Quadratic, QuadraticFit, QuadraticForm, QuadraticOutcome,
    Regression, Result, Rule, Seconds, Solver, Stage, Stage1, Stage2, Status, Topology, Traffic,
};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

/// What nearly every public type is.
trait Plain: Clone + Debug + PartialEq + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static {}
impl<T: Clone + Debug + PartialEq + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static> Plain for T {}

/// Compiles if each of the types meets the bounds.
macro_rules! implement {
    ([$($bounds:tt)+]: $($type:ty),+) => {
        const _: () = {
            const fn check<T: $($bounds)+>() {}
            $(check::<$type>();)+
        };
    };
}

implement!([Plain]: Check, Folds, QuadraticForm, Topology);
implement!([Plain + Serialize + DeserializeOwned]:
    Averaging, Constraints, Curve, Error, Fit, Groups, LambdaScale, Lambdas, Method, Model, Outcome, Partition, Penalty,
    QuadraticFit, QuadraticOutcome, Rule, Seconds, Solver, Stage, Stage1, Stage2, Status, Traffic);
implement!([Serialize]: Check);
implement!([Copy + Eq]: Averaging, LambdaScale, Method, Partition, Rule, Stage1, Stage2, Status, Traffic);
implement!([Copy]: Seconds);
implement!([Ord]: Status);
implement!([Default]: Averaging, Lambdas, Model, Seconds, Solver, Topology, Traffic);
implement!([Display]: Method, Status, Topology);
implement!([FromStr<Err = Error>]: Topology);
implement!([std::error::Error + Eq]: Error);
implement!([ValueEnum]: Averaging, Method, Stage1, Stage2);
implement!([Clone + Debug + Send + Sync + Unpin + 'static]: Dataset);
implement!([Debug + Unpin + 'static]: Network);

/// Compiles if the struct has public fields of these types.
macro_rules! fields {
    ($struct:ty { $($field:ident: $type:ty),+ $(,)? }) => {
        $(const _: fn($struct) -> $type = |value| value.$field;)+
    };
}

fields!(Model {
    penalty: Penalty, penalty_factors: Option<Vec<f64>>, adaptive: Option<f64>, intercept: bool, standardize: bool,
    nonnegative: bool, lower: Option<Vec<f64>>, upper: Option<Vec<f64>>, constraints: Option<Constraints>,
    lambda_scale: LambdaScale,
});
fields!(Solver {
    method: Method, tol: f64, max_iter: Option<u64>, max_seconds: Option<f64>, set: BTreeMap<String, String>,
    stage1: Option<Stage1>, stage2: Option<Stage2>, averaging: Averaging, mixing_weights: Option<Vec<Vec<f64>>>,
    seed: u64,
});
fields!(Outcome {
    method: Method, agents: usize, partition: Partition, rows: usize, columns: usize, lambda_max: Option<f64>,
    fits: Vec<Fit>, cv: Option<Curve>, traffic: Traffic, warnings: Vec<String>, seconds: Seconds,
});
fields!(Fit {
    lambda: Option<f64>, sigma: Option<f64>, status: Status, intercept: f64, index: Vec<usize>, value: Vec<f64>,
    objective: f64, gap: Option<f64>, residual_norm: f64, disagreement: f64, iterations: u64, stages: Vec<Stage>,
});
fields!(Stage { scheme: String, iterations: u64, seconds: f64 });
fields!(Curve {
    mean: Vec<f64>, se: Vec<f64>, lambda_min: f64, lambda_1se: f64, chosen: usize, folds: usize, status: Vec<Status>,
});
fields!(Check {
    fold: Option<usize>, lambda: f64, iteration: u64, objective: f64, gap: Option<f64>, disagreement: f64,
    neighbor_rounds: u64, collective_rounds: u64, bytes: u64, seconds: f64, fits_done: usize, fits_total: usize,
});
fields!(Traffic { neighbor_rounds: u64, neighbor_bytes: u64, collective_rounds: u64, collective_bytes: u64 });
fields!(Seconds { read: f64, solve: f64, communicate: f64, total: f64 });
fields!(QuadraticOutcome {
    method: Method, agents: usize, columns: usize, nodes: usize, edges: usize, lambda_max: f64,
    eigenvalue_bound: Option<f64>, fits: Vec<QuadraticFit>, traffic: Traffic, warnings: Vec<String>, seconds: Seconds,
});
fields!(QuadraticFit { fit: Fit, value_imag: Option<Vec<f64>>, nodes: Vec<usize>, cost: f64 });

const _: fn() -> ExitCode = riata::run_command_line;
const _: fn(Result<u8>) -> std::result::Result<u8, Error> = |result| result;
const _: [fn(String) -> Error; 2] = [Error::Input, Error::System];

const _: fn() -> Network = Network::solo;
const _: fn(usize, fn(&mut Network) -> u8) -> Result<Vec<u8>> = Network::threads::<u8>;
const _: fn(&SimpleCommunicator) -> Network = Network::mpi;
const _: [fn(&Network) -> usize; 3] = [Network::rank, Network::agents, Network::cores];
const _: fn(&mut Network, usize) = Network::set_cores;
const _: fn(Network, usize) -> Network = Network::with_cores;
const _: fn(&mut Network, Result<u8>) -> Result<u8> = Network::agree::<u8>;
const _: fn(&mut Network, &Topology, u64) -> Result<()> = Network::connect;
const _: fn(&Network) -> &[usize] = Network::neighbors;
const _: fn(&mut Network, &[f64], &mut [f64]) = Network::exchange;

const _: [fn(Array2<f64>, Array1<f64>) -> Dataset; 2] = [Dataset::rows, Dataset::columns];
const _: [fn(CsMat<f64>, Array1<f64>) -> Dataset; 2] = [Dataset::sparse_rows, Dataset::sparse_columns];
const _: fn(Array1<f64>, usize, usize) -> Dataset = Dataset::series;
const _: fn(Dataset, Array1<f64>) -> Dataset = Dataset::with_weights;

const _: fn(CsMat<f64>, Vec<f64>) -> Constraints = Constraints::new;
const _: fn(Vec<String>) -> Groups = Groups::from_labels::<String>;
const _: fn(Groups, Vec<f64>) -> Groups = Groups::with_weights;
const _: fn(Groups) -> Groups = Groups::with_sqrt_weights;
const _: fn(Vec<(usize, usize, f64)>, &[f64]) -> QuadraticForm = QuadraticForm::real;
const _: fn(Vec<(usize, usize, Complex64)>, &[Complex64]) -> QuadraticForm = QuadraticForm::complex;

const _: fn(&Outcome) -> Status = Outcome::status;
const _: fn(&QuadraticOutcome) -> Status = QuadraticOutcome::status;
const _: fn(Status) -> bool = Status::is_success;
const _: fn(&Fit, ArrayView1<'_, f64>) -> f64 = Fit::predict;

#[expect(dead_code, reason = "it only has to compile, for any lifetime and any observer")]
fn builders<'a, Observer: FnMut(&Check) + 'a>() {
    let _: fn(&'a Dataset) -> Regression<'a> = Regression::new;
    let _: fn(Regression<'a>, Model) -> Regression<'a> = Regression::model;
    let _: fn(Regression<'a>, Solver) -> Regression<'a> = Regression::solver;
    let _: fn(Regression<'a>, &'a mut Observer) -> Regression<'a> = Regression::observer;
    let _: [fn(Regression<'a>, &mut Network, f64) -> Result<Outcome>; 2] =
        [Regression::fit, Regression::fit_within];
    let _: fn(Regression<'a>, &mut Network, &Lambdas) -> Result<Outcome> = Regression::path;
    let _: fn(Regression<'a>, &mut Network, &Lambdas, &Folds, Rule) -> Result<Outcome> =
        Regression::cross_validate;

    let _: fn(&'a QuadraticForm) -> Quadratic<'a> = Quadratic::new;
    let _: fn(Quadratic<'a>, Groups) -> Quadratic<'a> = Quadratic::groups;
    let _: fn(Quadratic<'a>, Topology) -> Quadratic<'a> = Quadratic::graph;
    let _: fn(Quadratic<'a>, Solver) -> Quadratic<'a> = Quadratic::solver;
    let _: fn(Quadratic<'a>, &'a mut Observer) -> Quadratic<'a> = Quadratic::observer;
    let _: fn(Quadratic<'a>, &mut Network, &Lambdas) -> Result<QuadraticOutcome> = Quadratic::path;
}

#[track_caller]
fn assert_stored_as<T: Plain + Serialize + DeserializeOwned>(value: &T, stored: Value) {
    assert_eq!(serde_json::to_value(value).unwrap(), stored);
    assert_eq!(&serde_json::from_value::<T>(stored).unwrap(), value);
}

/// Checks each variant's name in serde and in clap, and its number in a cast.
macro_rules! assert_names {
    ($enum:ident: $($variant:ident $name:literal),+) => {
        for (position, (variant, name)) in [$(($enum::$variant, $name)),+].into_iter().enumerate() {
            assert_stored_as(&variant, json!(name));
            assert_eq!(<$enum as ValueEnum>::from_str(name, false), Ok(variant));
            assert_eq!(variant.to_possible_value().unwrap().get_name(), name);
            assert_eq!(variant as usize, position);
        }
    };
}

#[test]
fn choices_keep_their_names() {
    assert_names!(Method: Auto "auto", Gram "gram", WorkingSet "working-set", Newton "newton", Series "series",
        Dlasso "dlasso", Dqp "dqp", Dcd "dcd", Dista "dista", Dihta "dihta", Nids "nids", Admm "admm",
        Subgradient "subgradient", TwoStage "two-stage", DcAdmm "dc-admm", PdcAdmm "pdc-admm", Pdmm "pdmm");
    assert_names!(Stage1: DaOs "da-os", DaDr "da-dr", CAdmm "c-admm", IcAdmm "ic-admm", LaDr "la-dr", LaOs "la-os");
    assert_names!(Stage2: DaDr "da-dr", DaOs "da-os", CAdmm "c-admm", LaDr "la-dr", LaOs "la-os", None "none");
    assert_names!(Averaging: Allreduce "allreduce", Gossip "gossip");
    assert_eq!(<Method as ValueEnum>::from_str("dglasso", false), Ok(Method::Dlasso));
    for method in Method::value_variants() {
        assert_eq!(json!(method.to_string()), json!(method));
    }
    assert_eq!(format!("{:>6}|{:6}|", Method::Gram, Status::Limit), "  gram|limit |");
    assert_stored_as(&[Rule::Min, Rule::OneStandardError], json!(["min", "1se"]));
}

#[test]
fn the_exhaustive_enums_need_no_wildcard() {
    for partition in [Partition::Rows, Partition::Columns] {
        let name = match partition {
            Partition::Rows => "rows",
            Partition::Columns => "columns",
        };
        assert_stored_as(&partition, json!(name));
    }
    for scale in [LambdaScale::Sum, LambdaScale::Mean] {
        let name = match scale {
            LambdaScale::Sum => "sum",
            LambdaScale::Mean => "mean",
        };
        assert_stored_as(&scale, json!(name));
    }
}

#[test]
fn statuses_keep_their_order_and_names() {
    use Status::{Diverged, Infeasible, Interrupted, Limit, Optimal, Stationary};
    let statuses = [Optimal, Stationary, Limit, Diverged, Infeasible, Interrupted];
    let names = ["optimal", "stationary", "limit", "diverged", "infeasible", "interrupted"];
    assert!(statuses.is_sorted());
    assert_eq!(statuses.map(|status| status.to_string()), names);
    assert_eq!(statuses.map(Status::is_success), [true, true, false, false, false, false]);
    assert_stored_as(&statuses, json!(names));
}

#[test]
fn graphs_parse_from_what_they_print() {
    for (topology, text) in [
        (Topology::Ring, "ring"),
        (Topology::Path, "path"),
        (Topology::Star, "star"),
        (Topology::Grid, "grid"),
        (Topology::Complete, "complete"),
        (Topology::Regular(4_usize), "regular:4"),
        (Topology::Random(0.3_f64), "random:0.3"),
        (Topology::Geometric(0.5_f64), "geometric:0.5"),
        (Topology::Edges(vec![(0_usize, 1_usize), (1, 2)]), "edges:0-1,1-2"),
        (Topology::File(PathBuf::from("links.txt")), "links.txt"),
    ] {
        assert_eq!(topology.to_string(), text);
        assert_eq!(text.parse(), Ok(topology));
    }
    assert!(matches!("ring:3".parse::<Topology>(), Err(Error::Input(_))));
}

#[test]
fn settings_keep_their_stored_form() {
    let groups = Groups::from_labels(["b", "a", "b"]).with_weights(vec![2.0, 3.0]);
    let stored_groups = json!({"of_column": [0, 1, 0], "weights": [2.0, 3.0]});
    let matrix: CsMat<f64> = CsMat::eye(2);
    let stored_matrix = json!(matrix);
    for (penalty, stored) in [
        (Penalty::L1, json!("l1")),
        (Penalty::ElasticNet { l1_ratio: 0.5_f64 }, json!({"elastic-net": {"l1_ratio": 0.5}})),
        (Penalty::Group { groups: groups.clone() }, json!({"group": {"groups": stored_groups}})),
        (
            Penalty::SparseGroup { l1_ratio: 0.5_f64, groups },
            json!({"sparse-group": {"l1_ratio": 0.5, "groups": stored_groups}}),
        ),
        (Penalty::Fused { fuse: 2.0_f64 }, json!({"fused": {"fuse": 2.0}})),
        (Penalty::TotalVariation, json!("total-variation")),
        (Penalty::Trend, json!("trend")),
        (Penalty::Generalized { matrix: matrix.clone() }, json!({"generalized": {"matrix": stored_matrix}})),
        (Penalty::Garrote, json!("garrote")),
        (Penalty::L0, json!("l0")),
    ] {
        assert_stored_as(&penalty, stored);
    }
    assert_stored_as(
        &Constraints::new(matrix, vec![1.0, 2.0]),
        json!({"matrix": stored_matrix, "limits": [1.0, 2.0]}),
    );
    assert_stored_as(&Lambdas::Values(vec![1.0_f64]), json!({"values": [1.0]}));
    assert_stored_as(&Lambdas::Ratios(vec![0.5_f64]), json!({"ratios": [0.5]}));
    assert_stored_as(
        &Lambdas::Grid { count: 3_usize, min_ratio: Some(0.5_f64) },
        json!({"grid": {"count": 3, "min_ratio": 0.5}}),
    );
    assert_stored_as(&Error::Input("cause".into()), json!({"Input": "cause"}));
    assert_eq!(Error::System("cause".into()).to_string(), "cause");
}

#[test]
fn defaults_stay() {
    let model = json!({
        "penalty": "l1", "penalty_factors": null, "adaptive": null, "intercept": true, "standardize": false,
        "nonnegative": false, "lower": null, "upper": null, "constraints": null, "lambda_scale": "sum",
    });
    let solver = json!({
        "method": "auto", "tol": 1e-6, "max_iter": null, "max_seconds": null, "set": {}, "stage1": null, "stage2": null,
        "averaging": "allreduce", "mixing_weights": null, "seed": 0,
    });
    for (model, solver) in [(model, solver), (json!({}), json!({}))] {
        assert_eq!(serde_json::from_value::<Model>(model).unwrap(), Model::default());
        assert_eq!(serde_json::from_value::<Solver>(solver).unwrap(), Solver::default());
    }
    assert_eq!(Lambdas::default(), Lambdas::Grid { count: 100, min_ratio: None });
    assert_eq!((Topology::default(), Averaging::default()), (Topology::Ring, Averaging::Allreduce));
}

/// A user's struct, which names `Dataset` with no lifetime.
struct Job {
    data: Dataset,
}

/// Orthogonal columns of norm 2 that sum to zero, and y = 10 + 3x₁ + x₂. The Lasso shrinks each slope by λ/4.
fn table() -> (Array2<f64>, Array1<f64>) {
    (array![[1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]], array![14.0, 12.0, 8.0, 6.0])
}

fn tight_solver() -> Solver {
    let mut solver = Solver::default();
    solver.tol = 1e-10;
    solver
}

#[track_caller]
fn assert_optimal(fit: &Fit, index: &[usize], value: &[f64]) {
    assert_eq!((fit.status, &fit.index[..]), (Status::Optimal, index));
    assert!(fit.value.iter().zip(value).all(|(found, expected)| (found - expected).abs() < 1e-4), "{fit:?}");
}

#[test]
fn every_kind_of_dataset_gives_its_model() {
    let (x, y) = table();
    let sparse = CsMat::csr_from_dense(x.view(), 0.0);
    for data in [
        Dataset::rows(x.clone(), y.clone()).with_weights(Array1::ones(4)),
        Dataset::columns(x.clone(), y.clone()),
        Dataset::sparse_rows(sparse.clone(), y.clone()),
        Dataset::sparse_columns(sparse, y.clone()),
    ] {
        let job = Job { data };
        let solve = move || Regression::new(&job.data).solver(tight_solver()).fit(&mut Network::solo(), 6.0);
        let outcome = std::thread::spawn(solve).join().unwrap().unwrap();
        assert_optimal(&outcome.fits[0], &[0], &[1.5]);
        assert!((outcome.fits[0].predict(x.row(0)) - 11.5).abs() < 1e-4);
        assert_eq!((outcome.status(), outcome.rows, outcome.columns), (Status::Optimal, 4, 2));
        assert_stored_as(&outcome, json!(outcome));
    }

    let mut model = Model::default();
    (model.penalty, model.intercept) = (Penalty::TotalVariation, false);
    let series = Dataset::series(array![1.0, 1.0, 5.0, 5.0], 0, 4);
    let outcome = Regression::new(&series).model(model).solver(tight_solver()).fit(&mut Network::solo(), 1.0);
    assert_optimal(&outcome.unwrap().fits[0], &[0, 1, 2, 3], &[1.5, 1.5, 4.5, 4.5]);
}

#[test]
fn paths_and_bounds_on_the_residual_are_solved() {
    let (x, y) = table();
    let (data, mut network) = (Dataset::rows(x, y), Network::solo().with_cores(2));
    let regression = || Regression::new(&data).solver(tight_solver());

    let path = regression().path(&mut network, &Lambdas::Ratios(vec![0.25, 0.5])).unwrap();
    assert!((path.lambda_max.unwrap() - 12.0).abs() < 1e-9);
    assert_optimal(&path.fits[0], &[0], &[1.5]);
    assert_optimal(&path.fits[1], &[0, 1], &[2.25, 0.25]);

    let within = regression().fit_within(&mut network, 2.0_f64.sqrt()).unwrap();
    assert_optimal(&within.fits[0], &[0, 1], &[2.5, 0.5]);
    assert!(matches!(regression().fit(&mut network, -1.0), Err(Error::Input(_))));
}

#[test]
fn agents_on_threads_talk_and_cross_validate() {
    let outcomes = Network::threads(2, |network| -> Result<Vec<Outcome>> {
        let (rank, other) = (network.rank(), 1 - network.rank());
        network.set_cores(1);
        network.connect(&Topology::Path, 0)?;
        let mut heard = [f64::NAN];
        network.exchange(&[rank as f64], &mut heard);
        assert_eq!((network.agents(), network.cores()), (2, 1));
        assert_eq!((network.neighbors(), heard), (&[other][..], [other as f64]));
        assert_eq!(network.agree(Ok(rank)), Ok(rank));

        let (x, y) = table();
        let (data, lambdas) = (Dataset::rows(x, y), Lambdas::Values(vec![12.0, 0.1]));
        let mut checks: Vec<Check> = Vec::new();
        let mut observer = |check: &Check| checks.push(check.clone());
        let validate = |folds| {
            Regression::new(&data).observer(&mut observer).cross_validate(network, &lambdas, folds, Rule::Min)
        };
        let folds = [Folds::Random(8_usize), Folds::Agents, Folds::Labels(vec![0_i64, 1, 2, 3])];
        let outcomes = folds.iter().map(validate).collect();
        assert_eq!(checks.is_empty(), rank != 0);
        outcomes
    });
    for outcomes in outcomes.unwrap() {
        let curves = outcomes.unwrap().into_iter().map(|outcome| outcome.cv.unwrap());
        assert_eq!(
            curves.map(|curve| (curve.folds, curve.chosen)).collect::<Vec<_>>(),
            [(8, 1), (2, 1), (4, 1)]
        );
    }
}

#[test]
fn quadratic_problems_are_solved() {
    let real = QuadraticForm::real([(0, 0, 2.0), (1, 1, 2.0)], &[5.0, 0.5]);
    let entries = [(0, 0, Complex64::from(2.0)), (1, 1, Complex64::from(2.0))];
    let complex = QuadraticForm::complex(entries, &[Complex64::new(3.0, 4.0), Complex64::from(0.5)]);
    for (form, value, is_complex) in [(real, 2.0, false), (complex, 1.2, true)] {
        let mut checks = 0;
        let outcome = Quadratic::new(&form)
            .groups(Groups::from_labels(0..2).with_sqrt_weights())
            .graph(Topology::Path)
            .solver(tight_solver())
            .observer(&mut |_| checks += 1)
            .path(&mut Network::solo(), &Lambdas::Values(vec![1.0]))
            .unwrap();
        assert_optimal(&outcome.fits[0].fit, &[0], &[value]);
        assert_eq!((outcome.status(), outcome.fits[0].value_imag.is_some()), (Status::Optimal, is_complex));
        assert!(checks > 0);
    }
}

//! XᵀX by riata's own kernel, beside OpenBLAS's `dsyrk` on the same rows.
//!
//! `cargo bench --bench products` runs two agents on threads. riata's time is that of a whole fit at λmax with `gram`,
//! so it includes the sum over the agents. Set `OPENBLAS_CORETYPE=Haswell` to see a BLAS with narrower registers.

use std::ffi::c_int;
use std::time::Instant;

use cblas_sys::CBLAS_LAYOUT::CblasColMajor;
use cblas_sys::CBLAS_TRANSPOSE::CblasTrans;
use cblas_sys::CBLAS_UPLO::CblasLower;
use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use riata::ndarray::{Array2, ShapeBuilder};
use riata::{Dataset, Lambdas, Method, Model, Network, Regression, Solver, Status};

/// An agent's rows and columns.
const SIZES: [(usize, usize); 3] = [(200_000, 30), (100_000, 100), (40_000, 500)];

const PAIRS: usize = 9;

unsafe extern "C" {
    safe fn openblas_set_num_threads(threads: c_int);
}

fn dsyrk(x: &Array2<f64>) {
    let (rows, columns, mut sum) = (x.nrows() as c_int, x.ncols() as c_int, vec![0.0; x.ncols().pow(2)]);
    assert!(x.t().is_standard_layout());
    // SAFETY: `x` is contiguous in Fortran order, and `sum` is square with as many columns.
    unsafe {
        let (x, sum) = (x.as_ptr(), sum.as_mut_ptr());
        cblas_sys::cblas_dsyrk(
            CblasColMajor,
            CblasLower,
            CblasTrans,
            columns,
            rows,
            1.0,
            x,
            rows,
            0.0,
            sum,
            columns,
        );
    }
}

/// The slowest agent's seconds. Collective.
fn slowest(network: &mut Network, work: impl FnOnce(&mut Network)) -> f64 {
    let start = Instant::now();
    work(network);
    network.agree(Ok(())).expect("every agent gets here");
    start.elapsed().as_secs_f64()
}

/// Collective.
fn measure(network: &mut Network) {
    let (mut model, mut solver) = (Model::default(), Solver::default());
    (model.intercept, solver.method) = (false, Method::Gram);
    for (rows, columns) in SIZES {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(network.rank() as u64);
        let x: Array2<f64> =
            Array2::from_shape_simple_fn((rows, columns).f(), || StandardNormal.sample(&mut random));
        let data = Dataset::rows(x.clone(), x.column(0).to_owned());
        let fit = |network: &mut Network| {
            let regression = Regression::new(&data).model(model.clone()).solver(solver.clone());
            let outcome = regression.path(network, &Lambdas::Ratios(vec![1.0]));
            assert!(outcome.is_ok_and(|outcome| outcome.status() == Status::Optimal));
        };
        // The two take turns, so that a busy spell of the machine slows both.
        let mut pairs: Vec<(f64, f64)> =
            (0..PAIRS).map(|_| (slowest(network, |_| dsyrk(&x)), slowest(network, fit))).collect();
        pairs.sort_by(|a, b| (a.0 / a.1).total_cmp(&(b.0 / b.1)));
        let ((theirs, ours), flops) = (pairs[PAIRS / 2], (rows * columns * columns) as f64 / 1e9);
        if network.rank() == 0 {
            println!(
                "{rows:>7} × {columns:<4} dsyrk {:4.1} GFLOP/s on each core, riata {:4.1}: {:.2} times as fast",
                flops / theirs,
                flops / ours,
                theirs / ours
            );
        }
    }
}

fn main() -> riata::Result<()> {
    openblas_set_num_threads(1);
    Network::threads(2, measure).map(drop)
}

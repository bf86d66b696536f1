//! The cost of a round of each neighbour method, beside the bare exchange of as many numbers.
//!
//! `cargo bench --bench round` runs two agents on threads. Under `mpirun`, each rank of the same program is an agent.

use std::time::Instant;

use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use riata::ndarray::Array2;
use riata::{Dataset, Lambdas, Method, Network, Regression, Solver, Status, Topology};

/// An agent's rows and columns, and the rounds that are timed.
const SIZES: [(usize, usize, u64); 3] = [(10, 8, 10_000), (15, 150, 2000), (50, 2000, 200)];

/// Each method, with a setting that keeps it from ending early.
const METHODS: [(Method, &str, &str); 5] = [
    (Method::Dlasso, "c", "1e5"),
    (Method::Dcd, "c", "1e5"),
    (Method::Dqp, "c", "1e5"),
    (Method::Nids, "alpha", "1e-6"),
    (Method::Dista, "tau", "1e-5"),
];

/// The least of a few timings, in microseconds. Collective.
fn least(mut work: impl FnMut()) -> f64 {
    let once = |_| {
        let start = Instant::now();
        work();
        1e6 * start.elapsed().as_secs_f64()
    };
    (0..3).map(once).fold(f64::INFINITY, f64::min)
}

/// Collective.
fn measure(network: &mut Network) -> riata::Result<()> {
    network.connect(&Topology::Ring, 0)?;
    for (rows, columns, rounds) in SIZES {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(network.rank() as u64);
        let x: Array2<f64> =
            Array2::from_shape_simple_fn((rows, columns), || StandardNormal.sample(&mut random));
        let data = Dataset::rows(x.clone(), &x.column(0) - &x.column(5));
        let (send, mut receive) = (vec![1.0; columns], vec![0.0; columns * network.neighbors().len()]);
        let bare = least(|| (0..rounds).for_each(|_| network.exchange(&send, &mut receive))) / rounds as f64;
        let mut line = format!("{rows:>3} × {columns:<5} exchange {bare:.2} µs");
        for (method, name, value) in METHODS {
            let mut time = |rounds: u64| {
                let mut solver = Solver::default();
                (solver.method, solver.tol, solver.max_iter) = (method, 0.0, Some(rounds));
                let settings = [(name, value), ("accelerate", "off"), ("check", "1000000")];
                solver.set = settings.map(|(name, value)| (name.into(), value.into())).into();
                least(|| {
                    let outcome = Regression::new(&data)
                        .solver(solver.clone())
                        .path(network, &Lambdas::Ratios(vec![0.5]));
                    assert!(outcome.is_ok_and(
                        |done| done.status() == Status::Limit && done.fits[0].iterations == rounds
                    ));
                })
            };
            // The difference leaves out the set-up and the tests.
            let round = (time(rounds + 1) - time(1)) / rounds as f64;
            line += &format!(", {method} {round:.2} ({:.1}×)", round / bare);
        }
        if network.rank() == 0 {
            println!("{line}");
        }
    }
    Ok(())
}

fn main() -> riata::Result<()> {
    if ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "PMIX_RANK"].iter().all(|name| std::env::var_os(name).is_none()) {
        return Network::threads(2, measure)?.into_iter().collect();
    }
    let (universe, _) =
        riata::mpi::initialize_with_threading(riata::mpi::Threading::Funneled).expect("MPI starts once");
    measure(&mut Network::mpi(&universe.world()))
}

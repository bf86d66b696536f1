//! Cross-validates a Lasso from inside an MPI program, on a communicator of the program's choosing.
//!
//! ```sh
//! cargo build --release --example own_communicator
//! mpirun --oversubscribe -n 6 target/release/examples/own_communicator
//! ```
//!
//! The ranks form two teams, and each team fits a model of its own at the same time.

use riata::mpi::topology::Color;
use riata::mpi::traits::Communicator;
use riata::mpi::{self, Threading};
use riata::ndarray::Array2;
use riata::{Dataset, Folds, Lambdas, Model, Network, Regression, Rule};

const ROWS_PER_RANK: usize = 200;
const COLUMNS: usize = 20;

/// Stands in for the rows that a simulation or an instrument leaves on this rank.
fn measurements(rank: usize, team: usize) -> Dataset {
    let wave =
        |row: usize, column: usize| (((rank * ROWS_PER_RANK + row) * (column + 1)) as f64).powi(2).sin();
    let x = Array2::from_shape_fn((ROWS_PER_RANK, COLUMNS), |(row, column)| wave(row, column));
    let y = (0..ROWS_PER_RANK).map(|row| 3.0 * x[[row, team]] - 2.0 * x[[row, 7]] + 0.1 * wave(row, COLUMNS));
    Dataset::rows(x.clone(), y.collect())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (universe, _) =
        mpi::initialize_with_threading(Threading::Funneled).ok_or("MPI has started already")?;
    let world = universe.world();
    let team = world.rank() % 2;
    let communicator = world.split_by_color(Color::with_value(team)).ok_or("the split failed")?;

    // The other team shares the machine, so each rank keeps to one core.
    let mut network = Network::mpi(&communicator).with_cores(1);
    let data = measurements(network.rank(), usize::try_from(team)?);
    let mut model = Model::default();
    model.standardize = true;

    // An error is the same on every rank of the team, so `?` leaves none of them waiting.
    let outcome = Regression::new(&data).model(model).cross_validate(
        &mut network,
        &Lambdas::default(),
        &Folds::Random(5),
        Rule::OneStandardError,
    )?;

    if let (0, Some(curve)) = (network.rank(), &outcome.cv) {
        let fit = &outcome.fits[curve.chosen];
        println!(
            "team {team}, {} rows: {}, columns {:?} with coefficients {:.1?}",
            outcome.rows,
            outcome.status(),
            fit.index,
            fit.value
        );
    }
    Ok(())
}

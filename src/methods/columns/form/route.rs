//! How `newton` solves its linear systems, chosen from sizes that all agents know.

use crate::error::{Result, require};
use crate::methods::Task;

/// Up to this many shared rows their matrix is always factored. Beyond the second number, at 3 GB, it never is.
const FEW_ROWS: usize = 1500;
const MOST_FACTORED_ROWS: usize = 20_000;

/// The most entries of the dense columns from which an agent forms its term of that matrix: 8 GB.
const LARGEST_COPY: usize = 1 << 30;

/// The iterations of conjugate gradients that a direction is expected to take, and the most that it may.
const USUAL_ITERATIONS: f64 = 200.0;
const MOST_ITERATIONS: usize = 10_000;

/// The time of a multiply-add in a product with dense and with sparse columns, and of a row in an iteration's sum and
/// vectors. The unit is a multiply-add in a product of matrices.
const DENSE_ENTRY: f64 = 8.0;
const SPARSE_ENTRY: f64 = 30.0;
const ROW: f64 = 400.0;

/// With fewer columns than this on an agent, a sum over the agents costs more than a prox.
const FEW_COLUMNS: usize = 500;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Route {
    /// The most iterations of conjugate gradients for a direction. With none, it comes from a factor.
    pub iterations: usize,
    /// Whether a factor may take over where those are not enough.
    pub may_factor: bool,
    /// Whether a line search should try many lengths for each sum.
    pub has_cheap_prox: bool,
}

impl Route {
    /// For a form with this many shared rows, which so many agents hold.
    pub fn new(task: &Task<'_>, agents: usize, shared_rows: usize) -> Result<Self> {
        let layout = &task.layout;
        let own_columns = layout.columns.div_ceil(agents);
        let fits = shared_rows <= most_factored_rows(task)
            && (!layout.is_sparse || shared_rows.saturating_mul(own_columns) <= LARGEST_COPY);

        // About as many variables are active as there are rows.
        let (rows, own_active) = (shared_rows as f64, shared_rows.min(layout.columns) as f64 / agents as f64);
        let of_factor = rows * rows * (rows / 6.0 + own_active / 2.0);
        let of_column = if layout.is_sparse {
            SPARSE_ENTRY * layout.largest_block as f64 / own_columns as f64
        } else {
            DENSE_ENTRY * rows
        };
        let break_even = of_factor / (2.0 * own_active * of_column + ROW * rows);

        let (iterations, may_factor) = match task.tuning.switch("cg") {
            Some(false) => {
                require!(
                    fits,
                    "with cg=off, newton would need dense matrices of {shared_rows} rows, which are too large"
                );
                (0, true)
            }
            Some(true) => (MOST_ITERATIONS, false),
            None if !fits => (MOST_ITERATIONS, false),
            None if shared_rows <= FEW_ROWS || break_even < USUAL_ITERATIONS => (0, true),
            None => (MOST_ITERATIONS.min(break_even as usize), true),
        };
        Ok(Self { iterations, may_factor, has_cheap_prox: own_columns < FEW_COLUMNS })
    }

    /// Whether the data are tall, and few enough columns wide to be reduced to a dense triangle.
    pub fn takes_triangle(task: &Task<'_>) -> bool {
        let layout = &task.layout;
        let widest = match task.tuning.switch("cg") {
            Some(true) => 0,
            None if layout.is_sparse => FEW_ROWS,
            _ => most_factored_rows(task),
        };
        layout.rows > layout.columns + 1 && layout.columns <= widest
    }
}

/// The matrix, its sum over the agents and its factor must fit.
fn most_factored_rows(task: &Task<'_>) -> usize {
    ((task.layout.spare_bytes() / 24.0).sqrt() as usize).clamp(FEW_ROWS, MOST_FACTORED_ROWS)
}

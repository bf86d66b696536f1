//! The memory without which a method cannot run. What it takes beyond that, it fits to the room that is left.

use super::Method;
use crate::problem::Partition;

/// The vectors of a solve, for each row and each column that an agent keeps, however few entries they have.
const ROW_BYTES: f64 = 128.0;
const COLUMN_BYTES: f64 = 160.0;

/// A model's list with a number for every column, as of bounds, and its copies.
const LIST_BYTES: f64 = 32.0;

/// What is known of a job before its data are read.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Demand {
    /// `None` leaves the choice to the room that there is.
    pub method: Option<Method>,
    /// Whether the penalty makes each agent keep vectors over all columns.
    pub knows_all_columns: bool,
    pub has_lists: bool,
}

/// An agent's part of a matrix.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BlockShape {
    pub partition: Partition,
    pub rows: usize,
    pub columns: usize,
    /// The share of the divided rows or columns that the agent holds.
    pub share: f64,
    pub is_sparse: bool,
}

impl BlockShape {
    /// The agent's own rows and columns.
    pub fn own(self) -> (f64, f64) {
        let (rows, columns) = (self.rows as f64, self.columns as f64);
        match self.partition {
            Partition::Rows => (rows * self.share, columns),
            Partition::Columns => (rows, columns * self.share),
        }
    }
}

impl Demand {
    /// The bytes that an agent needs besides its block's entries.
    pub fn bytes(self, shape: BlockShape) -> f64 {
        let ((own_rows, own_columns), columns) = (shape.own(), shape.columns as f64);
        let knows_all =
            self.knows_all_columns || self.method.is_some_and(|method| method != Method::WorkingSet);
        let lists = if self.has_lists { LIST_BYTES * columns } else { 0.0 };
        let vectors = ROW_BYTES * own_rows + COLUMN_BYTES * if knows_all { columns } else { own_columns };
        let (square, dense_copy) = (8.0 * own_rows.min(columns).powi(2), 8.0 * own_rows * own_columns);
        let matrices = match self.method {
            Some(Method::Gram) => 24.0 * columns * columns,
            // The products, their sum with the penalty, and the factor.
            Some(Method::Dlasso | Method::Admm) => 3.0 * square,
            Some(
                Method::Dqp
                | Method::Dcd
                | Method::Dista
                | Method::Dihta
                | Method::Nids
                | Method::Subgradient,
            ) if !shape.is_sparse => dense_copy.min(16.0 * columns * columns),
            Some(Method::TwoStage | Method::DcAdmm | Method::PdcAdmm)
                if shape.is_sparse || shape.partition == Partition::Rows =>
            {
                dense_copy
            }
            _ => 0.0,
        };
        lists + vectors + matrices
    }
}

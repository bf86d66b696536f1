//! One agent's share of the data.

use ndarray::{Array1, Array2};
use serde::{Deserialize, Serialize};
use sprs::CsMat;

use super::LARGEST;
use crate::error::{Result, require};
use crate::matrix::Matrix;

/// How the matrix X is divided among the agents. Blocks are consecutive, in order of rank.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Partition {
    /// An agent holds some rows of X, with their responses and weights.
    Rows,
    /// An agent holds some columns of X, and every response and weight.
    Columns,
}

impl Partition {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Rows => "rows",
            Self::Columns => "columns",
        }
    }
}

/// One agent's block of X, with its responses and row weights. A block may be empty.
///
/// Building one cannot fail. A fault in it, such as a NaN, is reported by the solve on every agent, so that
/// no agent leaves while the others wait.
#[derive(Clone, Debug)]
pub struct Dataset {
    pub(crate) partition: Partition,
    pub(crate) x: Matrix,
    pub(crate) y: Vec<f64>,
    pub(crate) weights: Option<Vec<f64>>,
    /// Whether the whole matrix is the identity.
    pub(crate) is_identity: bool,
    /// For the identity, the first row or column that this block claims to be.
    pub(crate) identity_start: usize,
    first_unusable: Option<(usize, usize, f64)>,
}

impl Dataset {
    /// This agent's rows and their responses. `x` may be in C or Fortran order; neither is copied.
    pub fn rows(x: Array2<f64>, y: Array1<f64>) -> Self {
        Self::new(Partition::Rows, Matrix::new(x), y.to_vec())
    }

    /// This agent's columns, and all the responses.
    pub fn columns(x: Array2<f64>, y: Array1<f64>) -> Self {
        Self::new(Partition::Columns, Matrix::new(x), y.to_vec())
    }

    /// As [`rows`](Self::rows), for a sparse block. It stays sparse through centring and scaling.
    pub fn sparse_rows(x: CsMat<f64>, y: Array1<f64>) -> Self {
        Self::new(Partition::Rows, Matrix::sparse(x), y.to_vec())
    }

    /// As [`columns`](Self::columns), for a sparse block.
    pub fn sparse_columns(x: CsMat<f64>, y: Array1<f64>) -> Self {
        Self::new(Partition::Columns, Matrix::sparse(x), y.to_vec())
    }

    /// A series to denoise, so that X is the identity. This agent holds the points from `first` on, of `length`,
    /// and the agents' points follow each other in order of rank.
    pub fn series(y: Array1<f64>, first: usize, length: usize) -> Self {
        let own = first.min(length)..first.saturating_add(y.len()).min(length);
        Self::identity(Partition::Rows, own, length, y.to_vec())
    }

    /// These rows or columns of the identity.
    pub(crate) fn identity(
        partition: Partition,
        own: std::ops::Range<usize>,
        length: usize,
        y: Vec<f64>,
    ) -> Self {
        let rows = CsMat::new(
            (own.len(), length),
            (0..=own.len()).collect(),
            own.clone().collect(),
            vec![1.0; own.len()],
        );
        let x = if partition == Partition::Rows { rows } else { rows.transpose_into() };
        Self { is_identity: true, identity_start: own.start, ..Self::new(partition, Matrix::sparse(x), y) }
    }

    /// Gives each row of the block a weight of zero or more.
    #[must_use]
    pub fn with_weights(mut self, weights: Array1<f64>) -> Self {
        self.weights = Some(weights.to_vec());
        self
    }

    pub(crate) fn new(partition: Partition, x: Matrix, y: Vec<f64>) -> Self {
        Self {
            partition,
            first_unusable: x.first_beyond(LARGEST),
            x,
            y,
            weights: None,
            is_identity: false,
            identity_start: 0,
        }
    }

    /// Numbers that tell this block from any other.
    pub(crate) fn fingerprint(&self) -> impl Iterator<Item = u64> {
        let vectors = self.y.iter().chain(self.weights.iter().flatten()).map(|value| value.to_bits());
        [self.x.rows() as u64, self.x.columns() as u64, self.x.fingerprint()].into_iter().chain(vectors)
    }

    /// Checks all that one agent can check alone.
    pub(crate) fn validate(&self) -> Result<()> {
        let rows = self.x.rows();
        let weights = self.weights.as_deref();
        for (name, values) in [("response", Some(&self.y[..])), ("weight", weights)] {
            let Some(values) = values else { continue };
            require!(values.len() == rows, "there are {} {name}s for {rows} rows", values.len());
            for (row, value) in values.iter().enumerate() {
                require!(
                    value.abs() <= LARGEST,
                    "the {name} at index {row} is {value:e}; it must be within ±{LARGEST:e}"
                );
            }
        }
        for (row, &weight) in weights.unwrap_or_default().iter().enumerate() {
            require!(weight >= 0.0, "the weight at index {row} is negative ({weight})");
        }
        let (row, column, x) = self.first_unusable.unwrap_or_default();
        require!(
            x.abs() <= LARGEST,
            "the entry of X at [{row}, {column}] is {x:e}; it must be within ±{LARGEST:e}"
        );
        Ok(())
    }
}

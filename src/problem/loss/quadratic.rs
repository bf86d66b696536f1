//! The quadratic problem ½xᵀRx − dᵀx + λ Σ u_g ‖x_g‖₂, and its duality gap.
//!
//! With q = d − Rx, any v with ‖v_g‖ ≤ λu_g is dual feasible, and if R ⪰ μD for its diagonal D,
//!
//! ```text
//! gap = ½ (q − v)ᵀR⁻¹(q − v) + Σ (λu_g ‖x_g‖ − v_gᵀx_g) ≤ Σ (‖q_g − v_g‖²_{D⁻¹} / 2μ + λu_g ‖x_g‖ − v_gᵀx_g).
//! ```
//!
//! The bound is a sum over the groups, so each node chooses its own v_g.

use num_complex::Complex64;

use super::MAX_ROUNDOFF_GAP;
use crate::error::{Result, require};

/// Beyond this and its inverse, the squares in the certificate could leave the range of a double.
pub(crate) const LARGEST_ENTRY: f64 = 1e100;

/// One agent's part of the cost ½xᵀRx − dᵀx, or of ½xᴴRx − Re dᴴx.
///
/// An entry is a row, a column, both from 0, and a value. R is the sum of all the agents' entries, so they may
/// be divided in any way, and both triangles must be there. Every agent passes the whole of d.
#[derive(Clone, Debug, PartialEq)]
pub struct QuadraticForm {
    pub(crate) entries: Vec<(usize, usize, Complex64)>,
    pub(crate) linear: Vec<Complex64>,
    pub(crate) complex: bool,
}

impl QuadraticForm {
    /// Some entries of a symmetric R, and d.
    pub fn real(entries: impl IntoIterator<Item = (usize, usize, f64)>, linear: &[f64]) -> Self {
        let entries = entries.into_iter().map(|(row, column, value)| (row, column, value.into())).collect();
        Self { entries, linear: linear.iter().map(Complex64::from).collect(), complex: false }
    }

    /// Some entries of a Hermitian R, and d.
    pub fn complex(
        entries: impl IntoIterator<Item = (usize, usize, Complex64)>,
        linear: &[Complex64],
    ) -> Self {
        Self { entries: entries.into_iter().collect(), linear: linear.into(), complex: true }
    }

    pub(crate) fn size(&self) -> usize {
        self.linear.len()
    }

    /// The real numbers in one variable.
    pub(crate) fn width(&self) -> usize {
        1 + usize::from(self.complex)
    }

    pub(crate) fn validate(&self) -> Result<()> {
        let (size, in_range) = (self.size(), |value: Complex64| value.l1_norm() <= LARGEST_ENTRY);
        require!(size > 0, "the problem has no variables");
        for &(row, column, value) in &self.entries {
            require!(row.max(column) < size, "R has an entry at ({row}, {column}), but d has {size} values");
            require!(
                in_range(value),
                "R at row {}, column {} (counted from 1) is not a finite number up to {LARGEST_ENTRY:e}",
                row + 1,
                column + 1
            );
        }
        for (number, &value) in (1..).zip(&self.linear) {
            require!(in_range(value), "value {number} of d is not a finite number up to {LARGEST_ENTRY:e}");
        }
        Ok(())
    }

    /// The non-zero entries of the same problem in real numbers, with real and imaginary parts interleaved:
    /// a + ib becomes [[a, −b], [b, a]].
    pub(crate) fn real_entries(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let width = self.width();
        let expand = move |&(row, column, Complex64 { re, im }): &(usize, usize, Complex64)| {
            let (i, j) = (row * width, column * width);
            [(i, j, re), (i, j + 1, -im), (i + 1, j, im), (i + 1, j + 1, re)].into_iter().take(width * width)
        };
        self.entries.iter().flat_map(expand).filter(|entry| entry.2 != 0.0)
    }

    /// Numbers that tell this part of a cost from any other.
    pub(crate) fn fingerprint(&self) -> impl Iterator<Item = u64> {
        let entries = self.real_entries().flat_map(|(i, j, value)| [i as u64, j as u64, value.to_bits()]);
        entries.chain((0..self.size() * self.width()).map(|i| self.real_linear(i).to_bits()))
    }

    /// A hash of the entries, and of d if it is this part's to count, that adds up over the parts to the whole cost's.
    pub(crate) fn share_of_fingerprint(&self, counts_linear: bool) -> u64 {
        let size = self.size() * self.width();
        let linear = (0..if counts_linear { size } else { 0 }).map(|i| (i, size, self.real_linear(i)));
        crate::matrix::fingerprint_of(self.real_entries().chain(linear))
    }

    /// An entry of d in the real problem.
    pub(crate) fn real_linear(&self, index: usize) -> f64 {
        let value = self.linear[index / self.width()];
        [value.re, value.im][index % self.width()]
    }
}

/// What is known of the eigenvalues of R scaled to a unit diagonal.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Spectrum {
    /// μ, which is below all of them, or 0 if positive definiteness is undecided.
    pub lower_bound: f64,
    /// Estimates of the extremes.
    pub smallest: f64,
    pub largest: f64,
}

/// One group at a point x.
pub(crate) struct GroupPoint<'a> {
    pub x: &'a [f64],
    /// q = d − Rx.
    pub residual: &'a [f64],
    pub linear: &'a [f64],
    pub diagonal: &'a [f64],
    /// λu_g.
    pub threshold: f64,
}

/// Sums over the groups, which agents can add up.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct QuadraticTerms {
    /// ½xᵀRx − dᵀx.
    pub cost: f64,
    pub penalty: f64,
    pub gap: f64,
    pub residual_squares: f64,
    /// ‖x‖².
    pub squares: f64,
    /// ‖x‖²_D and ‖d‖²_{D⁻¹}, the sizes of what cancels in q.
    scaled_squares: f64,
    scaled_linear: f64,
}

impl QuadraticTerms {
    pub fn add(&mut self, group: &GroupPoint<'_>, spectrum: &Spectrum) {
        let &GroupPoint { x, residual: q, linear, diagonal, threshold } = group;
        let sum = |term: &dyn Fn(usize) -> f64| (0..x.len()).map(term).sum::<f64>();
        let (squares, residual_squares) = (sum(&|i| x[i] * x[i]), sum(&|i| q[i] * q[i]));
        let misfit = |v: &dyn Fn(usize) -> f64| {
            sum(&|i| (q[i] - v(i)).powi(2) / diagonal[i]) / (2.0 * spectrum.lower_bound)
        };
        // The point of the ball nearest to q suits a group at or near zero, and the gradient any other.
        let (norm, scale) = (squares.sqrt(), (threshold / residual_squares.sqrt()).min(1.0));
        let mut gap = misfit(&|i| scale * q[i]);
        if x.iter().any(|&value| value != 0.0) {
            let slack = (threshold * norm - scale * sum(&|i| q[i] * x[i])).abs();
            gap = (gap + slack).min(misfit(&|i| threshold * x[i] / norm));
            self.penalty += threshold * norm;
        }
        self.gap += if spectrum.lower_bound > 0.0 { gap } else { f64::INFINITY };
        self.cost -= 0.5 * sum(&|i| x[i] * (q[i] + linear[i]));
        self.squares += squares;
        self.residual_squares += residual_squares;
        self.scaled_squares += sum(&|i| diagonal[i] * x[i] * x[i]);
        self.scaled_linear += sum(&|i| linear[i] * linear[i] / diagonal[i]);
    }

    /// Merges the agents' terms, given a function that adds a vector over them.
    pub fn merge(&mut self, sum: impl FnOnce(&mut [f64])) {
        let Self { cost, penalty, gap, residual_squares, squares, scaled_squares, scaled_linear } = self;
        let fields = [cost, penalty, gap, residual_squares, squares, scaled_squares, scaled_linear];
        let mut values = fields.each_ref().map(|field| **field);
        sum(&mut values);
        fields.into_iter().zip(values).for_each(|(field, value)| *field = value);
    }

    pub fn objective(&self) -> f64 {
        self.cost + self.penalty
    }

    /// Whether the gap is within the tolerance, or within what round-off in q explains.
    pub fn holds(&self, tol: f64, spectrum: &Spectrum) -> bool {
        let (size, unit) = (self.objective().abs(), (16.0 * f64::EPSILON).powi(2) / spectrum.lower_bound);
        let from_x = (unit * spectrum.largest.powi(2) * self.scaled_squares).min(MAX_ROUNDOFF_GAP * size);
        (size + self.gap).is_finite() && self.gap <= (tol * size).max(from_x + unit * self.scaled_linear)
    }

    /// Whether the objective is so far above the size of the minimum that the iterates have blown up.
    pub fn is_blown_up(&self, spectrum: &Spectrum) -> bool {
        !self.objective().is_finite() || self.objective() > 1e12 * self.scaled_linear / spectrum.smallest
    }
}

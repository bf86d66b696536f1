//! The parts of a problem that are no sum over blocks: ‖Eβ‖₁, bounds and linear constraints.

use std::collections::HashMap;
use std::ops::Range;

use sprs::CsMat;

use super::{Model, Penalty, PerColumn};
use crate::error::{Result, require};

/// Matrices here are stored by rows. E acts on the coefficients that the penalty sees, and the rest on those
/// in the data's own units.
#[derive(Clone, Debug)]
pub(crate) struct Coupling {
    /// E, with its weight folded in. It has no rows where the penalty is a sum over blocks.
    pub operator: CsMat<f64>,
    /// Whether the rows of E are the first differences.
    pub is_chain: bool,
    /// The bounds, with the sign constraint among them.
    pub lower: PerColumn,
    pub upper: PerColumn,
    /// C and d of Cβ ≤ d.
    pub constraints: CsMat<f64>,
    pub limits: Vec<f64>,
    pub sides: Vec<Side>,
}

/// How a row of Cβ ≤ d stands to the others. Two opposite rows are one constraint with two sides. Taken apart, an
/// equality would have no interior, and multipliers that can grow together without bound.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Side {
    Alone,
    /// Row `opposite` is −`factor` times this one, and leaves d − cᵀβ at most `width`.
    Paired {
        opposite: usize,
        factor: f64,
        width: f64,
    },
    /// The opposite of an earlier row, which stands for both.
    Merged,
}

impl Side {
    /// The range of d − cᵀβ.
    pub fn room(self) -> (f64, f64) {
        match self {
            Self::Alone => (0.0, f64::INFINITY),
            Self::Paired { width, .. } => (0.0, width),
            Self::Merged => (f64::NEG_INFINITY, f64::INFINITY),
        }
    }
}

/// Pairs each row with a later one that is a negative multiple of it, if the two leave a narrow range or an equality.
fn sides(constraints: &CsMat<f64>, limits: &[f64]) -> Vec<Side> {
    let mut sides = vec![Side::Alone; limits.len()];
    // By their columns, their first entry's sign, and their entries over that one in single precision.
    let mut unpaired: HashMap<(Vec<(usize, u32)>, bool), usize> = HashMap::new();
    for (index, row) in constraints.outer_iterator().enumerate() {
        let Some(&first) = row.data().first() else { continue };
        let direction: Vec<_> =
            row.iter().map(|(j, entry)| (j, ((entry / first) as f32).to_bits())).collect();
        let paired = unpaired.get(&(direction.clone(), first < 0.0)).and_then(|&earlier| {
            let other = constraints.outer_view(earlier)?;
            let factor = -first / other.data()[0];
            let cancels = |(a, b): (&f64, &f64)| (a + factor * b).abs() <= 4.0 * f64::EPSILON * a.abs();
            let width = limits[earlier] + limits[index] / factor;
            // A wide range has an interior, and its far side would drown the near one in round-off.
            let size = limits[earlier].abs().min(limits[index].abs() / factor);
            let is_narrow = (-4.0 * f64::EPSILON * size..=size).contains(&width);
            let side = Side::Paired { opposite: index, factor, width: width.max(0.0) };
            (is_narrow && row.data().iter().zip(other.data()).all(cancels)).then_some((earlier, side))
        });
        if let Some((earlier, side)) = paired {
            (sides[earlier], sides[index]) = (side, Side::Merged);
            unpaired.remove(&(direction, first < 0.0));
        } else {
            unpaired.insert((direction, first > 0.0), index);
        }
    }
    sides
}

/// The matrix that applies a stencil at every place along a vector.
fn differences(stencil: &[f64], columns: usize) -> CsMat<f64> {
    let (width, rows) = (stencil.len(), (columns + 1).saturating_sub(stencil.len()));
    let indices = (0..rows).flat_map(|row| row..row + width).collect();
    CsMat::new((rows, columns), (0..=rows).map(|row| row * width).collect(), indices, stencil.repeat(rows))
}

/// A user's matrix by rows, without stored zeros.
fn checked(name: &str, matrix: &CsMat<f64>, columns: usize) -> Result<CsMat<f64>> {
    require!(
        matrix.cols() == columns,
        "the {name} has {} columns, but there are {columns} predictors",
        matrix.cols()
    );
    let mut entries = sprs::TriMat::new(matrix.shape());
    for (&value, (row, column)) in matrix.iter().filter(|&(&value, _)| value != 0.0) {
        require!(
            value.abs() <= super::LARGEST,
            "the {name} has the entry {value:e} in row {}, column {}",
            row + 1,
            column + 1
        );
        entries.add_triplet(row, column, value);
    }
    Ok(entries.to_csr())
}

fn check_bounds(name: &str, given: Option<&Vec<f64>>, none: f64, columns: usize) -> Result<()> {
    let Some(bounds) = given else { return Ok(()) };
    require!(bounds.len() == columns, "there are {} {name} bounds for {columns} predictors", bounds.len());
    for (j, &bound) in bounds.iter().enumerate() {
        require!(
            bound == none || bound.abs() <= super::LARGEST,
            "the {name} bound of predictor {} is {bound:e}",
            j + 1
        );
    }
    Ok(())
}

/// The lower and upper bounds of the `known` columns. All are checked, so that every agent meets the same error.
fn bounds(model: &Model, columns: usize, known: Range<usize>) -> Result<[PerColumn; 2]> {
    check_bounds("lower", model.lower.as_ref(), f64::NEG_INFINITY, columns)?;
    check_bounds("upper", model.upper.as_ref(), f64::INFINITY, columns)?;
    let lower = |j: usize| model.lower.as_ref().map_or(f64::NEG_INFINITY, |lower| lower[j]);
    let upper = |j: usize| model.upper.as_ref().map_or(f64::INFINITY, |upper| upper[j]);
    for (j, &upper) in model.upper.iter().flatten().enumerate() {
        let (lower, number) = (lower(j), j + 1);
        require!(
            lower <= upper,
            "the lower bound {lower} of predictor {number} is above its upper bound {upper}"
        );
        require!(
            !model.nonnegative || upper >= 0.0,
            "predictor {number} must be non-negative, but its upper bound is {upper}"
        );
    }
    let least = if model.nonnegative { 0.0 } else { f64::NEG_INFINITY };
    Ok([PerColumn::from_fn(known.clone(), |j| lower(j).max(least)), PerColumn::from_fn(known, upper)])
}

impl Coupling {
    /// Checks the model against a matrix of this many columns, and keeps the bounds of the `known` ones.
    pub fn new(model: &Model, columns: usize, known: Range<usize>) -> Result<Self> {
        let none = CsMat::zero((0, columns));
        let (operator, is_chain) = match &model.penalty {
            &Penalty::Fused { fuse } => {
                require!(
                    (0.0..=super::LARGEST).contains(&fuse),
                    "the weight of the fused term must be finite and at least 0, not {fuse}"
                );
                if fuse > 0.0 { (differences(&[-fuse, fuse], columns), true) } else { (none.clone(), false) }
            }
            Penalty::TotalVariation => (differences(&[-1.0, 1.0], columns), true),
            Penalty::Trend => (differences(&[1.0, -2.0, 1.0], columns), false),
            Penalty::Generalized { matrix } => (checked("penalty matrix", matrix, columns)?, false),
            _ => (none.clone(), false),
        };
        let [lower, upper] = bounds(model, columns, known)?;
        let (constraints, limits) = match &model.constraints {
            Some(given) => (checked("constraint matrix", &given.matrix, columns)?, given.limits.clone()),
            None => (none, Vec::new()),
        };
        require!(
            limits.len() == constraints.rows(),
            "there are {} limits for {} constraints",
            limits.len(),
            constraints.rows()
        );
        for (row, limit) in limits.iter().enumerate() {
            require!(limit.abs() <= super::LARGEST, "the limit of constraint {} is {limit:e}", row + 1);
        }
        let sides = sides(&constraints, &limits);
        Ok(Self { operator, is_chain, lower, upper, constraints, limits, sides })
    }

    /// ‖Eβ‖₁, and the size of its round-off.
    pub fn operator_norm(&self, beta: &[f64]) -> (f64, f64) {
        let (mut norm, mut magnitude) = (0.0, 0.0);
        for row in self.operator.outer_iterator() {
            norm += row.iter().map(|(j, entry)| entry * beta[j]).sum::<f64>().abs();
            magnitude += row.iter().map(|(j, entry)| (entry * beta[j]).abs()).sum::<f64>();
        }
        (norm, 16.0 * f64::EPSILON * magnitude)
    }

    /// γ, where the rows of E are γ times the first differences.
    pub fn chain_weight(&self) -> f64 {
        self.operator.data().get(1).copied().unwrap_or(0.0)
    }

    /// Whether a difference, a constraint or a bound can move a coefficient off zero.
    pub fn can_move(&self, j: usize) -> bool {
        let is_linked = self.operator.indices().contains(&j) || self.constraints.indices().contains(&j);
        is_linked || self.lower[j] > 0.0 || self.upper[j] < 0.0
    }

    /// The bound that a coefficient meets if it moves in this direction.
    pub fn bound_towards(&self, j: usize, direction: f64) -> f64 {
        if direction > 0.0 { self.upper[j] } else { self.lower[j] }
    }

    /// The largest violation of Cβ ≤ d, and whether each is within `tol`: as it stands, and relative to the
    /// size of the constraint's terms where those are small.
    pub fn violation(&self, beta: &[f64], tol: f64) -> (f64, bool) {
        let largest = beta.iter().fold(0.0_f64, |largest, beta| largest.max(beta.abs()));
        let (mut worst, mut within) = (0.0_f64, true);
        for (row, limit) in self.constraints.outer_iterator().zip(&self.limits) {
            let excess = row.iter().map(|(j, entry)| entry * beta[j]).sum::<f64>() - limit;
            let size = limit.abs() + largest * row.data().iter().map(|entry| entry.abs()).sum::<f64>();
            within &= excess <= (tol * size.min(1.0)).max(16.0 * f64::EPSILON * size);
            worst = worst.max(excess);
        }
        (worst, within)
    }
}

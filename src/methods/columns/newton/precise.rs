//! The Newton direction in twice the working precision.
//!
//! The matrix squares the condition of the rows. Columns in very different units that a difference or a constraint
//! ties together, and differences of a high order, need steps so long that doubles cannot factor it.

use super::hessian::{BallCurvature, Hessian};
use crate::matrix::{DoubleDouble, PreciseEnvelope};
use crate::methods::columns::form::{System, Terms};
use crate::network::Network;

fn zeros(length: usize) -> Vec<DoubleDouble> {
    vec![0.0.into(); length]
}

/// About how many multiply-adds a direction takes on this agent.
pub(super) fn cost(hessian: &Hessian<'_>) -> f64 {
    let widths = hessian.envelope().into_iter().enumerate().map(|(row, first)| (row + 1 - first) as f64);
    let shared = hessian.system.shared_rows() as f64;
    widths.map(|width| (0.5 * width + 2.0 * shared) * width + 0.5 * shared * shared).sum::<f64>()
        + shared.powi(3) / 6.0
}

/// The direction d and this agent's entries of Aᵀd. `gradient` is complete on the private rows, and on the leader also
/// on the shared ones. Collective.
pub(super) fn direction(
    network: &mut Network,
    hessian: &Hessian<'_>,
    gradient: &[f64],
) -> (Vec<f64>, Vec<f64>) {
    let &Hessian { system, diagonal, active_count, .. } = hessian;
    let shared_rows = system.shared_rows();
    let mut factor = PreciseEnvelope::zeros(hessian.envelope());
    hessian.local_terms(|row, column, a, b, divisor| {
        factor.add(row, column, DoubleDouble::product(a, b) / divisor)
    });
    factor.factor();

    // The shared rows of A on the active variables, and PᵀΔ⁻¹g after them.
    let mut loads = vec![zeros(active_count); shared_rows + 1];
    for (j, k) in hessian.active_variables() {
        loads.iter_mut().zip(system.shared.column(j)).for_each(|(load, entry)| load[k] = entry.into());
    }
    for (i, row) in (shared_rows..).zip(system.private.outer_iterator()) {
        for (k, entry) in hessian.active(row.iter()) {
            loads[shared_rows][k] += DoubleDouble::product(entry, gradient[i]) / diagonal[i];
        }
    }
    let mut solved = loads.clone();
    solved.iter_mut().for_each(|load| factor.solve(load));
    let lower_triangle = (0..=shared_rows).flat_map(|i| (0..shared_rows.min(i + 1)).map(move |j| (i, j)));
    let own: Vec<DoubleDouble> =
        lower_triangle.map(|(i, j)| DoubleDouble::dot(&solved[i], &loads[j])).collect();

    let contributions = network.gather(&own);
    let shared = system.leading.then(|| shared_direction(hessian, gradient, &contributions));
    let mut direction: Vec<DoubleDouble> = network.broadcast(shared);

    let response =
        |k: usize| (0..shared_rows).fold(-solved[shared_rows][k], |sum, i| sum + solved[i][k] * direction[i]);
    let response: Vec<DoubleDouble> = (0..active_count).map(response).collect();
    let mut image = zeros(system.variables());
    for (j, image) in image.iter_mut().enumerate() {
        system
            .shared
            .column(j)
            .into_iter()
            .zip(&direction)
            .for_each(|(entry, &change)| *image += change * entry);
    }
    for (i, row) in (shared_rows..).zip(system.private.outer_iterator()) {
        let moved = hessian
            .active(row.iter())
            .fold(DoubleDouble::from(gradient[i]), |sum, (k, entry)| sum + response[k] * entry);
        let change = -moved / diagonal[i];
        row.iter().for_each(|(j, &entry)| image[j] += change * entry);
        direction.push(change);
    }
    let rounded = |values: Vec<DoubleDouble>| values.iter().map(|value| value.high).collect();
    (rounded(direction), rounded(image))
}

/// Each contribution is a lower triangle by rows, and then a right side.
fn shared_direction(
    hessian: &Hessian<'_>,
    gradient: &[f64],
    contributions: &[Vec<DoubleDouble>],
) -> Vec<DoubleDouble> {
    let size = hessian.system.shared_rows();
    let mut matrix = PreciseEnvelope::zeros(vec![0; size]);
    let mut right_side: Vec<DoubleDouble> = gradient[..size].iter().map(|&entry| (-entry).into()).collect();
    for contribution in contributions {
        let mut entries = contribution.iter().copied();
        let lower_triangle = (0..size).flat_map(|i| (0..=i).map(move |j| (i, j)));
        lower_triangle.zip(&mut entries).for_each(|((i, j), entry)| matrix.add(i, j, entry));
        right_side.iter_mut().zip(entries).for_each(|(sum, entry)| *sum += entry);
    }
    (0..size).for_each(|i| matrix.add(i, i, hessian.diagonal[i].into()));
    if let Some(BallCurvature { first_row, scale, normal }) = &hessian.ball {
        let normal: Vec<DoubleDouble> = normal.iter().map(|&entry| entry.into()).collect();
        let squares = DoubleDouble::dot(&normal, &normal);
        let along = if squares.high > 0.0 { DoubleDouble::from(*scale) / squares } else { squares };
        for (i, &a) in normal.iter().enumerate() {
            matrix.add(first_row + i, first_row + i, (*scale).into());
            normal[..=i]
                .iter()
                .enumerate()
                .for_each(|(j, &b)| matrix.add(first_row + i, first_row + j, -(a * b * along)));
        }
    }
    matrix.factor();
    matrix.solve(&mut right_side);
    right_side
}

/// As [`Terms::prox`]. A threshold of s λ cancels in it, which would leave a double with s times its round-off.
pub(super) fn prox(terms: &Terms, steps: &[f64], mut argument: Vec<DoubleDouble>) -> Vec<f64> {
    let penalty = &terms.penalty;
    let mut x = vec![0.0; argument.len()];
    for block in penalty.blocks() {
        let step = terms.lambda * steps[block.columns[0]];
        let mut squares = DoubleDouble::default();
        for &j in block.columns {
            let sign = if penalty.nonnegative { 1.0 } else { argument[j].high.signum() };
            let size = argument[j] * sign - (step * penalty.l1[j]).into();
            argument[j] = if size.high > 0.0 { size * sign } else { DoubleDouble::default() };
            squares += argument[j] * argument[j];
        }
        let mut kept = 1.0;
        if block.weight > 0.0 && squares.high > 0.0 {
            let length = squares.sqrt();
            kept = (length - (step * block.weight).into()).high.max(0.0) / length.high;
        }
        for &j in block.columns {
            let shrunk = kept * argument[j].high / (1.0 + step * penalty.ridge[j]);
            x[j] = (shrunk + 0.0).max(terms.lower[j]).min(terms.upper[j]);
        }
    }
    x
}

/// Aᵀw, whose terms cancel. Their round-off would give it a part along the null space of A, which no w can undo and
/// which a step would multiply by s. The dense rows are left to doubles unless `all_rows`.
pub(super) fn transposed_product(system: &System, w: &[f64], all_rows: bool) -> Vec<f64> {
    let (shared, private) = w.split_at(system.shared_rows());
    let mut product = zeros(system.variables());
    if all_rows {
        for (j, product) in product.iter_mut().enumerate() {
            let terms = system.shared.column(j).into_iter().zip(shared);
            terms.for_each(|(entry, &w)| *product += DoubleDouble::product(entry, w));
        }
    } else {
        product = system.apply_transposed(shared).into_iter().map(DoubleDouble::from).collect();
    }
    for (row, &w) in system.private.outer_iterator().zip(private) {
        row.iter().for_each(|(j, &entry)| product[j] += DoubleDouble::product(entry, w));
    }
    product.iter().map(|entry| entry.high).collect()
}

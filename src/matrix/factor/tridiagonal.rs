//! Eigenvalues of a symmetric tridiagonal T, by bisection on its pivots.

/// The pivots of T − σI, from each row's diagonal entry and the one before it. As many are negative as T has
/// eigenvalues below σ.
pub(crate) fn pivots(rows: impl Iterator<Item = (f64, f64)>, sigma: f64) -> impl Iterator<Item = f64> {
    rows.scan(f64::INFINITY, move |pivot, (alpha, beta)| {
        *pivot = alpha - sigma - beta * beta / *pivot;
        Some(*pivot)
    })
}

/// The last value at which a condition holds and the first at which it does not, after so many halvings.
pub(crate) fn bisect(mut ends: [f64; 2], halvings: usize, holds: impl Fn(f64) -> bool) -> [f64; 2] {
    for _ in 0..halvings {
        let middle = f64::midpoint(ends[0], ends[1]);
        ends[usize::from(!holds(middle))] = middle;
    }
    ends
}

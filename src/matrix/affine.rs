//! The centres and row factors that are applied to a block as it is read.

/// Reads the entry xᵢⱼ as fᵢ (xᵢⱼ − cⱼ). Subtracting first loses nothing when means dwarf deviations.
#[derive(Clone, Copy, Default)]
pub(crate) struct Affine<'a> {
    pub center: Option<&'a [f64]>,
    pub row_factors: Option<&'a [f64]>,
}

impl Affine<'_> {
    #[inline]
    pub(super) fn center(&self, column: usize) -> f64 {
        self.center.map_or(0.0, |center| center[column])
    }

    #[inline]
    pub(super) fn row_factor(&self, row: usize) -> f64 {
        self.row_factors.map_or(1.0, |factors| factors[row])
    }
}

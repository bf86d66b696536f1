//! Who holds a block's entries: the block, with any others that share them, or the caller.

use std::ops::Deref;
use std::sync::Arc;

use ndarray::{ArcArray2, Array2, ArrayRef2, ArrayView2};
use sprs::{CsMat, CsMatView};

#[derive(Debug)]
pub(crate) enum DenseValues<'a> {
    Shared(ArcArray2<f64>),
    Borrowed(ArrayView2<'a, f64>),
}

impl Deref for DenseValues<'_> {
    type Target = ArrayRef2<f64>;

    #[inline]
    fn deref(&self) -> &Self::Target {
        match self {
            Self::Shared(values) => values,
            Self::Borrowed(values) => values,
        }
    }
}

impl From<Array2<f64>> for DenseValues<'_> {
    fn from(values: Array2<f64>) -> Self {
        Self::Shared(values.into_shared())
    }
}

impl From<ArcArray2<f64>> for DenseValues<'_> {
    fn from(values: ArcArray2<f64>) -> Self {
        Self::Shared(values)
    }
}

impl<'a> From<ArrayView2<'a, f64>> for DenseValues<'a> {
    fn from(values: ArrayView2<'a, f64>) -> Self {
        Self::Borrowed(values)
    }
}

#[derive(Debug)]
pub(crate) enum SparseValues<'a> {
    Shared(Arc<CsMat<f64>>),
    Borrowed(CsMatView<'a, f64>),
}

impl SparseValues<'_> {
    #[inline]
    pub fn view(&self) -> CsMatView<'_, f64> {
        match self {
            Self::Shared(values) => values.view(),
            Self::Borrowed(values) => values.view(),
        }
    }
}

impl From<CsMat<f64>> for SparseValues<'_> {
    fn from(values: CsMat<f64>) -> Self {
        Self::Shared(Arc::new(values))
    }
}

impl From<Arc<CsMat<f64>>> for SparseValues<'_> {
    fn from(values: Arc<CsMat<f64>>) -> Self {
        Self::Shared(values)
    }
}

impl<'a> From<CsMatView<'a, f64>> for SparseValues<'a> {
    fn from(values: CsMatView<'a, f64>) -> Self {
        Self::Borrowed(values)
    }
}

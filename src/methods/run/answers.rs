//! What a method returns.

use serde::{Deserialize, Serialize};

use crate::methods::{Solution, Status};

/// What the models of one fold's training rows make of its held-out rows, at each λ.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct FoldErrors {
    /// Σ w r².
    pub squares: Vec<f64>,
    /// Σ w r⁴. Empty where the errors come from moments.
    pub fourth_powers: Vec<f64>,
    pub status: Vec<Status>,
}

/// A method's answers along a path.
pub(crate) struct Path {
    pub solutions: Vec<Solution>,
    /// By fold, the errors that the method got along the way. The caller solves the folds that are missing.
    pub folds: Vec<Option<FoldErrors>>,
}

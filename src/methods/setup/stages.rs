//! The names of the schemes of `two-stage`.

use serde::{Deserialize, Serialize};

/// A scheme for the first stage of [`Method::TwoStage`](crate::Method::TwoStage), which solves the dual.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Stage1 {
    /// Operator splitting, with averages over all agents
    DaOs,
    /// Douglas-Rachford, with averages over all agents
    DaDr,
    /// Consensus ADMM between neighbours
    CAdmm,
    /// Inexact consensus ADMM, which linearises the loss
    IcAdmm,
    /// Douglas-Rachford, with averages between neighbours
    LaDr,
    /// Operator splitting, with averages between neighbours
    LaOs,
}

/// A scheme for the second stage of [`Method::TwoStage`](crate::Method::TwoStage), the regularised basis pursuit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Stage2 {
    /// Douglas-Rachford, with averages over all agents
    DaDr,
    /// Gradient steps, with averages over all agents
    DaOs,
    /// Consensus ADMM between neighbours
    CAdmm,
    /// Douglas-Rachford, with averages between neighbours
    LaDr,
    /// Gradient steps, with averages between neighbours
    LaOs,
    /// Keep the first stage's coefficients
    None,
}

//! The method, and when it stops.

use std::path::PathBuf;

use clap::Args;

use super::values::{number, whole};
use crate::error;
use crate::io::{ReadOptions, read_matrix};
use crate::methods::{Method, Solver, Stage1, Stage2};
use crate::network::Averaging;

#[derive(Args)]
#[command(next_help_heading = "Solver")]
pub struct SolverArgs {
    /// The algorithm
    #[arg(long, default_value_t = Solver::default().method)]
    method: Method,
    /// The first stage of two-stage, on the dual [default: da-dr, or c-admm under gossip]
    #[arg(long, value_name = "SCHEME")]
    stage1: Option<Stage1>,
    /// Its second stage, which recovers the coefficients [default: only where needed]
    #[arg(long, value_name = "SCHEME")]
    stage2: Option<Stage2>,
    /// Stop when the duality gap is at most this share of the objective
    #[arg(long, value_parser = number, allow_hyphen_values = true, default_value = "1e-6")]
    tol: f64,
    /// The most iterations for one λ [default: the method's]
    #[arg(long, value_name = "N", value_parser = whole)]
    max_iter: Option<usize>,
    /// The most seconds for the whole solve
    #[arg(long, value_name = "SECONDS", value_parser = number, allow_hyphen_values = true)]
    max_seconds: Option<f64>,
    /// The method's own settings, by the papers' symbols
    #[arg(long, value_name = "NAME=VALUE,…", value_delimiter = ',', value_parser = setting)]
    set: Vec<(String, String)>,
    /// How the agents centre, test for stopping and sum errors
    #[arg(long, default_value = "allreduce")]
    averaging: Averaging,
    /// The weights with which dista, dihta and subgradient average: a matrix with a row for each agent
    #[arg(long, value_name = "FILE")]
    pub mixing_weights: Option<PathBuf>,
    /// Fixes the folds, a random graph and any other randomness
    #[arg(long, value_name = "N", value_parser = whole, default_value = "0")]
    seed: usize,
}

impl SolverArgs {
    pub fn solver(&self) -> Solver {
        Solver {
            method: self.method,
            stage1: self.stage1,
            stage2: self.stage2,
            tol: self.tol,
            max_iter: self.max_iter.map(|count| count as u64),
            max_seconds: self.max_seconds,
            set: self.set.iter().cloned().collect(),
            averaging: self.averaging,
            mixing_weights: None,
            seed: self.seed as u64,
        }
    }

    pub fn read_mixing_weights(
        &self,
        agents: usize,
        data: &ReadOptions,
    ) -> error::Result<Option<Vec<Vec<f64>>>> {
        let Some(path) = &self.mixing_weights else { return Ok(None) };
        let matrix = read_matrix(path, "--mixing-weights", agents, "one for each agent", data)?.to_dense();
        Ok(Some(matrix.rows().into_iter().map(|row| row.to_vec()).collect()))
    }
}

fn setting(text: &str) -> Result<(String, String), String> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    Ok((name.trim().into(), value.trim().into()))
}

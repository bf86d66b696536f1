//! The set that the coefficients must lie in.

use std::path::{Path, PathBuf};

use clap::Args;

use super::values::number;
use crate::error::{Result, require};
use crate::io::{Kind, ReadOptions, read_constraints, read_list};
use crate::problem::{Constraints, Model};

#[derive(Args)]
#[command(next_help_heading = "Constraints")]
pub struct ConstraintArgs {
    /// Require β ≥ 0
    #[arg(long)]
    nonnegative: bool,
    /// A lower bound for every coefficient, or a file of one each, in which -inf is none
    #[arg(long, value_name = "NUMBER|FILE", allow_hyphen_values = true)]
    lower: Option<String>,
    /// An upper bound for every coefficient, or a file of one each, in which inf is none
    #[arg(long, value_name = "NUMBER|FILE", allow_hyphen_values = true)]
    upper: Option<String>,
    /// Require Cβ ≤ d; each row of the file holds a row of C and then its d
    #[arg(long, value_name = "FILE")]
    constraints: Option<PathBuf>,
}

impl ConstraintArgs {
    pub fn has_bounds(&self) -> bool {
        self.lower.is_some() || self.upper.is_some()
    }

    pub fn couples(&self) -> bool {
        self.constraints.is_some()
    }

    /// The arguments that may name a file to read.
    pub fn inputs(&self) -> impl Iterator<Item = PathBuf> {
        [&self.lower, &self.upper].into_iter().flatten().map(PathBuf::from).chain(self.constraints.clone())
    }

    /// The default model under these constraints, for a matrix with so many predictors.
    pub fn model(&self, columns: usize, data: &ReadOptions) -> Result<Model> {
        let bounds = |flag: &str, given: &String| {
            let Err(_) = number(given) else {
                return Ok(number(given).into_iter().cycle().take(columns).collect());
            };
            let bounds = read_list(Path::new(given), flag, Kind::Bound, columns, data)?;
            require!(
                bounds.len() == columns,
                "{flag} {given} has {} values, but there are {columns} predictors",
                bounds.len()
            );
            Ok(bounds)
        };
        let constraints = |path: &PathBuf| {
            let both = read_constraints(path, columns, data)?.to_csc();
            let limits = (0..both.rows()).map(|row| both.get(row, columns).copied().unwrap_or(0.0)).collect();
            Ok(Constraints::new(both.slice_outer(..columns).to_csr(), limits))
        };
        Ok(Model {
            nonnegative: self.nonnegative,
            lower: self.lower.as_ref().map(|given| bounds("--lower", given)).transpose()?,
            upper: self.upper.as_ref().map(|given| bounds("--upper", given)).transpose()?,
            constraints: self.constraints.as_ref().map(constraints).transpose()?,
            ..Model::default()
        })
    }
}

//! `--drop-missing` and `--categorical`: from the cells that an agent has read to its block of numbers.

use std::collections::{HashMap, HashSet};

use ndarray::Array2;

use super::division::Division;
use super::factors::{Factor, encode, features, sort_levels};
use super::input::Input;
use super::redistribute::rows_to_columns;
use super::roles::{DataSpec, Roles};
use super::share::{Share, read_share};
use crate::error::{Result, require};
use crate::io::formats::{Blocks, Names, Values};
use crate::io::text::{comparable, printable};
use crate::network::Network;
use crate::problem::{Loss, Partition};

/// What was done to the whole table.
#[derive(Default)]
pub(super) struct Cleaning {
    /// Without their names.
    pub factors: Vec<Factor>,
    pub dropped_rows: usize,
}

impl Cleaning {
    /// Turns the names of the file's predictors into those of X's columns, and returns notes for the user.
    pub fn rename(&mut self, names: &mut Names, spec: &DataSpec) -> Vec<String> {
        let rows = if self.dropped_rows == 1 { "row" } else { "rows" };
        let dropped = || format!("dropped {} {rows} with a missing value", self.dropped_rows);
        let mut notes = Vec::from_iter(spec.drop_missing.then(dropped));
        for factor in &mut self.factors {
            factor.name = names.of(factor.predictor).into_owned();
            let loosely = |level: &str| comparable(level).trim_end_matches('.').to_owned();
            let mut spellings = HashMap::new();
            let mut levels = factor.levels.iter();
            let alike = levels.find_map(|level| Some((spellings.insert(loosely(level), level)?, level)));
            notes.extend(alike.map(|(one, other)| {
                printable(&format!("\"{one}\" and \"{other}\" are different levels of {}", factor.name))
            }));
        }
        if !self.factors.is_empty() {
            let coded = features(&self.factors, names.len()).map(|feature| {
                let name = names.of(feature.predictor);
                feature.level.map_or_else(|| name.to_string(), |level| format!("{name}={level}"))
            });
            *names = Names::Listed(coded.collect());
        }
        notes
    }
}

/// As [`read_share`], without the incomplete rows and with indicators for the factors. Collective.
///
/// A shared file is read by rows, because its columns are known only once the levels are.
pub(super) fn read_cleaned(
    network: &mut Network,
    spec: &DataSpec,
    input: &mut Input,
    roles: &Roles,
    predictors: usize,
    division: Division,
) -> Result<(Share, Cleaning)> {
    let path = spec.path.display();
    let flag = if spec.drop_missing { "--drop-missing" } else { "--categorical" };
    require!(!spec.identity, "{flag} does not apply with --identity, whose rows are the points of a series");
    network.agree(input.require_dense(flag))?;
    let by_columns = division.partition == Some(Partition::Columns);
    let file_rows = input.table.rows();
    let column_shards = by_columns && input.is_shard;
    let first = Division {
        partition: Some(if column_shards { Partition::Columns } else { Partition::Rows }),
        split: division
            .split
            .filter(|sizes| !by_columns && Blocks::of_sizes(sizes.to_vec()).total() == file_rows),
        ..division
    };
    let mut share = read_share(network, spec, input, roles, predictors, first)?;
    let Values::Dense(cells) = share.x else { unreachable!("a sparse file was refused") };

    let mut gaps: Vec<f64> =
        cells.rows().into_iter().map(|row| f64::from(row.iter().any(|x| x.is_nan()))).collect();
    for (_, values) in &share.vectors {
        gaps.iter_mut().zip(values).for_each(|(gaps, value)| *gaps += f64::from(value.is_nan()));
    }
    if column_shards {
        network.sum(&mut gaps);
    }
    let kept: Vec<usize> = (0..gaps.len()).filter(|&row| gaps[row] == 0.0).collect();
    for (_, values) in &mut share.vectors {
        *values = kept.iter().map(|&row| values[row]).collect();
    }
    let mut counts = network.gather_all(&(kept.len(), gaps.len() - kept.len()));
    if column_shards {
        counts.truncate(1);
    }
    let rows = Blocks::of_sizes(counts.iter().map(|&(kept, _)| kept));
    let dropped_rows = counts.iter().map(|&(_, dropped)| dropped).sum();
    require!(
        rows.total() > 0,
        "every row of {path} has a missing value; leave out the columns with the most gaps with --ignore"
    );

    let own = own_factors(input, roles, &share.own, &cells, &kept);
    let own = network.agree(own)?;
    let factors = join_factors(network.gather_all(&(roles.predictors.len(), own.clone())), column_shards);
    let coding: Vec<_> =
        features(if column_shards { &own } else { &factors }, roles.predictors.len()).collect();
    let mut x = network.agree(encode(&cells, &kept, &coding))?;
    drop(cells);

    if !input.is_shard {
        share.partition = division.partition_for(file_rows, x.ncols());
        if share.partition == Partition::Rows {
            Blocks::requested(division.split, file_rows, network.agents(), "rows")?;
        } else {
            let columns = Blocks::requested(division.split, x.ncols(), network.agents(), "predictors")?;
            x = rows_to_columns(network, x, &rows, &columns)?;
            share.vectors.iter_mut().for_each(|(_, values)| *values = network.gather_all_values(values));
        }
    }
    Ok((Share { x: Values::Dense(x), ..share }, Cleaning { factors, dropped_rows }))
}

/// The factors, with the levels in this agent's `kept` rows.
fn own_factors(
    input: &Input,
    roles: &Roles,
    block: &std::ops::Range<usize>,
    cells: &Array2<f64>,
    kept: &[usize],
) -> Result<Vec<Factor>> {
    let sightings =
        input.table.levels(input.rows_in_file(block), &roles.selection(Loss::Squared).factor_columns())?;
    let factors = roles.factors.iter().zip(sightings).map(|(&predictor, sightings)| {
        let present: HashSet<u64> = kept.iter().map(|&row| cells[[row, predictor]].to_bits()).collect();
        let sightings = sightings.into_iter().filter(|(key, _)| present.contains(key));
        let mut levels = sightings.map(|(_, sighting)| sighting.level).collect();
        sort_levels(&mut levels);
        Factor { predictor, name: String::new(), levels }
    });
    Ok(factors.collect())
}

/// The whole table's factors, from each agent's number of predictors and its factors.
fn join_factors(agents: Vec<(usize, Vec<Factor>)>, column_shards: bool) -> Vec<Factor> {
    let mut all = Vec::<Factor>::new();
    let mut before = 0;
    for (predictors, factors) in agents {
        if column_shards || all.is_empty() {
            all.extend(factors.into_iter().map(|own| Factor { predictor: before + own.predictor, ..own }));
            before += predictors;
        } else {
            all.iter_mut().zip(factors).for_each(|(all, own)| all.levels.extend(own.levels));
        }
    }
    all.iter_mut().for_each(|factor| sort_levels(&mut factor.levels));
    all
}

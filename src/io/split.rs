//! Cuts one file into a shard for each agent.

use std::ops::Range;
use std::path::Path;

use super::blocks::Blocks;
use super::load::Division;
use super::output::{Closed, Output, check_not_input};
use super::readers::Readers;
use super::roles::{DataSpec, Role, Roles};
use super::shards::shard_path;
use super::table::{Format, Selection, Table};
use super::writer::{TableWriter, push_row};
use crate::error::{Result, require};
use crate::network::Network;
use crate::problem::Partition;

/// The values that are held in memory at a time.
const BATCH_VALUES: usize = 1 << 22;
/// Fewer of those that are kept as text.
const BATCH_CELLS: usize = 1 << 16;
const MAX_SHARDS: usize = 100_000;

/// Writes `count` shards to `pattern`, and returns their rows and columns, and the reader's notes. Collective.
///
/// Every column shard also gets the weights, the folds and, last, the response, where these are columns.
pub(crate) fn write_shards(
    network: &mut Network,
    spec: &DataSpec,
    division: Division,
    count: usize,
    pattern: &Path,
) -> Result<(Vec<[usize; 2]>, Vec<String>)> {
    require!(count <= MAX_SHARDS, "at most {MAX_SHARDS} shards can be written, not {count}");
    let table = Table::open(&mut Readers::all(network), &spec.path, &spec.options)?;
    let (header, rows) = (table.header(), table.rows());
    let by_columns = division.partition == Some(Partition::Columns);
    let assign = if by_columns { Roles::for_training } else { Roles::given };
    let roles = network.agree(assign(spec, header, &spec.path))?;
    let carried = [Role::Weights, Role::FoldIds, Role::Response].map(|role| roles.column(role));
    let (total, unit) = if by_columns { (roles.predictors.len(), "predictors") } else { (rows, "rows") };
    let blocks = Blocks::requested(division.split, total, count, unit)?;
    let contents = |shard: usize| {
        let (rows, predictors) = if by_columns {
            (0..rows, &roles.predictors[blocks.of(shard)])
        } else {
            (blocks.of(shard), &roles.predictors[..])
        };
        (rows, predictors.iter().chain(carried.iter().flatten()).copied().collect::<Vec<_>>())
    };

    let own = (network.rank()..count).step_by(network.agents()).map(|shard| {
        let (path, (rows, columns)) = (shard_path(pattern, shard), contents(shard));
        require!(!columns.is_empty(), "{} would have no columns; write fewer shards", path.display());
        check_not_input(&path, [&spec.path])?;
        write_shard(&table, rows, columns, &path, network.cores())?.close()
    });
    // No earlier shard is replaced unless all the new ones are whole.
    let written = own.collect::<Result<Vec<_>>>();
    let committed = network.agree(written)?.into_iter().try_for_each(Closed::put_in_place);
    network.agree(committed)?;
    let shapes = (0..count).map(contents).map(|(rows, columns)| [rows.len(), columns.len()]);
    Ok((shapes.collect(), header.notes.clone()))
}

/// From text to text the cells are kept as they are, so labels and gaps survive.
fn write_shard(
    table: &Table,
    rows: Range<usize>,
    columns: Vec<usize>,
    path: &Path,
    cores: usize,
) -> Result<Output> {
    let names: Vec<String> = columns.iter().map(|&column| table.header().name(column).into_owned()).collect();
    let mut writer = TableWriter::create(path, rows.len(), &names)?;
    if let (Table::Csv(csv), Format::Csv | Format::Tsv) = (table, writer.format()) {
        let mut held = Vec::new();
        csv.for_each_row(rows, |cells| {
            held.push(columns.iter().map(|&column| cells[column].clone()).collect());
            if held.len() * columns.len() < BATCH_CELLS { Ok(()) } else { writer.write_cells(held.drain(..)) }
        })?;
        writer.write_cells(held)?;
        return Ok(writer.finish());
    }
    let batch = (BATCH_VALUES / columns.len()).max(1);
    let selection = Selection { predictors: columns, vectors: Vec::new() };
    for start in rows.clone().step_by(batch) {
        let mut encoded = Vec::new();
        for row in table.read(start..rows.end.min(start + batch), &selection, cores)?.x.rows() {
            push_row(&mut encoded, writer.format(), row.iter().copied());
        }
        writer.write(&encoded)?;
    }
    Ok(writer.finish())
}

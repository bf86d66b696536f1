//! From the command line's DATA to each agent's [`Dataset`].

use std::ops::Range;

use ndarray::Array1;

use super::agreement::{column_shard_roles, common_roles, name_features};
use super::blocks::Blocks;
use super::cleaning::{Cleaning, read_cleaned};
use super::header::default_name;
use super::input::Input;
use super::record::Layout;
use super::redistribute::rows_to_columns;
use super::roles::{DataSpec, Origin, Role, Roles};
use super::shards::shard_path;
use super::sparse::column_owners;
use super::table::{Block, Selection, Values};
use super::vector::RowVector;
use crate::error::{Result, input_error, require};
use crate::network::Network;
use crate::problem::{Dataset, Partition};

/// How to divide the data among the agents.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Division<'a> {
    /// `None` leaves it to the shape.
    pub partition: Option<Partition>,
    pub split: Option<&'a [usize]>,
}

impl Division<'_> {
    /// Columns for wide data and otherwise rows, unless `--split` adds up to just the other.
    pub(super) fn partition_for(self, rows: usize, columns: usize) -> Partition {
        let total = self.split.map(|sizes| Blocks::of_sizes(sizes.iter().copied()).total());
        let by_columns = total == Some(columns) && columns != rows || total != Some(rows) && columns > rows;
        self.partition.unwrap_or(if by_columns { Partition::Columns } else { Partition::Rows })
    }
}

pub(crate) struct Loaded {
    pub dataset: Dataset,
    pub fold_ids: Option<Vec<i64>>,
    /// The names of the whole matrix's columns, on the leader.
    pub features: Vec<String>,
    pub layout: Layout,
    /// What the readers assumed, on the leader.
    pub notes: Vec<String>,
}

/// Reads this agent's block, and no more of the matrix. Collective.
pub(crate) fn load(network: &mut Network, spec: &DataSpec, division: Division) -> Result<Loaded> {
    let by_columns = division.partition == Some(Partition::Columns);
    let mut input = Input::open_divided(network, &spec.path, &spec.options, by_columns)?;
    require!(
        !input.is_shard || division.split.is_none(),
        "--split does not apply to shards: each is one agent's block"
    );
    let column_shards = input.is_shard && by_columns;
    let roles = if column_shards {
        column_shard_roles(network, spec, &input)?
    } else {
        common_roles(network, spec, &input)?
    };
    require!(
        !(spec.identity && column_shards),
        "--identity has no columns to put in shards; leave out --partition columns"
    );
    let (predictors, mut features) = if spec.identity {
        let length = input.row_blocks(network, None)?.total();
        (length, (0..length).filter(|_| network.rank() == 0).map(default_name).collect())
    } else {
        name_features(network, &input, &roles, column_shards)?
    };
    let (Share { partition, own, x, mut vectors }, mut cleaning) = if spec.needs_cleaning() {
        read_cleaned(network, spec, &mut input, (&roles, predictors), division)?
    } else {
        (read_share(network, spec, &mut input, (&roles, predictors), division)?, Cleaning::default())
    };
    if partition == Partition::Columns {
        check_same_everywhere(network, spec, &vectors)?;
    }

    let mut take =
        |role| vectors.iter_mut().find(|(other, _)| *other == role).map(|(_, values)| std::mem::take(values));
    let y = Array1::from(take(Role::Response).expect("training data have a response"));
    let mut dataset = match (partition, x) {
        _ if spec.identity => Dataset::identity(partition, own, predictors, y.to_vec()),
        (Partition::Rows, Values::Dense(x)) => Dataset::rows(x, y),
        (Partition::Rows, Values::Sparse(x)) => Dataset::sparse_rows(x, y),
        (Partition::Columns, Values::Dense(x)) => Dataset::columns(x, y),
        (Partition::Columns, Values::Sparse(x)) => Dataset::sparse_columns(x, y),
    };
    if let Some(weights) = take(Role::Weights) {
        dataset = dataset.with_weights(weights.into());
    }
    let fold_ids = take(Role::FoldIds).map(|labels| labels.into_iter().map(|label| label as i64).collect());
    let mut notes = input.notes(network, &spec.path);
    if network.rank() == 0 {
        notes.extend(cleaning.rename(&mut features, spec));
    }
    let joined = (column_shards || spec.identity).then_some(predictors);
    let Cleaning { factors, dropped_rows } = cleaning;
    let layout = Layout { factors, dropped_rows, ..Layout::of(&input.table, &roles, joined) };
    Ok(Loaded { dataset, fold_ids, features, layout, notes })
}

/// An agent's part of the data.
pub(super) struct Share {
    pub partition: Partition,
    /// Its rows or columns of a shared file.
    pub own: Range<usize>,
    pub x: Values,
    pub vectors: Vec<(Role, Vec<f64>)>,
}

/// Divides a table that has so many `columns` of predictors, and reads this agent's part. Collective.
pub(super) fn read_share(
    network: &mut Network,
    spec: &DataSpec,
    input: &mut Input,
    (roles, columns): (&Roles, usize),
    division: Division,
) -> Result<Share> {
    let partition = match division.partition {
        None if input.is_shard => Partition::Rows,
        _ => division.partition_for(input.table.rows(), columns),
    };
    let rows = match partition {
        Partition::Rows => input.row_blocks(network, division.split)?,
        Partition::Columns => Blocks::even(input.table.rows(), network.agents()),
    };
    let path = spec.path.display();
    require!(rows.total() > 0, "{path} has no rows of data");
    require!(
        columns > 0,
        "{path} has no column left for a predictor; if its columns were not told apart, use --delimiter"
    );

    // The vector files are small, so their faults are found before the matrix is read.
    let mut vectors = Vec::new();
    for (role, origin) in &roles.vectors {
        if let Origin::File(path) = origin {
            let file = RowVector {
                path,
                flag: role.flag(),
                kind: role.kind(),
                gaps: spec.gaps(),
                data: &spec.options,
            };
            vectors.push((*role, file.read(network, &rows, partition)?));
        }
    }
    let selection = Selection { gaps: spec.gaps(), offers_factors: true, ..roles.selection() };
    let (own, block) = if partition == Partition::Rows || input.is_shard {
        (rows.of(network.rank()), input.read_own(network, &rows, &selection)?)
    } else {
        let blocks = Blocks::requested(division.split, columns, network.agents(), "predictors")?;
        let in_file = if spec.identity { &Blocks::even(0, network.agents()) } else { &blocks };
        (blocks.of(network.rank()), read_columns(network, input, &selection, &rows, in_file)?)
    };
    let in_columns = roles.vectors.iter().map(|&(role, _)| role).filter(|&role| roles.column(role).is_some());
    vectors.extend(in_columns.zip(block.vectors));
    Ok(Share { partition, own, x: block.x, vectors })
}

/// This agent's block of `columns` from a shared file, with the whole of each vector. Collective.
fn read_columns(
    network: &mut Network,
    input: &mut Input,
    selection: &Selection,
    rows: &Blocks,
    columns: &Blocks,
) -> Result<Block<Values>> {
    let own = Selection {
        predictors: selection.predictors[columns.of(network.rank())].to_vec(),
        ..selection.clone()
    };
    if input.table.as_sparse().is_some() {
        let owners =
            column_owners(selection, input.table.header().width, network.agents(), |at| columns.owner(at));
        input.deal(network, owners);
        let block = input.table.read_values(0..rows.total(), &own, network.cores());
        return network.agree(block);
    }
    if network.agents() == 1 || input.table.seeks_columns() {
        let block = input.table.read_values(0..rows.total(), &own, network.cores());
        // Reading by rows, below, finds the fault that comes first in the file, whichever agent met it.
        if let Ok(block) = network.agree(block) {
            return Ok(block);
        }
    }
    let block = input.table.read(rows.of(network.rank()), selection, network.cores());
    let Block { x, vectors } = network.agree(block)?;
    let vectors = vectors.iter().map(|part| network.gather_all_values(part)).collect();
    Ok(Block { x: Values::Dense(rows_to_columns(network, x, rows, columns)?), vectors })
}

/// Under a column partition each agent holds whole vectors, which differ if shards order their rows differently.
/// Collective.
fn check_same_everywhere(network: &mut Network, spec: &DataSpec, vectors: &[(Role, Vec<f64>)]) -> Result<()> {
    for (role, own) in vectors {
        let mut leaders = own.clone();
        network.broadcast_values(0, &mut leaders);
        let (flag, rank) = (role.flag(), network.rank());
        let same = own.iter().zip(&leaders).position(|(own, leaders)| own != leaders).map_or(Ok(()), |row| {
            Err(input_error!(
                "{}: in row {}, agent {rank} has {} for {flag} and agent 0 has {}; \
                 column shards need the same rows in the same order",
                shard_path(&spec.path, rank).display(),
                row + 1,
                own[row],
                leaders[row]
            ))
        });
        network.agree(same)?;
    }
    Ok(())
}

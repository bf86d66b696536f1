//! DATA as one agent sees it: a file that all agents read together, or its own shard.

use std::ops::Range;
use std::path::{Path, PathBuf};

use super::redistribute::rows_to_columns;
use super::shards::{is_sharded, shard_path};
use crate::error::{Result, input_error, require};
use crate::io::formats::{Block, Blocks, Extent, ReadOptions, Readers, Selection, Table, Values, open_table};
use crate::network::Network;
use crate::problem::Partition;

pub(super) struct Input {
    pub table: Box<dyn Table>,
    /// The file that this agent opened.
    pub path: PathBuf,
    pub is_shard: bool,
}

impl Input {
    /// Collective.
    pub fn open(network: &mut Network, pattern: &Path, options: &ReadOptions) -> Result<Self> {
        Self::open_divided(network, pattern, options, false)
    }

    /// As [`open`](Self::open), where shards may hold columns. Collective.
    pub fn open_divided(
        network: &mut Network,
        pattern: &Path,
        options: &ReadOptions,
        by_columns: bool,
    ) -> Result<Self> {
        let path = shard_path(pattern, network.rank());
        let is_shard = is_sharded(pattern);
        if !is_shard {
            return Ok(Self {
                table: open_table(&mut Readers::all(network), &path, options)?,
                path,
                is_shard,
            });
        }
        let own = open_table(&mut Readers::alone(network.cores()), &path, options);
        let mut table = network.agree(own)?;
        let extents = network.gather_all(&table.extent().cloned());
        if let Some(other) = extents.iter().position(|extent| extent.is_some() != extents[0].is_some()) {
            let [first, other] = [0, other].map(|rank| shard_path(pattern, rank).display().to_string());
            return Err(input_error!(
                "only one of {first} and {other} is read as LIBSVM; name the format with --format"
            ));
        }
        // LIBSVM shards have one base, and row shards one width as well.
        let mut settled = Ok(());
        if let Some(own) = table.extent().cloned() {
            let all = extents.into_iter().flatten().fold(Extent::default(), Extent::join);
            let largest = if by_columns { own.largest } else { all.largest };
            settled = table.set_extent(Extent { zero: all.zero, largest }, &options.indices);
        }
        network.agree(settled).map(|()| Self { table, path, is_shard })
    }

    /// Sends each entry of a shared sparse file to the `owners` of its row and column. Collective.
    pub fn deal(&mut self, network: &mut Network, owners: impl Fn(usize, usize) -> Range<usize>) {
        if !self.is_shard {
            self.table.deal(network, &owners);
        }
    }

    /// The agents' rows of the whole matrix, when they divide it by rows. Collective.
    pub fn row_blocks(&self, network: &mut Network, split: Option<&[usize]>) -> Result<Blocks> {
        if self.is_shard {
            return Ok(Blocks::of_sizes(network.gather_all(&self.table.rows())));
        }
        Blocks::requested(split, self.table.rows(), network.agents(), "rows")
    }

    /// The rows of its file that make this agent's block.
    pub fn rows_in_file(&self, block: &Range<usize>) -> Range<usize> {
        if self.is_shard { 0..self.table.rows() } else { block.clone() }
    }

    /// Refuses a sparse file, which has neither text nor gaps.
    pub fn require_dense(&self, subject: &str) -> Result<()> {
        let path = self.path.display();
        require!(
            !self.table.format().is_sparse(),
            "{subject} needs delimited text or .npy, and {path} is neither"
        );
        Ok(())
    }

    /// This agent's whole shard, or its block of the shared file. Collective.
    pub fn read_own(
        &mut self,
        network: &mut Network,
        rows: &Blocks,
        selection: &Selection,
    ) -> Result<Block<Values>> {
        self.deal(network, |row, _| {
            let owner = rows.owner(row);
            owner..owner + 1
        });
        let is_shared = !self.is_shard && network.agents() > 1;
        if is_shared && !self.table.has_long_pieces(Partition::Rows, network.agents()) {
            // Reading by rows, below, finds the fault that comes first in the file, whichever agent met it.
            if let Ok(block) = self.read_by_columns(network, rows, selection) {
                return Ok(block);
            }
        }
        let own = self.rows_in_file(&rows.of(network.rank()));
        let block = self.table.read_values(own, selection, network.cores());
        network.agree(block)
    }

    /// This agent's rows of a file that stores whole columns, of which each agent reads some. Collective.
    fn read_by_columns(
        &self,
        network: &mut Network,
        rows: &Blocks,
        selection: &Selection,
    ) -> Result<Block<Values>> {
        let columns = Blocks::even(selection.predictors.len(), network.agents());
        let own = columns.of(network.rank());
        let of_predictors = Selection {
            predictors: selection.predictors.slice(own.clone()),
            factors: selection
                .factors
                .iter()
                .filter(|at| own.contains(at))
                .map(|at| at - own.start)
                .collect(),
            vectors: Vec::new(),
            ..*selection
        };
        let x = self.table.read(0..rows.total(), &of_predictors, network.cores());
        let x = network.agree(x)?.x;
        let of_vectors =
            Selection { vectors: selection.vectors.clone(), gaps: selection.gaps, ..Selection::default() };
        let vectors = self.table.read(rows.of(network.rank()), &of_vectors, 1);
        let vectors = network.agree(vectors)?.vectors;
        let transposed = rows_to_columns(network, x.reversed_axes(), &columns, rows)?;
        Ok(Block { x: Values::Dense(transposed.reversed_axes()), vectors })
    }

    /// What the readers assumed, on the leader, and whether a shard was left without an agent. Collective.
    pub fn notes(&self, network: &mut Network, pattern: &Path) -> Vec<String> {
        const MOST: usize = 10;
        let own = &self.table.header().notes;
        if !self.is_shard {
            return own.clone();
        }
        let mut notes: Vec<String> = network.gather(own).into_iter().flatten().collect();
        notes.dedup();
        notes.truncate(MOST);
        let agents = network.agents();
        let next = shard_path(pattern, network.agents());
        if network.rank() == 0 && next.exists() {
            notes.push(format!("{} is not read, because the number of agents is {agents}", next.display()));
        }
        notes
    }
}

//! DATA as one agent sees it: a file that all agents read together, or its own shard.

use std::ops::Range;
use std::path::{Path, PathBuf};

use super::blocks::Blocks;
use super::readers::Readers;
use super::shards::{is_sharded, shard_path};
use super::table::{Block, ReadOptions, Selection, Table};
use crate::error::Result;
use crate::network::Network;

pub(super) struct Input {
    pub table: Table,
    /// The file that this agent opened.
    pub path: PathBuf,
    pub is_shard: bool,
}

impl Input {
    /// Collective.
    pub fn open(network: &mut Network, pattern: &Path, options: &ReadOptions) -> Result<Self> {
        let (path, is_shard) = (shard_path(pattern, network.rank()), is_sharded(pattern));
        let table = if is_shard {
            let own = Table::open(&mut Readers::alone(network.cores()), &path, options);
            network.agree(own)
        } else {
            Table::open(&mut Readers::all(network), &path, options)
        };
        Ok(Self { table: table?, path, is_shard })
    }

    /// The agents' rows of the whole matrix, when they divide it by rows. Collective.
    pub fn row_blocks(&self, network: &mut Network, split: Option<&[usize]>) -> Result<Blocks> {
        if self.is_shard {
            return Ok(Blocks::of_sizes(network.gather_all(&self.table.rows())));
        }
        Blocks::requested(split, self.table.rows(), network.agents(), "rows")
    }

    /// This agent's whole shard, or its block of the shared file. Collective.
    pub fn read_own(&self, network: &mut Network, rows: &Blocks, selection: &Selection) -> Result<Block> {
        let own: Range<usize> = if self.is_shard { 0..self.table.rows() } else { rows.of(network.rank()) };
        let block = self.table.read(own, selection, network.cores());
        network.agree(block)
    }

    /// What the readers assumed, on the leader, and whether a shard was left without an agent. Collective.
    pub fn notes(&self, network: &mut Network, pattern: &Path) -> Vec<String> {
        const MOST: usize = 10;
        let own = &self.table.header().notes;
        if !self.is_shard {
            return own.clone();
        }
        let mut notes: Vec<String> = network.gather(own).into_iter().flatten().take(MOST).collect();
        let (agents, next) = (network.agents(), shard_path(pattern, network.agents()));
        if network.rank() == 0 && next.exists() {
            notes.push(format!("{} is not read, because the number of agents is {agents}", next.display()));
        }
        notes
    }
}

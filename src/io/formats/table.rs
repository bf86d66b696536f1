//! A data file of any format, from which an agent reads some rows of some columns.

use std::ops::Range;

use sprs::CsMat;

use super::columns::Columns;
use super::format::Format;
use super::header::Header;
use super::indices::{Extent, IndexOptions};
use super::levels::Sightings;
use super::selection::{Block, Selection, Values};
use crate::error::{Result, input_error};
use crate::network::Network;
use crate::problem::Partition;

/// Only [`deal`](Self::deal) communicates.
pub(crate) trait Table {
    fn format(&self) -> Format;

    fn header(&self) -> &Header;

    fn rows(&self) -> usize;

    /// An error is the first in these rows, and the leftmost in its row.
    fn read(&self, rows: Range<usize>, selection: &Selection, cores: usize) -> Result<Block>;

    /// As [`read`](Self::read), but a sparse file stays sparse.
    fn read_values(&self, rows: Range<usize>, selection: &Selection, cores: usize) -> Result<Block<Values>> {
        self.read(rows, selection, cores).map(Block::into_values)
    }

    /// As [`read`](Self::read), but without the zeros, and stored by rows.
    fn read_compressed(&self, rows: Range<usize>, columns: Columns, cores: usize) -> Result<CsMat<f64>> {
        let selection = Selection { predictors: columns, ..Selection::default() };
        Ok(match self.read_values(rows, &selection, cores)?.x {
            Values::Dense(x) => CsMat::csr_from_dense(x.view(), 0.0),
            Values::Sparse(x) => x.into_csr(),
        })
    }

    /// The levels of each of these columns, in rows that [`read`](Self::read) has accepted. A sparse file has none.
    fn levels(&self, _rows: Range<usize>, _columns: &[usize]) -> Result<Vec<Sightings>> {
        Ok(Vec::new())
    }

    /// Passes on each row's cells as text, with numbers in their plain form.
    fn for_each_row(
        &self,
        _rows: Range<usize>,
        _visit: &mut dyn FnMut(&[String]) -> Result<()>,
    ) -> Result<()> {
        Err(input_error!("only delimited text has cells to copy"))
    }

    /// Whether each of so many agents' blocks lies in long pieces of the file, which can be read without the rest. Each
    /// piece costs a round trip on a parallel file system.
    fn has_long_pieces(&self, partition: Partition, _agents: usize) -> bool {
        partition == Partition::Rows
    }

    /// The row and column of each entry that this reader holds, if the table stays sparse.
    fn stored_entries(&self) -> Option<Box<dyn Iterator<Item = (usize, usize)> + '_>> {
        None
    }

    /// Where each reader holds only the entries that it parsed, sends them to the `owners` of their row and column.
    /// This must precede reading a file that the agents opened together. Collective.
    fn deal(&mut self, _network: &mut Network, _owners: &dyn Fn(usize, usize) -> Range<usize>) {}

    /// The extremes of the indices, in a format that stores neither their base nor their number.
    fn extent(&self) -> Option<&Extent> {
        None
    }

    /// What such indices count from.
    fn index_base(&self) -> Option<usize> {
        None
    }

    /// Takes the base and the width that follow from an extent, which covers at least this file's.
    fn set_extent(&mut self, _extent: Extent, _options: &IndexOptions) -> Result<()> {
        Ok(())
    }
}

//! Files that hold one vector: a column or a row, of any format.

use std::ops::Range;
use std::path::Path;

use super::input::Input;
use crate::error::{Result, require};
use crate::io::formats::{
    Blocks, Columns, Contents, Format, Gaps, IndexOptions, Kind, ReadOptions, Readers, Selection, Table,
    TextOptions, open_table,
};
use crate::io::text::excerpt;
use crate::network::Network;
use crate::problem::Partition;

/// Of DATA's dialect, only the decimal mark and the index base carry over to the files beside it.
pub(super) fn options_beside(data: &ReadOptions, header: Option<bool>) -> ReadOptions {
    ReadOptions {
        format: None,
        text: TextOptions {
            decimal: data.text.decimal,
            header,
            contents: Contents::FixedSize,
            ..TextOptions::default()
        },
        indices: IndexOptions { base: data.indices.base, ..IndexOptions::default() },
    }
}

struct Vector<'a> {
    table: &'a dyn Table,
    columns: Columns,
}

impl<'a> Vector<'a> {
    fn of(table: &'a dyn Table, flag: &str, path: &Path) -> Result<Self> {
        let rows = table.rows();
        let columns = table.header().data_columns();
        require!(
            columns.len() == 1 || rows == 1,
            "{flag} {}: expected one value a line, but found {rows} rows of {} columns{}",
            path.display(),
            columns.len(),
            if columns.len() == 2 && table.format() == Format::Csv && table.header().names.is_none() {
                "; for decimal commas, use --decimal comma"
            } else {
                ""
            }
        );
        Ok(Self { table, columns })
    }

    fn len(&self) -> usize {
        self.table.rows() * self.columns.len()
    }

    fn read(&self, range: Range<usize>, kind: Kind, gaps: Gaps, cores: usize) -> Result<Vec<f64>> {
        let (rows, columns) = if self.columns.len() == 1 {
            (range, self.columns.clone())
        } else {
            (0..1, self.columns.slice(range))
        };
        let vectors = columns.iter().map(|column| (column, kind)).collect();
        Ok(self
            .table
            .read(rows, &Selection { vectors, gaps, ..Selection::default() }, cores)?
            .vectors
            .concat())
    }
}

/// A whole vector, read by this agent alone. `expected` only settles whether the first line is a name.
pub(crate) fn read_list(
    path: &Path,
    flag: &str,
    kind: Kind,
    expected: usize,
    data: &ReadOptions,
) -> Result<Vec<f64>> {
    let read = |header| {
        let table = open_table(&mut Readers::alone(1), path, &options_beside(data, header))?;
        let vector = Vector::of(table.as_ref(), flag, path)?;
        vector.read(0..vector.len(), kind, Gaps::Refused, 1)
    };
    // A text label looks like a name.
    if kind == Kind::Label
        && path.is_file()
        && let Ok(labels) = read(Some(false))
        && labels.len() == expected
    {
        return Ok(labels);
    }
    read(None)
}

/// A vector file with an entry for each row of the data.
pub(super) struct RowVector<'a> {
    pub path: &'a Path,
    pub flag: &'a str,
    pub kind: Kind,
    pub gaps: Gaps,
    pub data: &'a ReadOptions,
}

impl RowVector<'_> {
    /// This agent's entries: its block of `rows`, or all of them under a column partition. Collective.
    pub fn read(&self, network: &mut Network, rows: &Blocks, partition: Partition) -> Result<Vec<f64>> {
        let mut input = Input::open(network, self.path, &options_beside(self.data, None))?;
        network.agree(Vector::of(input.table.as_ref(), self.flag, &input.path).map(drop))?;
        let agents = network.agents();
        input.deal(network, |_, _| 0..agents);
        let own = rows.of(network.rank());
        let (expected, range, whose) = match (input.is_shard, partition) {
            (true, Partition::Rows) => (own.len(), 0..own.len(), "that agent's block has"),
            (true, Partition::Columns) => (rows.total(), 0..rows.total(), "the data have"),
            (false, _) => (rows.total(), own, "the data have"),
        };
        let values = Vector::of(input.table.as_ref(), self.flag, &input.path).and_then(|vector| {
            let flag = self.flag;
            let path = input.path.display();
            let len = vector.len();
            let header = input.table.header();
            let name = header.names.as_ref().map(|_| excerpt(header.name(vector.columns.at(0)).as_bytes()));
            let below = name.map(|name| format!(" below the name {name}")).unwrap_or_default();
            require!(len == expected, "{flag} {path} has {len} values{below}, but {whose} {expected} rows");
            vector.read(range, self.kind, self.gaps, network.cores())
        });
        let values = network.agree(values)?;
        Ok(if partition == Partition::Columns && !input.is_shard {
            network.gather_all_values(&values)
        } else {
            values
        })
    }
}

//! Tables in delimited text, as people save them.

mod head;
mod number;
mod parse;
mod records;
mod sample;
mod survey;

use std::ops::Range;
use std::path::Path;

use ndarray::Array2;

use self::head::Head;
pub(crate) use self::number::Decimal;
use self::number::Notation;
use self::parse::{Line, RowParser};
use self::records::{Cells, Records, is_blank};
use self::survey::{Piece, survey};
use super::blocks::overlap;
use super::factors::{Sightings, record_sighting};
use super::header::Header;
use super::limits::zeroed;
use super::readers::{Readers, map_tasks};
use super::table::{Block, Selection};
use super::text::{Text, decode};
use crate::error::{Result, input_error, require};

/// The user's word on a text file's dialect. What is left open is found from the first records.
#[derive(Clone, Debug, Default)]
pub(crate) struct TextOptions {
    /// A space stands for any run of spaces and tabs.
    pub delimiter: Option<u8>,
    pub decimal: Option<Decimal>,
    pub header: Option<bool>,
    pub skip_lines: usize,
}

impl TextOptions {
    /// Refuses the options that make no sense for other formats.
    pub(super) fn refuse_layout(&self, path: &Path) -> Result<()> {
        require!(
            self.delimiter.is_none() && self.header != Some(true) && self.skip_lines == 0,
            "{} is not delimited text, so --delimiter, --header and --skip-lines do not apply",
            path.display()
        );
        Ok(())
    }
}

pub(crate) struct Csv {
    text: Text,
    head: Head,
    pieces: Vec<Piece>,
}

impl Csv {
    /// Collective among the readers.
    pub(super) fn open(readers: &mut Readers, text: Text, options: &TextOptions) -> Result<Self> {
        let mut head = readers.ask_leader(|| Head::read(&text, options))?;
        let pieces = survey(readers, &text, &head)?;
        if let empty @ 1.. = pieces.iter().map(|piece| piece.empty_rows).sum() {
            let (path, rows) = (text.path().display(), super::counted(empty, "row"));
            head.header.notes.push(format!(
                "{path}: left out {rows} with only empty cells; write NA to keep a gap in its place"
            ));
        }
        Ok(Self { text, head, pieces })
    }

    pub(super) fn header(&self) -> &Header {
        &self.head.header
    }

    pub(super) fn rows(&self) -> usize {
        self.pieces.last().map_or(0, |piece| piece.rows.end)
    }

    pub(super) fn read(&self, rows: Range<usize>, selection: &Selection, cores: usize) -> Result<Block> {
        let (width, extra) = (selection.predictors.len(), selection.vectors.len());
        let (mut x, mut vectors) = (zeroed(rows.len(), width)?, zeroed(rows.len(), extra)?);
        let (mut x_left, mut vectors_left) = (&mut x[..], &mut vectors[..]);
        let tasks = self.pieces_of(&rows).map(|(piece, part)| {
            let x = x_left.split_off_mut(..part.len() * width);
            let vectors = vectors_left.split_off_mut(..part.len() * extra);
            (piece, part, x.zip(vectors).expect("the pieces divide the rows"))
        });
        let parser = RowParser::new(self, selection);
        let parsed = map_tasks(cores, tasks.collect(), |(piece, part, (x, vectors))| {
            self.for_each_line(piece, &part, |line| {
                let at = line.row - part.start;
                parser.parse(line, &mut x[at * width..][..width], &mut vectors[at * extra..][..extra])
            })
        });
        parsed.into_iter().collect::<Result<()>>()?;
        Ok(Block {
            x: Array2::from_shape_vec((rows.len(), width), x).expect("allocated for this shape"),
            vectors: (0..extra).map(|k| vectors.iter().skip(k).step_by(extra).copied().collect()).collect(),
        })
    }

    /// The levels of each of these columns, in rows that [`read`](Self::read) has accepted.
    pub(super) fn levels(&self, rows: Range<usize>, columns: &[usize]) -> Result<Vec<Sightings>> {
        let mut all: Vec<Sightings> = columns.iter().map(|_| Sightings::new()).collect();
        let (path, end) = (self.text.path().display(), columns.iter().max().map_or(0, |last| last + 1));
        for (piece, part) in self.pieces_of(&rows) {
            self.for_each_line(piece, &part, |line| {
                let cells: Vec<_> = Cells::new(line.bytes, self.head.delimiter).take(end).collect();
                for (sightings, &column) in all.iter_mut().zip(columns) {
                    if let Some(level) = cells.get(column).and_then(|cell| self.head.notation.level(cell)) {
                        let place =
                            || format!("{path}, line {}, {}", line.number, self.header().describe(column));
                        record_sighting(sightings, level, place);
                    }
                }
                Ok(())
            })?;
        }
        Ok(all)
    }

    /// Passes on each row's cells as text, with numbers in their plain form.
    pub(super) fn for_each_row(
        &self,
        rows: Range<usize>,
        mut visit: impl FnMut(&[String]) -> Result<()>,
    ) -> Result<()> {
        let notation = self.head.notation;
        let plain = |cell: &[u8]| match (notation.parse(cell), Notation::POINT.parse(cell)) {
            (Some(value), other) if other != Some(value) && value.is_finite() => format!("{value:?}"),
            _ => decode(cell).into_owned(),
        };
        let parser = RowParser::new(self, &Selection::default());
        self.pieces_of(&rows).try_for_each(|(piece, part)| {
            self.for_each_line(piece, &part, |line| {
                parser.parse(line, &mut [], &mut [])?;
                // In a shard, a cell that may have a thousands separator would pass for one with a decimal point.
                let is_doubtful = |cell: &[u8]| {
                    notation.parse(cell).is_none()
                        && notation.as_stated().parse(cell).is_some()
                        && Notation::POINT.parse(cell).is_some()
                };
                if let Some((column, cell)) = Cells::new(line.bytes, self.head.delimiter)
                    .enumerate()
                    .find(|(_, cell)| is_doubtful(cell))
                {
                    return Err(parser.bad_cell(line, column, &cell, super::Kind::Number));
                }
                visit(
                    &Cells::new(line.bytes, self.head.delimiter).map(|cell| plain(&cell)).collect::<Vec<_>>(),
                )
            })
        })
    }

    fn pieces_of(&self, rows: &Range<usize>) -> impl Iterator<Item = (&Piece, Range<usize>)> {
        self.pieces
            .iter()
            .map(|piece| (piece, overlap(&piece.rows, rows)))
            .filter(|(_, part)| !part.is_empty())
    }

    fn for_each_line(
        &self,
        piece: &Piece,
        rows: &Range<usize>,
        mut visit: impl FnMut(&Line) -> Result<()>,
    ) -> Result<()> {
        let (text, delimiter) = (&self.text, self.head.delimiter);
        let mut records =
            Records::new(text, delimiter, piece.start).map_err(|fault| fault.at(text, piece.start.line))?;
        let mut row = piece.rows.start;
        while row < rows.end {
            let line = records.position().line;
            let bytes = records.next().map_err(|fault| fault.at(text, line))?;
            let bytes =
                bytes.ok_or_else(|| input_error!("{} changed while it was read", text.path().display()))?;
            if !is_blank(bytes, delimiter) {
                if row >= rows.start {
                    visit(&Line { bytes, row, number: line + 1 })?;
                }
                row += 1;
            }
        }
        Ok(())
    }
}

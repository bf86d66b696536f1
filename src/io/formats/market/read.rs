//! Reads MatrixMarket. The readers count the entries in a range of bytes each, and then parse them.

use std::ops::Range;

use num_complex::Complex64;

use super::banner::{Banner, Field, MAGIC, Symmetry, whole};
use crate::error::{Result, input_error, require};
use crate::io::formats::format::Format;
use crate::io::formats::limits::{ENTRY_BYTES, Room};
use crate::io::formats::readers::Readers;
use crate::io::text::{Lines, Syntax, Text, byte_share, excerpt};

const SYNTAX: Syntax = Syntax { comment: b'%', longest_line: 1 << 24 };

/// One reader's part of a file. Its shape is only the header's word, so allocate nothing by it.
pub(crate) struct Market {
    text: Text,
    banner: Banner,
    bytes: Range<u64>,
    lines_before: u64,
    entries_before: u64,
    /// This reader's entries, by their order in the file.
    own: Range<u64>,
}

impl Market {
    /// Whether the text starts with the banner, or its name says that it should.
    pub fn claims(text: &Text) -> Result<bool> {
        Ok(Format::of_name(text.path()) == Format::Mtx || Self::has_banner(text)?)
    }

    pub fn has_banner(text: &Text) -> Result<bool> {
        Ok(text.prefix(64)?.trim_ascii().to_ascii_lowercase().starts_with(MAGIC.as_bytes()))
    }

    /// Divides the entries among the readers, and checks their number. Collective among the readers.
    pub fn open(readers: &mut Readers, text: Text) -> Result<Self> {
        let (rank, count) = (readers.rank(), readers.count());
        let surveyed = Self::survey(text, rank as u64, readers.room());
        let (mut market, found) = readers.agree(surveyed)?;
        let total = if market.text.seekable_len().is_some() {
            let all = readers.concatenate(vec![found]);
            market.lines_before += all[..rank].iter().map(|(lines, _)| lines).sum::<u64>();
            market.entries_before = all[..rank].iter().map(|(_, entries)| entries).sum();
            market.own = market.entries_before..market.entries_before + found.1;
            all.iter().map(|(_, entries)| entries).sum()
        } else {
            market.own = found.1 * rank as u64 / count as u64..found.1 * (rank as u64 + 1) / count as u64;
            found.1
        };
        require!(
            u128::from(total) == market.banner.stored,
            "{}: the header promises {} entries, but the file has {total}",
            market.text.path().display(),
            market.banner.stored
        );
        Ok(market)
    }

    /// A reader's bytes, with the lines and entries in them. Without seeking, each goes through all.
    fn survey(text: Text, rank: u64, room: Room) -> Result<(Self, (u64, u64))> {
        let mut lines = Lines::new(&text, SYNTAX, &(0..u64::MAX), 0)?;
        let banner = Banner::read(&mut lines)?;
        let (body, lines_before) = (lines.offset, lines.number);
        drop(lines);
        let (path, stored) = (text.path().display(), banner.stored as f64);
        // An entry takes two bytes or more, and a header that promises too many is told so below.
        if text.seekable_len().is_none_or(|len| stored <= 0.5 * len as f64) {
            let subject = || format!("{path}, with the {} entries that its header promises,", banner.stored);
            room.check(subject, |ranks| ENTRY_BYTES * stored / ranks as f64)?;
        }
        let bytes = byte_share(&text, body, rank, room.agents as u64)?;
        let most = if text.seekable_len().is_some() { f64::INFINITY } else { room.total() / ENTRY_BYTES };
        let mut lines = Lines::new(&text, SYNTAX, &bytes, 0)?;
        let mut entries = 0;
        while lines.advance_to_data()? {
            entries += 1;
            if entries as f64 > most {
                return Err(room.overflowed(text.path()));
            }
        }
        let found = (lines.number, entries);
        drop(lines);
        Ok((Self { text, banner, bytes, lines_before, entries_before: 0, own: 0..0 }, found))
    }

    pub fn shape(&self) -> (usize, usize) {
        (self.banner.rows, self.banner.columns)
    }

    pub fn is_array(&self) -> bool {
        !self.banner.coordinate
    }

    pub fn is_complex(&self) -> bool {
        self.banner.field == Field::Complex
    }

    /// Passes on this reader's entries and their mirror images, by row and column from 0. An entry may come
    /// more than once, and the matrix then holds the sum.
    pub fn read(&self, mut take: impl FnMut(usize, usize, Complex64)) -> Result<()> {
        let mut lines = Lines::new(&self.text, SYNTAX, &self.bytes, self.lines_before)?;
        let skipped = if self.banner.coordinate { 0 } else { self.own.start as usize };
        let mut positions = self.banner.array_positions().skip(skipped);
        for entry in self.entries_before..self.own.end {
            require!(lines.advance_to_data()?, "{} changed while it was read", self.text.path().display());
            if entry < self.own.start {
                continue;
            }
            let position = if self.banner.coordinate { None } else { positions.next() };
            let (row, column, value) =
                self.parse(&lines, position).map_err(|fault| input_error!("{}: {fault}", lines.place()))?;
            take(row, column, value);
            match self.banner.symmetry {
                Symmetry::Symmetric if row != column => take(column, row, value),
                Symmetry::Hermitian if row != column => take(column, row, value.conj()),
                Symmetry::Skew => take(column, row, -value),
                _ => {}
            }
        }
        Ok(())
    }

    fn parse(&self, lines: &Lines, position: Option<(usize, usize)>) -> Result<(usize, usize, Complex64)> {
        let Banner { field, symmetry, rows, columns, .. } = self.banner;
        let parts = match field {
            Field::Pattern => 0,
            Field::Real => 1,
            Field::Complex => 2,
        };
        let expected = parts + if position.is_some() { 0 } else { 2 };
        let found = lines.fields().count();
        require!(found == expected, "found {found} numbers, but by the banner an entry has {expected}");
        let mut fields = lines.fields();
        let mut index = |axis: &str, count: usize| {
            let text = fields.next().unwrap_or_default();
            let index = whole(text).and_then(|number| number.checked_sub(1)).filter(|&index| index < count);
            index.ok_or_else(|| input_error!("the {axis} {} is not from 1 to {count}", excerpt(text)))
        };
        let (row, column) = match position {
            Some(position) => position,
            None => (index("row", rows)?, index("column", columns)?),
        };
        // Mirroring a file that stores both triangles would silently double them.
        require!(
            symmetry == Symmetry::General || row >= column + usize::from(symmetry == Symmetry::Skew),
            "row {}, column {} is outside the lower triangle, which is all that a file with symmetry stores; \
             if it lists every entry, make its banner `general`",
            row + 1,
            column + 1
        );
        let re = fields.next().map_or(Ok(1.0), number)?;
        Ok((row, column, Complex64::new(re, fields.next().map_or(Ok(0.0), number)?)))
    }
}

fn number(text: &[u8]) -> Result<f64> {
    // Fortran writes 1.5D+00.
    let with_e =
        || text.iter().map(|&byte| if b"dD".contains(&byte) { b'e' } else { byte }).collect::<Vec<_>>();
    let value = fast_float2::parse::<f64, _>(text).or_else(|_| fast_float2::parse(with_e()));
    value
        .ok()
        .filter(|value| value.is_finite())
        .ok_or_else(|| input_error!("{} is not a finite number", excerpt(text)))
}

//! The grammar of delimited text: records, and the cells of a record.
//!
//! It is RFC 4180 with any line end and with spaces allowed around a cell. The `csv` crate's reader has neither
//! those spaces nor runs of blanks as a delimiter, and copies every cell before it can be parsed.

use std::borrow::Cow;
use std::io::Read;

use memchr::{memchr, memchr2, memchr3};
use serde::{Deserialize, Serialize};

use crate::error::{Error, input_error};
use crate::io::formats::limits::longest_line;
use crate::io::text::Text;

/// The delimiter that stands for any run of spaces and tabs.
pub(super) const BLANKS: u8 = b' ';

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Position {
    pub offset: u64,
    /// The line ends before the offset.
    pub line: u64,
}

/// Why no further record can be read.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Fault {
    Unreadable(Error),
    OpenQuote,
    LongLine,
}

impl Fault {
    /// The error, for the record that starts after `line` line ends.
    pub fn at(self, text: &Text, line: u64) -> Error {
        let place = format!("{}, line {}", text.path().display(), line + 1);
        match self {
            Self::Unreadable(error) => error,
            Self::OpenQuote => input_error!("{place}: a cell opens with a quote (\") that never closes"),
            Self::LongLine => input_error!(
                "{place}: a line is longer than {} MiB, the most that this memory allows",
                longest_line() >> 20
            ),
        }
    }
}

pub(super) struct Records<'a> {
    text: &'a Text,
    reader: Box<dyn Read + 'a>,
    delimiter: u8,
    buffer: Vec<u8>,
    consumed: usize,
    exhausted: bool,
    position: Position,
}

/// The first record of some bytes.
struct Extent {
    len: usize,
    with_line_end: usize,
    lines: u64,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a Text, delimiter: u8, position: Position) -> Result<Self, Fault> {
        let reader = text.reader(position.offset).map_err(Fault::Unreadable)?;
        Ok(Self { text, reader, delimiter, buffer: Vec::new(), consumed: 0, exhausted: false, position })
    }

    /// Where the next record starts.
    pub fn position(&self) -> Position {
        self.position
    }

    /// The next record, blank or not, without its line end.
    pub fn next(&mut self) -> Result<Option<&[u8]>, Fault> {
        self.advance(true)
    }

    /// Moves past the next line end, even one in quotes.
    pub fn skip_line(&mut self) -> Result<bool, Fault> {
        Ok(self.advance(false)?.is_some())
    }

    fn advance(&mut self, heed_quotes: bool) -> Result<Option<&[u8]>, Fault> {
        let extent = loop {
            if self.exhausted && self.consumed == self.buffer.len() {
                return Ok(None);
            }
            match self.measure(heed_quotes)? {
                Some(extent) => break extent,
                None => self.refill()?,
            }
        };
        let start = self.consumed;
        self.consumed += extent.with_line_end;
        self.position.offset += extent.with_line_end as u64;
        self.position.line += extent.lines;
        Ok(Some(&self.buffer[start..start + extent.len]))
    }

    /// `None` if the record may go on past the buffer.
    fn measure(&self, heed_quotes: bool) -> Result<Option<Extent>, Fault> {
        let bytes = &self.buffer[self.consumed..];
        let (mut at, mut lines) = (0, 1);
        while let Some(found) = memchr3(b'\n', b'\r', b'"', &bytes[at..]) {
            at += found;
            match bytes[at..] {
                [b'"', ..] if heed_quotes && starts_cell(&bytes[..at], self.delimiter) => {
                    let Some(close) = closing_quote(bytes, at) else {
                        return if self.exhausted { Err(Fault::OpenQuote) } else { Ok(None) };
                    };
                    // A stray quote that pairs with one on a later line would swallow the rows between.
                    let inner_lines = count_lines(&bytes[at..close]);
                    let ends_cell = |&byte: &u8| byte == self.delimiter || byte.is_ascii_whitespace();
                    if inner_lines > 0 && !bytes.get(close + 1).is_none_or(ends_cell) {
                        return Err(Fault::OpenQuote);
                    }
                    (at, lines) = (close + 1, lines + inner_lines);
                }
                [b'"', ..] => at += 1,
                [b'\r'] if !self.exhausted => return Ok(None),
                [b'\r', b'\n', ..] => return Ok(Some(Extent { len: at, with_line_end: at + 2, lines })),
                _ => return Ok(Some(Extent { len: at, with_line_end: at + 1, lines })),
            }
        }
        Ok(self.exhausted.then_some(Extent { len: bytes.len(), with_line_end: bytes.len(), lines }))
    }

    fn refill(&mut self) -> Result<(), Fault> {
        self.buffer.drain(..self.consumed);
        self.consumed = 0;
        if self.buffer.len() >= longest_line() {
            return Err(Fault::LongLine);
        }
        // Doubling keeps the work on a long record linear, though it is measured again after each refill.
        let wanted = self.buffer.len().min(longest_line() - self.buffer.len()).max(1 << 17);
        self.buffer.reserve(wanted);
        let read = self.reader.by_ref().take(wanted as u64).read_to_end(&mut self.buffer);
        self.exhausted = read.map_err(|error| Fault::Unreadable(self.text.unreadable(&error)))? < wanted;
        Ok(())
    }
}

fn is_padding(byte: u8, delimiter: u8) -> bool {
    byte == b' ' || (byte == b'\t' && delimiter != b'\t')
}

/// Whether only padding lies between the last delimiter and the end of `before`.
fn starts_cell(before: &[u8], delimiter: u8) -> bool {
    if delimiter == BLANKS {
        return before.last().is_none_or(|&byte| is_padding(byte, delimiter));
    }
    before.iter().rfind(|&&byte| !is_padding(byte, delimiter)).is_none_or(|&byte| byte == delimiter)
}

fn closing_quote(bytes: &[u8], open: usize) -> Option<usize> {
    let mut at = open + 1;
    loop {
        at += memchr(b'"', &bytes[at..])?;
        if bytes.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        at += 2;
    }
}

fn count_lines(bytes: &[u8]) -> u64 {
    let ends_line = |&at: &usize| !bytes[at..].starts_with(b"\r\n");
    memchr::memchr2_iter(b'\n', b'\r', bytes).filter(ends_line).count() as u64
}

/// Whether a record has no content. DOS ends a file with the byte 0x1a, and Markdown with a fence.
pub(super) fn is_blank(record: &[u8], delimiter: u8) -> bool {
    record == b"```"
        || record.iter().all(|&byte| byte == delimiter || matches!(byte, b' ' | b'\t' | b'"' | 0x1a))
}

/// The cells of a record, without padding or quotes.
pub(super) struct Cells<'a> {
    rest: Option<&'a [u8]>,
    delimiter: u8,
}

impl<'a> Cells<'a> {
    pub fn new(record: &'a [u8], delimiter: u8) -> Self {
        Self { rest: Some(record), delimiter }
    }

    /// Takes the next cell if it is a bare number with a decimal point, which needs no search for its end.
    #[inline]
    pub fn bare_number(&mut self) -> Option<f64> {
        let rest = self.rest?;
        let (value, len) = fast_float2::parse_partial::<f64, _>(rest).ok()?;
        if !value.is_finite() || rest.get(len).is_some_and(|&byte| byte != self.delimiter) {
            return None;
        }
        self.rest = rest.get(len + 1..);
        Some(value)
    }
}

impl<'a> Iterator for Cells<'a> {
    type Item = Cow<'a, [u8]>;

    fn next(&mut self) -> Option<Self::Item> {
        let rest = self.rest?;
        let rest = &rest[rest.iter().take_while(|&&byte| is_padding(byte, self.delimiter)).count()..];
        if rest.is_empty() && self.delimiter == BLANKS {
            return None;
        }
        let close = if rest.first() == Some(&b'"') { closing_quote(rest, 0) } else { None };
        let unquoted = close.map_or(0, |close| close + 1);
        let end = match self.delimiter {
            BLANKS => memchr2(b' ', b'\t', &rest[unquoted..]),
            delimiter => memchr(delimiter, &rest[unquoted..]),
        };
        let end = end.map_or(rest.len(), |found| unquoted + found);
        self.rest = rest.get(end + 1..);
        let cell = rest[..end].trim_ascii_end();
        Some(if close.is_some() && cell.len() == unquoted { unquote(cell) } else { cell.into() })
    }
}

fn unquote(cell: &[u8]) -> Cow<'_, [u8]> {
    let inner = cell[1..cell.len() - 1].trim_ascii();
    if !inner.contains(&b'"') {
        return inner.into();
    }
    let mut second_of_pair = true;
    let single = inner.iter().filter(|&&byte| {
        second_of_pair ^= byte == b'"';
        byte != b'"' || second_of_pair
    });
    single.copied().collect()
}

//! The lines of a text from any offset, with their numbers.

use std::io::{BufRead, BufReader, Read, Take};
use std::ops::Range;

use super::encoding::Text;
use crate::error::{Result, require};

/// A format whose lines are words between blanks.
#[derive(Clone, Copy)]
pub(crate) struct Syntax {
    /// Starts a comment, which runs to the end of the line.
    pub comment: u8,
    pub longest_line: usize,
}

impl Syntax {
    /// The words of a line, up to any comment. DOS ends a file with the byte 0x1a.
    pub fn fields(self, line: &[u8]) -> impl Iterator<Item = &[u8]> {
        let data = &line[..memchr::memchr(self.comment, line).unwrap_or(line.len())];
        data.split(|&byte| byte.is_ascii_whitespace() || byte == 0x1a).filter(|field| !field.is_empty())
    }
}

/// One of `count` readers' whole lines among the bytes from `body` on, or all of them if the text cannot seek.
pub(crate) fn byte_share(text: &Text, body: u64, rank: u64, count: u64) -> Result<Range<u64>> {
    let Some(len) = text.seekable_len() else { return Ok(body..u64::MAX) };
    let boundary = |part: u64| {
        let offset = body + len.saturating_sub(body) * part / count;
        if part == 0 {
            return Ok(offset);
        }
        let skipped = BufReader::new(text.reader(offset)?).skip_until(b'\n');
        skipped.map(|skipped| offset + skipped as u64).map_err(|error| text.unreadable(&error))
    };
    Ok(boundary(rank)?..boundary(rank + 1)?)
}

pub(crate) struct Lines<'a> {
    text: &'a Text,
    syntax: Syntax,
    reader: BufReader<Take<Box<dyn Read + 'a>>>,
    /// The last line read, without its ending.
    pub line: Vec<u8>,
    /// Its number, from 1.
    pub number: u64,
    /// Where the next line starts.
    pub offset: u64,
}

impl<'a> Lines<'a> {
    /// The lines in a range of bytes, above which the text has `lines_before`.
    pub fn new(text: &'a Text, syntax: Syntax, bytes: &Range<u64>, lines_before: u64) -> Result<Self> {
        let reader =
            BufReader::with_capacity(1 << 16, text.reader(bytes.start)?.take(bytes.end - bytes.start));
        Ok(Self { text, syntax, reader, line: Vec::new(), number: lines_before, offset: bytes.start })
    }

    /// Moves to the next line, if there is one. Lines end in LF, CRLF or CR.
    pub fn advance(&mut self) -> Result<bool> {
        self.line.clear();
        let start = self.offset;
        let mut after_return = false;
        loop {
            let buffer = self.reader.fill_buf().map_err(|error| self.text.unreadable(&error))?;
            let (taken, ended) = match memchr::memchr2(b'\n', b'\r', buffer) {
                _ if after_return => (usize::from(buffer.first() == Some(&b'\n')), true),
                Some(end) => {
                    self.line.extend_from_slice(&buffer[..end]);
                    after_return = buffer[end] == b'\r';
                    (end + 1, !after_return)
                }
                None => {
                    self.line.extend_from_slice(buffer);
                    (buffer.len(), buffer.is_empty())
                }
            };
            self.reader.consume(taken);
            self.offset += taken as u64;
            require!(
                self.line.len() <= self.syntax.longest_line,
                "{} has a line of over {} MiB",
                self.text.path().display(),
                self.syntax.longest_line >> 20
            );
            if ended {
                self.number += u64::from(self.offset > start);
                return Ok(self.offset > start);
            }
        }
    }

    /// Moves to the next line that is neither blank nor a comment, if there is one.
    pub fn advance_to_data(&mut self) -> Result<bool> {
        while self.advance()? {
            if self.fields().next().is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The words of the line, up to any comment.
    pub fn fields(&self) -> impl Iterator<Item = &[u8]> {
        self.syntax.fields(&self.line)
    }

    /// The file and the line, as a message names them.
    pub fn place(&self) -> String {
        format!("{}, line {}", self.text.path().display(), self.number)
    }
}

//! The lines of a text from any offset, with their numbers.

use std::io::{BufRead, BufReader, Read, Take};

use crate::error::{Result, require};
use crate::io::text::Text;

const LONGEST_LINE: usize = 1 << 24;

pub(super) struct Lines<'a> {
    text: &'a Text,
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
    pub fn new(text: &'a Text, bytes: &std::ops::Range<u64>, lines_before: u64) -> Result<Self> {
        let reader =
            BufReader::with_capacity(1 << 16, text.reader(bytes.start)?.take(bytes.end - bytes.start));
        Ok(Self { text, reader, line: Vec::new(), number: lines_before, offset: bytes.start })
    }

    /// Moves to the next line, if there is one. Lines end in LF, CRLF or CR.
    pub fn advance(&mut self) -> Result<bool> {
        self.line.clear();
        let (start, mut after_return) = (self.offset, false);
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
                self.line.len() <= LONGEST_LINE,
                "{} has a line of over {} MiB, but MatrixMarket has one entry a line",
                self.text.path().display(),
                LONGEST_LINE >> 20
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
        let data = &self.line[..memchr::memchr(b'%', &self.line).unwrap_or(self.line.len())];
        data.split(u8::is_ascii_whitespace).filter(|field| !field.is_empty())
    }

    /// The file and the line, as a message names them.
    pub fn place(&self) -> String {
        format!("{}, line {}", self.text.path().display(), self.number)
    }
}

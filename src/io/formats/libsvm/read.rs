//! Reads LIBSVM. The readers parse a range of bytes each.

use serde::{Deserialize, Serialize};

use crate::error::{Result, input_error, require};
use crate::io::formats::indices::{Extent, IndexOptions};
use crate::io::formats::limits::{ENTRY_BYTES, MAX_COLUMNS, Room, longest_line};
use crate::io::formats::readers::Readers;
use crate::io::formats::sparse::{Entry, LABEL, Sparse};
use crate::io::formats::table::Table;
use crate::io::text::{Lines, Syntax, Text, byte_share, excerpt};

fn syntax() -> Syntax {
    Syntax { comment: b'#', longest_line: longest_line() }
}

/// Whether the first lines are labels with pairs, as many LIBSVM files have no ending to their name.
pub(crate) fn looks_like_libsvm(text: &Text) -> Result<bool> {
    const SAMPLE: usize = 1 << 12;
    let mut start = text.prefix(SAMPLE as u64)?;
    if start.len() == SAMPLE {
        start.truncate(start.iter().rposition(u8::is_ascii_whitespace).unwrap_or(0));
    }
    let mut lines = start.split(|byte| b"\r\n".contains(byte)).map(|line| syntax().fields(line));
    let verdict = lines.find_map(|mut fields| {
        let label = fields.next()?;
        let is_label = label.iter().all(|byte| b"0123456789+-.,eE".contains(byte));
        let mut pairs = fields.filter(|field| !field.starts_with(b"qid:")).peekable();
        (!is_label || pairs.peek().is_some()).then(|| is_label && pairs.all(|field| pair(field).is_ok()))
    });
    Ok(verdict.unwrap_or(false))
}

/// What one reader found, with lines counted from the start of its bytes.
#[derive(Default, Serialize, Deserialize)]
struct Scan {
    lines: u64,
    rows: usize,
    zero: Option<u64>,
    largest: Option<(usize, u64)>,
    /// The line at which the scan stopped, with what is wrong in it or why it could not be read.
    fault: Option<(u64, Result<String>)>,
}

/// Parses this reader's entries, and finds the rows and the extent of the whole file. Collective among the readers.
pub(crate) fn open_libsvm(readers: &mut Readers, text: &Text, options: &IndexOptions) -> Result<Sparse> {
    let (rank, count) = (readers.rank(), readers.count());
    let seeks = text.seekable_len().is_some();
    let room = readers.room();
    let most_entries = (room.total() / count as f64 / ENTRY_BYTES) as usize;
    let mut scan = Scan::default();
    let mut entries = Vec::new();
    // Without seeking, every reader passes every line, and they parse the rows in turn.
    let is_own = |row: usize| seeks || row % count == rank;
    let scanned = byte_share(text, 0, rank as u64, count as u64).and_then(|bytes| {
        let mut lines = Lines::new(text, syntax(), &bytes, 0)?;
        while scan.fault.is_none() && lines.advance_to_data()? {
            scan.lines = lines.number;
            if is_own(scan.rows) {
                let parsed = scan.parse(&lines, &mut entries);
                scan.fault = parsed.err().map(|cause| (lines.number, Ok(cause.to_string())));
            }
            scan.rows += 1;
            if entries.len() > most_entries {
                return Err(too_large(text, room, entries.len(), lines.offset - bytes.start));
            }
        }
        scan.lines = lines.number;
        Ok(())
    });
    if let Err(error) = scanned {
        scan.fault = Some((scan.lines + 1, Err(error)));
    }

    let mut scans = readers.concatenate(vec![scan]);
    let (mut lines, mut rows) = (0, 0);
    for (reader, scan) in scans.iter_mut().enumerate() {
        if !seeks {
            (lines, rows) = (0, 0);
        }
        scan.zero.iter_mut().for_each(|line| *line += lines);
        scan.largest.iter_mut().for_each(|(_, line)| *line += lines);
        scan.fault.iter_mut().for_each(|(line, _)| *line += lines);
        if reader == rank {
            // Too many rows for 32 bits are refused below.
            entries.iter_mut().for_each(|entry| entry.row = entry.row.wrapping_add(rows as u32));
        }
        (lines, rows) = (lines + scan.lines, rows + scan.rows);
    }
    let place = |line: u64| format!("{}, line {line}", text.path().display());
    if let Some((line, cause)) =
        scans.iter().filter_map(|scan| scan.fault.clone()).min_by_key(|fault| fault.0)
    {
        return Err(input_error!("{}: {}", place(line), cause?));
    }
    let fits =
        room.check_sparse(rows, 0, 0.0).map_err(|cause| input_error!("{}: {cause}", text.path().display()));
    readers.agree(fits)?;
    let largest = scans.iter().filter_map(|scan| scan.largest).max_by_key(|&(index, line)| (index, !line));
    let zero = scans.iter().filter_map(|scan| scan.zero).min().map(place);
    let extent = Extent { zero, largest: largest.map(|(index, line)| (index, place(line))) };
    let mut table = Sparse::new(text.path(), rows, 0, entries, room);
    readers.agree(table.set_extent(extent, options))?;
    Ok(table)
}

/// The error once the `entries` in some `bytes` fill a reader's memory. They tell how many the whole file has.
fn too_large(text: &Text, room: Room, entries: usize, bytes: u64) -> crate::Error {
    let refusal = text.seekable_len().and_then(|len| {
        let need = ENTRY_BYTES * entries as f64 * len as f64 / bytes as f64;
        room.check(|| text.path().display().to_string(), |ranks| need / ranks as f64).err()
    });
    refusal.unwrap_or_else(|| room.overflowed(text.path()))
}

impl Scan {
    fn parse(&mut self, lines: &Lines, entries: &mut Vec<Entry>) -> Result<()> {
        let mut fields = lines.fields().peekable();
        let row = self.rows as u32;
        let label = fields.next().unwrap_or_default();
        let label = finite(label).ok_or_else(|| bad_label(label))?;
        fields.next_if(|field| field.starts_with(b"qid:"));
        let mut last = None;
        for field in fields {
            let (index, value) = pair(field)?;
            if let Some(last) = last {
                require!(index != last, "the index {index} is repeated");
                require!(index > last, "the index {index} comes after {last}, but indices must ascend");
            }
            last = Some(index);
            if index == 0 {
                self.zero.get_or_insert(lines.number);
            }
            entries.extend((value != 0.0).then_some(Entry { row, index: index as u32, value }));
        }
        if last > self.largest.map(|(index, _)| index) {
            self.largest = last.map(|index| (index, lines.number));
        }
        entries.push(Entry { row, index: LABEL, value: label });
        Ok(())
    }
}

fn bad_label(label: &[u8]) -> crate::Error {
    let hint = if label.contains(&b':') {
        "; each line starts with its label, which may be 0 where it is unknown"
    } else if label.contains(&b',') {
        "; several labels to a row and decimal commas are not read, and a table needs --format csv"
    } else {
        ""
    };
    input_error!("the label {} is not a finite number{hint}", excerpt(label))
}

fn pair(field: &[u8]) -> Result<(usize, f64)> {
    let digits = field.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let (index, value) = field.split_at(digits);
    let (1.., [b':', value @ ..]) = (digits, value) else {
        return Err(input_error!("{} is not index:value, with a whole number as the index", excerpt(field)));
    };
    let append = |sum: usize, digit: &u8| sum.saturating_mul(10).saturating_add(usize::from(digit - b'0'));
    let number = index.iter().fold(0, append);
    require!(
        number <= MAX_COLUMNS,
        "the index {} is beyond the limit of {MAX_COLUMNS} columns",
        excerpt(index)
    );
    let value =
        finite(value).ok_or_else(|| input_error!("the value in {} is not a finite number", excerpt(field)));
    Ok((number, value?))
}

fn finite(text: &[u8]) -> Option<f64> {
    fast_float2::parse::<f64, _>(text).ok().filter(|value| value.is_finite())
}

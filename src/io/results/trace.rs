//! `--trace`: a CSV row for each check, streamed so that a running job can be watched.

use std::cell::Cell;
use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

use crate::error::Result;
use crate::io::formats::io_error;
use crate::io::text::{folder_of, write_failed};
use crate::methods::Check;

const FLUSH_SECONDS: f64 = 0.2;

/// The file is opened at the first check, so a run that is refused leaves an earlier trace as it was.
pub(crate) struct Trace<'a> {
    path: &'a Path,
    /// Whether the run has taken up a checkpoint, so that an earlier trace is its own beginning.
    resumed: &'a Cell<bool>,
    /// After a failure the run goes on untraced, and [`finish`](Self::finish) reports it.
    writer: Option<io::Result<csv::Writer<File>>>,
    next_flush: f64,
}

impl<'a> Trace<'a> {
    pub fn new(path: &'a Path, resumed: &'a Cell<bool>) -> Self {
        Self { path, resumed, writer: None, next_flush: 0.0 }
    }

    pub fn record(&mut self, check: &Check) {
        let Ok(writer) = self.writer.get_or_insert_with(|| open(self.path, self.resumed.get())) else {
            return;
        };
        let mut written = writer.serialize(check).map_err(io_error);
        if check.seconds >= self.next_flush {
            self.next_flush = check.seconds + FLUSH_SECONDS;
            written = written.and_then(|()| writer.flush());
        }
        if let Err(error) = written {
            self.writer = Some(Err(error));
        }
    }

    pub fn finish(self) -> Result<()> {
        match self
            .writer
            .unwrap_or_else(|| open(self.path, self.resumed.get()))
            .and_then(|mut writer| writer.flush())
        {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(write_failed(self.path, &error)),
            _ => Ok(()),
        }
    }
}

fn open(path: &Path, resumed: bool) -> io::Result<csv::Writer<File>> {
    fs::create_dir_all(folder_of(path))?;
    let kept = if resumed && path.is_file() { length_of_whole_rows(&File::open(path)?)? } else { 0 };
    if kept == 0 {
        return File::create(path).map(csv::Writer::from_writer);
    }
    let file = File::options().append(true).open(path)?;
    file.set_len(kept)?;
    Ok(csv::WriterBuilder::new().has_headers(false).from_writer(file))
}

/// The bytes up to the last line end, as a killed job may have left half a row, or 0 if the file is no trace.
fn length_of_whole_rows(file: &File) -> io::Result<u64> {
    const START: &[u8] = b"fold,lambda,";
    const BLOCK_BYTES: u64 = 1 << 12;
    let read = |start: u64, end: u64| {
        let mut bytes = vec![0; (end - start) as usize];
        file.read_exact_at(&mut bytes, start).map(|()| bytes)
    };
    let mut end = file.metadata()?.len();
    if !read(0, end.min(BLOCK_BYTES))?.starts_with(START) {
        return Ok(0);
    }
    while end > 0 {
        let start = end.saturating_sub(BLOCK_BYTES);
        if let Some(at) = memchr::memrchr(b'\n', &read(start, end)?) {
            return Ok(start + at as u64 + 1);
        }
        end = start;
    }
    Ok(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_resumed_trace_keeps_only_its_whole_rows() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let rows = format!("fold,lambda,gap\n{}", ",1,0.5\n".repeat(2000));
        for (earlier, kept) in [
            (rows.clone(), &rows[..]),
            (format!("{rows},1,0."), &rows),
            (rows.clone() + &"\0".repeat(10_000), &rows),
            ("fold,lambda,ga".into(), ""),
            ("another,file\n".into(), ""),
        ] {
            fs::write(&file, earlier).unwrap();
            open(file.path(), true).unwrap();
            assert_eq!(fs::read_to_string(&file).unwrap(), kept);
        }
    }
}

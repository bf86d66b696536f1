//! `--trace`: a CSV row for each check, streamed so that a running job can be watched.

use std::cell::Cell;
use std::fs::{self, File};
use std::io;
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
    let earlier = if resumed && path.is_file() { fs::read(path)? } else { Vec::new() };
    // A killed job may have left half a row.
    let Some(end) = memchr::memrchr(b'\n', &earlier).filter(|_| earlier.starts_with(b"fold,lambda,")) else {
        return File::create(path).map(csv::Writer::from_writer);
    };
    let file = File::options().append(true).open(path)?;
    file.set_len(end as u64 + 1)?;
    Ok(csv::WriterBuilder::new().has_headers(false).from_writer(file))
}

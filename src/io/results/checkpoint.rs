//! Checkpoint files: a mark, the format as four bytes, a snapshot in postcard, and the XXH3 of all that as eight
//! bytes. Numbers are little-endian. Every later format keeps the mark, the format and the checksum in place.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::lock::FolderLock;
use crate::error::{Result, input_error, require};
use crate::io::text::write_failed;
use crate::methods::checkpoint::{CHECKPOINT_FILE, CHECKPOINT_FORMAT, Snapshot, Store, Work};
use crate::network::Network;

const MARK: &[u8] = b"riata checkpoint";
/// The name under which the leader's snapshot has the sizes of balanced blocks.
const BLOCK_SIZES: &str = "block sizes";

/// How far the last save had come, in text, for a job script to compare.
const PROGRESS_FILE: &str = "progress.txt";

/// The folder that `--checkpoint` names.
pub(crate) struct CheckpointFolder<'a> {
    path: &'a Path,
    /// The sizes of this job's blocks, if they were balanced. The agents' own iterates fit only the same ones.
    balanced: Option<&'a [usize]>,
    lock: OnceCell<FolderLock>,
}

impl<'a> CheckpointFolder<'a> {
    pub fn new(path: &'a Path, balanced: Option<&'a [usize]>) -> Self {
        Self { path, balanced, lock: OnceCell::new() }
    }
}

/// How the job of a checkpoint divided its data.
#[derive(Serialize, Deserialize)]
pub(crate) struct SavedDivision {
    /// `None` if its blocks were even or given.
    pub balanced: Option<Vec<usize>>,
}

impl SavedDivision {
    /// That of the checkpoint in a folder, if there is one. A fault in it is left for the solve to report. Collective.
    pub fn read(network: &mut Network, path: &Path) -> Option<Self> {
        let read = || {
            let snapshot = CheckpointFolder::new(path, None).read(CHECKPOINT_FILE).ok()??;
            Some(Self { balanced: snapshot.get(BLOCK_SIZES).ok()? })
        };
        network.broadcast((network.rank() == 0).then(read))
    }
}

impl Store for CheckpointFolder<'_> {
    fn place(&self, name: &str) -> String {
        self.path.join(name).display().to_string()
    }

    fn read(&self, name: &str) -> Result<Option<Snapshot>> {
        match fs::read(self.path.join(name)) {
            Ok(bytes) => decode(&self.place(name), &bytes).map(Some),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(error) => Err(input_error!("cannot read {}: {error}", self.place(name))),
        }
    }

    fn write(&self, name: &str, snapshot: &Snapshot) -> Result<()> {
        self.lock.get().map_or(Ok(()), FolderLock::check)?;
        let mut snapshot = Cow::Borrowed(snapshot);
        if let (CHECKPOINT_FILE, Some(sizes)) = (name, self.balanced) {
            snapshot.to_mut().put(BLOCK_SIZES, &sizes);
        }
        // The name is fixed, so that what a killed save leaves is reused by the next.
        let path = self.path.join(name);
        let partial = self.path.join(format!(".{name}.part"));
        let write = || -> io::Result<()> {
            fs::create_dir_all(self.path)?;
            let mut file = File::create(&partial)?;
            file.write_all(&encode(&snapshot))?;
            file.sync_all()?;
            fs::rename(&partial, &path)
        };
        write().map_err(|error| {
            let _ = fs::remove_file(&partial);
            write_failed(&path, &error)
        })?;
        // The new name must be on disk before the file that it supersedes goes. Some file systems cannot say.
        let _ = File::open(self.path).and_then(|folder| folder.sync_all());
        Ok(())
    }

    fn remove(&self, name: &str) {
        // A file that stays is only overwritten later.
        let _ = fs::remove_file(self.path.join(name));
    }

    fn claim(&self) -> Result<()> {
        let lock = FolderLock::take(self.path)?;
        self.lock.get_or_init(|| lock);
        Ok(())
    }

    fn publish(&self, Work { fits, iterations }: Work) {
        let text = format!("finished fits: {fits}\niterations of the next: {iterations}\n");
        // The checkpoint is whole without it.
        let _ = fs::write(self.path.join(PROGRESS_FILE), text);
    }

    /// The agents' first files end in `b`, and a kill may leave those without the leader's.
    fn trace_of_a_save(&self) -> Option<String> {
        let traces = [CHECKPOINT_FILE, PROGRESS_FILE, "agent-1-a.riata"];
        traces.into_iter().find(|name| self.path.join(name).exists()).map(|name| self.place(name))
    }
}

fn encode(snapshot: &Snapshot) -> Vec<u8> {
    let start = [MARK, &CHECKPOINT_FORMAT.to_le_bytes()].concat();
    let mut bytes = postcard::to_extend(snapshot, start).expect("a snapshot suits postcard");
    bytes.extend(xxh3_64(&bytes).to_le_bytes());
    bytes
}

fn decode(place: &str, bytes: &[u8]) -> Result<Snapshot> {
    let damaged =
        |cause: &str| input_error!("{place} is damaged: {cause}; remove its folder to start afresh");
    require!(bytes.starts_with(MARK) || MARK.starts_with(bytes), "{place} is not a checkpoint of riata");
    let checked = bytes.split_last_chunk().filter(|(body, sum)| xxh3_64(body).to_le_bytes() == **sum);
    let (format, payload) = checked
        .and_then(|(body, _)| body.get(MARK.len()..)?.split_first_chunk())
        .ok_or_else(|| damaged("its checksum does not match"))?;
    let format = u32::from_le_bytes(*format);
    require!(
        format <= CHECKPOINT_FORMAT,
        "{place} is in format {format}, and this version reads up to format {CHECKPOINT_FORMAT}; use a newer riata"
    );
    let snapshot: Snapshot = postcard::from_bytes(payload).map_err(|error| damaged(&error.to_string()))?;
    snapshot.migrated_from(format).ok_or_else(|| damaged(&format!("it is not what format {format} holds")))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample() -> Snapshot {
        let mut snapshot = Snapshot::default();
        snapshot.put("x", &vec![1.5, f64::INFINITY, -0.0]);
        snapshot
    }

    #[test]
    fn every_cut_and_every_flipped_bit_is_found() {
        let bytes = encode(&sample());
        assert_eq!(decode("f", &bytes), Ok(sample()));
        for length in 0..bytes.len() {
            assert!(decode("f", &bytes[..length]).is_err(), "cut at {length}");
        }
        for bit in 0..8 * bytes.len() {
            let mut flipped = bytes.clone();
            flipped[bit / 8] ^= 1 << (bit % 8);
            assert!(decode("f", &flipped).is_err(), "bit {bit}");
        }
    }

    #[test]
    fn a_newer_format_asks_for_a_newer_program() {
        let mut bytes = [MARK, &3_u32.to_le_bytes()].concat();
        bytes.extend(xxh3_64(&bytes).to_le_bytes());
        assert!(decode("f", &bytes).unwrap_err().to_string().contains("format 3"));
    }
}

//! Which of the 97 patients are the 67 for training.

use std::path::Path;

use rand::seq::SliceRandom;

use crate::error::{Result, require};
use crate::io::{ReadOptions, read_matrix};
use crate::studies::papers::lab::stream;

const PATIENTS: usize = 97;
const TRAINING: usize = 67;

pub(super) fn draw(seed: u64) -> Vec<bool> {
    let mut is_training: Vec<bool> = (0..PATIENTS).map(|i| i < TRAINING).collect();
    is_training.shuffle(&mut stream(seed, 0));
    is_training
}

/// From a table of row numbers, in any order, and their flags.
pub(super) fn read(path: &Path) -> Result<Vec<bool>> {
    let columns = "row, from 1 to 97, and train, 0 or 1";
    let table = read_matrix(path, "--train-flag", 2, columns, &ReadOptions::default())?.to_dense();
    let file = format!("--train-flag {}", path.display());
    let rows = table.nrows();
    require!(rows == PATIENTS, "{file} has {rows} rows, but there are {PATIENTS} patients");
    let mut flags = vec![None; PATIENTS];
    for (place, entries) in (1..).zip(table.rows()) {
        let (row, flag) = (entries[0], entries[1]);
        require!(
            row.fract() == 0.0 && (1.0..=PATIENTS as f64).contains(&row),
            "{file}, data row {place}: the first column must be a row number from 1 to {PATIENTS}, not {row}"
        );
        require!(
            flag == 0.0 || flag == 1.0,
            "{file}, data row {place}: the second column must be 0 or 1, not {flag}"
        );
        let earlier = flags[row as usize - 1].replace(flag == 1.0);
        require!(earlier.is_none(), "{file}, data row {place}: row {row} is listed twice");
    }
    let flags: Vec<bool> = flags.into_iter().flatten().collect();
    let training = flags.iter().filter(|&&flag| flag).count();
    require!(
        training == TRAINING,
        "{file} flags {training} rows for training, but the agents hold {TRAINING}"
    );
    Ok(flags)
}

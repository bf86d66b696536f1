//! Seeded round trips: any dialect, read by any number of agents, gives back exactly the matrix that was written.

use std::io::Write;
use std::path::Path;

use ndarray::{Array2, Axis, concatenate, s};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::error::Result;
use crate::io::formats::{Blocks, ReadOptions, Readers, Selection, open_table};
use crate::io::load::rows_to_columns;
use crate::network::Network;

/// The `columns` of a file, joined from the agents' blocks of rows, which must match their blocks of columns.
fn read(path: &Path, columns: Option<&[usize]>, agents: usize) -> Result<Array2<f64>> {
    let parts = Network::threads(agents, |network| {
        network.set_cores(2);
        let table = open_table(&mut Readers::all(network), path, &ReadOptions::default())?;
        let predictors = columns
            .map_or_else(|| table.header().data_columns(), |columns| columns.iter().copied().collect());
        let (rows, columns) = (Blocks::even(table.rows(), agents), Blocks::even(predictors.len(), agents));
        let block = table.read(rows.of(network.rank()), &Selection { predictors, ..Selection::default() }, 2);
        let x = network.agree(block)?.x;
        Ok((x.clone(), rows_to_columns(network, x, &rows, &columns)?))
    })?;
    let parts = parts.into_iter().collect::<Result<Vec<_>>>()?;
    let (by_rows, by_columns): (Vec<_>, Vec<_>) = parts.iter().map(|(a, b)| (a.view(), b.view())).unzip();
    let whole = concatenate(Axis(0), &by_rows).unwrap();
    assert_eq!(whole, concatenate(Axis(1), &by_columns).unwrap());
    Ok(whole)
}

fn random_matrix(random: &mut ChaCha8Rng, rows: usize, columns: usize) -> Array2<f64> {
    Array2::from_shape_simple_fn((rows, columns), || {
        random.random_range(-1.0..1.0) * 10f64.powi(random.random_range(-6..6))
    })
}

/// The matrix after a column of remarks, in a random dialect.
fn random_text(random: &mut ChaCha8Rng, x: &Array2<f64>) -> Vec<u8> {
    // Each of these misleads a reader that starts inside it.
    const REMARKS: [&str; 7] =
        ["plain", "5\" disk", "\"a\nb\"", "\"1,2;3\r\n4,5;6\n\"", "\"\n\"", "\"\"\"\n\"\"x\"", "\"é\r\""];
    let delimiter = *[",", ";", "\t", ", ", "|"].choose(random).unwrap();
    let decimal = if delimiter == ";" && random.random() { "," } else { "." };
    let quote = if random.random_bool(0.2) { "\"" } else { "" };
    let names: Vec<String> = (0..=x.ncols()).map(|column| format!("{quote}c{column}{quote}")).collect();
    let mut text = names.join(delimiter);
    for row in x.rows() {
        text += ["\n", "\r\n", "\r", "\n\n", "\n  \r\n"].choose(random).unwrap();
        text += REMARKS.choose(random).unwrap();
        text.extend(
            row.iter().map(|value| format!("{delimiter}{quote}{value:?}{quote}").replace('.', decimal)),
        );
    }
    text += ["", "\n", "\r\n\r\n"].choose(random).unwrap();
    let bytes = match random.random_range(0..6) {
        0 => format!("\u{feff}{text}").into_bytes(),
        1 => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
        _ => text.into_bytes(),
    };
    if random.random_bool(0.85) {
        return bytes;
    }
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(&bytes).unwrap();
    packer.finish().unwrap()
}

fn npy(x: &Array2<f64>, fortran_order: bool, big_endian: bool) -> Vec<u8> {
    let order = if fortran_order { "True" } else { "False" };
    let byte_order = if big_endian { '>' } else { '<' };
    let dictionary =
        format!("{{'shape': {:?}, 'fortran_order': {order}, 'descr': '{byte_order}f8'}}\n", x.dim());
    let stored = if fortran_order { x.t() } else { x.view() };
    let payload: Vec<u8> = stored
        .iter()
        .flat_map(|value| if big_endian { value.to_be_bytes() } else { value.to_le_bytes() })
        .collect();
    [b"\x93NUMPY\x01\0", &(dictionary.len() as u16).to_le_bytes()[..], dictionary.as_bytes(), &payload]
        .concat()
}

fn saved(bytes: &[u8]) -> tempfile::NamedTempFile {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes).unwrap();
    file
}

#[test]
fn text_reads_back_in_any_dialect_and_split() {
    for seed in 0..300 {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        // A few files span several pieces for each agent and several rounds of redistribution.
        let (rows, columns) = match seed {
            0 => (140_000, 4),
            1 => (5, 120_000),
            _ => (random.random_range(1..30), random.random_range(1..6)),
        };
        let x = random_matrix(random, rows, columns);
        let file = saved(&random_text(random, &x));
        for agents in [1, random.random_range(2..20)] {
            let found = read(file.path(), Some(&(1..=columns).collect::<Vec<_>>()), agents);
            assert!(found.as_ref() == Ok(&x), "seed {seed} on {agents} agents: {found:?}");
        }
    }
}

#[test]
fn npy_reads_back_any_columns_in_either_order() {
    let random = &mut ChaCha8Rng::seed_from_u64(0);
    for (rows, columns) in [(1, 1), (7, 3), (3, 40), (30_000, 5), (5, 30_000), (400, 600)] {
        let x = random_matrix(random, rows, columns);
        let scattered: Vec<usize> = (0..columns).filter(|&column| column == 0 || random.random()).collect();
        for (fortran_order, big_endian) in [(false, false), (false, true), (true, false), (true, true)] {
            let file = saved(&npy(&x, fortran_order, big_endian));
            for agents in [1, 4] {
                assert_eq!(read(file.path(), None, agents).unwrap(), x);
                assert_eq!(
                    read(file.path(), Some(&scattered), agents).unwrap(),
                    x.select(Axis(1), &scattered)
                );
                assert_eq!(read(file.path(), Some(&[columns - 1]), agents).unwrap(), x.slice(s![.., -1..]));
            }
        }
    }
}

#[test]
fn damaged_files_give_the_same_answer_or_error_in_any_split() {
    let mut errors = 0;
    for seed in 0..1500 {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let x = random_matrix(random, 6, 3);
        let (mut bytes, is_text) = if seed % 3 == 0 {
            (npy(&x, random.random(), false), false)
        } else {
            (random_text(random, &x), true)
        };
        for _ in 0..random.random_range(1..6) {
            let at = random.random_range(0..bytes.len());
            let byte = *b"\"\n\r,;\t #9.e-(\xff".choose(random).unwrap();
            match random.random_range(0..3) {
                0 => bytes[at] = byte,
                1 => bytes.insert(at, byte),
                _ => drop(bytes.remove(at)),
            }
        }
        let file = saved(&bytes);
        let Ok(table) = open_table(&mut Readers::alone(1), file.path(), &ReadOptions::default()) else {
            assert_eq!(read(file.path(), None, 1), read(file.path(), None, 5), "seed {seed}");
            continue;
        };
        let columns: Vec<usize> =
            (usize::from(is_text && table.header().width > 1)..table.header().width).collect();
        let alone = read(file.path(), Some(&columns), 1);
        errors += usize::from(alone.is_err());
        assert_eq!(alone, read(file.path(), Some(&columns), 5), "seed {seed}");
    }
    assert!(errors > 300, "only {errors} files had a bad row");
}

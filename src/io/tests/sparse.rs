//! Seeded round trips of the sparse formats: any division gives back exactly the matrix that was written.

use std::io::Write;

use ndarray::{Array2, Axis, concatenate};
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::error::Result;
use crate::io::formats::{Format, ReadOptions};
use crate::io::load::{DataSpec, Division, load};
use crate::matrix::Affine;
use crate::network::Network;
use crate::problem::Partition;

/// The predictors and then the response, joined from the agents' blocks.
fn read(spec: &DataSpec, agents: usize, partition: Partition) -> Result<Array2<f64>> {
    let division = Division { partition: Some(partition), ..Division::default() };
    let parts = Network::threads(agents, |network| {
        let dataset = load(network, spec, division)?.dataset;
        let [rows, columns] = [dataset.x.rows(), dataset.x.columns()].map(|count| Vec::from_iter(0..count));
        Ok((dataset.x.block(&rows, &columns, Affine::default()), dataset.y.clone()))
    })?;
    let (blocks, mut responses): (Vec<Array2<f64>>, Vec<Vec<f64>>) =
        parts.into_iter().collect::<Result<_>>()?;
    if partition == Partition::Columns {
        responses.truncate(1);
    }
    let axis = Axis(usize::from(partition == Partition::Columns));
    let mut whole = concatenate(axis, &blocks.iter().map(|block| block.view()).collect::<Vec<_>>()).unwrap();
    whole.push_column(ndarray::aview1(&responses.concat())).unwrap();
    Ok(whole)
}

fn random_matrix(random: &mut ChaCha8Rng) -> Array2<f64> {
    let shape = (random.random_range(1..20), random.random_range(2..9));
    let density = *[0.1, 0.5, 1.0].choose(random).unwrap();
    Array2::from_shape_simple_fn(shape, || match random.random_bool(density) {
        true => random.random_range(-1.0..1.0) * 10f64.powi(random.random_range(-9..9)),
        false => 0.0,
    })
}

/// One line names every index, so that the base and the width can be found.
fn libsvm_lines(random: &mut ChaCha8Rng, x: &Array2<f64>) -> Vec<String> {
    let base = random.random_range(0..2);
    let full = random.random_range(0..x.nrows());
    let features = x.ncols() - 1;
    let line = |i: usize| {
        let stored = (0..features).filter(|&j| i == full || x[[i, j]] != 0.0);
        stored.fold(format!("{:+?}", x[[i, features]]), |line, j| {
            format!("{line} {}:{:?}", j + base, x[[i, j]])
        })
    };
    (0..x.nrows()).map(line).collect()
}

/// The entries are shuffled, and some come as two halves.
fn market_lines(random: &mut ChaCha8Rng, x: &Array2<f64>) -> Vec<String> {
    let mut lines = Vec::new();
    for ((i, j), value) in x.indexed_iter().filter(|(_, value)| **value != 0.0) {
        let parts = random.random_range(1..3);
        lines.extend(vec![format!("{} {} {:e}", i + 1, j + 1, value / parts as f64); parts]);
    }
    lines.shuffle(random);
    let sizes = format!("{} {} {}", x.nrows(), x.ncols(), lines.len());
    [vec!["%%MatrixMarket matrix coordinate real general".into(), sizes], lines].concat()
}

fn random_text(random: &mut ChaCha8Rng, x: &Array2<f64>) -> (Vec<u8>, Format) {
    let (lines, comment, format) = match random.random() {
        true => (libsvm_lines(random, x), "\n# 1 0:1\n", Format::Libsvm),
        false => (market_lines(random, x), "\n% 1 1 1\n", Format::Mtx),
    };
    let mut text = String::new();
    for line in lines {
        text += &line.replace(' ', [" ", "\t", "  "].choose(random).unwrap());
        text += ["\n", "\r\n", "\r", " \n\n", comment].choose(random).unwrap();
    }
    (if random.random() { text.trim_end().into() } else { text.into() }, format)
}

fn saved(random: &mut ChaCha8Rng, bytes: &[u8], format: Format) -> (tempfile::NamedTempFile, DataSpec) {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    if random.random_bool(0.2) {
        let mut packer = flate2::write::GzEncoder::new(&mut file, flate2::Compression::fast());
        packer.write_all(bytes).and_then(|()| packer.try_finish()).unwrap();
    } else {
        file.write_all(bytes).unwrap();
    }
    let options = ReadOptions { format: Some(format), ..ReadOptions::default() };
    let spec = DataSpec { path: file.path().into(), options, ..DataSpec::default() };
    (file, spec)
}

#[test]
fn sparse_files_read_back_in_any_division() {
    for seed in 0..200 {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let x = random_matrix(random);
        let (bytes, format) = random_text(random, &x);
        let (_file, spec) = saved(random, &bytes, format);
        let agents = random.random_range(2..10);
        for (agents, partition) in
            [(1, Partition::Rows), (agents, Partition::Rows), (agents, Partition::Columns)]
        {
            assert_eq!(read(&spec, agents, partition), Ok(x.clone()), "seed {seed} on {agents} agents");
        }
    }
}

#[test]
fn damaged_sparse_files_give_the_same_answer_or_error_in_any_division() {
    const SEEDS: usize = 600;
    let mut errors = 0;
    for seed in 0..SEEDS {
        let random = &mut ChaCha8Rng::seed_from_u64(seed as u64);
        let x = random_matrix(random);
        let (mut bytes, format) = random_text(random, &x);
        for _ in 0..random.random_range(1..4) {
            let at = random.random_range(0..bytes.len());
            let byte = *b"\n\r:, #%09.e-\xff".choose(random).unwrap();
            match random.random_range(0..3) {
                0 => bytes[at] = byte,
                1 => bytes.insert(at, byte),
                _ => drop(bytes.remove(at)),
            }
        }
        let (_file, mut spec) = saved(random, &bytes, format);
        // Digits that run together could make a valid file of millions of columns.
        spec.options.indices.features = (format == Format::Libsvm).then_some(100);
        let alone = read(&spec, 1, Partition::Rows);
        errors += usize::from(alone.is_err());
        let partition = *[Partition::Rows, Partition::Columns].choose(random).unwrap();
        assert_eq!(alone, read(&spec, 4, partition), "seed {seed}");
    }
    assert!((SEEDS / 4..SEEDS * 19 / 20).contains(&errors), "{errors} files were refused");
}

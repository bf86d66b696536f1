//! What each agent gets of a sparse file, and what it costs to get it.

use std::fmt::Write;

use tempfile::NamedTempFile;

use crate::io::load::{DataSpec, Division, Sizing, load};
use crate::network::Network;
use crate::problem::Partition;

/// A MatrixMarket file with ones at these places, counted from 0, and a last column for the response.
fn market(rows: usize, predictors: usize, places: &[(usize, usize)]) -> (NamedTempFile, DataSpec) {
    let mut text = "%%MatrixMarket matrix coordinate pattern general\n".to_owned();
    writeln!(text, "{rows} {} {}", predictors + 1, places.len()).unwrap();
    places.iter().for_each(|(row, column)| writeln!(text, "{} {}", row + 1, column + 1).unwrap());
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    let spec = DataSpec { path: file.path().into(), ..DataSpec::default() };
    (file, spec)
}

fn sizes(spec: &DataSpec, agents: usize, division: Division) -> Vec<usize> {
    let size = |network: &mut Network| {
        let data = load(network, spec, division).unwrap().dataset;
        if data.partition == Partition::Rows { data.x.rows() } else { data.x.columns() }
    };
    Network::threads(agents, size).unwrap()
}

#[test]
fn blocks_even_out_the_entries_of_a_power_law() {
    // Index k has ⌊120 / (k + 1)⌋ entries. With 4 for each of the 12, the costs add up to 124, 188, 232, 266, 294,
    // 318, 339, 358, 375, 391, 405 and 419.
    let by_columns: Vec<_> = (0..12).flat_map(|k| (0..120 / (k + 1)).map(move |other| (other, k))).collect();
    let by_rows: Vec<_> = by_columns.iter().rev().map(|&(other, k)| (k, other)).collect();
    for (partition, (_file, spec)) in
        [(Partition::Columns, market(120, 12, &by_columns)), (Partition::Rows, market(12, 120, &by_rows))]
    {
        let balanced = Division { partition: Some(partition), ..Division::default() };
        assert_eq!(sizes(&spec, 2, balanced), [3, 9]);
        assert_eq!(sizes(&spec, 4, balanced), [1, 2, 3, 6]);
        assert_eq!(sizes(&spec, 7, balanced), [1, 1, 1, 1, 2, 3, 3]);
        assert_eq!(sizes(&spec, 12, balanced), [1; 12]);
        assert_eq!(sizes(&spec, 2, Division { split: Some(&[12, 0]), ..balanced }), [12, 0]);
        for (sizing, expected) in
            [(Sizing::Even, [6, 6]), (Sizing::Saved(&[5, 7]), [5, 7]), (Sizing::Saved(&[5, 8]), [3, 9])]
        {
            assert_eq!(sizes(&spec, 2, Division { sizing, ..balanced }), expected);
        }
    }
}

#[test]
fn an_agent_holds_nothing_for_the_columns_of_others() {
    let peaks = |others: usize| {
        let (_file, spec) = market(3, 20 + others, &[(0, 0), (1, 11), (2, 20)]);
        let split = [10, 10, others];
        let division =
            Division { partition: Some(Partition::Columns), split: Some(&split), ..Division::default() };
        let read_and_name = |network: &mut Network| {
            let features = load(network, &spec, division).unwrap().features;
            serde_json::to_writer(std::io::sink(), &features).unwrap();
        };
        Network::threads(3, |network| allocation_counter::measure(|| read_and_name(network)).bytes_max)
            .unwrap()
    };
    let (narrow, wide) = (peaks(10), peaks(200_000));
    // A byte for each column would show, and the few that numbers gain in messages do not.
    assert!(wide[0] < narrow[0] + 10_000 && wide[1] < narrow[1] + 10_000, "{narrow:?} and {wide:?}");
}

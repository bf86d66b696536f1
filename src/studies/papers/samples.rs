//! The data sets that are built into the program. They keep their own licence; see `data/README.md`.

use ndarray::{Array1, Array2, Axis, s};

pub(super) const PROSTATE: &str = include_str!("../../../data/prostate.csv");
pub(super) const BIRTHS: &str = include_str!("../../../data/birthwt_p12.csv");

/// The predictors, each with mean 0 and an n − 1 deviation of 1, and the response as it is.
pub(super) fn standardized(sample: &str) -> (Array2<f64>, Array1<f64>) {
    let mut reader = csv::Reader::from_reader(sample.as_bytes());
    let rows: Vec<Vec<f64>> = reader.deserialize().collect::<Result<_, _>>().expect("a sample holds numbers");
    let table = Array2::from_shape_fn((rows.len(), rows[0].len()), |(i, j)| rows[i][j]);
    let x = table.slice(s![.., ..-1]);
    let centred = &x - &x.mean_axis(Axis(0)).expect("a sample has rows");
    (centred / x.std_axis(Axis(0), 1.0), table.column(x.ncols()).to_owned())
}

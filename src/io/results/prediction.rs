//! Applying fits to the rows that were read.

use ndarray::Array2;

use crate::error::Result;
use crate::io::formats::{Values, zeroed};
use crate::methods::Fit;
use crate::network::Network;

/// A column for each fit, where `x` has a column for each predictor in `used`.
pub(crate) fn predict(fits: &[Fit], used: &[usize], x: &Values) -> Result<Array2<f64>> {
    let renumber = |fit: &Fit| {
        let index = fit.index.iter().map(|column| used.partition_point(|other| other < column)).collect();
        Fit { index, ..fit.clone() }
    };
    let fits: Vec<Fit> = fits.iter().map(renumber).collect();
    let rows = match x {
        Values::Dense(x) => x.nrows(),
        Values::Sparse(x) => x.rows(),
    };
    let mut predictions = Array2::from_shape_vec((rows, fits.len()), zeroed(rows, fits.len())?)
        .expect("allocated for this shape");
    match x {
        Values::Dense(x) => {
            for (row, mut values) in x.rows().into_iter().zip(predictions.rows_mut()) {
                values.iter_mut().zip(&fits).for_each(|(value, fit)| *value = fit.predict(row));
            }
        }
        Values::Sparse(x) => {
            for (fit, mut values) in fits.iter().zip(predictions.columns_mut()) {
                values.fill(fit.intercept);
                for (&column, beta) in fit.index.iter().zip(&fit.value) {
                    let entries = x.outer_view(column).expect("a column for each predictor in use");
                    entries.iter().for_each(|(row, x)| values[row] += beta * x);
                }
            }
        }
    }
    Ok(predictions)
}

/// The rows whose response and predictions are known, if there are any, and each fit's error on them. Collective.
pub(crate) fn mean_squared_errors(
    network: &mut Network,
    predictions: &Array2<f64>,
    y: Option<&[f64]>,
) -> Option<(usize, Vec<f64>)> {
    let mut sums = vec![0.0; predictions.ncols() + 1];
    for (row, response) in predictions
        .rows()
        .into_iter()
        .zip(y.unwrap_or_default())
        .filter(|(row, y)| !y.is_nan() && !row.iter().any(|x| x.is_nan()))
    {
        sums.iter_mut().zip(row).for_each(|(sum, prediction)| *sum += (response - prediction).powi(2));
        sums[predictions.ncols()] += 1.0;
    }
    network.sum(&mut sums);
    let count = sums.pop().filter(|&count| count > 0.0)?;
    Some((count as usize, sums.iter().map(|sum| sum / count).collect()))
}

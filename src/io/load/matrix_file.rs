//! Files that hold a matrix beside the data, such as a penalty's or the constraints'.

use std::path::Path;

use sprs::CsMat;

use super::vector::options_beside;
use crate::error::{Result, require};
use crate::io::formats::{Contents, ReadOptions, Readers, open_table};

/// A whole matrix, by rows, read by this agent alone. It must have `width` columns, which are `what`.
pub(crate) fn read_matrix(
    path: &Path,
    flag: &str,
    width: usize,
    what: &str,
    data: &ReadOptions,
) -> Result<CsMat<f64>> {
    read(path, flag, width, what, false, data)
}

/// The rows `[C d]` of Cβ ≤ d. In LIBSVM, d is the label.
pub(crate) fn read_constraints(path: &Path, predictors: usize, data: &ReadOptions) -> Result<CsMat<f64>> {
    read(path, "--constraints", predictors + 1, "one for each predictor, and the limit", true, data)
}

fn read(
    path: &Path,
    flag: &str,
    width: usize,
    what: &str,
    with_label: bool,
    data: &ReadOptions,
) -> Result<CsMat<f64>> {
    let features = width - usize::from(with_label);
    let mut options = options_beside(data, None);
    options.text.contents = Contents::Coefficients;
    options.text.expect_names(&data.text.expected_names);
    options.indices.least_features = features;
    let table = open_table(&mut Readers::alone(1), path, &options)?;
    let header = table.header();
    let shown = path.display();
    // pandas writes 0, 1, 2, … as names, and a matrix of small whole numbers may begin just so.
    let counts =
        |names: &Vec<String>| names.iter().zip(0_usize..).all(|(name, number)| *name == number.to_string());
    require!(
        !(header.spare.is_empty() && header.names.as_ref().is_some_and(counts)),
        "{flag} {shown}: the first line, 0, 1, 2, …, may be names or a row; remove it, or write its 0 as 0.0"
    );
    let mut columns = header.data_columns();
    if header.labelled && !with_label {
        columns.pop();
    }
    require!(
        columns.len() == width,
        "{flag} {shown} has {} columns, but needs {width}: {what}",
        columns.len()
    );
    if let Some(extent) = table.extent() {
        let reaches_end = extent.largest.as_ref().is_none_or(|(index, _)| *index == features);
        require!(
            options.indices.base.is_some() || extent.zero.is_some() || reaches_end,
            "{flag} {shown}: its indices may count from 0 or from 1; say which with --index-base"
        );
    }
    table.read_compressed(0..table.rows(), columns, 1)
}

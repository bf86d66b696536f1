//! Files that hold a matrix beside the data, such as a penalty's or the constraints'.

use std::path::Path;

use sprs::CsMat;

use super::readers::Readers;
use super::table::{ReadOptions, Selection, Table};
use super::vector::options_beside;
use crate::error::{Result, require};

/// A whole matrix, by rows, read by this agent alone. It must have `width` columns, which are `what`.
pub(crate) fn read_matrix(
    path: &Path,
    flag: &str,
    (width, what): (usize, &str),
    data: &ReadOptions,
) -> Result<CsMat<f64>> {
    let table = Table::open(&mut Readers::alone(1), path, &options_beside(data, None))?;
    let predictors = table.header().data_columns();
    require!(
        predictors.len() == width,
        "{flag} {} has {} columns, but needs {width}: {what}",
        path.display(),
        predictors.len()
    );
    let block = table.read(0..table.rows(), &Selection { predictors, vectors: Vec::new() }, 1)?;
    Ok(CsMat::csr_from_dense(block.x.view(), 0.0))
}

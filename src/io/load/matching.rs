//! Finds a stored model's predictors among the columns of a new file.

use std::path::Path;

use super::layout::Layout;
use super::roles::Roles;
use crate::error::{Result, input_error, require};
use crate::io::formats::{Columns, Header, Names, some_names};

/// The columns of the predictors in use, and that of the training response if it is there.
type Matched = (Columns, Option<usize>);

pub(super) fn match_names(
    layout: &Layout,
    features: &Names,
    used: &[usize],
    header: &Header,
    path: &Path,
) -> Result<Matched> {
    let find = header.finder();
    let mut taken = vec![false; header.width];
    let mut claim = |name: &str| find(name).filter(|&column| !std::mem::replace(&mut taken[column], true));
    let (mut columns, mut missing) = (Columns::default(), Vec::new());
    let names = layout.predictor_names(features);
    for name in used.iter().map(|&at| &names[at]) {
        match claim(name) {
            Some(column) => columns.push(column),
            None => missing.push(name),
        }
    }
    require!(
        missing.is_empty(),
        "{} lacks columns that the model uses: {}",
        path.display(),
        some_names(missing)
    );
    Ok((columns, layout.response_column.and_then(|_| claim(&layout.response))))
}

/// Both files are LIBSVM, where an index means the same feature whatever the width.
pub(super) fn match_indices(
    layout: &Layout,
    used: &[usize],
    header: &Header,
    path: &Path,
) -> Result<Matched> {
    let features = header.width - 1;
    let columns = layout.predictor_columns();
    let known = layout.libsvm_features();
    require!(
        features >= known,
        "{}: --n-features is {features}, but the training file had {known}",
        path.display()
    );
    let response = layout.response_column.map(|column| if column < known { column } else { features });
    Ok((used.iter().map(|&at| columns.at(at)).collect(), response))
}

/// The file holds just the predictors, in order, or it is laid out as the training file was.
pub(super) fn match_positions(
    layout: &Layout,
    used: &[usize],
    header: &Header,
    path: &Path,
    roles: &Roles,
) -> Result<Matched> {
    let free = &roles.predictors;
    let all = header.data_columns();
    if free.len() == layout.predictors() {
        return Ok((used.iter().map(|&at| free.at(at)).collect(), header.label()));
    }
    if all.len() == layout.width && free.len() == all.len() {
        let trained = layout.predictor_columns();
        let predictors = used.iter().map(|&at| all.at(trained.at(at)));
        return Ok((predictors.collect(), layout.response_column.map(|at| all.at(at))));
    }
    Err(input_error!(
        "{} has {} columns to match by position, but the model has {} predictors, from a file of {} columns; \
         name any others with --response and --ignore",
        path.display(),
        free.len(),
        layout.predictors(),
        layout.width
    ))
}

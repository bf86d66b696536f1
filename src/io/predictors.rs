//! New rows for a stored model: only the columns that it uses, matched by name or else by position.

use std::ops::Range;
use std::path::Path;

use super::header::{Header, some_names};
use super::input::Input;
use super::record::Record;
use super::roles::{DataSpec, Origin, Role, Roles};
use super::table::{Kind, Selection, Values};
use super::vector::RowVector;
use crate::error::{Result, input_error, require};
use crate::network::Network;
use crate::problem::Partition;

/// This agent's rows.
pub(crate) struct NewRows {
    /// A column for each predictor that was asked for.
    pub x: Values,
    /// The response if the data have it, with NaN where it is unknown.
    pub y: Option<Vec<f64>>,
    /// Their place among the `total` rows of all agents.
    pub rows: Range<usize>,
    pub total: usize,
    /// What the readers assumed, on the leader.
    pub notes: Vec<String>,
}

/// Reads the predictors at the positions `used` in the record's features. Collective.
pub(crate) fn read_new_rows(
    network: &mut Network,
    spec: &DataSpec,
    record: &Record,
    used: &[usize],
) -> Result<NewRows> {
    let (layout, mut options) = (&record.data, spec.options.clone());
    options.indices.trained_base = layout.index_base;
    options.indices.least_features = layout.libsvm_features();
    let mut input = Input::open(network, &spec.path, &options)?;
    let header = input.table.header();
    let found = Roles::given(spec, header, &input.path).and_then(|roles| {
        let by_name = record.data.named && header.names.is_some();
        let locate = match header.labelled && layout.index_base.is_some() {
            true => match_indices,
            false if by_name => match_names,
            false => match_positions,
        };
        let (predictors, response) = locate(record, used, (header, &input.path), &roles)?;
        if let Some(column) = roles.column(Role::Response) {
            require!(
                !predictors.contains(&column),
                "--response names {}, which the model uses",
                header.describe(column)
            );
        }
        Ok((predictors, roles.origin(Role::Response).cloned().or(response.map(Origin::Column))))
    });
    let (predictors, response) = network.agree(found)?;
    let rows = input.row_blocks(network, None)?;
    require!(rows.total() > 0, "{} has no rows of data", spec.path.display());

    let mut selection = Selection { predictors, vectors: Vec::new() };
    let mut file = None;
    match response {
        Some(Origin::Column(column)) => selection.vectors.push((column, Kind::Optional)),
        Some(Origin::File(path)) => file = Some(path),
        None => {}
    }
    let mut block = input.read_own(network, &rows, &selection)?;
    if let Some(path) = network.broadcast(Some(file)) {
        let vector = RowVector { path: &path, flag: "--response", kind: Kind::Optional, data: &spec.options };
        block.vectors.push(vector.read(network, &rows, Partition::Rows)?);
    }
    let mut notes = input.notes(network, &spec.path);
    let known = layout.libsvm_features();
    if layout.index_base.is_some() && input.table.header().label().is_some_and(|features| features > known) {
        notes.push(format!("the training file had {known} features, so later ones have no effect"));
    }
    Ok(NewRows {
        x: block.x,
        y: block.vectors.pop(),
        rows: rows.of(network.rank()),
        total: rows.total(),
        notes,
    })
}

/// The columns of the predictors in use, and that of the training response if it is there.
type Matched = (Vec<usize>, Option<usize>);

fn match_names(
    record: &Record,
    used: &[usize],
    (header, path): (&Header, &Path),
    _: &Roles,
) -> Result<Matched> {
    let find = header.finder();
    let mut taken = vec![false; header.width];
    let mut claim = |name: &str| find(name).filter(|&column| !std::mem::replace(&mut taken[column], true));
    let (mut columns, mut missing) = (Vec::new(), Vec::new());
    for name in used.iter().map(|&at| &record.features[at]) {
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
    Ok((columns, record.data.response_column.and_then(|_| claim(&record.data.response))))
}

/// Both files are LIBSVM, where an index means the same feature whatever the width.
fn match_indices(
    record: &Record,
    used: &[usize],
    (header, path): (&Header, &Path),
    _: &Roles,
) -> Result<Matched> {
    let (layout, features) = (&record.data, header.width - 1);
    let (columns, known) = (layout.predictor_columns(), layout.libsvm_features());
    require!(
        features >= known,
        "{}: --n-features is {features}, but the training file had {known}",
        path.display()
    );
    let response = layout.response_column.map(|column| if column < known { column } else { features });
    Ok((used.iter().map(|&at| columns[at]).collect(), response))
}

/// The file holds just the predictors, in order, or it is laid out as the training file was.
fn match_positions(
    record: &Record,
    used: &[usize],
    (header, path): (&Header, &Path),
    roles: &Roles,
) -> Result<Matched> {
    let (layout, free, all) = (&record.data, &roles.predictors, header.data_columns());
    let pick = |predictors: &[usize]| used.iter().map(|&at| predictors[at]).collect();
    if free.len() == record.features.len() {
        return Ok((pick(free), header.label()));
    }
    if all.len() == layout.width && free.len() == all.len() {
        let predictors: Vec<usize> = layout.predictor_columns().into_iter().map(|at| all[at]).collect();
        return Ok((pick(&predictors), layout.response_column.map(|at| all[at])));
    }
    Err(input_error!(
        "{} has {} columns to match by position, but the model has {} predictors, from a file of {} columns; \
         name any others with --response and --ignore",
        path.display(),
        free.len(),
        record.features.len(),
        layout.width
    ))
}

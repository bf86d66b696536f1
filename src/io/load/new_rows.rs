//! New rows for a stored model: only the columns that it uses, matched by name or else by position.

use std::collections::HashSet;
use std::ops::Range;

use ndarray::Array2;

use super::classes::number_labels;
use super::factors::{Feature, encode};
use super::input::Input;
use super::layout::Layout;
use super::matching::{match_indices, match_names, match_positions};
use super::roles::{DataSpec, Origin, Role, Roles};
use super::vector::RowVector;
use crate::error::{Result, input_error, require};
use crate::io::formats::{Kind, Names, Selection, Values, level_key, some_names};
use crate::io::text::excerpt;
use crate::network::Network;
use crate::problem::Partition;

/// This agent's rows.
pub(crate) struct NewRows {
    /// A column for each feature that was asked for, with NaN for a gap under `--drop-missing`.
    pub x: Values,
    /// The response if the data have it, with NaN where it is unknown. A label is the number of its class.
    pub y: Option<Vec<f64>>,
    pub offsets: Option<Vec<f64>>,
    /// Their place among the `total` rows of all agents.
    pub rows: Range<usize>,
    pub total: usize,
    /// What the readers assumed, on the leader.
    pub notes: Vec<String>,
}

/// Reads those of a model's `features` that are at the ascending positions `wanted`. Collective.
pub(crate) fn read_new_rows(
    network: &mut Network,
    spec: &DataSpec,
    layout: &Layout,
    features: &Names,
    wanted: &[usize],
) -> Result<NewRows> {
    let mut options = spec.options.clone();
    if layout.named {
        options.text.expect_names(
            layout.predictor_names(features).into_iter().chain([layout.response.as_str().into()]),
        );
    }
    options.indices.trained_base = layout.index_base;
    options.indices.least_features = layout.libsvm_features();
    let mut input = Input::open(network, &spec.path, &options)?;
    let coding = layout.coding().enumerate().filter(|(at, _)| wanted.binary_search(at).is_ok());
    let coding: Vec<Feature> = coding.map(|(_, feature)| feature).collect();
    let mut used: Vec<usize> = coding.iter().map(|feature| feature.predictor).collect();
    used.dedup();
    if !layout.factors.is_empty() {
        network.agree(input.require_dense("a model with categorical predictors"))?;
    }
    let has_labels = spec.loss.has_classes() && !layout.outputs.is_empty();
    let is_scored = !spec.loss.is_cox() && (has_labels || layout.outputs.is_empty());
    let header = input.table.header();
    let found = Roles::given(spec, header, &input.path).and_then(|roles| {
        let (predictors, response) = if header.labelled && layout.index_base.is_some() {
            match_indices(layout, &used, header, &input.path)?
        } else if layout.named && header.names.is_some() {
            match_names(layout, features, &used, header, &input.path)?
        } else {
            match_positions(layout, &used, header, &input.path, &roles)?
        };
        for role in [Role::Response, Role::Offset] {
            if let Some(column) = roles.column(role) {
                require!(
                    predictors.iter().all(|predictor| predictor != column),
                    "{} names {}, which the model uses",
                    role.flag(),
                    header.describe(column)
                );
            }
        }
        let response = roles.origin(Role::Response).cloned().or(response.map(Origin::Column));
        let offset = roles.origin(Role::Offset).cloned();
        Ok((predictors, response.filter(|response| is_scored && Some(response) != offset.as_ref()), offset))
    });
    let (predictors, response, offset) = network.agree(found)?;
    let rows = input.row_blocks(network, None)?;
    require!(rows.total() > 0, "{} has no rows of data", spec.path.display());

    let factors =
        layout.factors.iter().filter_map(|factor| used.binary_search(&factor.predictor).ok()).collect();
    let mut selection = Selection { predictors, factors, gaps: spec.gaps(), ..Selection::default() };
    let of_response = if has_labels { Kind::OptionalClass } else { Kind::Optional };
    let wanted = [(Role::Response, response, of_response), (Role::Offset, offset, Kind::Number)];
    for (_, origin, kind) in &wanted {
        if let Some(Origin::Column(column)) = origin {
            selection.vectors.push((*column, *kind));
        }
    }
    let mut block = input.read_own(network, &rows, &selection)?;
    let mut in_columns = std::mem::take(&mut block.vectors).into_iter();
    let mut read = |(role, origin, kind): &(Role, Option<Origin>, Kind)| -> Result<Option<Vec<f64>>> {
        let file = if let Some(Origin::File(path)) = origin { Some(path.clone()) } else { None };
        let Some(path) = network.broadcast(Some(file)) else {
            return Ok(origin.as_ref().and_then(|_| in_columns.next()));
        };
        let vector =
            RowVector { path: &path, flag: role.flag(), kind: *kind, gaps: spec.gaps(), data: &spec.options };
        vector.read(network, &rows, Partition::Rows).map(Some)
    };
    let (mut y, offsets) = (read(&wanted[0])?, read(&wanted[1])?);
    if let Some(y) = y.as_mut().filter(|_| has_labels) {
        number_labels(y, &layout.outputs);
    }
    let mut notes = input.notes(network, &spec.path);
    if spec.drop_missing {
        let mut incomplete = [match &block.x {
            Values::Dense(x) => {
                x.rows().into_iter().filter(|row| row.iter().any(|x| x.is_nan())).count() as f64
            }
            Values::Sparse(_) => 0.0,
        }];
        network.sum(&mut incomplete);
        notes.push(format!(
            "a value is missing in {} of {} rows, whose predictions are NaN",
            incomplete[0],
            rows.total()
        ));
    }
    // With factors, every agent's block is dense.
    if let (Values::Dense(cells), false) = (&mut block.x, selection.factors.is_empty()) {
        let place_of = |predictor| used.partition_point(|&other| other < predictor);
        let indicators: Vec<Feature> = coding
            .iter()
            .map(|&feature| Feature { predictor: place_of(feature.predictor), ..feature })
            .collect();
        let own = input.rows_in_file(&rows.of(network.rank()));
        let coded = check_levels(&input, own, &selection, cells, layout, &used)
            .and_then(|()| encode(cells, &Vec::from_iter(0..cells.nrows()), &indicators));
        *cells = network.agree(coded)?;
    }
    let known = layout.libsvm_features();
    if layout.index_base.is_some() && input.table.header().label().is_some_and(|features| features > known) {
        notes.push(format!("the training file had {known} features, so later ones have no effect"));
    }
    Ok(NewRows { x: block.x, y, offsets, rows: rows.of(network.rank()), total: rows.total(), notes })
}

/// Refuses the first cell whose level the training data did not have. `used` are the predictors that were read.
fn check_levels(
    input: &Input,
    rows: Range<usize>,
    selection: &Selection,
    cells: &Array2<f64>,
    layout: &Layout,
    used: &[usize],
) -> Result<()> {
    let factors = layout.factors.iter().filter(|factor| used.binary_search(&factor.predictor).is_ok());
    let unseen = factors.zip(&selection.factors).enumerate().filter_map(|(nth, (factor, &at))| {
        let known: HashSet<u64> = factor.levels.iter().map(|level| level_key(level).to_bits()).collect();
        let row = cells.column(at).iter().position(|key| !key.is_nan() && !known.contains(&key.to_bits()))?;
        Some((row, nth, cells[[row, at]].to_bits(), factor))
    });
    let Some((row, nth, key, factor)) = unseen.min_by_key(|&(row, ..)| row) else { return Ok(()) };
    let sightings =
        input.table.levels(rows.start + row..rows.start + row + 1, &selection.factor_columns())?;
    Err(match sightings[nth].get(&key) {
        Some(sighting) => input_error!(
            "{}: the level {} was not in the training data, which had {}",
            sighting.place,
            excerpt(sighting.level.as_bytes()),
            some_names(&factor.levels)
        ),
        None => input_error!("{} changed while it was read", input.path.display()),
    })
}

//! Columns on their way from the agents that hold them to one that solves on them.

use std::borrow::Cow;

use crate::local::SparseColumn;
use crate::methods::setup::Design;
use crate::problem::{ColumnTerms, Partition};

/// What the solving agents learn of the working set's columns.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    /// The columns themselves, which are short when the data are wide.
    Columns,
    /// The columns of a sparse matrix.
    Sparse,
    /// Only their products.
    Products,
}

/// What else a solver needs of a column. It travels only if the receiver does not know all columns.
#[derive(Clone, Copy)]
struct Facts {
    terms: ColumnTerms,
    center: f64,
    factor: f64,
    norm: f64,
}

impl Facts {
    const LENGTH: usize = 7;

    fn of(design: &Design<'_>, j: usize) -> Self {
        let scaling = &design.scaling;
        Self {
            terms: design.penalty.terms_of(j),
            center: scaling.centers[j],
            factor: scaling.factors[j],
            norm: scaling.norms[j],
        }
    }

    fn written(self) -> [f64; Self::LENGTH] {
        let Self { terms: ColumnTerms { l1, ridge, lower, upper }, center, factor, norm } = self;
        [l1, ridge, lower, upper, center, factor, norm]
    }

    fn read([l1, ridge, lower, upper, center, factor, norm]: [f64; Self::LENGTH]) -> Self {
        Self { terms: ColumnTerms { l1, ridge, lower, upper }, center, factor, norm }
    }
}

/// This agent's part of some columns, in their order. The entries come first: dense columns as they are, and sparse ones
/// as the number of rows, and then for each its length and pairs of a row and a value. The facts come last.
pub(super) fn pack(design: &Design<'_>, form: Form, columns: &[usize]) -> Vec<f64> {
    let layout = &design.task.layout;
    let own: Vec<usize> = columns.iter().copied().filter(|j| layout.own_columns.contains(j)).collect();
    let mut parcel = match form {
        _ if own.is_empty() => return Vec::new(),
        Form::Columns => design.flat_columns(&design.rows, &own),
        Form::Sparse => pack_sparse(design, &own),
        Form::Products => Vec::new(),
    };
    if !layout.knows_all_columns {
        parcel.extend(own.iter().flat_map(|&j| Facts::of(design, j).written()));
    }
    parcel
}

fn pack_sparse(design: &Design<'_>, own: &[usize]) -> Vec<f64> {
    let (x, first) = (&design.task.data.x, design.task.layout.own_columns.start);
    // Without weights of zero a row keeps its number.
    let places = (design.rows.len() < x.rows()).then(|| design.places());
    let mut parcel = vec![design.rows.len() as f64];
    for &j in own {
        let length_at = parcel.len();
        parcel.push(0.0);
        for (row, value) in x.stored_entries(j - first) {
            let place = places.as_ref().map_or(row, |places| places[row]);
            if place != usize::MAX {
                parcel.extend([place as f64, value]);
            }
        }
        parcel[length_at] = ((parcel.len() - length_at) / 2) as f64;
    }
    parcel
}

/// One column as it arrived.
pub(super) struct Arrival<'a> {
    facts: Facts,
    /// Its pieces from its first rows on, each with the number of its first row.
    pieces: Vec<(usize, &'a [f64])>,
}

impl<'a> Arrival<'a> {
    pub fn terms(&self) -> ColumnTerms {
        self.facts.terms
    }

    pub fn dense(&self) -> impl Iterator<Item = &'a [f64]> {
        self.pieces.iter().map(|&(_, piece)| piece)
    }

    /// `roots` are those of all rows' weights.
    pub fn sparse(&self, roots: &[f64]) -> SparseColumn {
        let mut column = SparseColumn { norm: self.facts.norm, ..SparseColumn::default() };
        for &(first_row, piece) in &self.pieces {
            let entries = piece.as_chunks::<2>().0;
            column.rows.extend(entries.iter().map(|entry| first_row as u32 + entry[0] as u32));
            column.values.extend(entries.iter().map(|entry| entry[1]));
        }
        column.standardize(self.facts.center, self.facts.factor, roots);
        column
    }
}

/// What is left to read of one agent's parcel.
struct Reader<'a> {
    entries: &'a [f64],
    facts: &'a [f64],
    rows: usize,
}

impl<'a> Reader<'a> {
    fn new(parcel: &'a [f64], form: Form, columns: usize, has_facts: bool) -> Self {
        let (mut entries, facts) =
            parcel.split_at(parcel.len() - usize::from(has_facts) * columns * Facts::LENGTH);
        let rows = match form {
            Form::Sparse => entries.split_off_first().map_or(0, |&rows| rows as usize),
            _ => entries.len() / columns.max(1),
        };
        Self { entries, facts, rows }
    }

    fn next_piece(&mut self, form: Form) -> &'a [f64] {
        let length = match form {
            Form::Sparse => self.entries.split_off_first().map_or(0, |&length| 2 * length as usize),
            _ => self.rows,
        };
        self.entries.split_off(..length).expect("the parcel has every column")
    }

    fn next_facts(&mut self) -> Facts {
        let facts = self.facts.split_off(..Facts::LENGTH).and_then(|facts| facts.try_into().ok());
        Facts::read(facts.expect("the parcel has every column's facts"))
    }
}

/// The columns, from each agent's [`pack`] of them.
pub(super) fn unpack<'a>(
    design: &Design<'_>,
    form: Form,
    columns: &[usize],
    parcels: &'a [Cow<'_, [f64]>],
) -> Vec<Arrival<'a>> {
    let layout = &design.task.layout;
    let senders = |j: usize| match layout.partition {
        Partition::Rows => 0..parcels.len(),
        Partition::Columns => layout.owner(j)..layout.owner(j) + 1,
    };
    let mut counts = vec![0; parcels.len()];
    columns.iter().flat_map(|&j| senders(j)).for_each(|sender| counts[sender] += 1);
    let reader = |(parcel, count): (&'a Cow<'_, [f64]>, usize)| {
        Reader::new(parcel, form, count, !layout.knows_all_columns)
    };
    let mut readers: Vec<Reader<'a>> = parcels.iter().zip(counts).map(reader).collect();
    let arrival = |&j: &usize| {
        let readers = &mut readers[senders(j)];
        let facts = if layout.knows_all_columns { Facts::of(design, j) } else { readers[0].next_facts() };
        let mut end = 0;
        let piece = |reader: &mut Reader<'a>| {
            end += reader.rows;
            (end - reader.rows, reader.next_piece(form))
        };
        Arrival { facts, pieces: readers.iter_mut().map(piece).collect() }
    };
    columns.iter().map(arrival).collect()
}

//! A data file of any format, from which an agent reads some rows of some columns.

use std::ops::Range;
use std::path::Path;

use ndarray::Array2;
use sprs::CsMat;

use super::csv::{Csv, TextOptions};
use super::factors::Sightings;
use super::header::Header;
use super::libsvm::{self, IndexOptions};
use super::market::Market;
use super::npy::{self, Npy};
use super::readers::Readers;
use super::source::Source;
use super::sparse::Sparse;
use super::text::Text;
use crate::error::{Result, require};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Format {
    /// Text with any delimiter
    Csv,
    /// Text with tabs
    Tsv,
    /// A NumPy array
    Npy,
    /// A label and index:value pairs on each line
    #[value(aliases = ["svm", "svmlight"])]
    Libsvm,
    /// MatrixMarket
    #[value(aliases = ["matrixmarket", "matrix-market"])]
    Mtx,
}

impl Format {
    /// The format that a file's name implies, in any letter case and before any `.gz`.
    pub fn of_name(path: &Path) -> Self {
        Self::of_ending(path).unwrap_or(Self::Csv)
    }

    /// As [`of_name`](Self::of_name), if the ending is a known one.
    pub fn of_ending(path: &Path) -> Option<Self> {
        let name = path.to_string_lossy().to_lowercase();
        let (_, ending) = name.strip_suffix(".gz").unwrap_or(&name).rsplit_once('.')?;
        clap::ValueEnum::from_str(ending, true).ok()
    }

    pub fn ending(self) -> &'static str {
        match self {
            Self::Csv | Self::Tsv => "csv",
            Self::Npy => "npy",
            Self::Libsvm => "svm",
            Self::Mtx => "mtx",
        }
    }

    pub fn is_sparse(self) -> bool {
        matches!(self, Self::Libsvm | Self::Mtx)
    }

    /// The format of a text: the one given, or else by its banner, its name or its first lines.
    fn of_text(text: &Text, given: Option<Self>) -> Result<Self> {
        if Market::has_banner(text)? {
            let path = text.path().display();
            require!(
                given.is_none_or(|given| given == Self::Mtx),
                "{path} is MatrixMarket; leave out --format"
            );
            return Ok(Self::Mtx);
        }
        Ok(match given.or(Self::of_ending(text.path())) {
            Some(format) => format,
            None if libsvm::claims(text)? => Self::Libsvm,
            None => Self::Csv,
        })
    }
}

/// What the user says about a file, in place of what the reader would find out.
#[derive(Clone, Debug, Default)]
pub(crate) struct ReadOptions {
    pub format: Option<Format>,
    pub text: TextOptions,
    pub indices: IndexOptions,
}

impl ReadOptions {
    fn refuse_unsuited(&self, format: Format, path: &Path) -> Result<()> {
        require!(
            format == Format::Libsvm || self.indices.features.is_none(),
            "--n-features applies to LIBSVM, and {} is not read as that; see --format",
            path.display()
        );
        if matches!(format, Format::Csv | Format::Tsv) { Ok(()) } else { self.text.refuse_layout(path) }
    }
}

/// What the cells of a column may hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// A finite number of X.
    Predictor,
    /// Any other finite number.
    Number,
    /// A number or an infinity.
    Bound,
    /// A finite number that is not negative.
    Weight,
    /// A whole number, or text, which is read as a whole number that stands for it.
    Label,
    /// A label that people type row by row, so that `North`, `north` and `North.` are the same.
    TypedLabel,
    /// Anything. What is not a finite number is read as NaN.
    Optional,
}

impl Kind {
    /// The value to store for a number, or what is wrong with it.
    pub(super) fn admit(self, value: f64) -> std::result::Result<f64, &'static str> {
        match self {
            Self::Optional if !value.is_finite() => Ok(f64::NAN),
            Self::Bound if value.is_infinite() => Ok(value),
            _ if !value.is_finite() => Err("is not a finite number"),
            Self::Weight if value < 0.0 => Err("is negative, which a weight cannot be"),
            Self::Label | Self::TypedLabel if value.fract() != 0.0 => {
                Err("is not a label: those are whole numbers or text")
            }
            _ => Ok(value),
        }
    }
}

/// The columns to read, each at most once.
#[derive(Clone, Debug, Default)]
pub(crate) struct Selection {
    pub predictors: Vec<usize>,
    pub vectors: Vec<(usize, Kind)>,
    /// The places among the predictors of those that are read as the keys of their levels, ascending.
    pub factors: Vec<usize>,
    pub gaps: Gaps,
    /// Whether the user could make a predictor with text in it a factor.
    pub offers_factors: bool,
}

/// What becomes of a missing value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Gaps {
    #[default]
    Refused,
    /// Refused, though `--drop-missing` would allow it.
    Droppable,
    /// Read as NaN.
    Kept,
}

/// Some rows of a [`Selection`].
pub(crate) struct Block<X = Array2<f64>> {
    pub x: X,
    pub vectors: Vec<Vec<f64>>,
}

/// A block of X, as dense or as sparse as its file.
pub(crate) enum Values {
    Dense(Array2<f64>),
    /// Stored by columns.
    Sparse(CsMat<f64>),
}

pub(crate) enum Table {
    Csv(Csv),
    Npy(Npy),
    Sparse(Sparse),
}

impl Table {
    /// Finds the table's columns and counts its rows. Collective among the readers.
    pub fn open(readers: &mut Readers, path: &Path, options: &ReadOptions) -> Result<Self> {
        let opened = Source::open(path, readers.count() == 1).and_then(|source| {
            let is_npy = match options.format {
                Some(format) => format == Format::Npy,
                None => source.prefix(6)? == npy::MAGIC || Format::of_name(path) == Format::Npy,
            };
            Ok((source, is_npy))
        });
        let (source, is_npy) = readers.agree(opened)?;
        readers.require_same(path, (source.len(), is_npy))?;
        if is_npy {
            let opened = options.refuse_unsuited(Format::Npy, path).and_then(|()| Npy::open(source));
            return readers.agree(opened).map(Self::Npy);
        }
        let mut text_options = options.text.clone();
        if options.format == Some(Format::Tsv) {
            text_options.delimiter.get_or_insert(b'\t');
        }
        let opened = Text::new(source).and_then(|text| {
            let format = Format::of_text(&text, options.format)?;
            options.refuse_unsuited(format, path).map(|()| (format, text))
        });
        match readers.agree(opened)? {
            (Format::Libsvm, text) => Sparse::libsvm(readers, text, &options.indices).map(Self::Sparse),
            (Format::Mtx, text) => Sparse::market(readers, text).map(Self::Sparse),
            (_, text) => Csv::open(readers, text, &text_options).map(Self::Csv),
        }
    }

    pub(super) fn format(&self) -> Format {
        match self {
            Self::Csv(_) => Format::Csv,
            Self::Npy(_) => Format::Npy,
            Self::Sparse(sparse) if sparse.header().labelled => Format::Libsvm,
            Self::Sparse(_) => Format::Mtx,
        }
    }

    pub(super) fn as_sparse(&self) -> Option<&Sparse> {
        if let Self::Sparse(sparse) = self { Some(sparse) } else { None }
    }

    /// What LIBSVM's indices count from.
    pub(super) fn index_base(&self) -> Option<usize> {
        self.as_sparse()?.index_base()
    }

    pub fn header(&self) -> &Header {
        match self {
            Self::Csv(csv) => csv.header(),
            Self::Npy(npy) => npy.header(),
            Self::Sparse(sparse) => sparse.header(),
        }
    }

    pub fn rows(&self) -> usize {
        match self {
            Self::Csv(csv) => csv.rows(),
            Self::Npy(npy) => npy.rows(),
            Self::Sparse(sparse) => sparse.rows(),
        }
    }

    /// Reads without communicating. An error is the first in these rows, and the leftmost in its row.
    ///
    /// The entries of a sparse file that several agents read must first be [dealt](Sparse::deal).
    pub fn read(&self, rows: Range<usize>, selection: &Selection, cores: usize) -> Result<Block> {
        match self {
            Self::Csv(csv) => csv.read(rows, selection, cores),
            Self::Npy(npy) => npy.read(rows, selection, cores),
            Self::Sparse(sparse) => sparse.read(rows, selection),
        }
    }

    /// As [`read`](Self::read), but a sparse file stays sparse.
    pub(super) fn read_values(
        &self,
        rows: Range<usize>,
        selection: &Selection,
        cores: usize,
    ) -> Result<Block<Values>> {
        if let Some(sparse) = self.as_sparse().filter(|sparse| !sparse.is_array()) {
            let vectors = Selection { vectors: selection.vectors.clone(), ..Selection::default() };
            let vectors = sparse.read(rows.clone(), &vectors)?.vectors;
            return Ok(Block { x: Values::Sparse(sparse.matrix(rows, &selection.predictors)), vectors });
        }
        self.read(rows, selection, cores).map(|Block { x, vectors }| Block { x: Values::Dense(x), vectors })
    }

    /// As [`read`](Self::read), but without the zeros, and stored by rows.
    pub(super) fn read_compressed(
        &self,
        rows: Range<usize>,
        columns: Vec<usize>,
        cores: usize,
    ) -> Result<CsMat<f64>> {
        Ok(
            match self.read_values(rows, &Selection { predictors: columns, ..Selection::default() }, cores)?.x
            {
                Values::Dense(x) => CsMat::csr_from_dense(x.view(), 0.0),
                Values::Sparse(x) => x.into_csr(),
            },
        )
    }

    /// The levels of each of the selection's factors in these rows.
    pub(super) fn levels(&self, rows: Range<usize>, selection: &Selection) -> Result<Vec<Sightings>> {
        let columns: Vec<usize> = selection.factors.iter().map(|&at| selection.predictors[at]).collect();
        match self {
            Self::Csv(csv) if !columns.is_empty() => csv.levels(rows, &columns),
            Self::Npy(npy) => npy.levels(rows, &columns),
            _ => Ok(Vec::new()),
        }
    }

    /// Whether a few columns of every row can be read without going through the others.
    pub(super) fn seeks_columns(&self) -> bool {
        matches!(self, Self::Npy(_))
    }
}

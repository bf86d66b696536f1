//! A data file of any format, from which an agent reads some rows of some columns.

use std::ops::Range;
use std::path::Path;

use ndarray::Array2;

use super::csv::{Csv, TextOptions};
use super::header::Header;
use super::npy::{self, Npy};
use super::readers::Readers;
use super::source::Source;
use super::text::Text;
use crate::error::{Result, input_error};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Format {
    /// Text with any delimiter
    Csv,
    /// Text with tabs
    Tsv,
    /// A NumPy array
    Npy,
}

impl Format {
    /// The format that a file's name implies, in any letter case and before any `.gz`.
    pub fn of_name(path: &Path) -> Result<Self> {
        let name = path.to_string_lossy().to_lowercase();
        match name.strip_suffix(".gz").unwrap_or(&name).rsplit_once('.').map(|(_, ending)| ending) {
            Some("npy") => Ok(Self::Npy),
            Some("tsv") => Ok(Self::Tsv),
            Some("svm" | "libsvm" | "mtx") => {
                Err(input_error!("{}: this version has no sparse formats; use CSV or .npy", path.display()))
            }
            _ => Ok(Self::Csv),
        }
    }
}

/// What the user says about a file, in place of what the reader would find out.
#[derive(Clone, Debug, Default)]
pub(crate) struct ReadOptions {
    pub format: Option<Format>,
    pub text: TextOptions,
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
}

/// Some rows of a [`Selection`].
pub(crate) struct Block {
    pub x: Array2<f64>,
    pub vectors: Vec<Vec<f64>>,
}

pub(crate) enum Table {
    Csv(Csv),
    Npy(Npy),
}

impl Table {
    /// Finds the table's columns and counts its rows. Collective among the readers.
    pub fn open(readers: &mut Readers, path: &Path, options: &ReadOptions) -> Result<Self> {
        let opened = Source::open(path, readers.count() == 1).and_then(|source| {
            let is_npy = match options.format {
                Some(format) => format == Format::Npy,
                None => source.prefix(6)? == npy::MAGIC || Format::of_name(path)? == Format::Npy,
            };
            Ok((source, is_npy))
        });
        let (source, is_npy) = readers.agree(opened)?;
        let leader_sees = readers.ask_leader(|| Ok((source.len(), is_npy)))?;
        let same = (leader_sees == (source.len(), is_npy)).then_some(()).ok_or_else(|| {
            input_error!(
                "{} is not the same file on every machine; name shards with {{rank}}",
                path.display()
            )
        });
        readers.agree(same)?;
        if is_npy {
            return readers
                .agree(options.text.refuse_layout(path).and_then(|()| Npy::open(source)))
                .map(Self::Npy);
        }
        let mut text_options = options.text.clone();
        if options.format == Some(Format::Tsv) {
            text_options.delimiter.get_or_insert(b'\t');
        }
        let text = readers.agree(Text::new(source))?;
        Csv::open(readers, text, &text_options).map(Self::Csv)
    }

    pub fn header(&self) -> &Header {
        match self {
            Self::Csv(csv) => csv.header(),
            Self::Npy(npy) => npy.header(),
        }
    }

    pub fn rows(&self) -> usize {
        match self {
            Self::Csv(csv) => csv.rows(),
            Self::Npy(npy) => npy.rows(),
        }
    }

    /// Reads without communicating. An error is the first in these rows, and the leftmost in its row.
    pub fn read(&self, rows: Range<usize>, selection: &Selection, cores: usize) -> Result<Block> {
        match self {
            Self::Csv(csv) => csv.read(rows, selection, cores),
            Self::Npy(npy) => npy.read(rows, selection, cores),
        }
    }

    /// Whether a few columns of every row can be read without going through the others.
    pub(super) fn seeks_columns(&self) -> bool {
        matches!(self, Self::Npy(_))
    }
}

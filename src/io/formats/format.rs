//! The names of the formats, and the endings that imply them.

use std::path::Path;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum Format {
    /// Text with any delimiter
    Csv,
    /// Text with tabs
    Tsv,
    /// A NumPy array
    Npy,
    /// A label and index:value pairs on each line
    #[cfg_attr(feature = "cli", value(aliases = ["svm", "svmlight"]))]
    Libsvm,
    /// MatrixMarket
    #[cfg_attr(feature = "cli", value(aliases = ["matrixmarket", "matrix-market"]))]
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
        match ending {
            "csv" => Some(Self::Csv),
            "tsv" => Some(Self::Tsv),
            "npy" => Some(Self::Npy),
            "svm" | "libsvm" | "svmlight" => Some(Self::Libsvm),
            "mtx" | "matrixmarket" | "matrix-market" => Some(Self::Mtx),
            _ => None,
        }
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
}

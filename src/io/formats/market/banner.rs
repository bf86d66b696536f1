//! The top of a MatrixMarket file: the banner, comments and the sizes.

use crate::error::{Result, input_error, require};
use crate::io::text::{Lines, decode, excerpt};

pub(super) const MAGIC: &str = "%%matrixmarket";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Field {
    Real,
    Complex,
    /// Entries have no value, and read as ones.
    Pattern,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Symmetry {
    General,
    Symmetric,
    Skew,
    Hermitian,
}

pub(super) struct Banner {
    /// Whether entries carry their row and column, or fill the matrix column by column.
    pub coordinate: bool,
    pub field: Field,
    pub symmetry: Symmetry,
    pub rows: usize,
    pub columns: usize,
    /// The entries that the file claims to store.
    pub stored: u128,
}

impl Banner {
    pub fn read(lines: &mut Lines) -> Result<Self> {
        while lines.advance()? && lines.line.trim_ascii().is_empty() {}
        require!(!lines.line.trim_ascii().is_empty(), "{}: the file is empty", lines.place());
        let banner = decode(&lines.line).to_lowercase();
        let place = lines.place();
        let [MAGIC, "matrix", format, field, symmetry] = banner.split_whitespace().collect::<Vec<_>>()[..]
        else {
            return Err(input_error!(
                "{place}: expected a banner such as \"%%MatrixMarket matrix coordinate real general\", but found {}",
                excerpt(&lines.line)
            ));
        };
        let unknown = |word: &str, known: &str| {
            Err(input_error!("{place}: {} is not {known}", excerpt(word.as_bytes())))
        };
        let coordinate = match format {
            "coordinate" => true,
            "array" => false,
            _ => return unknown(format, "coordinate or array"),
        };
        let field = match field {
            "real" | "double" | "integer" | "unsigned-integer" => Field::Real,
            "complex" => Field::Complex,
            "pattern" => Field::Pattern,
            _ => return unknown(field, "real, integer, complex or pattern"),
        };
        let symmetry = match symmetry {
            "general" => Symmetry::General,
            "symmetric" => Symmetry::Symmetric,
            "skew-symmetric" => Symmetry::Skew,
            "hermitian" => Symmetry::Hermitian,
            _ => return unknown(symmetry, "general, symmetric, skew-symmetric or hermitian"),
        };
        require!(coordinate || field != Field::Pattern, "{place}: an array cannot be a pattern");

        require!(lines.advance_to_data()?, "{}: the file ends before the line of sizes", lines.place());
        let sizes: Option<Vec<usize>> = lines.fields().map(whole).collect();
        let (rows, columns, listed) = match (sizes.as_deref(), coordinate) {
            (Some(&[rows, columns, listed]), true) => (rows, columns, Some(listed as u128)),
            (Some(&[rows, columns]), false) => (rows, columns, None),
            _ => {
                let wanted = if coordinate { "rows, columns and entries" } else { "rows and columns" };
                let found = excerpt(&lines.line);
                return Err(input_error!(
                    "{}: expected the numbers of {wanted}, but found {found}",
                    lines.place()
                ));
            }
        };
        require!(
            symmetry == Symmetry::General || rows == columns,
            "{}: {rows} rows and {columns} columns are not square, as the banner's symmetry demands",
            lines.place()
        );
        let all = rows as u128 * columns as u128;
        let diagonal = rows as u128;
        let stored = listed.unwrap_or_else(|| match symmetry {
            Symmetry::General => all,
            Symmetry::Skew => (all - diagonal) / 2,
            Symmetry::Symmetric | Symmetry::Hermitian => (all + diagonal) / 2,
        });
        Ok(Self { coordinate, field, symmetry, rows, columns, stored })
    }

    /// The row and column of each value of an array, in the file's order.
    pub fn array_positions(&self) -> impl Iterator<Item = (usize, usize)> {
        let first_row = |column: usize| match self.symmetry {
            Symmetry::General => 0,
            Symmetry::Skew => column + 1,
            Symmetry::Symmetric | Symmetry::Hermitian => column,
        };
        (0..self.columns).flat_map(move |column| (first_row(column)..self.rows).map(move |row| (row, column)))
    }
}

pub(super) fn whole(field: &[u8]) -> Option<usize> {
    std::str::from_utf8(field).ok()?.parse().ok()
}

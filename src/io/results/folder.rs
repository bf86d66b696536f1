//! The folder that `--out` names: `result.json`, `coefficients.csv` and, after cross-validation, `cv.csv`.

use std::io::{self, Write};
use std::iter::once;
use std::path::{Path, PathBuf};

use super::record::Record;
use crate::error::Result;
use crate::io::formats::{Format, Names, guard_name, write_records};
use crate::io::text::{Closed, Output, number_text, write_failed, write_json};
use crate::methods::Fit;
use crate::select::Curve;

pub(super) const RESULT_FILE: &str = "result.json";
pub(super) const COEFFICIENTS_FILE: &str = "coefficients.csv";
const CURVE_FILE: &str = "cv.csv";
pub(crate) const REPORT_FILE: &str = "report.html";
/// How every report begins.
pub(crate) const REPORT_MARK: &str = "<!doctype html>\n<!-- riata report -->";
const CURVE_COLUMNS: [&str; 6] = ["lambda", "mean", "se", "nonzeros", "status", "chosen"];

/// The predictors that get a row in `coefficients.csv`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Listing {
    All,
    /// Those that some fit in it uses.
    Used,
}

pub(crate) struct ResultFolder<'a>(pub &'a Path);

impl ResultFolder<'_> {
    pub fn files(&self) -> [PathBuf; 3] {
        [RESULT_FILE, COEFFICIENTS_FILE, CURVE_FILE].map(|name| self.0.join(name))
    }

    /// Replaces no file until all are written, and `result.json` last.
    pub fn write(&self, record: &Record, listing: Listing) -> Result<()> {
        let [result, coefficients, curve] = self.files();
        let fits = &record.outcome.fits;
        let mut outputs = vec![Output::prepared(&coefficients, |writer| {
            let answers = &fits[record.answers()];
            match listing {
                Listing::All => write_fits(writer, &record.features, 0..record.features.len(), answers),
                Listing::Used => {
                    write_fits(writer, &record.features, record.used_columns().into_iter(), answers)
                }
            }
        })?];
        if let Some(cv) = &record.outcome.cv {
            outputs.push(Output::prepared(&curve, |writer| write_curve(writer, cv, fits))?);
        }
        outputs.push(Output::prepared(&result, |writer| write_json(writer, record))?);
        outputs.into_iter().try_for_each(Closed::put_in_place)?;
        self.remove_outdated(if record.outcome.cv.is_some() {
            &[COEFFICIENTS_FILE, CURVE_FILE]
        } else {
            &[COEFFICIENTS_FILE]
        })
    }

    /// Removes an earlier run's files that were not `written` anew, which would pass for this one's.
    pub(super) fn remove_outdated(&self, written: &[&str]) -> Result<()> {
        let curve = CURVE_COLUMNS.join(",");
        let ours = [
            (COEFFICIENTS_FILE, "feature,coefficient"),
            (COEFFICIENTS_FILE, "feature,lambda="),
            (CURVE_FILE, &curve),
            (REPORT_FILE, REPORT_MARK),
        ];
        for (name, start) in ours.into_iter().filter(|(name, _)| !written.contains(name)) {
            let path = self.0.join(name);
            if path.is_file() && std::fs::read(&path).is_ok_and(|text| text.starts_with(start.as_bytes())) {
                std::fs::remove_file(&path).map_err(|error| write_failed(&path, &error))?;
            }
        }
        Ok(())
    }
}

/// The title of a model's column, where there are several models.
pub(crate) fn lambda_title(fit: &Fit) -> String {
    format!("lambda={}", fit.lambda.map(number_text).unwrap_or_default())
}

/// The title of each fit's column, or of one for each of its outputs. A single fit's is `alone`.
pub(crate) fn titles(fits: &[Fit], alone: &str) -> Vec<String> {
    let of_fit = |fit: &Fit| {
        let title = if fits.len() == 1 { alone.into() } else { lambda_title(fit) };
        let of_outputs = fit.outputs.iter().map(|output| format!("{title}:{}", output.name));
        if fit.outputs.is_empty() { vec![title] } else { of_outputs.collect() }
    };
    fits.iter().flat_map(of_fit).collect()
}

/// A row for the intercept and for each of these ascending features, and a column for each model.
fn write_fits(
    writer: &mut dyn Write,
    features: &Names,
    columns: impl Iterator<Item = usize>,
    fits: &[Fit],
) -> io::Result<()> {
    let titles = titles(fits, "coefficient");
    let models: Vec<_> = fits.iter().map(Fit::models).collect();
    let models = || models.iter().flat_map(|models| models.iter());
    let mut entries: Vec<_> = models().map(|model| model.index.iter().zip(&model.value).peekable()).collect();
    let rows = columns.map(|column| {
        let values = entries
            .iter_mut()
            .map(|entries| entries.next_if(|&(&at, _)| at == column).map_or(0.0, |(_, &value)| value));
        (features.of(column), values.collect())
    });
    write_coefficients(
        writer,
        titles,
        once(("(intercept)".into(), models().map(|model| model.intercept).collect())).chain(rows),
    )
}

/// A table of named rows under `feature` and the titles.
pub(crate) fn write_coefficients(
    writer: &mut dyn Write,
    titles: Vec<String>,
    rows: impl Iterator<Item = (impl AsRef<str>, Vec<f64>)>,
) -> io::Result<()> {
    write_records(writer, Format::Csv, [once("feature".into()).chain(titles)])?;
    let records = rows.map(|(name, values)| {
        once(guard_name(name.as_ref()).into_owned()).chain(values.into_iter().map(number_text))
    });
    write_records(writer, Format::Csv, records)
}

fn write_curve(writer: &mut dyn Write, cv: &Curve, fits: &[Fit]) -> io::Result<()> {
    let rows = fits.iter().enumerate().map(|(at, fit)| {
        [
            fit.lambda.map(number_text).unwrap_or_default(),
            number_text(cv.mean[at]),
            number_text(cv.se[at]),
            fit.used_count().to_string(),
            fit.status.max(cv.status[at]).to_string(),
            u8::from(at == cv.chosen).to_string(),
        ]
    });
    write_records(writer, Format::Csv, once(CURVE_COLUMNS.map(String::from)).chain(rows))
}

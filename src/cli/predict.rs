//! `riata predict`

use std::path::PathBuf;

use clap::Args;
use ndarray::Array2;

use super::args::{DataArgs, number, one_of, positive};
use super::console::{table, tell, tell_notes};
use super::{Run, SUCCESS, on_leader};
use crate::error::{Result, input_error, require};
use crate::io::{
    Format, NewRows, Output, Record, ResultFolder, TableWriter, Values, check_not_input, check_writable,
    counted, lambda_title, overlap, push_row, read_new_rows, short, zeroed,
};
use crate::methods::Fit;
use crate::network::Network;
use crate::select::Rule;

/// The predictions that the leader collects at a time.
const BATCH_VALUES: usize = 1 << 20;
/// A summary shows λ to six digits, and that must be enough to pick it.
const LAMBDA_MATCH: f64 = 1e-5;

/// Predict new rows from a saved result, as CSV
///
/// The model is the one that fit made or cv chose; a path gives a column for each λ. Columns are matched by
/// name, or by position where either file has no names. If DATA has the response, the test error goes to stderr.
#[derive(Args)]
#[command(mut_arg("response", |arg| arg.help("The response, for the test error [default: the model's, if DATA has it]")))]
#[command(mut_arg("drop_missing", |arg| arg.help("Predict NaN for a row with a missing value, instead of stopping")))]
#[command(mut_arg("categorical", |arg| arg.hide(true)))]
#[command(after_help = "\
Examples:
  riata predict run new.csv
  riata predict run/result.json x.npy --response y.npy --rule 1se --out predictions.csv")]
pub struct PredictCommand {
    /// A folder that --out wrote, or a result in JSON
    result: PathBuf,
    /// Use the result's model at this λ
    #[arg(long, value_parser = number, allow_hyphen_values = true)]
    lambda: Option<f64>,
    /// Use the model that this rule of cross-validation chooses
    #[arg(long, value_parser = one_of::<Rule>(&["min", "1se"]), conflicts_with = "lambda")]
    rule: Option<Rule>,
    /// Write to this CSV or .npy file instead of stdout
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Run this many agents on threads; under mpirun or srun, each rank is an agent
    #[arg(long, value_name = "N", value_parser = positive)]
    agents: Option<usize>,
    /// Leave out notes and the test error
    #[arg(long, short)]
    quiet: bool,
    #[command(flatten)]
    data: DataArgs,
}

impl Run for PredictCommand {
    fn threads(&self) -> Option<usize> {
        self.agents
    }

    fn run(&self, network: &mut Network) -> Result<u8> {
        let spec = self.data.spec(&[]);
        let inputs = spec.inputs().chain([self.result.clone()]).chain(ResultFolder(&self.result).files());
        on_leader(network, || {
            self.out
                .as_ref()
                .map_or(Ok(()), |out| check_not_input(out, inputs).and_then(|()| check_writable(out)))
        })?;
        let record = Record::share(network, &self.result)?;
        let fits = self.pick(&record)?;
        let mut used: Vec<usize> = fits.iter().flat_map(|fit| fit.index.iter().copied()).collect();
        used.sort_unstable();
        used.dedup();

        let new = read_new_rows(network, &spec, &record, &used)?;
        let predictions = network.agree(predict(fits, &used, &new.x))?;
        self.write(network, fits, &predictions, &new)?;
        let errors = test_errors(network, fits, &predictions, new.y.as_deref());
        if network.rank() == 0 {
            if let Some(fit) = fits.iter().find(|fit| !fit.status.is_success()) {
                tell(&format!("warning: a model in use ended as `{}`, so it is not certified", fit.status));
            }
            if !self.quiet {
                tell_notes(&new.notes);
                errors.iter().for_each(|errors| tell(errors));
            }
        }
        Ok(SUCCESS)
    }
}

impl PredictCommand {
    fn pick<'a>(&self, record: &'a Record) -> Result<&'a [Fit]> {
        let fits = &record.outcome.fits;
        let wanted = match (self.rule, &record.outcome.cv) {
            (Some(Rule::Min), Some(cv)) => Some(cv.lambda_min),
            (Some(Rule::OneStandardError), Some(cv)) => Some(cv.lambda_1se),
            (Some(_), None) => {
                return Err(input_error!(
                    "--rule needs a result of cv, and this is one of {}",
                    record.command
                ));
            }
            (None, _) => self.lambda,
        };
        let Some(wanted) = wanted else { return Ok(&fits[record.answers()]) };
        let lambdas = fits.iter().enumerate().filter_map(|(at, fit)| Some((at, fit.lambda?)));
        let nearest = lambdas.min_by(|a, b| (a.1 - wanted).abs().total_cmp(&(b.1 - wanted).abs()));
        let (at, lambda) =
            nearest.ok_or_else(|| input_error!("--lambda does not apply: the result has no λ"))?;
        require!(
            (lambda - wanted).abs() <= LAMBDA_MATCH * lambda,
            "--lambda {wanted}: the result has no model there; the nearest is at {lambda:?}"
        );
        Ok(&fits[at..=at])
    }

    /// The leader writes all agents' rows in order. Collective.
    fn write(
        &self,
        network: &mut Network,
        fits: &[Fit],
        predictions: &Array2<f64>,
        new: &NewRows,
    ) -> Result<()> {
        let titles =
            if fits.len() == 1 { vec!["prediction".into()] } else { fits.iter().map(lambda_title).collect() };
        let opened = (network.rank() == 0).then(|| match &self.out {
            Some(path) => TableWriter::create(path, new.total, &titles),
            None => TableWriter::start(Output::stdout(), Format::Csv, new.total, &titles),
        });
        let mut writer = network.agree(opened.transpose())?;
        let batch = (BATCH_VALUES / fits.len()).max(1);
        for start in (0..new.total).step_by(batch) {
            let own = overlap(&(start..start + batch), &new.rows);
            let values = predictions.as_slice().expect("rows are contiguous");
            let first = (own.start - new.rows.start) * fits.len();
            let gathered = network.gather_values(&values[first..][..own.len() * fits.len()]).concat();
            let written = writer.as_mut().map_or(Ok(()), |writer| {
                let mut encoded = Vec::new();
                gathered
                    .chunks(fits.len())
                    .for_each(|row| push_row(&mut encoded, writer.format(), row.iter().copied()));
                writer.write(&encoded)
            });
            network.agree(written)?;
        }
        network.agree(writer.map_or(Ok(()), |writer| writer.finish().commit()))
    }
}

/// A column for each fit, where `x` has a column for each predictor in `used`.
fn predict(fits: &[Fit], used: &[usize], x: &Values) -> Result<Array2<f64>> {
    let renumber = |fit: &Fit| {
        let index = fit.index.iter().map(|column| used.partition_point(|other| other < column)).collect();
        Fit { index, ..fit.clone() }
    };
    let fits: Vec<Fit> = fits.iter().map(renumber).collect();
    let rows = match x {
        Values::Dense(x) => x.nrows(),
        Values::Sparse(x) => x.rows(),
    };
    let mut predictions = Array2::from_shape_vec((rows, fits.len()), zeroed(rows, fits.len())?)
        .expect("allocated for this shape");
    match x {
        Values::Dense(x) => {
            for (row, mut values) in x.rows().into_iter().zip(predictions.rows_mut()) {
                values.iter_mut().zip(&fits).for_each(|(value, fit)| *value = fit.predict(row));
            }
        }
        Values::Sparse(x) => {
            for (fit, mut values) in fits.iter().zip(predictions.columns_mut()) {
                values.fill(fit.intercept);
                for (&column, beta) in fit.index.iter().zip(&fit.value) {
                    let entries = x.outer_view(column).expect("a column for each predictor in use");
                    entries.iter().for_each(|(row, x)| values[row] += beta * x);
                }
            }
        }
    }
    Ok(predictions)
}

/// The errors on the rows whose response is known, if there are any. Collective.
fn test_errors(
    network: &mut Network,
    fits: &[Fit],
    predictions: &Array2<f64>,
    y: Option<&[f64]>,
) -> Option<String> {
    let mut sums = vec![0.0; fits.len() + 1];
    for (row, response) in predictions
        .rows()
        .into_iter()
        .zip(y.unwrap_or_default())
        .filter(|(row, y)| !y.is_nan() && !row.iter().any(|x| x.is_nan()))
    {
        sums.iter_mut().zip(row).for_each(|(sum, prediction)| *sum += (response - prediction).powi(2));
        sums[fits.len()] += 1.0;
    }
    network.sum(&mut sums);
    let count = sums.pop().filter(|&count| count > 0.0)?;
    let heading = format!("test error on {}", counted(count as usize, "row"));
    if let [sum] = sums[..] {
        return Some(format!(
            "{heading}: mean squared error {}, its root {}",
            short(sum / count),
            short((sum / count).sqrt())
        ));
    }
    let mut rows = vec![vec!["lambda".into(), "mean squared error".into()]];
    rows.extend(
        fits.iter()
            .zip(sums)
            .map(|(fit, sum)| vec![fit.lambda.map(short).unwrap_or_default(), short(sum / count)]),
    );
    Some(format!("{heading}:\n{}", table(&rows)))
}

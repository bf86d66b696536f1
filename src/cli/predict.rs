//! `riata predict`

use std::path::PathBuf;

use clap::Args;
use ndarray::Array2;

use super::args::{DataArgs, number, one_of, positive};
use super::console::{table, tell, tell_notes};
use super::run::{Run, SUCCESS, on_leader};
use crate::error::{Result, input_error, require};
use crate::io::{
    Format, NewRows, Output, Record, ResultFolder, TableWriter, check_not_input, check_writable, counted,
    lambda_title, mean_squared_errors, overlap, predict, push_row, read_new_rows, short,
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

    fn run(&self, network: &mut Network, _: &clap::Command) -> Result<u8> {
        let spec = self.data.spec(&[]);
        let inputs = spec
            .inputs(network.agents())
            .chain([self.result.clone()])
            .chain(ResultFolder(&self.result).files());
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

        let new = read_new_rows(network, &spec, &record.data, &record.features, &used)?;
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

/// The errors on the rows whose response is known, if there are any. Collective.
fn test_errors(
    network: &mut Network,
    fits: &[Fit],
    predictions: &Array2<f64>,
    y: Option<&[f64]>,
) -> Option<String> {
    let (count, errors) = mean_squared_errors(network, predictions, y)?;
    let heading = format!("test error on {}", counted(count, "row"));
    if let [error] = errors[..] {
        return Some(format!(
            "{heading}: mean squared error {}, its root {}",
            short(error),
            short(error.sqrt())
        ));
    }
    let mut rows = vec![vec!["lambda".into(), "mean squared error".into()]];
    rows.extend(
        fits.iter()
            .zip(errors)
            .map(|(fit, error)| vec![fit.lambda.map(short).unwrap_or_default(), short(error)]),
    );
    Some(format!("{heading}:\n{}", table(&rows)))
}

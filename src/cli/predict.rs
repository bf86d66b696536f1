//! `riata predict`

use std::iter::once;
use std::path::PathBuf;

use clap::{Args, ValueEnum};
use ndarray::Array2;

use super::args::{DataArgs, number, one_of, positive};
use super::console::{table, tell, tell_notes};
use super::run::{Run, SUCCESS, on_leader};
use crate::error::{Result, input_error, require};
use crate::io::{
    Format, NewRows, Output, Record, ResultFolder, Role, TableWriter, check_not_input, check_writable,
    counted, lambda_title, overlap, predict, printable, push_row, read_new_rows, short, titles,
    write_records,
};
use crate::methods::Fit;
use crate::network::Network;
use crate::problem::Loss;
use crate::select::{Measure, Rule, likeliest};

/// The predictions that the leader collects at a time.
const BATCH_VALUES: usize = 1 << 20;
/// A summary shows λ to six digits, and that must be enough to pick it.
const LAMBDA_MATCH: f64 = 1e-5;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Scale {
    Response,
    Link,
    Class,
}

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
    /// The mean, probabilities or relative risk; the linear predictor η; or the likeliest label
    #[arg(long = "type", value_name = "TYPE", default_value = "response")]
    scale: Scale,
    /// Each row's offset, which a model that was fitted with one needs
    #[arg(long, value_name = "COLUMN|FILE")]
    offset: Option<String>,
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
        let mut spec = self.data.spec(&[(Role::Offset, self.offset.as_deref())]);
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
        let (used, loss) = (Fit::used_columns(fits), record.settings.model.loss);
        self.check(&record)?;
        spec.loss = loss;

        let new = read_new_rows(network, &spec, &record.data, &record.features, &used)?;
        let mut eta = network.agree(predict(fits, &used, &new.x))?;
        if let Some(offsets) = &new.offsets {
            eta += &ndarray::aview1(offsets).insert_axis(ndarray::Axis(1));
        }
        let errors = test_errors(network, loss, fits, &eta, new.y.as_deref());
        self.write(network, &record, fits, &self.on_scale(loss, fits.len(), eta), &new)?;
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
    fn check(&self, record: &Record) -> Result<()> {
        let loss = record.settings.model.loss;
        require!(
            self.scale != Scale::Class || loss.has_classes(),
            "--type class does not apply to the {} loss",
            loss.name()
        );
        match (&record.data.offset, &self.offset) {
            (Some(name), None) => Err(input_error!(
                "the model was fitted with the offset {}, so give the new rows' with --offset",
                printable(name)
            )),
            (None, Some(_)) => Err(input_error!("--offset does not apply: the model was fitted without one")),
            _ => Ok(()),
        }
    }

    /// From η of so many fits. A class is given by its number.
    fn on_scale(&self, loss: Loss, fits: usize, mut eta: Array2<f64>) -> Array2<f64> {
        let (rows, outputs) = (eta.nrows(), eta.ncols() / fits);
        let values = eta.as_slice_mut().expect("rows are contiguous");
        if self.scale != Scale::Link {
            values.chunks_mut(outputs).for_each(|eta| loss.apply_inverse_link(eta));
        }
        if self.scale != Scale::Class {
            return eta;
        }
        let class = |means: &[f64]| match *means {
            [first, ..] if first.is_nan() => first,
            [positive] => f64::from(positive > 0.5),
            _ => likeliest(means) as f64,
        };
        Array2::from_shape_vec((rows, fits), values.chunks(outputs).map(class).collect())
            .expect("a class for each fit")
    }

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
        record: &Record,
        fits: &[Fit],
        predictions: &Array2<f64>,
        new: &NewRows,
    ) -> Result<()> {
        let titles = match (self.scale, fits) {
            (Scale::Class, [_]) => vec!["prediction".into()],
            (Scale::Class, _) => fits.iter().map(lambda_title).collect(),
            (_, [fit]) if !fit.outputs.is_empty() => {
                fit.outputs.iter().map(|output| output.name.clone()).collect()
            }
            _ => titles(fits, "prediction"),
        };
        let (labels, width) =
            (if self.scale == Scale::Class { &record.data.outputs[..] } else { &[] }, titles.len());
        let opened = (network.rank() == 0).then(|| match &self.out {
            Some(path) => TableWriter::create(path, new.total, &titles),
            None => TableWriter::start(Output::stdout(), Format::Csv, new.total, &titles),
        });
        let mut writer = network.agree(opened.transpose())?;
        let batch = (BATCH_VALUES / width).max(1);
        for start in (0..new.total).step_by(batch) {
            let own = overlap(&(start..start + batch), &new.rows);
            let values = predictions.as_slice().expect("rows are contiguous");
            let first = (own.start - new.rows.start) * width;
            let gathered = network.gather_values(&values[first..][..own.len() * width]).concat();
            let written = writer.as_mut().map_or(Ok(()), |writer| {
                let mut encoded = Vec::new();
                for row in gathered.chunks(width) {
                    encode(&mut encoded, writer.format(), row, labels)?;
                }
                writer.write(&encoded)
            });
            network.agree(written)?;
        }
        network.agree(writer.map_or(Ok(()), |writer| writer.finish().commit()))
    }
}

/// One row of predictions, which are the numbers of classes if there are `labels`.
fn encode(encoded: &mut Vec<u8>, format: Format, row: &[f64], labels: &[String]) -> Result<()> {
    let label = |&class: &f64| if class.is_nan() { "NaN" } else { labels[class as usize].as_str() };
    if labels.is_empty() {
        push_row(encoded, format, row.iter().copied());
    } else if format == Format::Npy {
        let numbers: Option<Vec<f64>> = row.iter().map(|class| label(class).parse().ok()).collect();
        let numbers =
            numbers.ok_or_else(|| input_error!("the labels are text, which .npy cannot hold; write CSV"))?;
        push_row(encoded, format, numbers);
    } else {
        let cells = row.iter().map(|class| label(class).to_owned());
        write_records(encoded, format, [cells]).expect("memory takes any bytes");
    }
    Ok(())
}

/// The scores on the rows whose response is known, if there are any. Collective.
fn test_errors(
    network: &mut Network,
    loss: Loss,
    fits: &[Fit],
    eta: &Array2<f64>,
    y: Option<&[f64]>,
) -> Option<String> {
    let measures: &[Measure] = match loss {
        Loss::Squared => &[Measure::Mse],
        Loss::Logistic | Loss::Multinomial => &[Measure::Deviance, Measure::Class],
        _ => &[Measure::Deviance, Measure::Mae],
    };
    let is_possible = |y: f64| match loss {
        Loss::Logistic => (0.0..=1.0).contains(&y),
        Loss::Poisson => y >= 0.0,
        _ => !y.is_nan(),
    };
    let (mut sums, mut scratch) =
        (vec![0.0; fits.len() * measures.len() + 1], vec![0.0; eta.ncols() / fits.len()]);
    for (row, &y) in eta
        .rows()
        .into_iter()
        .zip(y.unwrap_or_default())
        .filter(|(row, y)| is_possible(**y) && !row.iter().any(|x| x.is_nan()))
    {
        let of_fits = row.to_slice().expect("rows are contiguous").chunks(scratch.len());
        for (sum, (eta, measure)) in
            sums.iter_mut().zip(of_fits.flat_map(|eta| measures.iter().map(move |measure| (eta, measure))))
        {
            scratch.copy_from_slice(eta);
            *sum += measure.of_row(loss, &[y], &mut scratch);
        }
        sums[fits.len() * measures.len()] += 1.0;
    }
    network.sum(&mut sums);
    let count = sums.pop().filter(|&count| count > 0.0)?;
    let heading = format!("test error on {}", counted(count as usize, "row"));
    if fits.len() == 1 {
        let figures = measures
            .iter()
            .zip(&sums)
            .map(|(measure, sum)| format!("{} {}", measure.title(), short(sum / count)));
        let root = (loss == Loss::Squared).then(|| format!("its root {}", short((sums[0] / count).sqrt())));
        return Some(format!("{heading}: {}", figures.chain(root).collect::<Vec<_>>().join(", ")));
    }
    let mut rows = vec![
        once("lambda").chain(measures.iter().map(|measure| measure.title())).map(String::from).collect(),
    ];
    for (fit, sums) in fits.iter().zip(sums.chunks(measures.len())) {
        rows.push(
            once(fit.lambda.map(short).unwrap_or_default())
                .chain(sums.iter().map(|sum| short(sum / count)))
                .collect(),
        );
    }
    Some(format!("{heading}:\n{}", table(&rows)))
}

//! `riata generate`

use std::path::PathBuf;

use clap::Args;

use super::args::{LossName, number, positive, whole};
use super::console::print;
use super::generate_sensors::SensorArgs;
use super::run::{Run, SUCCESS, on_leader};
use crate::error::{Result, require};
use crate::io::{
    Output, TableWriter, counted, default_name, is_sharded, is_stream, map_tasks, push_row,
    write_coefficients,
};
use crate::network::Network;
use crate::problem::Ties;
use crate::studies::{Design, Generator};

/// The values that one thread makes at a time.
const TASK_VALUES: usize = 1 << 18;

/// Write a seeded test problem with known coefficients
///
/// The predictors are standard normal, and the response, in the last column, is Xβ plus normal noise.
#[derive(Args)]
#[command(after_help = "\
Examples:
  riata generate --rows 1000 --columns 50 --nonzeros 5 --out data.csv
  riata generate --rows 200 --columns 5000 --correlation 0.5 --group-size 10 --out wide.npy
  riata generate --nodes 64 --group-size 2 --out sensors")]
pub struct GenerateCommand {
    /// The CSV, TSV or .npy file to write, or with --nodes the folder
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// The CSV file for the true coefficients [default: beside the data, as NAME-truth.csv]
    #[arg(long, value_name = "FILE")]
    truth: Option<PathBuf>,
    /// The number of rows
    #[arg(long, value_name = "N", value_parser = positive, default_value = "1000")]
    rows: usize,
    /// The number of predictors
    #[arg(long, value_name = "P", value_parser = positive, default_value = "100")]
    columns: usize,
    /// The number of true coefficients that are not zero [default: about 10, in whole groups]
    #[arg(long, alias = "non-zeros", value_name = "K", value_parser = whole)]
    nonzeros: Option<usize>,
    /// The non-zero coefficients fill groups of this many consecutive columns
    #[arg(long, value_name = "M", value_parser = positive, default_value = "1")]
    group_size: usize,
    /// Columns i and j have correlation ρ^|i−j|
    #[arg(long, value_name = "RHO", value_parser = number, allow_hyphen_values = true, default_value = "0")]
    correlation: f64,
    /// The standard deviation of the noise
    #[arg(long, value_name = "SIGMA", value_parser = number, allow_hyphen_values = true, default_value = "1")]
    noise: f64,
    /// Draw the response from this loss's model; cox adds the column event, and huber has heavy-tailed noise
    #[arg(
        long,
        default_value = "squared",
        hide_possible_values = true,
        value_name = "squared|logistic|poisson|multinomial|cox|huber",
        conflicts_with = "nodes"
    )]
    loss: LossName,
    /// Fixes every number
    #[arg(long, value_name = "N", value_parser = whole, default_value = "0")]
    seed: usize,
    #[command(flatten)]
    sensors: SensorArgs,
}

impl Run for GenerateCommand {
    fn run(&self, network: &mut Network, _: &clap::Command) -> Result<u8> {
        let cores = network.cores();
        let write = || match self.sensors.nodes {
            Some(nodes) => self.sensors.write(nodes, self.group_size, self.seed as u64, &self.out),
            None => self.write(cores),
        };
        on_leader(network, write).map(|()| SUCCESS)
    }
}

impl GenerateCommand {
    fn write(&self, cores: usize) -> Result<()> {
        let &Self { rows, columns, group_size, correlation, noise, .. } = self;
        let nonzeros = self.nonzeros.unwrap_or((columns.min(10) / group_size).max(1) * group_size);
        let generator = Generator::new(Design {
            columns,
            nonzeros,
            group_size,
            correlation,
            noise,
            seed: self.seed as u64,
        })?;
        require!(!is_sharded(&self.out), "--out names one file; `riata split` cuts that into shards");
        let truth_path = self.truth.clone().or_else(|| {
            if is_stream(&self.out) {
                return None;
            }
            let stem = self.out.file_stem()?;
            Some(self.out.with_file_name(format!("{}-truth.csv", stem.to_string_lossy())))
        });
        require!(truth_path.as_ref() != Some(&self.out), "--truth and --out name the same file");

        let event = (self.loss == LossName::Cox).then(|| "event".into());
        let names: Vec<String> = (0..columns).map(default_name).chain(event).chain(["y".into()]).collect();
        let mut writer = TableWriter::create(&self.out, rows, &names)?;
        let mut truth = truth_path.as_deref().map(Output::create).transpose()?;
        self.write_rows(&generator, &mut writer, cores)?;
        if let Some(output) = &mut truth {
            let mut coefficients = vec![0.0; columns];
            generator.truth().iter().for_each(|&(column, value)| coefficients[column] = value);
            let entries = names.iter().zip(coefficients).map(|(name, value)| (name.as_str(), vec![value]));
            output.write_with(|writer| write_coefficients(writer, vec!["coefficient".into()], entries))?;
        }
        writer.finish().commit()?;
        truth.map_or(Ok(()), Output::commit)?;
        match truth_path {
            Some(truth) if !is_stream(&self.out) => print(&format!(
                "Wrote {} of {} and the response to {}, and the true coefficients ({nonzeros} non-zero) to {}",
                counted(rows, "row"),
                counted(columns, "predictor"),
                self.out.display(),
                truth.display()
            )),
            _ => Ok(()),
        }
    }

    fn write_rows(&self, generator: &Generator, writer: &mut TableWriter, cores: usize) -> Result<()> {
        let format = writer.format();
        let step = (TASK_VALUES / self.columns).max(1);
        let encode = |start: usize| {
            let rows = start..self.rows.min(start + step);
            let mut encoded = Vec::new();
            for (row, x) in rows.clone().zip(generator.block(rows, 0..self.columns)?.rows()) {
                push_row(
                    &mut encoded,
                    format,
                    x.iter().copied().chain(generator.outcome(row, self.loss.loss(Ties::default(), 1.0))),
                );
            }
            Ok(encoded)
        };
        for first in (0..self.rows).step_by(step * cores) {
            let starts = (first..self.rows).step_by(step).take(cores).collect();
            map_tasks(cores, starts, encode)
                .into_iter()
                .try_for_each(|encoded: Result<Vec<u8>>| writer.write(&encoded?))?;
        }
        Ok(())
    }
}

//! `riata report`

use std::path::PathBuf;

use clap::Args;

use super::console::print;
use super::run::{Run, SUCCESS, on_leader};
use crate::error::Result;
use crate::io::{REPORT_FILE, ResultFolder, Stored, check_not_input};
use crate::network::Network;
use crate::report;

/// Draw a finished run as one self-contained HTML page
#[derive(Args)]
#[command(after_help = "\
Example:
  riata cv data.csv --standardize --out run
  riata report run")]
pub struct ReportCommand {
    /// The folder that --out wrote, or its result.json
    #[arg(value_name = "DIR")]
    result: PathBuf,
    /// The page [default: report.html beside the result]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

impl Run for ReportCommand {
    fn run(&self, network: &mut Network, _: &clap::Command) -> Result<u8> {
        on_leader(network, || {
            let study = report::study_of(Stored::read(&self.result)?);
            let beside = match self.result.is_dir() {
                true => self.result.join(REPORT_FILE),
                false => self.result.with_file_name(REPORT_FILE),
            };
            let page = self.out.as_ref().unwrap_or(&beside);
            check_not_input(page, ResultFolder(&self.result).files().iter().chain([&self.result]))?;
            report::write(&study, page)?;
            if self.out.is_some() { Ok(()) } else { print(&format!("Saved {}", page.display())) }
        })?;
        Ok(SUCCESS)
    }
}

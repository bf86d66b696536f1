//! The experiments of the five papers, rerun through the library.
//!
//! Where a paper leaves something out, the page says what was chosen. No choice is made to hit a printed number,
//! but for one count of rounds, which the thresholding paper leaves out and its digits reveal.

mod birthweight;
mod columns;
mod lab;
mod page;
mod pdmm;
mod prostate;
mod race;
mod recovery;
mod reference;
mod rows;
mod samples;
mod spectrum;
mod validation;

use crate::error::Result;
use crate::io::study::Study;
use crate::matrix::SerialBlas;
use crate::network::Network;
use lab::Lab;
pub(crate) use lab::Request;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Experiment {
    /// The Lasso and thresholding papers on the prostate cancer data; 7 agents
    Prostate,
    /// The group-Lasso paper on the birth weights; 10 agents
    Birthweight,
    /// The Lasso paper's cognitive radios; 50 agents
    Spectrum,
    /// The thresholding paper's compressed sensing and its memory claim; 5 to 20 agents
    Recovery,
    /// The column paper's two-stage schemes and their baselines; 40 agents
    Columns,
    /// The PDMM paper's network of 64 nodes; any number of agents
    Pdmm,
}

/// Collective.
pub(crate) fn reproduce(
    network: &mut Network,
    experiment: Experiment,
    request: Request<'_>,
    progress: &(dyn Fn(&str) + Sync),
) -> Result<Study> {
    let _serial = SerialBlas::enter();
    let lab = &mut Lab::new(network, request, progress);
    let (title, mut sections) = match experiment {
        Experiment::Prostate => ("The prostate cancer data on seven agents", prostate::run(lab)?),
        Experiment::Birthweight => ("The group Lasso on birth weights", birthweight::run(lab)?),
        Experiment::Spectrum => ("Spectrum cartography by cognitive radios", spectrum::run(lab)?),
        Experiment::Recovery => ("Sparse recovery by distributed thresholding", recovery::run(lab)?),
        Experiment::Columns => ("Two-stage schemes for a column partition", columns::run(lab)?),
        Experiment::Pdmm => ("Group-sparse quadratic costs by PDMM", pdmm::run(lab)?),
    };
    let matches = || sections.iter().flat_map(|section| &section.findings).map(|finding| finding.matches);
    let tally =
        format!("{} of the {} findings below match.", matches().filter(|&is| is).count(), matches().count());
    sections[0].text.push(format!("{} {tally}", lab.account()));
    Ok(Study::new("reproduce", title, sections))
}

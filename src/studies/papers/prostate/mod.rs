//! The prostate cancer data, which the Lasso paper and the thresholding paper both divide among seven agents.

mod lasso;
mod patients;
mod split;
mod tables;
mod thresholding;

use super::lab::Lab;
use super::page::{LASSO_PAPER, THRESHOLDING_PAPER, section};
use crate::error::Result;
use crate::io::study::Section;
use patients::Patients;

/// Collective.
pub(super) fn run(lab: &mut Lab<'_>) -> Result<Vec<Section>> {
    let (seed, file) = (lab.request.seed, lab.request.train_flag);
    let (is_training, origin) = match file {
        Some(path) => (lab.alone(|_| split::read(path))?, format!("The training rows are those of {}.", path.display())),
        None => (
            split::draw(seed),
            "The split is a seeded one, not the papers', so their digits cannot match. For theirs, pass the column \
             train of the prostate data of The Elements of Statistical Learning with --train-flag."
                .into(),
        ),
    };
    let patients = Patients::new(&is_training, seed);
    let set_up = section(
        "The experiment",
        [
            format!("From section VI-A of {LASSO_PAPER}, and section VI-A of {THRESHOLDING_PAPER}."),
            format!(
                "Eight predictors are standardised over all 97 patients. Six agents hold 10 consecutive training \
                 rows each, and the seventh holds 7; the other 30 rows are for testing. {origin}"
            ),
            "The data are those of Stamey et al. (1989), from the R package lasso2, under GPL-2.0 or later."
                .into(),
        ],
    );
    let mut sections = vec![set_up];
    sections.extend(lasso::run(lab, &patients.training)?);
    sections.extend(thresholding::run(lab, &patients)?);
    Ok(sections)
}

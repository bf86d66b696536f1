//! The thresholding paper's compressed sensing (section VI-B), and its claim about memory (section IV-C).

mod batch;
mod hard;
mod memory;
mod noisy;
mod soft;
mod trial;

use super::lab::Lab;
use super::page::{THRESHOLDING_PAPER, section};
use crate::error::Result;
use crate::io::study::Section;
use batch::trials;
use trial::{LENGTH, ROUNDS};

/// Collective.
pub(super) fn run(lab: &mut Lab<'_>) -> Result<Vec<Section>> {
    // It comes first, while the process has freed no memory that a run could reuse unseen.
    let memory = memory::run(lab)?;
    let text = [
        format!(
            "From section VI-B of {THRESHOLDING_PAPER}. A signal of length {LENGTH} has k standard normal entries. \
             Each of J agents takes m Gaussian measurements of variance 1/m. A trial succeeds if the agents' mean \
             squared error for an entry falls below 1e-4, here within {ROUNDS} rounds."
        ),
        format!(
            "The trials at each point number {}, where the paper has 50 to 200; --trials sets them. With so few, a \
             rate is rough. All points share their signals, and an agent's first measurements.",
            trials(lab)
        ),
    ];
    let mut sections = vec![section("The experiment", text), hard::run(lab)?];
    sections.extend(soft::run(lab)?);
    sections.extend([noisy::run(lab)?, memory]);
    Ok(sections)
}

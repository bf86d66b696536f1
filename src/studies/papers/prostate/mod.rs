//! The prostate cancer data, which the Lasso paper and the thresholding paper both divide among seven agents.

mod lasso;
mod split;
mod tables;
mod thresholding;

use ndarray::{Array1, Array2, Axis, aview1};

use super::lab::Lab;
use super::page::{LASSO_PAPER, THRESHOLDING_PAPER, section};
use super::rows::{RowProblem, lasso};
use super::samples::{PROSTATE, standardized};
use crate::error::Result;
use crate::io::study::Section;
use crate::network::Topology;

const PREDICTORS: [&str; 8] = ["lcavol", "lweight", "age", "lbph", "svi", "lcp", "gleason", "pgg45"];
const SIZES: [usize; 7] = [10, 10, 10, 10, 10, 10, 7];
/// The Lasso paper's adjacency matrix, without its self-loops.
const EDGES: [(usize, usize); 8] = [(0, 3), (0, 4), (1, 3), (1, 5), (2, 4), (2, 6), (3, 5), (4, 6)];
/// The λ at which both papers compare their methods.
const LAMBDA: f64 = 8.53;

struct Patients {
    /// Its response is centred.
    training: RowProblem,
    /// The training rows' mean response, which is the intercept of every sparse model.
    center: f64,
    test_x: Array2<f64>,
    test_y: Array1<f64>,
}

impl Patients {
    fn new(is_training: &[bool], seed: u64) -> Self {
        let (x, y) = standardized(PROSTATE);
        let (training, test): (Vec<usize>, Vec<usize>) = (0..y.len()).partition(|&i| is_training[i]);
        let [(x, y), (test_x, test_y)] =
            [training, test].map(|rows| (x.select(Axis(0), &rows), y.select(Axis(0), &rows)));
        let (center, graph) = (y.sum() / y.len() as f64, Topology::Edges(EDGES.into()));
        let training = RowProblem { x, y: y - center, model: lasso(), sizes: SIZES.into(), graph, seed };
        Self { training, center, test_x, test_y }
    }

    /// The thresholding paper's test error ‖r‖²/P and its "standard error" ‖r‖/(P − p).
    fn test_errors(&self, intercept: f64, beta: &[f64]) -> [f64; 2] {
        let squares = (&self.test_y - &self.test_x.dot(&aview1(beta)) - intercept).pow2().sum();
        [squares / self.test_y.len() as f64, squares.sqrt() / (self.test_y.len() - beta.len()) as f64]
    }
}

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

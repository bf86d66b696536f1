//! A generated row's response under each loss's own model.

use rand::Rng;
use rand_distr::{Exp1, Poisson, StudentT};

use super::generator::Generator;
use crate::problem::Loss;

/// The random numbers of a row's response are those of a column that no matrix has.
const OUTCOME_COLUMN: usize = usize::MAX - 1;

/// Counts stay whole numbers up to about exp of this.
const LARGEST_SIGNAL: f64 = 35.0;

/// Against a baseline hazard of 1.
const MEAN_CENSORING_TIME: f64 = 3.0;

impl Generator {
    /// The cells after a row's predictors: for Cox's loss the event and the time, and otherwise the response. The three
    /// classes of the multinomial loss have the coefficients 0, β and −β.
    pub fn outcome(&self, row: usize, loss: Loss) -> Vec<f64> {
        if loss == Loss::Squared {
            return vec![self.response(row)];
        }
        let (signal, mut random) = (self.signal(row), self.stream(row, OUTCOME_COLUMN));
        let rate = signal.clamp(-LARGEST_SIGNAL, LARGEST_SIGNAL).exp();
        let mut wait = |rate: f64| random.sample::<f64, _>(Exp1) / rate;
        match loss {
            Loss::Logistic => vec![f64::from(wait(rate) < wait(1.0))],
            Loss::Multinomial => {
                let waits = [1.0, rate, 1.0 / rate].map(wait);
                vec![(1..3).fold(0, |first, k| if waits[k] < waits[first] { k } else { first }) as f64]
            }
            Loss::Cox { .. } => {
                let (event, censoring) = (wait(rate), wait(1.0 / MEAN_CENSORING_TIME));
                vec![f64::from(event <= censoring), event.min(censoring)]
            }
            Loss::Poisson => vec![random.sample(Poisson::new(rate).expect("the rate is within its range"))],
            _ => {
                let heavy_tailed: f64 =
                    random.sample(StudentT::new(2.0).expect("2 degrees of freedom are valid"));
                vec![signal + self.noise_level() * heavy_tailed]
            }
        }
    }
}

//! Solutions in the user's units.

use super::{Fit, Judged, Solution};
use crate::methods::{Goal, Task};
use crate::network::Network;
use crate::problem::Scaling;

/// `levels` are the user's λ or σ, and `unit` is what the summed loss is divided by. Collective.
pub(crate) fn reported(
    network: &mut Network,
    task: &Task<'_>,
    scaling: &Scaling,
    solutions: &[Solution],
    levels: &[f64],
    unit: f64,
) -> Vec<Fit> {
    // For each fit, Σ centre × coefficient and then the coefficients, each from the agent that knows its column.
    let mut numbers =
        Vec::with_capacity(solutions.iter().map(|solution| 1 + solution.beta().index.len()).sum());
    for solution in solutions {
        let shift = numbers.len();
        numbers.push(0.0);
        for (j, value) in solution.beta().iter() {
            let mut unscaled = 0.0;
            if task.layout.known_columns.contains(&j) {
                // Undoing the scaling can round a coefficient just past its bound.
                unscaled = (value * scaling.units[j]).clamp(task.coupling.lower[j], task.coupling.upper[j]);
                numbers[shift] += scaling.centers[j] * unscaled;
            }
            numbers.push(unscaled);
        }
    }
    task.layout.sum_over_unknown(network, &mut numbers);

    let is_sigma = task.searches || task.goal != Goal::Lambda;
    let mut rest = &numbers[..];
    let report = |(solution, &level): (&Solution, &f64)| {
        let (index, certificate) = (solution.beta().index.clone(), solution.certificate());
        let own = rest.split_off(..=index.len()).expect("each fit has its numbers");
        Fit {
            lambda: (!is_sigma).then_some(level),
            sigma: is_sigma.then_some(level),
            status: solution.status(),
            intercept: scaling.response_center - own[0],
            index,
            value: own[1..].to_vec(),
            objective: certificate.objective / unit,
            gap: Some(certificate.gap / unit).filter(|gap| gap.is_finite()),
            residual_norm: certificate.residual_squares.sqrt(),
            disagreement: solution.disagreement,
            iterations: solution.iterations,
            stages: solution.stages.clone(),
        }
    };
    solutions.iter().zip(levels).map(report).collect()
}

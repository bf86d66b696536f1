//! Solutions in the user's units.

use super::{Fit, Judged, Output, Solution};
use crate::methods::{Goal, Task};
use crate::network::Network;
use crate::problem::{Coefficients, Loss, Scaling};

/// `levels` are the user's λ or σ, and `unit` is what the summed loss is divided by. Collective.
pub(crate) fn reported(
    network: &mut Network,
    task: &Task<'_>,
    scaling: &Scaling,
    solutions: Vec<Solution>,
    levels: &[f64],
    unit: f64,
) -> Vec<Fit> {
    let is_sigma = task.searches || task.goal != Goal::Lambda;
    let report = |(mut solution, &level): (Solution, &f64)| {
        let (status, certificate) = (solution.status(), *solution.certificate());
        let (iterations, disagreement) = (solution.iterations, solution.disagreement);
        let stages = std::mem::take(&mut solution.stages);
        let (beta, mut outputs) = match task.is_least_squares() {
            true => (solution.into_beta(), Vec::new()),
            false => (Coefficients::default(), outputs_of(task, scaling, solution.beta())),
        };
        let Coefficients { mut index, mut value } = beta;
        let mut shift = 0.0;
        for (&j, value) in index.iter().zip(&mut value) {
            if !task.layout.known_columns.contains(&j) {
                *value = 0.0;
                continue;
            }
            // Undoing the scaling can round a coefficient just past its bound.
            *value = (*value * scaling.units[j]).clamp(task.coupling.lower[j], task.coupling.upper[j]);
            shift += scaling.centers[j] * *value;
        }
        if outputs.len() == 1 {
            let only = outputs.remove(0);
            (index, value, shift) = (only.index, only.value, -only.intercept);
        }
        Fit {
            lambda: (!is_sigma).then_some(level),
            sigma: is_sigma.then_some(level),
            status,
            intercept: -shift,
            index,
            value,
            objective: certificate.objective / unit,
            gap: Some(certificate.gap / unit).filter(|gap| gap.is_finite()),
            residual_norm: certificate.residual_squares.sqrt(),
            disagreement,
            iterations,
            stages,
            outputs,
        }
    };
    let mut fits: Vec<Fit> = solutions.into_iter().zip(levels).map(report).collect();
    if !task.layout.knows_all_columns {
        join_parts(network, &mut fits);
    }
    let level = if task.is_least_squares() { scaling.response_center } else { 0.0 };
    fits.iter_mut().for_each(|fit| fit.intercept += level);
    fits
}

/// Each output's model, from the variables of another loss.
fn outputs_of(task: &Task<'_>, scaling: &Scaling, variables: &Coefficients) -> Vec<Output> {
    let empty = |k: usize| Output {
        name: task.data.observations.name_of(k),
        intercept: 0.0,
        index: Vec::new(),
        value: Vec::new(),
    };
    let mut outputs: Vec<Output> = (0..task.outputs).map(empty).collect();
    for (v, value) in variables.iter() {
        let (j, output) = (v / task.outputs, &mut outputs[v % task.outputs]);
        if j == task.layout.columns {
            output.intercept += value;
            continue;
        }
        let value = (value * scaling.units[j]).clamp(task.coupling.lower[j], task.coupling.upper[j]);
        output.index.push(j);
        output.value.push(value);
        output.intercept -= if task.intercepts() > 0 { scaling.centers[j] * value } else { 0.0 };
    }
    // The probabilities do not change with a shift of all intercepts.
    if task.model.loss == Loss::Multinomial {
        let mean = outputs.iter().map(|output| output.intercept).sum::<f64>() / task.outputs as f64;
        outputs.iter_mut().for_each(|output| output.intercept -= mean);
    }
    outputs
}

/// Adds up the agents' parts of each fit, which are those of the columns that they know. Collective.
fn join_parts(network: &mut Network, fits: &mut [Fit]) {
    let mut numbers = Vec::with_capacity(fits.iter().map(|fit| 1 + fit.value.len()).sum());
    for fit in &*fits {
        numbers.push(fit.intercept);
        numbers.extend(&fit.value);
    }
    network.sum(&mut numbers);
    let mut rest = &numbers[..];
    for fit in fits {
        let own = rest.split_off(..=fit.value.len()).expect("each fit has its numbers");
        fit.intercept = own[0];
        fit.value.copy_from_slice(&own[1..]);
    }
}

//! The kinds of rows that a loss cannot do without, such as each class, and the check that every fit has them.

use super::folds::Division;
use crate::error::{Result, input_error};
use crate::methods::Task;
use crate::network::Network;
use crate::problem::Loss;

/// Checks all rows, and then each fold's training rows. Collective.
pub(crate) fn check_classes(
    network: &mut Network,
    task: &Task<'_>,
    division: Option<&Division>,
) -> Result<()> {
    let (loss, data) = (task.model.loss, task.data);
    let kinds = match loss {
        Loss::Logistic => 2,
        Loss::Multinomial => task.outputs,
        Loss::Poisson | Loss::Cox { .. } => 1,
        _ => return Ok(()),
    };
    let has = |row: usize, kind: usize| match loss {
        Loss::Logistic if kind == 0 => data.y[row] < 1.0,
        Loss::Multinomial => data.y[row] as usize == kind,
        Loss::Cox { .. } => task.spell(row, 1.0).is_event,
        _ => data.y[row] > 0.0,
    };
    let folds = division.map_or(1, |division| division.folds.count);
    let mut counts = vec![0.0; kinds * folds];
    for (row, _) in task.weights().into_iter().enumerate().filter(|&(_, weight)| weight > 0.0) {
        let fold = division.map_or(0, |division| division.folds.of(row));
        (0..kinds).filter(|&kind| has(row, kind)).for_each(|kind| counts[kind * folds + fold] += 1.0);
    }
    task.layout.sum_over_rows(network, &mut counts);
    for (kind, counts) in counts.chunks(folds).enumerate() {
        let what = match loss {
            Loss::Poisson => "a count above zero".into(),
            Loss::Cox { .. } => "an event".into(),
            _ => format!("the class {}", data.observations.name_of(kind)),
        };
        let total: f64 = counts.iter().sum();
        if total == 0.0 {
            let cause = if loss == Loss::Poisson { "all counts are zero: " } else { "" };
            return Err(input_error!("{cause}no row of positive weight has {what}, so no optimum exists"));
        }
        if let Some((division, fold)) = division.zip(counts.iter().position(|&count| count == total)) {
            let rows = if total == 1.0 {
                "only one row has it".into()
            } else {
                format!("it holds all {total} such rows")
            };
            return Err(input_error!(
                "the training rows of {} lack {what}, because {rows}; cross-validation needs it in two folds or more",
                division.describe(fold)
            ));
        }
    }
    Ok(())
}

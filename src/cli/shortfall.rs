//! The warning after a solve that fell short: which fits did, why, and what can help.

use crate::io::{QuadraticRecord, Record, counted};
use crate::methods::{Fit, Solver, Status, relative_gap};

const INTERRUPTED: &str =
    "a signal stopped the job; the same command with --resume goes on from its checkpoint";

/// No method's default limit on the iterations for one λ is lower.
const LEAST_DEFAULT_MAX_ITER: u64 = 100_000;

/// An infeasible problem has the solver's own warning.
pub fn of_regression(record: &Record) -> Option<String> {
    let outcome = &record.outcome;
    let solver = &record.settings.solver;
    let status = outcome.status();
    let advice = match status {
        Status::Optimal | Status::Stationary | Status::Infeasible => return None,
        Status::Interrupted => return Some(INTERRUPTED.into()),
        Status::Diverged => "try the default --method and no --set".into(),
        Status::Limit => advice_at_limit(solver, outcome.seconds.solve, outcome.fits.iter()),
    };
    let short_fits = outcome.fits.iter().filter(|fit| !fit.status.is_success()).count();
    let short_folds =
        outcome.cv.iter().flat_map(|cv| &cv.status).filter(|status| !status.is_success()).count();
    let mut who = Vec::new();
    match (short_fits, outcome.fits.len()) {
        (0, _) => {}
        (_, 1) => who.push("the fit".into()),
        (count, all) => who.push(format!("{count} of {all} fits")),
    }
    if short_folds > 0 {
        who.push(format!("folds at {short_folds} of {} values of lambda", outcome.fits.len()));
    }
    Some(format!(
        "{} ended as `{status}`, short of --tol {:e}: {advice}. \
         The result holds the best answer found, with its true gap",
        who.join(" and "),
        solver.tol
    ))
}

pub fn of_quadratic(record: &QuadraticRecord) -> Option<String> {
    let outcome = &record.outcome;
    let solver = &record.settings.solver;
    let fits = outcome.fits.iter().map(|answer| &answer.fit);
    let advice = match outcome.status() {
        Status::Optimal => return None,
        Status::Interrupted => return Some(INTERRUPTED.into()),
        Status::Diverged => "leave out --set, or keep proximal=on, which indefinite shares of R need".into(),
        _ => advice_at_limit(solver, outcome.seconds.solve, fits.clone()),
    };
    Some(format!(
        "{} of {} ended as `{}`, short of --tol {:e}: {advice}. The result holds the best answer found",
        fits.filter(|fit| !fit.status.is_success()).count(),
        counted(outcome.fits.len(), "fit"),
        outcome.status(),
        solver.tol
    ))
}

/// Names a limit only if it was reached. Nothing here changes the problem, as `--standardize` would.
fn advice_at_limit<'a>(solver: &Solver, seconds: f64, fits: impl Iterator<Item = &'a Fit>) -> String {
    if let Some(most) = solver.max_seconds.filter(|&most| seconds >= most) {
        return format!("time ran out; raise --max-seconds from {most}");
    }
    let limited: Vec<&Fit> = fits.filter(|fit| fit.status == Status::Limit).collect();
    // Only folds fell short, and a result does not keep their iterations.
    let Some(spent) = limited.iter().map(|fit| fit.iterations).max() else {
        return match solver.max_iter {
            Some(most) => {
                format!("raise --tol, or --max-iter from {most} if --trace shows that they reached it")
            }
            None => "raise --tol, or try another --method".into(),
        };
    };
    if spent >= solver.max_iter.unwrap_or(LEAST_DEFAULT_MAX_ITER) {
        return format!("the iterations ran out; raise --max-iter from {}", solver.max_iter.unwrap_or(spent));
    }
    let gaps: Option<Vec<f64>> =
        limited.iter().map(|fit| Some(relative_gap(fit.gap?, fit.objective))).collect();
    let stalled = "the method could get no further, and more iterations would not help";
    match gaps.map(|gaps| gaps.into_iter().fold(0.0, f64::max)) {
        // A gap within the tolerance means that a constraint was missed, and one near 1 proves nothing.
        Some(gap) if solver.tol < gap && gap <= 0.01 => {
            format!("{stalled}; --tol 1e{} would accept this gap", gap.log10().ceil())
        }
        _ => stalled.into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_is_named_only_if_it_was_reached() {
        let advice = |max_iter, max_seconds, iterations: u64, gap: f64| {
            let fit = serde_json::json!({
                "status": "limit", "intercept": 0, "index": [], "value": [], "objective": 1, "gap": gap,
                "residual_norm": 1, "disagreement": 0, "iterations": iterations,
            });
            let fit: Fit = serde_json::from_value(fit).unwrap();
            let text = advice_at_limit(
                &Solver { max_iter, max_seconds, ..Solver::default() },
                5.0,
                [&fit].into_iter(),
            );
            text.find("--").map(|at| text[at..].to_owned())
        };
        assert_eq!(advice(Some(9), Some(4.0), 3, 0.5).unwrap(), "--max-seconds from 4");
        assert_eq!(advice(Some(9), Some(60.0), 9, 0.5).unwrap(), "--max-iter from 9");
        assert_eq!(advice(None, None, 200_000, 0.5).unwrap(), "--max-iter from 200000");
        assert_eq!(advice(Some(9), Some(60.0), 3, 3e-5).unwrap(), "--tol 1e-4 would accept this gap");
        assert_eq!(advice(None, None, 3, 0.92), None);
        assert_eq!(advice(None, None, 3, 0.0), None);
    }
}

//! The one local solver: warm-started penalised least squares, to a certified gap.

use super::descent::{Descent, Origin, SweepLimit};
use super::point::{Stall, ahead, keep_face};
use super::{ActiveSet, Budget, LeastSquares, Point, Subproblem, polish};
use crate::problem::Certificate;

/// The most sweeps between two checks of all the blocks.
const SWEEPS_PER_CHECK: u64 = 50;

/// Solves one loss and penalty for one λ after another, each from the last answer.
pub(crate) struct LocalSolver {
    point: Point,
    /// The λ of `point`, if it is an answer.
    lambda: Option<f64>,
    /// The answer before that, which gives the path's direction.
    earlier: Option<(f64, Point)>,
    all_columns: ActiveSet,
    free_columns: ActiveSet,
    descent: Descent,
}

impl LocalSolver {
    pub fn new(loss: &dyn LeastSquares) -> Self {
        Self {
            point: Point::new(loss, vec![0.0; loss.norms().len()]),
            lambda: None,
            earlier: None,
            all_columns: ActiveSet::default(),
            free_columns: ActiveSet::default(),
            descent: Descent::default(),
        }
    }

    pub fn point(&self) -> &Point {
        &self.point
    }

    /// Goes on from these coefficients.
    pub fn restart(&mut self, loss: &dyn LeastSquares, beta: Vec<f64>) {
        (self.point, self.lambda, self.earlier) = (Point::new(loss, beta), None, None);
    }

    /// Follows a loss that kept the columns at these positions and put new ones after them.
    pub fn follow(&mut self, loss: &dyn LeastSquares, kept: &[usize]) {
        let mut new_number = vec![None; self.point.beta.len()];
        kept.iter().enumerate().for_each(|(new, &old)| new_number[old] = Some(new));
        self.point = self.point.followed(loss, kept);
        self.earlier = self.earlier.take().map(|(lambda, point)| (lambda, point.followed(loss, kept)));
        self.all_columns.renumber(&new_number);
        self.free_columns.renumber(&new_number);
        self.descent.keep(kept);
    }

    /// Minimises over the unpenalised columns alone. The dual constraint on them is an equality, which no
    /// scaling of the residual can meet, so the certificate needs them exact.
    pub fn settle_free_columns(&mut self, problem: Subproblem<'_>) {
        let free = problem.penalty.columns_of(&problem.penalty.free_blocks());
        if !free.is_empty() {
            self.free_columns
                .solve(problem, &free, &mut self.point, &mut Budget::UNLIMITED.clone(), |_| false);
        }
    }

    /// Iterates until the gap is within `tol`, the budget is spent, or round-off ends all progress.
    pub fn solve(&mut self, problem: Subproblem<'_>, tol: f64, budget: &mut Budget) -> Certificate {
        self.point.move_within_bounds(problem);
        if (problem.penalty.is_l1() && !problem.loss.is_sparse()) || problem.lambda == 0.0 {
            self.point.make_exact(problem.loss);
            let all: Vec<usize> = (0..self.point.beta.len()).collect();
            self.all_columns
                .solve(problem, &all, &mut self.point, budget, |point| problem.certificate(point).holds(tol));
            return problem.certificate(&self.point);
        }
        self.descend(problem, tol, budget)
    }

    /// Moves along the line through the last two answers, if that is lower, and says whether it did. The
    /// point's correlations are then only a forecast.
    fn follow_trend(&mut self, problem: Subproblem<'_>) -> bool {
        let last = self.lambda.replace(problem.lambda).map(|lambda| (lambda, self.point.clone()));
        let earlier = std::mem::replace(&mut self.earlier, last);
        let (Some((earlier_lambda, earlier)), Some((last_lambda, last))) = (earlier, &self.earlier) else {
            return false;
        };
        let length = (problem.lambda - last_lambda) / (last_lambda - earlier_lambda);
        if !(0.0..=2.0).contains(&length) {
            return false;
        }
        let mut guess = Point {
            beta: ahead(&last.beta, &earlier.beta, length),
            state: ahead(&last.state, &earlier.state, length),
            correlations: ahead(&last.correlations, &earlier.correlations, length),
            ..*last
        };
        let forecast = guess.beta.clone();
        keep_face(problem.penalty, &last.beta, &mut guess.beta);
        for (j, (kept, forecast)) in
            guess.beta.iter().zip(forecast).enumerate().filter(|(_, (kept, forecast))| *kept != forecast)
        {
            problem.loss.shift(&[j], &[kept - forecast], &mut guess.state);
        }
        let lower = problem.objective(&guess.beta, &guess.state) < problem.objective(&last.beta, &last.state);
        if lower {
            self.point = guess;
        }
        lower
    }

    /// Sweeps, and turns to Newton's method whenever the sweeps have cost as much as it would.
    fn descend(&mut self, problem: Subproblem<'_>, tol: f64, budget: &mut Budget) -> Certificate {
        let (mut gap_stall, mut objective_stall) = (Stall::new(), Stall::new());
        let (start, mut last_polish) = (budget.spent, budget.spent);
        let origin = if self.follow_trend(problem) { Origin::Path } else { Origin::Given };
        if origin == Origin::Path {
            let gap = problem.certificate(&self.point).allowed(tol);
            let sweeps = polish::worth_in_sweeps(problem, &self.point.beta).min(SWEEPS_PER_CHECK);
            self.descent.run(problem, &mut self.point, Origin::Forecast, SweepLimit { gap, sweeps }, budget);
        } else {
            self.point.make_exact(problem.loss);
        }
        loop {
            self.point.drop_near_zeros(problem);
            self.settle_free_columns(problem);
            let certificate = problem.certificate(&self.point);
            // Just below λmax zero is within the tolerance, but users expect the first block to enter.
            let tried = budget.spent > start || certificate.gap <= certificate.floor;
            let stalled =
                gap_stall.rounds(certificate.gap).min(objective_stall.rounds(certificate.objective)) > 20;
            if (certificate.holds(tol) && tried) || stalled || budget.is_exhausted() {
                return certificate;
            }
            let sweeps =
                polish::worth_in_sweeps(problem, &self.point.beta).saturating_sub(budget.spent - last_polish);
            if sweeps == 0 {
                polish::polish(problem, &mut self.point, budget);
                last_polish = budget.spent;
            } else {
                let limit =
                    SweepLimit { gap: certificate.allowed(tol), sweeps: sweeps.min(SWEEPS_PER_CHECK) };
                self.descent.run(problem, &mut self.point, origin, limit, budget);
            }
        }
    }
}

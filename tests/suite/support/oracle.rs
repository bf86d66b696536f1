//! The objective from its definition, and its minimum by the interior-point solver Clarabel.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};
use ndarray::Array1;
use riata::{Fit, Status};

use super::case::{Case, Goal, Kind};

/// Σ terms + constant, where a term is a variable's number and its coefficient.
pub type Affine = (Vec<(usize, f64)>, f64);

/// A conic program, built one variable and one cone at a time.
#[derive(Default)]
pub struct Program {
    linear: Vec<f64>,
    quadratic: Vec<f64>,
    rows: Vec<Affine>,
    cones: Vec<SupportedConeT<f64>>,
}

impl Program {
    /// A new variable z, which adds linear × z + quadratic × z²/2 to the objective.
    pub fn variable(&mut self, linear: f64, quadratic: f64) -> usize {
        self.linear.push(linear);
        self.quadratic.push(quadratic);
        self.linear.len() - 1
    }

    pub fn require_zero(&mut self, row: Affine) {
        self.rows.push(row);
        self.cones.push(SupportedConeT::ZeroConeT(1));
    }

    pub fn require_nonnegative(&mut self, row: Affine) {
        self.rows.push(row);
        self.cones.push(SupportedConeT::NonnegativeConeT(1));
    }

    pub fn require_norm_within(&mut self, entries: Vec<Affine>, bound: Affine) {
        if let [(terms, constant)] = &entries[..] {
            for sign in [1.0, -1.0] {
                let terms = terms.iter().map(|&(k, value)| (k, sign * value)).chain(bound.0.clone());
                self.require_nonnegative((terms.collect(), bound.1 + sign * constant));
            }
            return;
        }
        self.cones.push(SupportedConeT::SecondOrderConeT(entries.len() + 1));
        self.rows.push(bound);
        self.rows.extend(entries);
    }

    /// A new variable that is at least exp(row), and costs so much.
    pub fn exponential(&mut self, cost: f64, row: Affine) -> usize {
        let bound = self.variable(cost, 0.0);
        self.rows.extend([row, (Vec::new(), 1.0), (vec![(bound, 1.0)], 0.0)]);
        self.cones.push(SupportedConeT::ExponentialConeT());
        bound
    }

    /// Adds a linear function to the objective.
    pub fn add_linear(&mut self, weight: f64, row: &Affine) {
        row.0.iter().for_each(|&(k, value)| self.linear[k] += weight * value);
    }

    /// Adds weight × ‖entries‖₂ to the objective.
    pub fn add_norm(&mut self, weight: f64, entries: Vec<Affine>) {
        if weight > 0.0 {
            let bound = self.variable(weight, 0.0);
            self.require_norm_within(entries, (vec![(bound, 1.0)], 0.0));
        }
    }

    pub fn solve(&self) -> Vec<f64> {
        self.try_solve().unwrap()
    }

    pub fn try_solve(&self) -> Result<Vec<f64>, SolverStatus> {
        let size = self.linear.len();
        let diagonal =
            CscMatrix::new(size, size, (0..=size).collect(), (0..size).collect(), self.quadratic.clone());
        let entries = self
            .rows
            .iter()
            .enumerate()
            .flat_map(|(i, row)| row.0.iter().map(move |&(j, value)| (i, j, -value)));
        let (i, j, values) = entries.collect();
        let matrix = CscMatrix::new_from_triplets(self.rows.len(), size, i, j, values);
        let constants: Vec<f64> = self.rows.iter().map(|row| row.1).collect();
        let settings = DefaultSettings {
            verbose: false,
            tol_gap_abs: 1e-11,
            tol_gap_rel: 1e-11,
            tol_feas: 1e-11,
            ..Default::default()
        };
        let mut solver =
            DefaultSolver::new(&diagonal, &self.linear, &matrix, &constants, &self.cones, settings).unwrap();
        solver.solve();
        match solver.solution.status {
            SolverStatus::Solved | SolverStatus::AlmostSolved => Ok(solver.solution.x),
            status => Err(status),
        }
    }
}

/// Ω as Σ weight × ‖some combinations of β‖₂ + Σ ridge × β²/2.
struct Omega {
    norms: Vec<(f64, Vec<Affine>)>,
    ridge: Vec<f64>,
}

pub fn dense(fit: &Fit, columns: usize) -> Array1<f64> {
    let mut beta = Array1::zeros(columns);
    fit.index.iter().zip(&fit.value).for_each(|(&j, &value)| beta[j] = value);
    beta
}

impl Case {
    pub fn row_weights(&self) -> Array1<f64> {
        self.weights.clone().unwrap_or_else(|| Array1::ones(self.y.len()))
    }

    fn loss_divisor(&self) -> f64 {
        if self.mean_loss { self.row_weights().sum() } else { 1.0 }
    }

    fn omega(&self) -> Omega {
        let (p, w) = (self.x.ncols(), self.row_weights());
        let deviation = |j: usize| {
            (w.dot(&(&self.x.column(j) - w.dot(&self.x.column(j)) / w.sum()).pow2()) / w.sum()).sqrt()
        };
        let scales: Vec<f64> = (0..p).map(|j| if self.standardize { deviation(j) } else { 1.0 }).collect();
        let scaled = |j: usize| (vec![(j, scales[j])], 0.0);
        let factor = |j: usize| self.factors.as_ref().map_or(1.0, |factors| factors[j]);
        let (l1, ridge, group) = match self.kind {
            Kind::L1 | Kind::Fused(_) => (1.0, 0.0, 0.0),
            Kind::TotalVariation | Kind::Trend | Kind::Generalized(_) => (0.0, 0.0, 0.0),
            Kind::ElasticNet(a) => (a, 1.0 - a, 0.0),
            Kind::Group => (0.0, 0.0, 1.0),
            Kind::SparseGroup(a) => (a, 0.0, 1.0 - a),
        };
        let mut norms: Vec<_> = (0..p).map(|j| (l1 * factor(j), vec![scaled(j)])).collect();
        for (g, weight) in self.group_weights.iter().enumerate() {
            norms.push((group * weight, (0..p).filter(|&j| self.labels[j] == g).map(scaled).collect()));
        }
        let along = |stencil: &[f64]| {
            (0..=p - stencil.len()).map(|first| (first..).zip(stencil.to_vec()).collect()).collect()
        };
        let combinations: Vec<Vec<(usize, f64)>> = match &self.kind {
            &Kind::Fused(fuse) => along(&[fuse, -fuse]),
            Kind::TotalVariation => along(&[1.0, -1.0]),
            Kind::Trend => along(&[1.0, -2.0, 1.0]),
            Kind::Generalized(matrix) => {
                matrix.rows().into_iter().map(|row| row.iter().copied().enumerate().collect()).collect()
            }
            _ => Vec::new(),
        };
        norms.extend(combinations.into_iter().map(|row| {
            (1.0, vec![(row.into_iter().map(|(j, entry)| (j, entry * scales[j])).collect(), 0.0)])
        }));
        Omega { norms, ridge: (0..p).map(|j| ridge * factor(j) * scales[j].powi(2)).collect() }
    }

    pub fn residual_squares(&self, intercept: f64, beta: &Array1<f64>) -> f64 {
        self.row_weights().dot(&(&self.y - &self.x.dot(beta) - intercept).pow2())
    }

    pub fn penalty(&self, beta: &Array1<f64>) -> f64 {
        let Omega { norms, ridge } = self.omega();
        let value = |entry: &Affine| entry.0.iter().map(|&(j, factor)| factor * beta[j]).sum::<f64>();
        let norms: f64 = norms
            .iter()
            .map(|(weight, entries)| {
                weight * entries.iter().map(|entry| value(entry).powi(2)).sum::<f64>().sqrt()
            })
            .sum();
        let ridge: f64 = ridge.iter().zip(beta).map(|(ridge, beta)| ridge * beta * beta / 2.0).sum();
        norms + ridge
    }

    /// Ω with every term of a combination taken by its size, which measures the round-off of Ω.
    pub fn penalty_without_cancellation(&self, beta: &Array1<f64>) -> f64 {
        let size = |entry: &Affine| entry.0.iter().map(|&(j, factor)| (factor * beta[j]).abs()).sum::<f64>();
        self.omega()
            .norms
            .iter()
            .map(|(weight, entries)| weight * entries.iter().map(size).sum::<f64>())
            .sum()
    }

    pub fn objective(&self, lambda: f64, intercept: f64, beta: &Array1<f64>) -> f64 {
        self.residual_squares(intercept, beta) / (2.0 * self.loss_divisor()) + lambda * self.penalty(beta)
    }

    pub fn bounds_of(&self, j: usize) -> (f64, f64) {
        let (lower, upper) = self
            .bounds
            .as_ref()
            .map_or((f64::NEG_INFINITY, f64::INFINITY), |(lower, upper)| (lower[j], upper[j]));
        (if self.nonnegative { lower.max(0.0) } else { lower }, upper)
    }

    /// Clarabel's intercept and coefficients.
    pub fn minimizer(&self, lambda: f64) -> (f64, Array1<f64>) {
        self.answer(Goal::Lambda(lambda))
    }

    fn answer(&self, goal: Goal) -> (f64, Array1<f64>) {
        self.try_answer(goal).unwrap()
    }

    pub fn try_answer(&self, goal: Goal) -> Result<(f64, Array1<f64>), SolverStatus> {
        let (Omega { norms, ridge }, p, mut program) = (self.omega(), self.x.ncols(), Program::default());
        let (lambda, loss) =
            if let Goal::Lambda(lambda) = goal { (lambda, 1.0 / self.loss_divisor()) } else { (1.0, 0.0) };
        for ridge in ridge {
            let beta = program.variable(0.0, lambda * ridge);
            let (lower, upper) = self.bounds_of(beta);
            for (sign, bound) in
                [(1.0, lower), (-1.0, upper)].into_iter().filter(|(_, bound)| bound.is_finite())
            {
                program.require_nonnegative((vec![(beta, sign)], -sign * bound));
            }
        }
        for (row, &limit) in
            self.constraints.iter().flat_map(|(matrix, limits)| matrix.rows().into_iter().zip(limits))
        {
            program.require_nonnegative((row.iter().map(|entry| -entry).enumerate().collect(), limit));
        }
        let intercept = program.variable(0.0, 0.0);
        if !self.intercept {
            program.require_zero((vec![(intercept, 1.0)], 0.0));
        }
        let mut residuals = Vec::new();
        for ((row, y), weight) in self.x.rows().into_iter().zip(&self.y).zip(self.row_weights()) {
            let residual = program.variable(0.0, weight * loss);
            let entries = row.iter().copied().enumerate().filter(|&(_, x)| x != 0.0);
            program.require_zero((entries.chain([(intercept, 1.0), (residual, 1.0)]).collect(), -y));
            residuals.push((vec![(residual, weight.sqrt())], 0.0));
        }
        match goal {
            Goal::Lambda(_) => {}
            Goal::Sigma(0.0) => residuals.into_iter().for_each(|residual| program.require_zero(residual)),
            Goal::Sigma(sigma) => program.require_norm_within(residuals, (Vec::new(), sigma)),
        }
        norms.into_iter().for_each(|(weight, entries)| program.add_norm(lambda * weight, entries));
        let z = program.try_solve()?;
        let feasible = (0..p).map(|j| z[j].clamp(self.bounds_of(j).0, self.bounds_of(j).1));
        Ok((if self.intercept { z[intercept] } else { 0.0 }, feasible.collect()))
    }

    pub fn value(&self, goal: Goal, intercept: f64, beta: &Array1<f64>) -> f64 {
        match goal {
            Goal::Lambda(lambda) => self.objective(lambda, intercept, beta),
            Goal::Sigma(_) => self.penalty(beta),
        }
    }

    /// The objective at Clarabel's answer, which no true lower bound can exceed.
    pub fn optimum(&self, goal: Goal) -> f64 {
        let (intercept, beta) = self.answer(goal);
        self.value(goal, intercept, &beta)
    }

    pub fn minimum(&self, lambda: f64) -> f64 {
        self.optimum(Goal::Lambda(lambda))
    }

    /// Asserts that a fit's figures are those of its coefficients, and that its gap covers its true error.
    pub fn assert_truthful(&self, fit: &Fit, minimum: f64, context: &str) {
        let (beta, gap) = (dense(fit, self.x.ncols()), fit.gap.unwrap());
        let objective = self.value(fit.lambda.map_or(Goal::Sigma(0.0), Goal::Lambda), fit.intercept, &beta);
        let residual_norm = self.residual_squares(fit.intercept, &beta).sqrt();
        let round_off = self.round_off(fit);
        // Clarabel's own answer meets a ball or a polyhedron only to its tolerance, so it can lie that far below.
        let slack = if fit.sigma.is_some() || self.constraints.is_some() { 1e-8 } else { 1e-11 };
        assert!(
            (fit.objective - objective).abs() <= 1e-9 * objective + round_off,
            "{context}: objective {} is really {objective}",
            fit.objective
        );
        assert!(
            (fit.residual_norm - residual_norm).abs()
                <= 1e-6 * residual_norm + 1e-12 * self.y.dot(&self.y).sqrt(),
            "{context}: residual {} is really {residual_norm}",
            fit.residual_norm
        );
        assert!(
            objective - minimum <= gap + slack * minimum + round_off,
            "{context}: {objective} is above {minimum} by more than the gap {gap}"
        );
        assert!(
            beta.iter()
                .enumerate()
                .all(|(j, beta)| (self.bounds_of(j).0..=self.bounds_of(j).1).contains(beta)),
            "{context}: a coefficient is out of bounds"
        );
        assert!(self.intercept || fit.intercept == 0.0, "{context}: there is an intercept");
    }

    /// The size of an objective that is zero but for round-off.
    fn round_off(&self, fit: &Fit) -> f64 {
        if fit.sigma.is_some() {
            1e-13 * fit.value.iter().map(|value| value.abs()).sum::<f64>()
        } else {
            1e-24 * self.y.dot(&self.y)
        }
    }

    /// Asserts as well that the fit is certified and feasible to `tol`.
    pub fn assert_optimal(&self, fit: &Fit, minimum: f64, tol: f64, context: &str) {
        assert_eq!(fit.status, Status::Optimal, "{context}: {fit:?}");
        assert!(fit.gap.unwrap() <= tol * fit.objective + self.round_off(fit), "{context}: {fit:?}");
        self.assert_truthful(fit, minimum, context);
        if let Some(sigma) = fit.sigma {
            let allowed = if sigma > 0.0 {
                sigma * (1.0 + tol)
            } else {
                tol * self.row_weights().dot(&self.y.pow2()).sqrt()
            };
            assert!(fit.residual_norm <= allowed, "{context}: {fit:?}");
        }
        if let Some((matrix, limits)) = &self.constraints {
            let values = matrix.dot(&dense(fit, self.x.ncols()));
            assert!(
                values.iter().zip(limits).all(|(value, limit)| *value <= limit + tol),
                "{context}: {values} exceed {limits:?}"
            );
        }
    }
}

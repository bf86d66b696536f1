//! The objective from its definition, and its minimum by the interior-point solver Clarabel.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};
use ndarray::Array1;
use riata::{Fit, Status};

use super::case::{Case, Kind};

/// Σ terms + constant, where a term is a variable's number and its coefficient.
type Affine = (Vec<(usize, f64)>, f64);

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

    /// Adds weight × ‖entries‖₂ to the objective.
    pub fn add_norm(&mut self, weight: f64, entries: Vec<Affine>) {
        if weight > 0.0 {
            let bound = self.variable(weight, 0.0);
            self.require_norm_within(entries, (vec![(bound, 1.0)], 0.0));
        }
    }

    pub fn solve(&self) -> Vec<f64> {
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
        assert!(
            matches!(solver.solution.status, SolverStatus::Solved | SolverStatus::AlmostSolved),
            "{:?}",
            solver.solution.status
        );
        solver.solution.x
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
            Kind::L1 => (1.0, 0.0, 0.0),
            Kind::ElasticNet(a) => (a, 1.0 - a, 0.0),
            Kind::Group => (0.0, 0.0, 1.0),
            Kind::SparseGroup(a) => (a, 0.0, 1.0 - a),
        };
        let mut norms: Vec<_> = (0..p).map(|j| (l1 * factor(j), vec![scaled(j)])).collect();
        for (g, weight) in self.group_weights.iter().enumerate() {
            norms.push((group * weight, (0..p).filter(|&j| self.labels[j] == g).map(scaled).collect()));
        }
        Omega { norms, ridge: (0..p).map(|j| ridge * factor(j) * scales[j].powi(2)).collect() }
    }

    pub fn residual_squares(&self, intercept: f64, beta: &Array1<f64>) -> f64 {
        self.row_weights().dot(&(&self.y - &self.x.dot(beta) - intercept).pow2())
    }

    pub fn objective(&self, lambda: f64, intercept: f64, beta: &Array1<f64>) -> f64 {
        let Omega { norms, ridge } = self.omega();
        let value = |entry: &Affine| entry.0.iter().map(|&(j, factor)| factor * beta[j]).sum::<f64>();
        let norms: f64 = norms
            .iter()
            .map(|(weight, entries)| {
                weight * entries.iter().map(|entry| value(entry).powi(2)).sum::<f64>().sqrt()
            })
            .sum();
        let ridge: f64 = ridge.iter().zip(beta).map(|(ridge, beta)| ridge * beta * beta / 2.0).sum();
        self.residual_squares(intercept, beta) / (2.0 * self.loss_divisor()) + lambda * (norms + ridge)
    }

    /// Clarabel's intercept and coefficients.
    pub fn minimizer(&self, lambda: f64) -> (f64, Array1<f64>) {
        let (Omega { norms, ridge }, p, mut program) = (self.omega(), self.x.ncols(), Program::default());
        for ridge in ridge {
            let beta = program.variable(0.0, lambda * ridge);
            if self.nonnegative {
                program.require_nonnegative((vec![(beta, 1.0)], 0.0));
            }
        }
        let intercept = program.variable(0.0, 0.0);
        if !self.intercept {
            program.require_zero((vec![(intercept, 1.0)], 0.0));
        }
        for ((row, y), weight) in self.x.rows().into_iter().zip(&self.y).zip(self.row_weights()) {
            let residual = program.variable(0.0, weight / self.loss_divisor());
            program.require_zero((
                row.iter().copied().enumerate().chain([(intercept, 1.0), (residual, 1.0)]).collect(),
                -y,
            ));
        }
        norms.into_iter().for_each(|(weight, entries)| program.add_norm(lambda * weight, entries));
        let z = program.solve();
        let feasible = z[..p].iter().map(|&beta| if self.nonnegative { beta.max(0.0) } else { beta });
        (if self.intercept { z[intercept] } else { 0.0 }, feasible.collect())
    }

    /// The objective at Clarabel's answer, which no true lower bound can exceed.
    pub fn minimum(&self, lambda: f64) -> f64 {
        let (intercept, beta) = self.minimizer(lambda);
        self.objective(lambda, intercept, &beta)
    }

    /// Asserts that a fit's figures are those of its coefficients, and that its gap covers its true error.
    pub fn assert_truthful(&self, fit: &Fit, minimum: f64, context: &str) {
        let (beta, gap) = (dense(fit, self.x.ncols()), fit.gap.unwrap());
        let objective = self.objective(fit.lambda.unwrap(), fit.intercept, &beta);
        let residual_norm = self.residual_squares(fit.intercept, &beta).sqrt();
        let round_off = 1e-24 * self.y.dot(&self.y);
        assert!(
            (fit.objective - objective).abs() <= 1e-9 * objective + round_off,
            "{context}: objective {} is really {objective}",
            fit.objective
        );
        assert!(
            (fit.residual_norm - residual_norm).abs() <= 1e-6 * residual_norm + round_off.sqrt(),
            "{context}: residual {} is really {residual_norm}",
            fit.residual_norm
        );
        assert!(
            objective - minimum <= gap + 1e-11 * minimum + round_off,
            "{context}: {objective} is above {minimum} by more than the gap {gap}"
        );
        assert!(
            !self.nonnegative || fit.value.iter().all(|&value| value > 0.0),
            "{context}: a coefficient is negative"
        );
        assert!(self.intercept || fit.intercept == 0.0, "{context}: there is an intercept");
    }

    /// Asserts as well that the fit is certified to `tol`.
    pub fn assert_optimal(&self, fit: &Fit, minimum: f64, tol: f64, context: &str) {
        assert_eq!(fit.status, Status::Optimal, "{context}: {fit:?}");
        assert!(fit.gap.unwrap() <= tol * fit.objective + 1e-24 * self.y.dot(&self.y), "{context}: {fit:?}");
        self.assert_truthful(fit, minimum, context);
    }
}

//! The second stage: minimise Ω(x) + α‖x − centre‖²/2 among the x that fit as the first stage's do.
//!
//! The right side is Ax of the first stage rather than the paper's b + y, which need not be within reach.

use super::first::FirstAnswer;
use super::iteration::SchemeState;
use super::plan::Recovery;
use super::stage::{MAX_ROUNDS, Stage, StageProblem};
use super::term::Gradient;
use crate::error::Result;
use crate::local::Budget;
use crate::matrix::kernels::norm;
use crate::methods::certify::Uncertified;
use crate::methods::checkpoint::Snapshot;
use crate::methods::columns::form::{Candidate, Form, Terms};
use crate::methods::run::{Course, Ending, FitStart, IterateCheck, Iteration, Occasion, Reading, drive};
use crate::methods::{Judged, Monitor, Solution};
use crate::network::Network;

/// The paper's rule, α = 1/(10 ‖x‖): the regularisation is this share of the penalty.
const FIRST_ALPHA: f64 = 0.1;

/// The centre moves once the fit's error is this share of the distance from it.
const INEXACTNESS: f64 = 0.1;

/// Each halving of α worsens the dual's conditioning, and moving the centre converges without it.
const MOST_HALVINGS: u32 = 10;

/// With a certified answer in hand, re-centring gets this many times the first stage's rounds, or at least these.
const PATIENCE: (u64, u64) = (10, 20_000);

/// A fixed α has been solved for once the iterates move by less than this share of the tolerance.
const SOLVED: f64 = 1e-3;

/// The basis pursuit, and the norm of its right side on the data's rows. Collective.
fn pursuit(network: &mut Network, form: &Form<'_>, x: &[f64]) -> (Terms, f64) {
    let mut right_side = form.system.apply(x);
    network.sum(&mut right_side[..form.system.shared_rows()]);
    let size = norm(&right_side[form.data_rows.clone()]);
    let lambda = if form.terms.lambda > 0.0 { form.terms.lambda } else { 1.0 };
    (
        Terms {
            lambda,
            curvature: vec![0.0; right_side.len()],
            right_side,
            ball: None,
            ..form.terms.clone()
        },
        size,
    )
}

/// This agent's share of the squared norm of a vector on the coefficients, in their metric.
fn weighted_squares(form: &Form<'_>, entry: impl Fn(usize) -> f64) -> f64 {
    form.data_variables.iter().map(|&(j, _)| form.system.metric[j] * entry(j).powi(2)).sum()
}

pub(super) struct SecondStage<'a> {
    stage: Stage<'a>,
    plan: Recovery,
    first: &'a FirstAnswer,
    /// The norm of the fit that is to be kept.
    fit_norm: f64,
    /// α for each variable, and the centre.
    ridge: Vec<f64>,
    centre: Vec<f64>,
    halvings: u32,
    /// Whether the problem at the present α was solved at the last check.
    is_solved: bool,
}

impl<'a> SecondStage<'a> {
    /// `None` if there is nothing to choose between, because the first stage's answer is zero. Collective.
    pub fn new(
        network: &mut Network,
        problem: StageProblem<'a>,
        plan: Recovery,
        first: &'a FirstAnswer,
    ) -> Option<Self> {
        let (form, x) = (problem.form, &first.saved.x);
        let mut sums = [form.terms.penalty.value(x), weighted_squares(form, |j| x[j])];
        network.sum(&mut sums);
        let [penalty, squares] = sums;
        if squares == 0.0 || (penalty == 0.0 && plan.alpha.is_none()) {
            return None;
        }
        let (terms, fit_norm) = pursuit(network, form, x);
        // (30) and (31) are this problem in x/Ω(x), which divides α and the steps by Ω(x).
        let unit = terms.lambda / if plan.scaled && penalty > 0.0 { penalty } else { 1.0 };
        let alpha = |j: usize| match plan.alpha {
            Some(alpha) => alpha * unit,
            None => FIRST_ALPHA * terms.lambda * penalty / squares * form.system.metric[j],
        };
        // Only gradient steps need a ridge on the slacks, and it is centred where it does not move the answer.
        let takes_gradients = plan.scheme.gradient == Gradient::Everywhere;
        let mut ridge: Vec<f64> = (0..x.len()).map(|j| f64::from(takes_gradients) * alpha(j)).collect();
        let mut centre = x.clone();
        form.data_variables.iter().for_each(|&(j, _)| (ridge[j], centre[j]) = (alpha(j), 0.0));

        let mut scheme = SchemeState::new(network, form, terms, plan.scheme.in_units(unit));
        scheme.start_at(&first.w, first.saved.length);
        scheme.term.x.clone_from(x);
        let mut stage = Stage::new(problem, scheme, unit);
        if let Some(dual) = &first.dual {
            stage.dual = dual.clone();
        } else {
            stage.dual.offer(network, form, &first.w);
            stage.offer_projected(network, &first.w);
        }
        // A gradient step is only as long as α, so those schemes gain nothing from a smaller one.
        let halvings = if takes_gradients { MOST_HALVINGS } else { 0 };
        Some(Self { stage, plan, first, fit_norm, ridge, centre, halvings, is_solved: false })
    }

    /// Whether the first stage's answer will do if this one's does not.
    fn has_fallback(&self) -> bool {
        self.plan.recentres && self.first.solution.is_optimal()
    }

    /// Collective.
    pub fn solve(
        mut self,
        network: &mut Network,
        start: FitStart<'_>,
        monitor: &mut Monitor<'_>,
    ) -> Result<Solution> {
        let Ending { answer, course } = drive(network, &mut self, start, monitor)?;
        let first = self.first.solution.clone().after(answer.iterations);
        if course == Course::Diverged {
            monitor.warn("the second stage diverged, so the answer is the first stage's".into());
            return Ok(first.ended_as(Uncertified::Diverged));
        }
        if answer.is_optimal() {
            return Ok(answer);
        }
        if self.has_fallback() {
            monitor.warn("the second stage did not close the gap, so the answer is the first stage's".into());
            return Ok(first);
        }
        if self.is_solved {
            monitor.warn(
                "alpha is too large for the second stage to be exact; lower it, or set recenter=on".into(),
            );
        }
        Ok(answer)
    }

    /// Collective.
    fn regularize(&mut self, network: &mut Network) {
        self.stage.scheme.term.regularize(self.ridge.clone(), self.centre.clone());
        self.stage.scheme.retune(network, 1.0);
    }

    /// Moves the centre to x and halves α, once the fit's error is small beside the distance. Collective.
    fn recentre_if_due(&mut self, network: &mut Network, fit_error: f64) {
        let x = &self.stage.scheme.term.x;
        let mut moved = [weighted_squares(self.stage.form, |j| x[j] - self.centre[j])];
        network.sum(&mut moved);
        if fit_error <= INEXACTNESS * moved[0].sqrt() {
            self.halvings += 1;
            if self.halvings <= MOST_HALVINGS {
                self.ridge.iter_mut().for_each(|ridge| *ridge *= 0.5);
            }
            self.centre.clone_from(x);
            self.regularize(network);
        }
    }
}

impl Iteration for SecondStage<'_> {
    type Iterate = Candidate;
    type Answer = Solution;
    const MAX_ITERATIONS: u64 = MAX_ROUNDS;

    fn start(&mut self, network: &mut Network, _: bool) -> u64 {
        self.regularize(network);
        self.stage.rounds_until_check(network)
    }

    fn step(&mut self, network: &mut Network, budget: &mut Budget<'_>) {
        self.stage.step(network, budget);
    }

    fn check(
        &mut self,
        network: &mut Network,
        _: Occasion,
        monitor: &mut Monitor<'_>,
    ) -> IterateCheck<Candidate> {
        let (tol, recentres) = (monitor.tol, self.plan.recentres);
        let seen = self.stage.observe(network, tol);
        let motion = seen.motion.relative.max(seen.motion.in_fit / self.fit_norm);
        let is_ended_by_probe = self.stage.show(network, &seen, true, monitor);
        self.is_solved = is_ended_by_probe || motion <= (SOLVED * tol).max(1e-13);
        let patience = (PATIENCE.0 * self.first.solution.iterations).max(PATIENCE.1);
        let is_given_up = self.has_fallback() && self.stage.scheme.rounds >= patience;

        let iterate = self.stage.candidate(&seen);
        // Any answer ends re-centring, but a fixed α promises the one of least norm.
        let is_promising = iterate.is_promising(tol) && (recentres || motion <= 0.1 * tol);
        let course = if seen.has_blown_up {
            Course::Diverged
        } else if is_given_up || (self.is_solved && !recentres) {
            Course::Stalled
        } else {
            Course::Continue(self.stage.rounds_until_check(network))
        };
        if recentres && self.stage.has_stepped && !is_promising && !seen.has_blown_up {
            self.recentre_if_due(network, seen.motion.in_fit);
        }
        IterateCheck { iterate, is_promising, course }
    }

    fn reading(iterate: &Candidate) -> Reading {
        iterate.reading()
    }

    fn certify(&mut self, network: &mut Network, iterate: &Candidate, tol: f64) -> Solution {
        self.stage.certify(network, iterate, tol)
    }

    fn reports_best(&self) -> bool {
        false
    }

    fn save(&self, snapshot: &mut Snapshot) {
        self.stage.save(snapshot);
        snapshot.put("first", self.first);
        snapshot.put("second", &(&self.ridge, &self.centre, self.halvings));
    }

    fn restore(&mut self, snapshot: &Snapshot) -> Result<()> {
        (self.ridge, self.centre, self.halvings) = snapshot.require("second")?;
        self.stage.restore(snapshot)
    }
}

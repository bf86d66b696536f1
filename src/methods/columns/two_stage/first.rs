//! The first stage: the dual of the problem itself. The multipliers of its steps converge to an answer too.

use serde::{Deserialize, Serialize};

use super::iteration::{Saved, SchemeState};
use super::plan::Scheme;
use super::stage::{MAX_ROUNDS, Observation, Stage, StageProblem};
use crate::error::Result;
use crate::local::Budget;
use crate::matrix::kernels::norm;
use crate::methods::checkpoint::Snapshot;
use crate::methods::columns::auxiliary;
use crate::methods::columns::form::{BestDual, Candidate, Form, Primal};
use crate::methods::run::{Course, Ending, FitStart, IterateCheck, Iteration, Occasion, Reading, drive};
use crate::methods::{Monitor, Solution};
use crate::network::Network;

/// A round that changes the state by less than this share is all round-off, and this many such checks end a run.
const AT_REST: f64 = 2e-15;
const RESTING_CHECKS: u32 = 3;

/// From this round on, a distance from feasibility that does not halve while the rounds double raises the
/// question whether any point is feasible.
const SUSPICIOUS_ROUNDS: u64 = 160;

/// How the stage ended, and what the second starts from.
#[derive(Serialize, Deserialize)]
pub(super) struct FirstAnswer {
    pub solution: Solution,
    pub saved: Saved,
    pub w: Vec<f64>,
    /// Whether it ended because the iterates no longer moved.
    pub at_rest: bool,
    /// The multipliers behind the solution's gap.
    pub dual: Option<BestDual>,
}

/// Watches the distance from feasibility, to ask at most once whether there is any feasible point.
struct InfeasibilityDetector {
    /// The round of the last comparison, and the distances from the constraints and from the ball there.
    compared_at: u64,
    distances: [f64; 2],
    asked: bool,
}

impl InfeasibilityDetector {
    fn should_ask(&mut self, form: &Form<'_>, primal: &Primal, rounds: u64, is_ending: bool) -> bool {
        self.asked |= primal.is_feasible();
        let outside = form.sigma.map_or(0.0, |sigma| (primal.residual_squares.sqrt() - sigma).max(0.0));
        let distances = [primal.violation, outside];
        let mut is_stuck = is_ending;
        if rounds >= 2 * self.compared_at {
            is_stuck |= rounds >= SUSPICIOUS_ROUNDS && (0..2).any(|k| distances[k] > 0.5 * self.distances[k]);
            (self.compared_at, self.distances) = (rounds, distances);
        }
        is_stuck && !std::mem::replace(&mut self.asked, true)
    }
}

pub(super) struct FirstStage<'a> {
    stage: Stage<'a>,
    /// The share of the tolerance within which the gap must come.
    share: f64,
    detector: InfeasibilityDetector,
    resting_checks: u32,
    /// The next projection waits until the iterates move by less than this.
    projects_below: f64,
    /// The multipliers at the last check.
    w: Vec<f64>,
}

impl<'a> FirstStage<'a> {
    /// It goes on from `earlier`, the state at the last λ. Collective.
    pub fn new(
        network: &mut Network,
        problem: StageProblem<'a>,
        scheme: Scheme,
        earlier: Option<Saved>,
        share: f64,
    ) -> Self {
        let form = problem.form;
        let unit = if form.sigma.is_some() { form.terms.lambda } else { 1.0 };
        let mut scheme = SchemeState::new(network, form, form.terms.clone(), scheme.in_units(unit));
        earlier.into_iter().for_each(|saved| scheme.restore(saved));
        Self {
            stage: Stage::new(problem, scheme, unit),
            share,
            detector: InfeasibilityDetector { compared_at: 0, distances: [f64::INFINITY; 2], asked: false },
            resting_checks: 0,
            projects_below: f64::INFINITY,
            w: Vec::new(),
        }
    }

    /// Collective.
    pub fn solve(
        mut self,
        network: &mut Network,
        start: FitStart<'_>,
        monitor: &mut Monitor<'_>,
    ) -> Result<FirstAnswer> {
        let Ending { answer, course } = drive(network, &mut self, start, monitor)?;
        Ok(FirstAnswer {
            solution: answer,
            saved: self.stage.scheme.save(),
            w: self.w,
            at_rest: course == Course::Stalled,
            dual: Some(self.stage.dual),
        })
    }

    /// Uses the multipliers as they are, or projects them if that is likely to close the gap. Collective.
    fn raise_bound(&mut self, network: &mut Network, seen: &Observation, occasion: Occasion, tol: f64) {
        let stage = &mut self.stage;
        let is_in_cone = stage.dual.offer(network, stage.form, &seen.w);
        if is_in_cone || occasion.is_out_of_time || !stage.has_stepped {
            return;
        }
        let mut is_worth_it = occasion.is_last;
        if !is_worth_it && seen.primal.is_feasible() && seen.motion.relative < self.projects_below {
            let bound = stage.projected_bound(network, &seen.w);
            is_worth_it = stage.form.candidate(&seen.primal, bound).is_promising(tol);
        }
        if is_worth_it {
            stage.offer_projected(network, &seen.w);
            self.projects_below = 0.5 * seen.motion.relative;
        }
    }
}

impl Iteration for FirstStage<'_> {
    type Iterate = Candidate;
    type Answer = Solution;
    const MAX_ITERATIONS: u64 = MAX_ROUNDS;

    fn start(&mut self, network: &mut Network, _: bool) -> u64 {
        let Form { terms, data_rows, .. } = self.stage.form;
        self.stage
            .scheme
            .retune(network, 0.1 * norm(&terms.right_side[data_rows.clone()]).max(f64::MIN_POSITIVE));
        0
    }

    fn step(&mut self, network: &mut Network, budget: &mut Budget<'_>) {
        self.stage.step(network, budget);
    }

    fn check(
        &mut self,
        network: &mut Network,
        occasion: Occasion,
        monitor: &mut Monitor<'_>,
    ) -> IterateCheck<Candidate> {
        let (form, tol) = (self.stage.form, self.share * monitor.tol);
        let seen = self.stage.observe(network, monitor.tol);
        self.w.clone_from(&seen.w);
        self.resting_checks = if seen.motion.relative <= AT_REST { self.resting_checks + 1 } else { 0 };
        let is_ended_by_probe = self.stage.show(network, &seen, false, monitor);
        let is_at_rest = is_ended_by_probe || self.resting_checks >= RESTING_CHECKS;
        if !seen.has_blown_up {
            self.raise_bound(
                network,
                &seen,
                Occasion { is_last: occasion.is_last || is_at_rest, ..occasion },
                tol,
            );
        }

        let is_ending = is_at_rest || seen.has_blown_up;
        if !occasion.is_out_of_time
            && self.detector.should_ask(form, &seen.primal, occasion.iterations, is_ending)
        {
            let mut budget = Budget { deadline: monitor.deadline, ..Budget::UNLIMITED };
            if let Some(nearest) = auxiliary::infeasibility(network, form, &mut budget, monitor) {
                let iterate = form.candidate(&nearest, 0.0);
                return IterateCheck { iterate, is_promising: false, course: Course::Infeasible };
            }
        }

        let iterate = self.stage.candidate(&seen);
        let mut is_promising = iterate.is_promising(tol);
        if is_promising && self.share < 1.0 {
            // The second stage keeps the fit only approximately, so it needs room in the constraints too.
            is_promising = form.primal(network, self.stage.x(), tol).is_feasible();
        }
        let course = match (seen.has_blown_up, is_at_rest) {
            (true, _) => Course::Diverged,
            (false, true) => Course::Stalled,
            (false, false) => Course::Continue(self.stage.rounds_until_check(network)),
        };
        IterateCheck { iterate, is_promising, course }
    }

    fn reading(iterate: &Candidate) -> Reading {
        iterate.reading()
    }

    fn certify(&mut self, network: &mut Network, iterate: &Candidate, tol: f64) -> Solution {
        self.stage.certify(network, iterate, tol)
    }

    fn save(&self, snapshot: &mut Snapshot) {
        self.stage.save(snapshot);
    }

    fn restore(&mut self, snapshot: &Snapshot) -> Result<()> {
        self.stage.restore(snapshot)
    }
}

//! `newton`: proximal-point steps on the standard form, each solved by semismooth Newton on its dual.
//!
//! With the step s, and a small proximal term δ on the multipliers, one outer step minimises
//!
//! ```text
//! φ(w) with ∇φ(w) = b + κw + δ(w − w₀) + r(w) − A x(w),   x(w) = prox(x₀ − s Aᵀw),
//! ```
//!
//! where r(w) is r₀ + s w projected on the ball, if there is one. The gradient and the Hessian are sums over
//! the agents. Each outer step is the column paper's second stage, centred on the last answer.

use serde::{Deserialize, Serialize};

use super::direction::{BallCurvature, Elimination};
use super::search;
use crate::local::Budget;
use crate::matrix::kernels::{dot, norm};
use crate::methods::columns::form::{System, Terms};
use crate::network::Network;

/// The largest step s, relative to each variable's own curvature, and its growth.
const LARGEST_STEP: f64 = 1e10;
const GROWTH: f64 = 4.0;

/// s rises and δ falls until s/δ is the condition number that a factor can bear.
const CONDITION: f64 = 1e12;
const LARGEST_PROXIMITY: f64 = 1e-2;

/// How boldly the outer steps go.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Pace {
    first_step: f64,
    /// s × δ.
    proximity: f64,
    /// An outer step ends once the Newton decrement is below this share of its squared length.
    inexactness: f64,
}

/// `AGGRESSIVE_STEPS` saves about a quarter of the Newton steps, but can wander among the faces of a polyhedron.
pub(super) const CAUTIOUS_STEPS: Pace = Pace { first_step: 1.0, proximity: 1e-2, inexactness: 1e-2 };
pub(super) const AGGRESSIVE_STEPS: Pace = Pace { first_step: 0.3, proximity: 0.1, inexactness: 0.3 };

const MOST_NEWTON_STEPS: usize = 80;

/// One agent's iterate.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Newton {
    pub x: Vec<f64>,
    pub w: Vec<f64>,
    /// The point in the ball, on its rows.
    inside: Vec<f64>,
    /// s and δ.
    step: f64,
    proximity: f64,
    pub(super) pace: Pace,
}

/// An outer step on its way. The prox's arguments are updated rather than recomputed from w, which would put
/// s times the round-off of Aᵀw into x.
struct Outer<'a> {
    system: &'a System,
    terms: &'a Terms,
    start: &'a Newton,
    steps: Vec<f64>,
    proximity: Vec<f64>,
    /// κ + δ.
    diagonal: Vec<f64>,
    /// w − w₀.
    shift: Vec<f64>,
    argument: Vec<f64>,
    ball_argument: Vec<f64>,
    scratch: Vec<f64>,
}

impl Newton {
    /// From the point of the box nearest to zero.
    pub fn new(system: &System, terms: &Terms) -> Self {
        let x = terms.nearest_to_zero();
        let pace = CAUTIOUS_STEPS;
        Self {
            x,
            w: vec![0.0; system.rows()],
            inside: Vec::new(),
            step: pace.first_step,
            proximity: pace.proximity / pace.first_step,
            pace,
        }
    }

    /// Prepares to go on with changed terms.
    pub fn restart(&mut self) {
        self.step = (self.step / GROWTH.powi(6)).clamp(self.pace.first_step, 1e3);
        self.proximity = self.pace.proximity / self.step;
    }

    /// One outer step. Returns false if the budget ran out on any agent. Collective.
    pub fn advance(
        &mut self,
        network: &mut Network,
        system: &System,
        terms: &Terms,
        budget: &mut Budget,
    ) -> bool {
        self.inside.resize(terms.ball.as_ref().map_or(0, |(rows, _)| rows.len()), 0.0);
        let mut outer = Outer::new(system, terms, self);
        let mut progress = Progress::Going;
        for _ in 0..MOST_NEWTON_STEPS {
            progress = outer.newton_step(network, budget);
            if progress != Progress::Going {
                break;
            }
        }
        let (x, inside) = outer.primal(0.0, &[], &[]);
        let (step, proximity) = match progress {
            Progress::Going => (self.step / GROWTH, self.proximity * GROWTH),
            _ if self.step * GROWTH * GROWTH <= CONDITION * self.proximity => {
                (self.step * GROWTH, self.proximity / GROWTH)
            }
            // From here one can gain only what the other gives up.
            _ if outer.rows_lag(network, &x) => (self.step / GROWTH, self.proximity / GROWTH),
            _ => (self.step * GROWTH, self.proximity * GROWTH),
        };
        let w = self.w.iter().zip(&outer.shift).map(|(w, shift)| w + shift).collect();
        *self = Self {
            x,
            w,
            inside,
            step: step.min(LARGEST_STEP),
            proximity: proximity.min(LARGEST_PROXIMITY.max(self.proximity)),
            pace: self.pace,
        };
        progress != Progress::OutOfBudget
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Progress {
    Going,
    Done,
    OutOfBudget,
}

impl<'a> Outer<'a> {
    fn new(system: &'a System, terms: &'a Terms, start: &'a Newton) -> Self {
        let steps: Vec<f64> = system.metric.iter().map(|metric| start.step / metric).collect();

        let proximity: Vec<f64> = system
            .row_scales
            .iter()
            .zip(&terms.curvature)
            .map(|(scale, &curvature)| if curvature > 0.0 { 0.0 } else { start.proximity * scale })
            .collect();
        let pulls = system.apply_transposed(&start.w);
        let first_ball_row = terms.ball.as_ref().map_or(0, |(rows, _)| rows.start);
        Self {
            argument: (0..steps.len()).map(|j| start.x[j] - steps[j] * pulls[j]).collect(),
            ball_argument: start
                .inside
                .iter()
                .zip(&start.w[first_ball_row..])
                .map(|(r, w)| r + start.step * w)
                .collect(),
            diagonal: proximity
                .iter()
                .zip(&terms.curvature)
                .map(|(proximity, curvature)| proximity + curvature)
                .collect(),
            shift: vec![0.0; system.rows()],
            scratch: vec![0.0; steps.len()],
            system,
            terms,
            start,
            steps,
            proximity,
        }
    }

    fn ball(&self) -> (std::ops::Range<usize>, f64) {
        self.terms.ball.clone().unwrap_or((0..0, 0.0))
    }

    /// x and r after a step of this length, along which Aᵀw and the ball's w change by `pulls` and `on_ball`.
    fn primal(&mut self, length: f64, pulls: &[f64], on_ball: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (mut x, mut inside) = (self.argument.clone(), self.ball_argument.clone());
        x.iter_mut().zip(pulls).zip(&self.steps).for_each(|((x, pull), step)| *x -= length * step * pull);
        self.terms.prox(&self.steps, &mut x, &mut self.scratch);
        inside.iter_mut().zip(on_ball).for_each(|(r, change)| *r += length * self.start.step * change);
        let kept = (self.ball().1 / norm(&inside)).min(1.0);
        inside.iter_mut().for_each(|r| *r *= kept);
        (x, inside)
    }

    fn ball_curvature(&self) -> Option<BallCurvature> {
        let ((rows, radius), length) = (self.terms.ball.clone()?, norm(&self.ball_argument));
        let normal = self
            .ball_argument
            .iter()
            .map(|entry| if length > radius { entry / length } else { 0.0 })
            .collect();
        Some(BallCurvature {
            first_row: rows.start,
            scale: self.start.step * (radius / length).min(1.0),
            normal,
        })
    }

    /// ∇φ. On the shared rows it is this agent's share, and the leader adds the terms that are no sums.
    fn gradient(&self, x: &[f64], inside: &[f64]) -> Vec<f64> {
        let (system, terms) = (self.system, self.terms);
        let mut gradient = system.apply(x);
        for (i, entry) in gradient.iter_mut().enumerate() {
            let own =
                terms.right_side[i] + terms.curvature[i] * self.start.w[i] + self.diagonal[i] * self.shift[i];
            *entry = if system.leading || i >= system.shared_rows() { own - *entry } else { -*entry };
        }
        if system.leading {
            gradient[self.ball().0].iter_mut().zip(inside).for_each(|(entry, r)| *entry += r);
        }
        gradient
    }

    /// Collective.
    fn newton_step(&mut self, network: &mut Network, budget: &mut Budget) -> Progress {
        let (system, shared_rows) = (self.system, self.system.shared_rows());
        let (x, inside) = self.primal(0.0, &[], &[]);
        let mut gradient = self.gradient(&x, &inside);
        let diagonal = self.diagonal.clone();
        let elimination = Elimination::new(system, self.terms, &self.steps, &diagonal, &x, &gradient);

        let scaled_squares = |vector: &[f64], rows: std::ops::Range<usize>| {
            rows.map(|i| vector[i] * vector[i] / system.row_scales[i]).sum::<f64>()
        };
        let size = self.squared_size(&x);
        let mut message = vec![
            f64::from(budget.is_exhausted()),
            size,
            scaled_squares(&gradient, shared_rows..system.rows()),
        ];
        message.extend(&gradient[..shared_rows]);
        message.extend(elimination.contribution());
        network.sum_on_leader(&mut message);
        let (&[exhausted, size, private_squares], rest) =
            message.split_first_chunk().expect("three sums come first");
        gradient[..shared_rows].copy_from_slice(&rest[..shared_rows]);
        let squares = private_squares + scaled_squares(&gradient, 0..shared_rows);
        let mut answer = vec![exhausted, f64::from(squares <= f64::EPSILON.powi(2) * 4.0 * size)];
        answer.extend(elimination.shared_direction(&rest[shared_rows..], &gradient, self.ball_curvature()));
        network.share_from_leader(&mut answer);
        if answer[0] > 0.0 {
            return Progress::OutOfBudget;
        }
        budget.spent += 1;

        let (at_round_off, direction) =
            (answer[1] > 0.0, elimination.completed(answer.split_off(2), &gradient));
        let (pulls, on_ball) = (system.apply_transposed(&direction), &direction[self.ball().0]);
        let curvature = system.share_of_sum(|i| diagonal[i] * direction[i] * direction[i]);
        let mut sums =
            [system.share_of_sum(|i| gradient[i] * direction[i]), self.squared_length(&x, &inside)];
        let length = search::step_length(network, &mut sums, |length| {
            let (moved, moved_inside) = self.primal(length, &pulls, on_ball);
            let from_ball =
                if system.leading { dot(on_ball, &moved_inside) - dot(on_ball, &inside) } else { 0.0 };
            length * curvature
                + from_ball
                + pulls
                    .iter()
                    .zip(x.iter().zip(moved))
                    .map(|(pull, (x, moved))| pull * (x - moved))
                    .sum::<f64>()
        });
        self.shift.iter_mut().zip(&direction).for_each(|(shift, change)| *shift += length * change);
        self.argument
            .iter_mut()
            .zip(pulls)
            .zip(&self.steps)
            .for_each(|((u, pull), step)| *u -= length * step * pull);
        self.ball_argument
            .iter_mut()
            .zip(on_ball)
            .for_each(|(u, change)| *u += length * self.start.step * change);

        let [slope, squared_length] = sums;
        let inexactness = self.start.pace.inexactness;
        let accurate = -slope <= inexactness * squared_length * if length > 0.9 { 1.0 } else { inexactness };
        if accurate || at_round_off || length == 0.0 { Progress::Done } else { Progress::Going }
    }

    /// Whether the equalities, which a smaller δ would help, are further from holding than the optimality of
    /// x, which a larger s would. Collective.
    fn rows_lag(&self, network: &mut Network, x: &[f64]) -> bool {
        let system = self.system;
        let mut squares = [
            system.share_of_sum(|i| (self.proximity[i] * self.shift[i]).powi(2) / system.row_scales[i]),
            (0..x.len())
                .map(|j| system.metric[j] * ((x[j] - self.start.x[j]) / self.start.step).powi(2))
                .sum(),
            self.squared_size(x),
            system.share_of_sum(|i| system.row_scales[i] * self.start.w[i].powi(2)),
        ];
        network.sum(&mut squares);
        // Constraints that fight a heavy penalty make the multipliers, and their errors, far larger than x.
        let [rows, optimality, size, multipliers] = squares;
        rows * (multipliers / size).max(1.0) > optimality
    }

    /// This agent's share of the squared size of the terms of Ax − b.
    fn squared_size(&self, x: &[f64]) -> f64 {
        let system = self.system;
        let of_x: f64 = x.iter().zip(&system.metric).map(|(x, metric)| metric * x * x).sum();
        of_x + system.share_of_sum(|i| self.terms.right_side[i].powi(2) / system.row_scales[i])
    }

    /// This agent's share of the outer step's squared length, in the proximal metric.
    fn squared_length(&self, x: &[f64], inside: &[f64]) -> f64 {
        let primal: f64 = (0..x.len()).map(|j| (x[j] - self.start.x[j]).powi(2) / self.steps[j]).sum();
        let in_ball: f64 = inside
            .iter()
            .zip(&self.start.inside)
            .map(|(r, before)| (r - before).powi(2) / self.start.step)
            .sum();
        primal
            + self.system.share_of_sum(|i| self.proximity[i] * self.shift[i].powi(2))
            + if self.system.leading { in_ball } else { 0.0 }
    }
}

//! An active-set Newton method for the subproblem, which keeps its support and factor between calls.
//!
//! Late in a run the support no longer changes, and a call costs one solve and a product with the few columns that
//! screening leaves.

use super::point::{Member, Point};
use super::screen::Screen;
use super::subproblem::Subproblem;
use crate::matrix::Cholesky;
use crate::matrix::kernels::dot;

const MOST_ROUNDS: usize = 200;
const MOST_STEPS: usize = 40;

/// A call ends once it has cut the gradient to this share. A warm start makes it as small as the outer step.
const REDUCTION: f64 = 1e-6;

/// The share of its diagonal that keeps a singular Hessian's steps finite.
const DAMPING: f64 = 1e-12;

/// An agent with at least this many variables and no groups keeps a working set: the members, as many others, and
/// the second number more.
const MANY_VARIABLES: usize = 1000;
const SPARE: usize = 64;

#[derive(Default)]
pub(super) struct Support {
    members: Vec<Member>,
    /// Of the members' Hessian, perhaps at an earlier point.
    factor: Option<Cholesky>,
    screen: Screen,
    /// The variables that the last pass found free to move or nearest to it. It may be empty.
    working_set: Vec<usize>,
}

impl Support {
    /// Notes that the steps, and perhaps the ridge or x, have changed.
    pub fn forget_steps(&mut self, problem: &Subproblem<'_>) {
        self.factor = None;
        self.working_set.clear();
        self.screen = Screen::new(problem.terms.penalty.blocks().len());
    }

    /// Moves x to the minimiser, and returns the multipliers there.
    pub fn minimize(&mut self, problem: &Subproblem<'_>, x: &mut [f64]) -> Vec<f64> {
        let product = problem.product(x.iter().copied().enumerate().filter(|entry| entry.1 != 0.0));
        let mut point = Point { problem, u: problem.moved(&problem.origin, 1.0, &product), x, noise: 0.0 };
        let mut target = None;
        for round in 0..MOST_ROUNDS {
            point.measure_noise();
            let balanced = self.descend(&mut point, &mut target);
            let jumped = point.step_on_groups(!balanced, &mut self.screen);
            let tolerated = target.unwrap_or(0.0).max(point.noise);
            let changed = self.renew_in_working_set(&point, tolerated) || self.renew(&point, tolerated);
            if (balanced && !jumped && !changed) || (round > 0 && !point.noise.is_finite()) {
                break;
            }
        }
        problem.multipliers(&point.u)
    }

    /// As `renew`, within the working set.
    fn renew_in_working_set(&mut self, point: &Point<'_, '_>, tolerated: f64) -> bool {
        if self.working_set.is_empty() {
            return false;
        }
        let (w, mut found) = (point.problem.multipliers(&point.u), Found::default());
        for &j in &self.working_set {
            if found.examine(point, j, None, &w, tolerated).is_some_and(|radius| radius < 0.0) {
                self.screen.forget(j);
            }
        }
        self.admit(found)
    }

    /// Takes as members the variables that are free to move, and those with the steepest descent off a kink or a bound.
    /// Says whether that changed anything.
    fn renew(&mut self, point: &Point<'_, '_>, tolerated: f64) -> bool {
        let (problem, x, w) = (point.problem, &*point.x, point.problem.multipliers(&point.u));
        let (mut found, mut radii) = (Found::default(), Vec::new());
        let blocks = problem.terms.penalty.blocks().len();
        self.screen.move_to(&w, &problem.steps);
        for index in 0..blocks {
            if self.screen.rests(index) {
                continue;
            }
            let block = problem.terms.penalty.block(index);
            let group = (problem.terms.lambda * block.weight > 0.0).then_some(index);
            if group.is_some() && block.columns.iter().all(|&j| x[j] == 0.0) {
                continue;
            }
            for &j in block.columns {
                if let Some(radius) = found.examine(point, j, group, &w, tolerated)
                    && block.weight == 0.0
                {
                    self.screen.record(index, radius);
                    radii.push((radius, j));
                }
            }
        }
        let changed = self.admit(found);
        if blocks == x.len() && blocks >= MANY_VARIABLES {
            let kept = self.members.len() + SPARE;
            if kept < radii.len() {
                radii.select_nth_unstable_by(kept, |a, b| a.0.total_cmp(&b.0));
            }
            self.working_set = self.variables().chain(radii.iter().take(kept).map(|&(_, j)| j)).collect();
            self.working_set.sort_unstable();
            self.working_set.dedup();
        }
        changed
    }

    /// Says whether the members changed.
    fn admit(&mut self, Found { mut members, mut entering }: Found) -> bool {
        entering.sort_by(|a, b| b.0.total_cmp(&a.0));
        entering.truncate((members.len() / 2).max(16));
        members.extend(entering.into_iter().map(|(_, member)| member));
        members.sort_by_key(|member| member.variable);
        let same = members.iter().map(|new| new.variable).eq(self.members.iter().map(|old| old.variable));
        self.factor.take_if(|_| !same);
        self.members = members;
        !same
    }

    /// Newton steps on the members, who leave at the ends of their intervals. Says whether their gradients
    /// vanished. `target` is the imbalance that is good enough, once one has been seen.
    fn descend(&mut self, point: &mut Point<'_, '_>, target: &mut Option<f64>) -> bool {
        let problem = point.problem;
        let (mut last, mut was_fresh) = (f64::INFINITY, false);
        for _ in 0..MOST_STEPS + self.members.len() {
            let Some(negative_gradient) = self.negative_gradient(point) else { return false };
            let relative = negative_gradient.iter().zip(&self.members).filter(|(entry, _)| **entry != 0.0);
            let relative = relative.map(|(entry, member)| entry.abs() / problem.stiffness[member.variable]);
            let imbalance = relative.fold(0.0, f64::max);
            let enough = target.get_or_insert(REDUCTION * imbalance).max(point.noise);
            let stalled = imbalance > 0.3 * last;
            if imbalance <= enough || (stalled && was_fresh && imbalance <= 1e3 * point.noise) {
                return true;
            }
            was_fresh = stalled || self.factor.is_none();
            if was_fresh {
                self.factor = self.factored(point);
            }
            let Some(factor) = &self.factor else { return false };
            let mut direction = negative_gradient.clone();
            factor.solve(&mut direction);
            let reach = |(member, step): (&Member, &f64)| {
                let end = if *step > 0.0 { member.high } else { member.low };
                if *step == 0.0 { f64::INFINITY } else { (end - point.x[member.variable]) / step }
            };
            let reaches: Vec<f64> = self.members.iter().zip(&direction).map(reach).collect();
            let longest = reaches.iter().copied().fold(1.0, f64::min);
            let product = problem.product(self.variables().zip(direction.iter().copied()));
            let length = step_length(-dot(&negative_gradient, &direction), longest, |length| {
                self.slope(point, &direction, &product, length)
            });
            point.u = problem.moved(&point.u, length, &product);
            last = imbalance;
            for k in (0..self.members.len()).rev() {
                let Member { variable, low, high, .. } = self.members[k];
                point.x[variable] = (point.x[variable] + length * direction[k]).max(low).min(high);
                if reaches[k] <= length {
                    point.x[variable] = if direction[k] > 0.0 { high } else { low };
                    self.members.remove(k);
                    self.factor.iter_mut().for_each(|factor| factor.remove(k, None));
                    last = f64::INFINITY;
                }
            }
            // A short step means that a group is near its kink, where Newton's method would jam.
            if length < 0.5 * longest && self.members.iter().any(|member| member.group.is_some()) {
                self.factor = None;
                return false;
            }
        }
        false
    }

    fn variables(&self) -> impl Iterator<Item = usize> + Clone {
        self.members.iter().map(|member| member.variable)
    }

    /// For each member in a group, λu/‖x_g‖ where the members have these values, and otherwise zero.
    fn group_curvatures(&self, problem: &Subproblem<'_>, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let groups = self.members.iter().filter_map(|member| member.group).max().map_or(0, |last| last + 1);
        let mut squares = vec![0.0; groups];
        for (k, member) in self.members.iter().enumerate() {
            member.group.into_iter().for_each(|group| squares[group] += value(k).powi(2));
        }
        let Subproblem { terms, .. } = problem;
        let group_curvature =
            |group: usize| terms.lambda * terms.penalty.block(group).weight / squares[group].sqrt();
        self.members.iter().map(|member| member.group.map_or(0.0, group_curvature)).collect()
    }

    /// Minus the gradient in the members, unless one of their groups is zero.
    fn negative_gradient(&self, point: &Point<'_, '_>) -> Option<Vec<f64>> {
        let w = point.problem.multipliers(&point.u);
        let group_curvatures = self.group_curvatures(point.problem, |k| point.x[self.members[k].variable]);
        let entry = |(member, group_curvature): (&Member, f64)| {
            let x = point.x[member.variable];
            group_curvature.is_finite().then(|| {
                point.problem.negative_gradient(member.variable, x, &w) - member.slope - group_curvature * x
            })
        };
        self.members.iter().zip(group_curvatures).map(entry).collect()
    }

    /// The objective's slope after a step of this length.
    fn slope(&self, point: &Point<'_, '_>, direction: &[f64], product: &[f64], length: f64) -> f64 {
        let problem = point.problem;
        let value = |k: usize| point.x[self.members[k].variable] + length * direction[k];
        let own =
            self.group_curvatures(problem, value).into_iter().enumerate().map(|(k, group_curvature)| {
                let Member { variable: j, slope, .. } = self.members[k];
                let curvature =
                    problem.diagonal(j) + if group_curvature.is_finite() { group_curvature } else { 0.0 };
                direction[k] * (slope + curvature * value(k) - problem.ridge[j] * problem.centre[j])
            });
        own.sum::<f64>() + dot(&problem.multipliers(&problem.moved(&point.u, length, product)), product)
    }

    fn factored(&self, point: &Point<'_, '_>) -> Option<Cholesky> {
        let (problem, variables) = (point.problem, self.variables().collect::<Vec<_>>());
        let mut hessian = problem.hessian(&variables, &point.u);
        let x: Vec<f64> = variables.iter().map(|&j| point.x[j]).collect();
        for (k, group_curvature) in self.group_curvatures(problem, |k| x[k]).into_iter().enumerate() {
            hessian[[k, k]] += (DAMPING * problem.stiffness[variables[k]].powi(2)).max(f64::MIN_POSITIVE)
                + (1.0 + 1e-14) * group_curvature;
            let Some(group) = self.members[k].group else { continue };
            let inverse_norm =
                group_curvature / (problem.terms.lambda * problem.terms.penalty.block(group).weight);
            for l in (0..x.len()).filter(|&l| self.members[l].group == Some(group)) {
                hessian[[k, l]] -= group_curvature * (x[k] * inverse_norm) * (x[l] * inverse_norm);
            }
        }
        Cholesky::new(hessian.view())
    }
}

/// The variables that are free to move, and those that would leave a kink or a bound, with their steepness.
#[derive(Default)]
struct Found {
    members: Vec<Member>,
    entering: Vec<(f64, Member)>,
}

impl Found {
    /// For a variable at a kink or a bound, returns how far the multipliers can move from w before it leaves.
    fn examine(
        &mut self,
        point: &Point<'_, '_>,
        j: usize,
        group: Option<usize>,
        w: &[f64],
        tolerated: f64,
    ) -> Option<f64> {
        let (x, stiffness, up) = (point.x[j], point.problem.stiffness[j], point.member(j, 1.0, group));
        if up.low < x && x < up.high {
            self.members.push(up);
            return None;
        }
        let (down, descent) = (point.member(j, -1.0, group), point.problem.negative_gradient(j, x, w));
        let sides = [(up, descent - up.slope, x < up.high), (down, down.slope - descent, x > down.low)];
        let mut margin = f64::INFINITY;
        for (member, excess, _) in sides.into_iter().filter(|&(_, _, has_room)| has_room) {
            margin = margin.min(-excess);
            if excess > tolerated * stiffness {
                self.entering.push((excess / stiffness, member));
            }
        }
        Some(margin / stiffness)
    }
}

/// A length up to `longest` at which a convex function's slope, `start` at zero, has not turned by much.
fn step_length(start: f64, longest: f64, slope: impl Fn(f64) -> f64) -> f64 {
    let (mut low, mut high) = ((0.0, start), (longest, slope(longest)));
    if longest == 0.0 || high.1 <= -0.1 * start {
        return longest;
    }
    for trial in 0..30 {
        let share = if trial % 2 == 0 { low.1 / (low.1 - high.1) } else { 0.5 };
        let length = low.0 + (high.0 - low.0) * if share.is_finite() { share } else { 0.5 };
        let sample = (length, slope(length));
        if sample.1 <= 0.0 && sample.1 >= 0.1 * start {
            return length;
        }
        *if sample.1 < 0.0 { &mut low } else { &mut high } = sample;
    }
    low.0
}

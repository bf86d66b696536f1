//! The fused penalty Σ lⱼ |βⱼ| + γ Σ |βⱼ₊₁ − βⱼ|, perhaps with β ≥ 0: its prox and dual norm in linear time.

use std::collections::VecDeque;

use crate::problem::{Coordinate, DualTerms, Model, Penalty, Regularizer};

#[derive(Clone, Copy)]
pub(crate) struct Fused<'a> {
    /// The weights lⱼ and the sign constraint.
    single: &'a Regularizer,
    fuse: f64,
}

impl<'a> Fused<'a> {
    pub fn new(single: &'a Regularizer, fuse: f64) -> Self {
        Self { single, fuse }
    }

    /// `None` for another penalty, for γ = 0, and where no lⱼ is positive, since that is no norm.
    pub fn of(model: &Model, single: &'a Regularizer) -> Option<Self> {
        let Penalty::Fused { fuse } = model.penalty else { return None };
        (fuse > 0.0 && single.l1.iter().any(|&weight| weight > 0.0)).then_some(Self { single, fuse })
    }

    /// Replaces z by the minimiser of Σ ½ (βⱼ − zⱼ)²/step(j) + λΩ(β), without allocating.
    ///
    /// The set where β exceeds a level depends only on the slopes at that level. So the positive part is that
    /// of a total-variation problem with every slope lⱼ, and the negative part that of one with −lⱼ.
    pub fn prox(&self, lambda: f64, step: impl Fn(usize) -> f64, z: &mut [f64], chain: &mut Chain) {
        let (l1, jump) = (&self.single.l1, lambda * self.fuse);
        let Chain { knots, ranges, positive } = chain;
        let mut smooth = |sign: f64, ranges: &mut [(f64, f64)]| {
            total_variation(|j| (1.0 / step(j), z[j] / step(j) - sign * lambda * l1[j]), jump, knots, ranges);
        };
        smooth(1.0, ranges);
        positive.iter_mut().zip(&*ranges).for_each(|(positive, range)| *positive = range.0.max(0.0));
        if !self.single.nonnegative {
            smooth(-1.0, ranges);
            positive.iter_mut().zip(&*ranges).for_each(|(beta, range)| *beta += range.0.min(0.0));
        }
        z.copy_from_slice(positive);
    }

    /// The least λ at which zero is optimal, where column j has the correlation `q(j)` ± `slack(j)`. The unit
    /// ball's corners are constant on one run of columns, so this is the largest ratio of a run's correlation to its cost.
    pub fn dual_norm(&self, q: impl Fn(usize) -> f64, slack: impl Fn(usize) -> f64) -> f64 {
        let signs: &[f64] = if self.single.nonnegative { &[1.0] } else { &[1.0, -1.0] };
        let mut norm = 0.0;
        for sign in signs {
            // Dinkelbach's iteration, which ends after a few passes.
            loop {
                let ratio = self.best_run(norm, |j| sign * q(j) - slack(j));
                if ratio > norm { norm = ratio } else { break }
            }
        }
        norm
    }

    /// The ratio of correlation to cost of the run with the largest correlation − λ × cost.
    fn best_run(&self, lambda: f64, correlation: impl Fn(usize) -> f64) -> f64 {
        let last = self.single.columns() - 1;
        let gain = |(correlation, cost): (f64, f64)| correlation - lambda * cost;
        let (mut open, mut best) = ((0.0, 0.0), (0.0, 0.0));
        for (j, weight) in self.single.l1.iter().enumerate() {
            if j > 0 && gain(open) < gain((0.0, self.fuse)) {
                open = (0.0, self.fuse);
            }
            open = (open.0 + correlation(j), open.1 + weight);
            let closed = (open.0, open.1 + if j < last { self.fuse } else { 0.0 });
            if gain(closed) > gain(best) {
                best = closed;
            }
        }
        if best.0 > 0.0 { best.0 / best.1 } else { 0.0 }
    }

    /// The terms of the duality gap at λ > 0, where `at(j)` describes column j.
    pub fn dual_terms(&self, lambda: f64, at: impl Fn(usize) -> Coordinate) -> DualTerms {
        let columns = 0..self.single.columns();
        let jumps: f64 = columns.clone().skip(1).map(|j| (at(j).beta - at(j - 1).beta).abs()).sum();
        let sizes: f64 = columns.clone().map(|j| self.single.l1[j] * at(j).beta.abs()).sum();
        let violation = self.dual_norm(|j| at(j).correlation, |j| at(j).slack) / lambda;
        DualTerms {
            penalty: lambda * (sizes + self.fuse * jumps),
            alignment: columns.map(|j| at(j).beta * at(j).correlation).sum(),
            conjugate: if violation > 1.0 { f64::INFINITY } else { 0.0 },
            violation,
        }
    }
}

/// A place where a piecewise linear function changes its slope and its offset, going right.
#[derive(Clone, Copy)]
struct Knot {
    place: f64,
    slope: f64,
    offset: f64,
}

/// The work space of the prox.
pub(crate) struct Chain {
    knots: VecDeque<Knot>,
    ranges: Vec<(f64, f64)>,
    positive: Vec<f64>,
}

impl Chain {
    pub fn new(columns: usize) -> Self {
        Self {
            knots: VecDeque::with_capacity(2 * columns),
            ranges: vec![(0.0, 0.0); columns],
            positive: vec![0.0; columns],
        }
    }
}

/// Minimises Σ (½ mⱼ βⱼ² − bⱼ βⱼ) + jump × Σ |βⱼ₊₁ − βⱼ|, where `term(j)` is (mⱼ, bⱼ), by dynamic programming
/// (Johnson 2013). The answer is left in the first entry of each of `ranges`.
fn total_variation(
    term: impl Fn(usize) -> (f64, f64),
    jump: f64,
    knots: &mut VecDeque<Knot>,
    ranges: &mut [(f64, f64)],
) {
    let last = ranges.len() - 1;
    knots.clear();
    // The knots describe the derivative of the least cost so far, cut off at ±jump.
    for (j, range) in ranges.iter_mut().enumerate() {
        let (curvature, linear_term) = term(j);
        let (before, after) = (if j > 0 { jump } else { 0.0 }, if j < last { jump } else { 0.0 });
        let (mut slope, mut offset) = (curvature, after - before - linear_term);
        while let Some(&knot) = knots.front().filter(|knot| slope * knot.place + offset < 0.0) {
            (slope, offset) = (curvature.max(slope + knot.slope), offset + knot.offset);
            knots.pop_front();
        }
        let low = Knot { place: -offset / slope, slope, offset };
        (slope, offset) = (curvature, before - after - linear_term);
        while let Some(&knot) = knots.back().filter(|knot| slope * knot.place + offset > 0.0) {
            (slope, offset) = (curvature.max(slope - knot.slope), offset - knot.offset);
            knots.pop_back();
        }
        *range = (low.place, -offset / slope);
        knots.push_front(low);
        knots.push_back(Knot { place: range.1, slope: -slope, offset: -offset });
    }
    for j in (0..last).rev() {
        ranges[j].0 = ranges[j + 1].0.max(ranges[j].0).min(ranges[j].1);
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn the_dual_norm_is_that_of_the_best_run_and_the_prox_has_no_gap() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(0);
        for trial in 0..300 {
            let (size, fuse) = (1 + trial % 11, random.random_range(0.01..2.0));
            let mut draw = |low: f64| (0..size).map(|_| random.random_range(low..3.0)).collect::<Vec<f64>>();
            let (z, steps, mut l1) = (draw(-3.0), draw(0.1), draw(-1.0));
            l1.iter_mut().for_each(|weight| *weight = weight.max(0.0));
            l1[0] += 0.1;
            let single = Regularizer::from_parts(l1.clone(), vec![0.0; size], Vec::new(), trial % 2 == 0);
            let fused = Fused { single: &single, fuse };

            let ratio = |(start, end): (usize, usize)| {
                let cost = l1[start..end].iter().sum::<f64>()
                    + fuse * (f64::from(start > 0) + f64::from(end < size));
                single.allowed_magnitude(z[start..end].iter().sum()) / cost
            };
            let naive = (0..=size)
                .flat_map(|end| (0..end).map(move |start| (start, end)))
                .map(ratio)
                .fold(0.0, f64::max);
            assert!((fused.dual_norm(|j| z[j], |_| 0.0) - naive).abs() <= 1e-12 * naive, "trial {trial}");

            let mut beta = z.clone();
            fused.prox(0.3, |j| steps[j], &mut beta, &mut Chain::new(size));
            let at =
                |j: usize| Coordinate { beta: beta[j], correlation: (z[j] - beta[j]) / steps[j], slack: 0.0 };
            let terms = fused.dual_terms(0.3, at);
            assert!(
                terms.violation < 1.0 + 1e-10 && (terms.penalty - terms.alignment).abs() < 1e-10,
                "{terms:?}"
            );
        }
    }
}

//! Denoising a series: minimise ½ Σ wᵢ (yᵢ − βᵢ)² + λ ‖Dβ‖₁, where D takes first or second differences.
//!
//! An active-set method on the knots, the rows at which Dβ is not zero. With the knots and their signs fixed,
//! β is a spline of degree 0 or 1, and its values at the knots solve a tridiagonal system that is well
//! conditioned however long the pieces are. Every iteration takes linear time and moves many knots.

use super::Budget;
use super::point::Stall;
use crate::problem::{Certificate, RoundOff};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Differences {
    First = 1,
    Second = 2,
}

#[derive(Clone, Copy, Debug)]
struct Knot {
    /// Its row of D.
    row: usize,
    sign: f64,
    /// (Dβ) there.
    size: f64,
}

pub(crate) struct Knots {
    differences: Differences,
    /// The series less its mean.
    y: Vec<f64>,
    mean: f64,
    /// All positive.
    weights: Vec<f64>,
    knots: Vec<Knot>,
}

/// An answer, with a feasible point of the dual.
#[derive(serde::Serialize, serde::Deserialize)]
pub(crate) struct Spline {
    pub values: Vec<f64>,
    /// v, and W^(−½) Dᵀv.
    pub multipliers: Vec<f64>,
    pub residual_dual: Vec<f64>,
}

/// Solves a positive definite tridiagonal system in place.
fn solve_tridiagonal(diagonal: &mut [f64], beside: &[f64], x: &mut [f64]) {
    for i in 1..x.len() {
        let factor = beside[i - 1] / diagonal[i - 1];
        diagonal[i] -= factor * beside[i - 1];
        x[i] -= factor * x[i - 1];
    }
    for i in (0..x.len()).rev() {
        x[i] = (x[i] - x.get(i + 1).map_or(0.0, |next| beside[i] * next)) / diagonal[i];
    }
}

impl Knots {
    /// The series must be longer than the order of the differences.
    pub fn new(differences: Differences, y: &[f64], weights: Vec<f64>) -> Self {
        let mean = y[0]
            + y.iter().zip(&weights).map(|(value, weight)| weight * (value - y[0])).sum::<f64>()
                / weights.iter().sum::<f64>();
        Self { differences, y: y.iter().map(|y| y - mean).collect(), mean, weights, knots: Vec::new() }
    }

    /// Where the pieces begin, and where the last ends: one past it for constants, and on it for lines.
    fn nodes(&self, knots: &[Knot]) -> Vec<usize> {
        let end = self.y.len() + 1 - self.differences as usize;
        [0].into_iter().chain(knots.iter().map(|knot| knot.row + 1)).chain([end]).collect()
    }

    /// The best spline with these knots if each kept its sign: its value on each piece, or at each node.
    fn spline(&self, knots: &[Knot], lambda: f64) -> Vec<f64> {
        let nodes = self.nodes(knots);
        let linear_term = |node: usize| {
            node.checked_sub(1).and_then(|k| knots.get(k)).map_or(0.0, |knot| lambda * knot.sign)
        };
        if self.differences == Differences::First {
            let level = |(k, piece): (usize, &[usize])| {
                let sums = (piece[0]..piece[1]).fold((0.0, 0.0), |(sum, weight), i| {
                    (sum + self.weights[i] * self.y[i], weight + self.weights[i])
                });
                (sums.0 + linear_term(k + 1) - linear_term(k)) / sums.1
            };
            return nodes.windows(2).enumerate().map(level).collect();
        }
        let (mut diagonal, mut beside, mut values) =
            (vec![0.0; nodes.len()], vec![0.0; nodes.len()], vec![0.0; nodes.len()]);
        for (k, piece) in nodes.windows(2).enumerate() {
            let (step, mut sums) = (1.0 / (piece[1] - piece[0]) as f64, [0.0; 5]);
            for i in piece[0]..piece[1] + usize::from(k + 2 == nodes.len()) {
                let (right, weight) = ((i - piece[0]) as f64 * step, self.weights[i]);
                let left = 1.0 - right;
                let terms = [left * left, left * right, right * right, left * self.y[i], right * self.y[i]];
                sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += weight * term);
            }
            let shear = (linear_term(k + 1) - linear_term(k)) * step;
            (diagonal[k], beside[k], diagonal[k + 1]) = (diagonal[k] + sums[0], sums[1], sums[2]);
            (values[k], values[k + 1]) = (values[k] + sums[3] - shear, sums[4] + shear);
        }
        solve_tridiagonal(&mut diagonal, &beside, &mut values);
        values
    }

    /// (Dβ) at each knot of that spline.
    fn sizes(&self, knots: &[Knot], lambda: f64) -> Vec<f64> {
        let mut values = self.spline(knots, lambda);
        if self.differences == Differences::Second {
            values = values
                .windows(2)
                .zip(self.nodes(knots).windows(2))
                .map(|(ends, piece)| (ends[1] - ends[0]) / (piece[1] - piece[0]) as f64)
                .collect();
        }
        values.windows(2).map(|pair| pair[1] - pair[0]).collect()
    }

    /// The spline at every point, plus `mean`. Lines take their values and slopes from a binary grid on which
    /// sums are exact: otherwise λ times the round-off in Dβ could exceed the tolerance.
    fn series(&self, knots: &[Knot], lambda: f64, mean: f64) -> Vec<f64> {
        let (values, nodes) = (self.spline(knots, lambda), self.nodes(knots));
        if self.differences == Differences::First {
            return nodes
                .windows(2)
                .zip(values)
                .flat_map(|(piece, value)| std::iter::repeat_n(value + mean, piece[1] - piece[0]))
                .collect();
        }
        let largest = values
            .iter()
            .fold(f64::MIN_POSITIVE / f64::EPSILON, |largest, value| largest.max((value + mean).abs()));
        let grid = 2.0 * (largest.next_up() - largest);
        let on_grid = |value: f64| (value / grid).round() * grid;
        let mut series = vec![on_grid(values[0] + mean)];
        for (piece, end) in nodes.windows(2).zip(&values[1..]) {
            let (start, length) = (series[piece[0]], piece[1] - piece[0]);
            let slope = on_grid((end + mean - start) / length as f64);
            series.extend((1..=length).map(|k| start + k as f64 * slope));
        }
        series
    }

    /// The multipliers v with Dᵀv = W(y − β). They are ±λ at the knots, and each stretch between two is summed
    /// on its own and tilted to meet both, so that round-off does not build up along the series.
    fn multipliers(&self, beta: &[f64], lambda: f64) -> Vec<f64> {
        let order = self.differences as usize;
        let rows = self.y.len() - order;
        let mut v = vec![0.0; rows];
        let mut before = (0, 0.0);
        for (end, target) in self.knots.iter().map(|knot| (knot.row, lambda * knot.sign)).chain([(rows, 0.0)])
        {
            let (start, origin) = before;
            let (mut slope, mut sum) = (0.0, 0.0);
            for (row, beta) in (start..).zip(&beta[start..=end]) {
                let weighted_residual = self.weights[row] * (self.y[row] - beta);
                slope = if order == 1 { -weighted_residual } else { slope + weighted_residual };
                sum += slope;
                v.get_mut(row).into_iter().for_each(|v| *v = sum);
            }
            let tilt = (target - origin - sum) / (end + 1 - start) as f64;
            v[start..end].iter_mut().zip(1..).for_each(|(v, k)| *v += origin + tilt * f64::from(k));
            v.get_mut(end).into_iter().for_each(|v| *v = target);
            before = (end + 1, target);
        }
        v
    }

    /// The least λ with no knots.
    pub fn lambda_max(&mut self) -> f64 {
        self.knots.clear();
        self.multipliers(&self.series(&[], 0.0, 0.0), 0.0).iter().fold(0.0, |largest, v| largest.max(v.abs()))
    }

    /// Any v within ±λ is dual feasible, with the gap ½ Σ (w r − Dᵀv)²/w + Σ (λ|Dβ| − v Dβ).
    fn certificate(&self, beta: &[f64], v: &[f64], lambda: f64) -> Certificate {
        let (mut residual_squares, mut penalty, mut gap, mut size) = (0.0, 0.0, 0.0, 0.0);
        for (i, (&y, &weight)) in self.y.iter().zip(&self.weights).enumerate() {
            let difference = match self.differences {
                Differences::First => beta.get(i + 1).map(|next| next - beta[i]),
                Differences::Second => {
                    beta.get(i + 2).map(|last| (last - beta[i + 1]) - (beta[i + 1] - beta[i]))
                }
            };
            let (residual, difference) = (y - beta[i], difference.unwrap_or(0.0));
            let (held, own) = (
                self.transposed_difference(v, i, lambda),
                v.get(i).map_or(0.0, |v| v.clamp(-lambda, lambda)),
            );
            residual_squares += weight * residual * residual;
            size += weight * (y + self.mean).powi(2);
            penalty += lambda * difference.abs();
            gap += 0.5 * (weight * residual - held).powi(2) / weight
                + (lambda * difference.abs() - own * difference);
        }
        let objective = 0.5 * residual_squares + penalty;
        let floor = RoundOff::new(size.sqrt(), [].into_iter()).floor(objective);
        Certificate { objective, penalty, gap: gap.min(objective), floor, residual_squares }
    }

    /// The certificate of the present knots, and their multipliers.
    fn inspect(&self, lambda: f64) -> (Certificate, Vec<f64>) {
        let beta = self.series(&self.knots, lambda, 0.0);
        let v = self.multipliers(&beta, lambda);
        (self.certificate(&beta, &v, lambda), v)
    }

    /// Adds a knot at the peak of each run of multipliers beyond ±λ, and says whether there was one.
    fn add_violators(&mut self, v: &[f64], lambda: f64) -> bool {
        let side = |v: &f64| if v.abs() > lambda * (1.0 + 1e-13) { v.signum() } else { 0.0 };
        let (before, mut start) = (self.knots.len(), 0);
        for run in v.chunk_by(|a, b| side(a) == side(b)) {
            let sign = side(&run[0]);
            if sign != 0.0 {
                let peak = (0..run.len()).max_by(|&a, &b| run[a].abs().total_cmp(&run[b].abs()));
                self.knots.extend(peak.map(|peak| Knot { row: start + peak, sign, size: 0.0 }));
            }
            start += run.len();
        }
        self.knots.sort_by_key(|knot| knot.row);
        self.knots.len() > before
    }

    /// Drops knots until all keep their signs. A `bold` step drops every knot that turns; otherwise the step
    /// stops at the first, which is slow but always lowers the objective.
    fn settle(&mut self, lambda: f64, bold: bool, budget: &mut Budget) {
        loop {
            let targets = self.sizes(&self.knots, lambda);
            let reach = |(knot, &target): (&Knot, &f64)| {
                if knot.sign * target <= 0.0 {
                    (knot.size / (knot.size - target)).max(0.0)
                } else {
                    f64::INFINITY
                }
            };
            let reaches: Vec<f64> = self.knots.iter().zip(&targets).map(reach).collect();
            let length = if bold { 1.0 } else { reaches.iter().copied().fold(1.0, f64::min) };
            self.knots
                .iter_mut()
                .zip(targets)
                .for_each(|(knot, target)| knot.size += length * (target - knot.size));
            let (before, mut reaches) = (self.knots.len(), reaches.into_iter());
            self.knots.retain(|_| reaches.next().is_some_and(|reach| reach > length));
            if self.knots.len() == before || !budget.take() {
                return;
            }
        }
    }

    /// Solves from the knots of the last solve.
    pub fn solve(&mut self, lambda: f64, tol: f64, budget: &mut Budget) -> Spline {
        if lambda == 0.0 {
            let values = self.y.iter().map(|y| y + self.mean).collect();
            return self.with_dual(values, vec![0.0; self.y.len() - self.differences as usize]);
        }
        self.settle(lambda, true, budget);
        let ((mut certificate, mut v), mut stall) = (self.inspect(lambda), Stall::new());
        // A little more than the tolerance asks, which usually makes the knots exact.
        while !certificate.holds(1e-3 * tol)
            && stall.rounds(certificate.objective) < 20
            && !budget.is_exhausted()
            && self.add_violators(&v, lambda)
        {
            let (before, objective) = (self.knots.clone(), certificate.objective);
            for bold in [true, false] {
                budget.take();
                self.knots.clone_from(&before);
                self.settle(lambda, bold, budget);
                (certificate, v) = self.inspect(lambda);
                if certificate.objective < objective {
                    break;
                }
            }
        }
        v.iter_mut().for_each(|v| *v = v.clamp(-lambda, lambda));
        self.with_dual(self.series(&self.knots, lambda, self.mean), v)
    }

    fn with_dual(&self, values: Vec<f64>, multipliers: Vec<f64>) -> Spline {
        let dual = |(i, weight): (usize, &f64)| {
            self.transposed_difference(&multipliers, i, f64::INFINITY) / weight.sqrt()
        };
        Spline { values, residual_dual: self.weights.iter().enumerate().map(dual).collect(), multipliers }
    }

    /// (Dᵀv)ᵢ, for v cut off at ±λ.
    fn transposed_difference(&self, v: &[f64], i: usize, lambda: f64) -> f64 {
        let v = |back: usize| {
            i.checked_sub(back).and_then(|row| v.get(row)).map_or(0.0, |v| v.clamp(-lambda, lambda))
        };
        match self.differences {
            Differences::First => v(1) - v(0),
            Differences::Second => (v(0) - v(1)) - (v(1) - v(2)),
        }
    }
}

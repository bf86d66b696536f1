//! Small problems at the edges: about as many rows as columns, rows of no weight, and columns in any units.

use ndarray::{Array1, Array2};
use proptest::prelude::*;
use proptest::sample::select;
use rand::{Rng, SeedableRng};

use super::case::{Case, Kind, gaussian};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PenaltyKind {
    L1,
    ElasticNet,
    Ridge,
    Group,
    SparseGroup,
    Fused,
    TotalVariation,
    Trend,
    Generalized,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ConstraintKind {
    None,
    Nonnegative,
    DistantBound,
    Box,
    Inequalities,
    SumToZero,
    Equality,
    Everything,
}

/// What proptest draws and shrinks. The numbers come from `seed`.
#[derive(Clone, Debug)]
pub struct Recipe {
    /// The power of ten of each column's unit.
    pub units: Vec<i32>,
    /// The rows of positive weight, less the columns.
    pub surplus: i32,
    pub weightless: usize,
    pub is_weighted: bool,
    pub penalty: PenaltyKind,
    pub constraint: ConstraintKind,
    pub intercept: bool,
    pub standardize: bool,
    pub has_free_column: bool,
    pub is_sparse: bool,
    pub seed: u64,
}

pub fn recipes() -> impl Strategy<Value = Recipe> {
    use ConstraintKind as C;
    use PenaltyKind as P;
    let units =
        prop_oneof![1 => prop::collection::vec(Just(0), 3..9), 3 => prop::collection::vec(-2..=4, 3..9)];
    let rows = (select(vec![1, 0, 2, -1, 1, 3, -3, 25]), 0..4_usize, any::<bool>());
    let penalty = select(vec![
        P::L1,
        P::ElasticNet,
        P::Ridge,
        P::Group,
        P::SparseGroup,
        P::Fused,
        P::TotalVariation,
        P::Trend,
        P::Generalized,
    ]);
    let constraint = select(vec![
        C::None,
        C::Nonnegative,
        C::DistantBound,
        C::Box,
        C::Inequalities,
        C::SumToZero,
        C::Equality,
        C::Everything,
    ]);
    let options = [0.7, 0.25, 0.2, 0.1].map(prop::bool::weighted);
    (units, rows, penalty, constraint, options, 0..1_000_000_u64).prop_map(
        |(units, (surplus, weightless, is_weighted), penalty, constraint, options, seed)| {
            let [intercept, standardize, has_free_column, is_sparse] = options;
            Recipe {
                units,
                surplus,
                weightless,
                is_weighted,
                penalty,
                constraint,
                intercept,
                standardize,
                has_free_column,
                is_sparse,
                seed,
            }
        },
    )
}

impl Recipe {
    pub fn case(&self) -> Case {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(self.seed);
        let p = self.units.len();
        let n = (p as i32 + self.surplus).max(3) as usize + self.weightless;
        let units: Array1<f64> = self.units.iter().map(|&power| 10_f64.powi(power)).collect();
        let x = (gaussian(n, p, self.seed) + gaussian(1, p, self.seed + 1)) * &units;
        let mut truth =
            gaussian(1, p, self.seed + 2).row(0).mapv(|beta| if beta.abs() < 0.5 { 0.0 } else { beta });
        truth /= &units;
        let y = x.dot(&truth) + gaussian(n, 1, self.seed + 3).column(0).mapv(|noise| 0.5 * noise) + 1.0;

        let mut case = Case::new(x, y);
        (case.intercept, case.standardize, case.is_sparse) =
            (self.intercept, self.standardize, self.is_sparse);
        if self.is_weighted || self.weightless > 0 {
            let mut weights: Array1<f64> =
                (0..n).map(|_| if self.is_weighted { random.random_range(0.2..3.0) } else { 1.0 }).collect();
            rand::seq::index::sample(&mut random, n, self.weightless).iter().for_each(|i| weights[i] = 0.0);
            case.weights = Some(weights);
        }
        case.kind = match self.penalty {
            PenaltyKind::L1 => Kind::L1,
            PenaltyKind::ElasticNet => Kind::ElasticNet(0.5),
            PenaltyKind::Ridge => Kind::ElasticNet(0.0),
            PenaltyKind::Group => Kind::Group,
            PenaltyKind::SparseGroup => Kind::SparseGroup(0.4),
            PenaltyKind::Fused => Kind::Fused(1.0),
            PenaltyKind::TotalVariation => Kind::TotalVariation,
            PenaltyKind::Trend => Kind::Trend,
            PenaltyKind::Generalized => {
                let entries = gaussian(random.random_range(1..p + 3), p, self.seed + 4);
                Kind::Generalized(entries.mapv(|entry| if entry.abs() < 0.6 { 0.0 } else { entry }))
            }
        };
        if self.has_free_column {
            case.group_weights[0] = 0.0;
            let takes_factors =
                matches!(case.kind, Kind::L1 | Kind::ElasticNet(_) | Kind::SparseGroup(_) | Kind::Fused(_));
            case.factors = takes_factors.then(|| (0..p).map(|j| (j % 3) as f64).collect());
        }
        self.constrain(&mut case, &units);
        case
    }

    /// Every kind leaves some point feasible.
    fn constrain(&self, case: &mut Case, units: &Array1<f64>) {
        let p = units.len();
        // Half the time, users write their constraints with no regard to the columns' units.
        let natural = if self.seed.is_multiple_of(2) { units.mapv(f64::recip) } else { Array1::ones(p) };
        let inside = gaussian(1, p, self.seed + 5).row(0).mapv(|entry| 0.2 * entry.abs()) * &natural;
        let boxed = || {
            let lower = (0..p).map(|j| [-0.5 * natural[j], f64::NEG_INFINITY, 0.0, 0.5 * inside[j]][j % 4]);
            let upper = (0..p).map(|j| if j % 3 == 2 { f64::INFINITY } else { inside[j] + 0.3 * natural[j] });
            Some((lower.collect(), upper.collect()))
        };
        let rows = gaussian(3, p, self.seed + 6) / &natural;
        let polyhedron = |rows: Array2<f64>, room: &[f64]| {
            let limits = rows.dot(&inside).iter().zip(room).map(|(value, room)| value + room).collect();
            Some((rows, limits))
        };
        let with_equality = || ndarray::stack![ndarray::Axis(0), rows.row(0), -&rows.row(0), rows.row(1)];
        match self.constraint {
            ConstraintKind::None => {}
            ConstraintKind::Nonnegative => case.nonnegative = true,
            ConstraintKind::DistantBound => case.bounds = Some((vec![-1e4; p], vec![f64::INFINITY; p])),
            ConstraintKind::Box => case.bounds = boxed(),
            ConstraintKind::Inequalities => case.constraints = polyhedron(rows.clone(), &[0.1, 0.0, 0.5]),
            ConstraintKind::SumToZero => {
                case.constraints =
                    Some((Array2::from_shape_fn((2, p), |(i, _)| [1.0, -1.0][i]), vec![0.0; 2]));
            }
            ConstraintKind::Equality => case.constraints = polyhedron(with_equality(), &[0.0, 0.0, 0.3]),
            ConstraintKind::Everything => {
                case.constraints = polyhedron(with_equality(), &[0.0, 0.0, 0.3]);
                (case.bounds, case.nonnegative) = (boxed(), true);
            }
        }
    }
}

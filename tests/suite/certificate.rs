//! A seeded property: wherever a method is stopped, its gap is never below its true error.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use riata::{Method, Status};

use crate::support::case::Case;
use crate::support::run::{Run, shares_of_lambda_max};

const ROW_METHODS: [Method; 9] = [
    Method::Gram,
    Method::WorkingSet,
    Method::Dlasso,
    Method::Dqp,
    Method::Dcd,
    Method::Dista,
    Method::Nids,
    Method::Admm,
    Method::Subgradient,
];
const COLUMN_METHODS: [Method; 4] = [Method::WorkingSet, Method::Newton, Method::TwoStage, Method::DcAdmm];

#[test]
fn the_gap_covers_the_true_error_at_any_point_of_any_method() {
    let mut far_from_the_optimum = 0;
    for seed in 0..150 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut case = Case::random(random.random_range(6..40), random.random_range(4..30), seed);
        if seed % 5 == 0 {
            let first = case.x.column(0).to_owned();
            case.x.column_mut(3).assign(&first);
        }
        let case = case.under_every_penalty().choose(&mut random).unwrap().clone();
        let (option, case) = case.under_every_option().choose(&mut random).unwrap().clone();
        let lambda = shares_of_lambda_max(&case, &[10_f64.powf(random.random_range(-2.5..0.1))])[0];
        let minimum = case.minimum(lambda);
        for _ in 0..4 {
            let (agents, limit) =
                (random.random_range(1..4), random.random_range(0.0..6.0_f64).exp2() as u64 - 1);
            let run = match random.random_bool(0.6) {
                true => Run::rows(*ROW_METHODS.choose(&mut random).unwrap(), agents),
                false => Run::columns(*COLUMN_METHODS.choose(&mut random).unwrap(), agents),
            };
            let fit = run.clone().with(|solver| solver.max_iter = Some(limit)).fit(&case, lambda);
            let context =
                format!("seed {seed}, {:?}, {option}, {}, {limit} iterations", case.kind, run.name());
            match fit.status {
                Status::Optimal => case.assert_optimal(&fit, minimum, 1e-6, &context),
                _ => case.assert_truthful(&fit, minimum, &context),
            }
            far_from_the_optimum += usize::from(fit.objective > 1.001 * minimum);
        }
    }
    assert!(far_from_the_optimum > 150, "only {far_from_the_optimum} points put the bound to the test");
}

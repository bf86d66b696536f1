//! The binary against Clarabel, under a real `mpirun`.

use riata::{Fit, Partition};

use crate::support::case::Case;
use crate::support::command::Scratch;
use crate::support::run::{assert_ranks_reach_the_minimum, shares_of_lambda_max};

const DIVISIONS: [(&str, Partition); 4] = [
    ("gram", Partition::Rows),
    ("working-set", Partition::Rows),
    ("working-set", Partition::Columns),
    ("dlasso", Partition::Rows),
];

/// Starting a job takes longer than solving, so each penalty runs once with every option, and once with
/// those that `all options` leaves out. The divisions take turns, beginning with `first`.
fn assert_every_penalty(ranks: usize, divisions_each: usize, first: usize) {
    let mut divisions = DIVISIONS.iter().cycle().skip(first);
    for case in Case::random(45, 12, ranks as u64).under_every_penalty() {
        let options = case.under_every_option().into_iter().rev();
        for (_, case) in options.take(2) {
            for (method, partition) in divisions.by_ref().take(divisions_each) {
                let lambdas = shares_of_lambda_max(&case, &[0.3, 0.02]);
                let flags =
                    format!("--method {method} --partition {}", format!("{partition:?}").to_lowercase());
                assert_ranks_reach_the_minimum(&case, ranks, &lambdas, &flags);
            }
        }
        divisions.next();
    }
}

#[test]
fn one_rank() {
    assert_every_penalty(1, 1, 0);
}

#[test]
fn two_ranks() {
    assert_every_penalty(2, 2, 1);
}

#[test]
fn three_ranks() {
    assert_every_penalty(3, 2, 2);
}

#[test]
fn seven_ranks() {
    assert_every_penalty(7, 1, 3);
}

#[test]
fn forty_ranks() {
    let cases = Case::random(45, 12, 40).under_every_penalty();
    for (case, (method, partition)) in cases.iter().zip(DIVISIONS) {
        let case = case.under_every_option().swap_remove(7).1;
        let flags = format!("--method {method} --partition {}", format!("{partition:?}").to_lowercase());
        assert_ranks_reach_the_minimum(&case, 40, &shares_of_lambda_max(&case, &[0.1]), &flags);
    }
}

#[test]
fn several_ranks_share_a_wide_path() {
    let scratch = Scratch::new();
    scratch.riata("generate --rows 60 --columns 18000 --out x.npy").expect_code(0);
    for penalty in ["l1", "group --group-size 7"] {
        let command = format!("path x.npy --n-lambdas 30 --penalty {penalty} --json");
        let fits =
            |result: serde_json::Value| serde_json::from_value::<Vec<Fit>>(result["fits"].clone()).unwrap();
        let (threads, ranks) =
            (fits(scratch.riata(&command).json()), fits(scratch.mpirun(5, &command).json()));
        assert_eq!(ranks.len(), 30);
        for (a, b) in threads.iter().zip(&ranks) {
            assert!(
                (a.objective - b.objective).abs() <= a.gap.unwrap().max(b.gap.unwrap()) + 1e-12 * a.objective
            );
        }
    }
}

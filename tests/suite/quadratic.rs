//! PDMM through the library, against Clarabel and against the paper's own formulas.

mod commands;
mod paper;
mod problem;

use ndarray::{Array2, array};
use ndarray_linalg::{EigValsh, UPLO};
use riata::{Groups, Lambdas, Status, Topology};

use self::problem::{Problem, solver};

const SCHEDULES: [&str; 4] = ["", "loss=0.3", "schedule=async", "schedule=async,loss=0.3"];

fn ratios() -> Lambdas {
    Lambdas::Ratios(vec![0.0, 0.1, 0.5, 1.0])
}

/// Positive definite, but the first node's share on a path is not.
fn small_with_indefinite_share() -> Problem {
    Problem::real(
        array![[1.0, 0.9, 0.0], [0.9, 1.0, 0.0], [0.0, 0.0, 1.0]],
        &[1.0, -2.0, 0.5],
        Some(Topology::Path),
    )
}

#[test]
fn every_schedule_matches_clarabel() {
    let mut problems = vec![small_with_indefinite_share()];
    for (seed, complex) in [(1, false), (2, true)] {
        problems.push(Problem::with_definite_shares(10, complex, seed));
        problems.push(Problem::with_smallest_eigenvalue(10, complex, 0.2, seed));
    }
    for (number, problem) in problems.iter().enumerate() {
        for set in SCHEDULES.into_iter().chain(["accelerate=off"]) {
            let outcome = problem.solve(1 + number % 3, &solver(set, 1e-9), &ratios()).unwrap();
            problem.assert_optimal(&outcome, 1e-9, &format!("problem {number}, {set}"));
            assert!(outcome.fits[0].nodes.is_empty() && outcome.fits[3].nodes.len() == outcome.nodes);
        }
    }
}

#[test]
fn the_defaults_solve_ill_conditioned_and_badly_scaled_problems() {
    for seed in 0..6 {
        let mut problem = Problem::with_smallest_eigenvalue(12, seed % 2 == 1, 1e-3, seed);
        let scale = |i: usize| 10f64.powi((i * 7 % 5) as i32 * (seed as i32 % 3) / 2);
        problem.r.indexed_iter_mut().for_each(|((i, j), entry)| *entry *= scale(i) * scale(j));
        problem.d.indexed_iter_mut().for_each(|(i, entry)| *entry *= scale(i));
        let outcome = problem.solve(1, &solver("", 1e-6), &ratios()).unwrap();
        problem.assert_optimal(&outcome, 1e-6, &format!("seed {seed}"));
    }
}

#[test]
fn a_sweep_on_which_extrapolation_stalls_is_solved() {
    let r = array![
        [8.715063580737779, -0.02905882093049314, -4.346104224443126],
        [-0.02905882093049314, 7.47802359339837, -0.16510650804726829],
        [-4.346104224443126, -0.16510650804726829, 2.171802702681874]
    ];
    let problem = Problem::real(
        r,
        &[-2.0254822805821604, 1.273846884248172, 1.1104635809226961],
        Some(Topology::Edges(vec![(0, 1), (0, 2)])),
    );
    let mut solver = solver("", 1e-6);
    solver.max_iter = Some(30_000);
    let outcome = problem.solve(1, &solver, &Lambdas::Values(vec![0.0, 0.1, 0.6])).unwrap();
    problem.assert_optimal(&outcome, 1e-6, "nearly singular");
}

#[test]
fn scattered_groups_weights_and_a_disconnected_graph_are_solved() {
    let mut problem = Problem::with_smallest_eigenvalue(6, false, 0.5, 3);
    (problem.labels, problem.graph) = (vec![0, 1, 2, 0, 3, 1, 4, 4, 2, 4, 0, 5], None);
    problem.weights = vec![1.0, 0.0, 2.0, 0.5, 1.0, 3.0];
    let part = |i: usize| [0, 1, 0, 1, 1, 2][problem.labels[i]];
    problem
        .r
        .indexed_iter_mut()
        .filter(|((i, j), _)| part(*i) != part(*j))
        .for_each(|(_, entry)| *entry *= 0.0);
    for agents in [1, 4, 8] {
        let outcome =
            problem.solve(agents, &solver("", 1e-10), &Lambdas::Ratios(vec![1.001, 0.99, 0.2])).unwrap();
        problem.assert_optimal(&outcome, 1e-10, &format!("{agents} agents"));
        assert!(outcome.fits[0].nodes == [1] && outcome.fits[1].nodes.len() > 1, "{outcome:?}");
    }
}

#[test]
fn a_random_schedule_follows_the_seed_and_not_the_agents() {
    let problem = Problem::with_smallest_eigenvalue(9, false, 0.2, 4);
    let run = |agents, seed| {
        let mut solver = solver("schedule=async,loss=0.3", 1e-6);
        solver.seed = seed;
        let fit = problem.solve(agents, &solver, &Lambdas::Values(vec![0.3])).unwrap().fits.remove(0).fit;
        (fit.iterations, fit.value)
    };
    let alone = run(1, 5);
    assert!([2, 4, 9].into_iter().all(|agents| run(agents, 5) == alone));
    assert_ne!(run(1, 6), alone);
}

#[test]
fn the_gap_covers_the_error_of_an_unfinished_fit() {
    let problem = Problem::with_smallest_eigenvalue(8, true, 0.01, 5);
    for limit in [0, 3, 10, 30] {
        let mut solver = solver("", 1e-12);
        solver.max_iter = Some(limit);
        for answer in problem.solve(2, &solver, &Lambdas::Ratios(vec![0.0, 0.2])).unwrap().fits {
            assert_eq!((answer.fit.status, answer.fit.iterations), (Status::Limit, limit));
            problem.assert_truthful(&answer, &format!("{limit} iterations"));
        }
    }
}

#[test]
fn the_eigenvalue_bound_is_true_and_within_a_factor_of_two() {
    for (seed, smallest) in [1.0, 1e-2, 1e-5, 1e-9].into_iter().enumerate() {
        let problem = Problem::with_smallest_eigenvalue(30, seed % 2 == 0, smallest, seed as u64);
        let r = &problem.r;
        let scaled =
            Array2::from_shape_fn(r.dim(), |(i, j)| r[[i, j]] / (r[[i, i]].re * r[[j, j]].re).sqrt());
        let exact = scaled.eigvalsh(UPLO::Lower).unwrap()[0];
        let outcome = problem.solve(1, &solver("", 1e-6), &Lambdas::Ratios(vec![2.0])).unwrap();
        let bound = outcome.eigenvalue_bound.unwrap();
        assert!(bound <= exact && bound >= 0.499 * exact, "{bound} against {exact}");
    }
}

#[test]
fn an_r_that_is_not_positive_definite_is_refused_even_where_zero_is_a_local_minimum() {
    for (seed, (smallest, part)) in
        [(-0.5, "is indefinite"), (-1e-9, "indefinite"), (0.0, "singular")].into_iter().enumerate()
    {
        let problem = Problem::with_smallest_eigenvalue(30, seed == 1, smallest, seed as u64);
        let error = problem.solve(3, &solver("", 1e-6), &Lambdas::Ratios(vec![2.0])).unwrap_err().to_string();
        assert!(error.contains("not positive definite") && error.contains(part), "{error}");
    }
}

#[test]
fn without_the_proximal_loop_indefinite_shares_diverge_and_say_so() {
    let problem = Problem::with_smallest_eigenvalue(10, false, 0.05, 1);
    let bare = solver("rho=0.2,theta=1,accelerate=off,proximal=off", 1e-6);
    let outcome = problem.solve(2, &bare, &Lambdas::Values(vec![0.0])).unwrap();
    assert_eq!(outcome.status(), Status::Diverged);
    problem.assert_truthful(&outcome.fits[0], "diverged");
}

#[test]
fn the_library_refuses_what_does_not_match() {
    let form = riata::QuadraticForm::real([(0, 0, 1.0), (1, 1, 1.0)], &[1.0, 1.0]);
    let refusal = |form, groups| {
        let problem = riata::Quadratic::new(form).groups(groups);
        problem.path(&mut riata::Network::solo(), &ratios()).unwrap_err().to_string()
    };
    assert!(refusal(&form, Groups::from_labels([0, 1, 2])).contains("3 labels"));
    assert!(refusal(&form, Groups::from_labels([0, 1]).with_weights(vec![1.0])).contains("1 group weights"));
    let outside = riata::QuadraticForm::real([(0, 0, 1.0), (1, 2, 1.0)], &[1.0, 1.0]);
    assert!(refusal(&outside, Groups::from_labels([0, 1])).contains("(1, 2)"));
}

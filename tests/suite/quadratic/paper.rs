//! Algorithm 1 as the paper writes it, with its multipliers and dense matrices B.

use std::collections::BTreeMap;

use ndarray::{Array1, Array2, Axis};
use ndarray_linalg::Solve;
use riata::num_complex::Complex64;
use riata::{Lambdas, Network};

use super::problem::{Problem, connections, solver};

const NODES: usize = 9;

/// The virtual nodes' x after each iteration. Node k's virtual node is k + N.
fn iterates(problem: &Problem, alpha: f64, count: usize) -> Vec<Array1<Complex64>> {
    let c = connections(NODES);
    let squared = c.dot(&c);
    let held = |k: usize| -> Vec<usize> {
        (0..2 * NODES).filter(|i| if k < NODES { c[[k, i / 2]] > 0.0 } else { i / 2 == k - NODES }).collect()
    };
    let real_edges = c.indexed_iter().filter(|((k, l), joins)| k < l && **joins > 0.0).map(|(edge, _)| edge);
    let mut b = BTreeMap::new();
    for (k, l) in real_edges.chain((0..NODES).map(|k| (k + NODES, k))) {
        let tied: Vec<usize> = (0..2 * NODES).filter(|i| i / 2 == k || i / 2 == l).collect();
        let selector =
            |node| Array2::<f64>::eye(2 * NODES).select(Axis(0), &tied).select(Axis(1), &held(node));
        b.extend([((k, l), selector(k)), ((l, k), -selector(l))]);
    }
    let mut x: Vec<Array1<f64>> = (0..2 * NODES).map(|k| Array1::zeros(held(k).len())).collect();
    let mut lambda: BTreeMap<_, Array1<f64>> =
        b.iter().map(|(&edge, b)| (edge, Array1::zeros(b.nrows()))).collect();
    let mut step = || {
        let update = |k: usize| {
            let held = held(k);
            let (mut s, mut t) = (Array2::zeros((held.len(), held.len())), Array1::zeros(held.len()));
            for (&(_, l), b_kl) in b.range((k, 0)..(k + 1, 0)) {
                s += &b_kl.t().dot(b_kl);
                t += &b_kl.t().dot(&(&lambda[&(l, k)] - &b[&(l, k)].dot(&x[l])));
            }
            if k >= NODES {
                return &t * (1.0 - alpha / f64::sqrt(t.dot(&t))).max(0.0);
            }
            for ((i, j), entry) in s.indexed_iter_mut() {
                *entry += problem.r[[held[i], held[j]]].re / squared[[held[i] / 2, held[j] / 2]];
            }
            t.iter_mut().zip(&held).filter(|(_, i)| *i / 2 == k).for_each(|(t, &i)| *t += problem.d[i].re);
            s.solve(&t).unwrap()
        };
        let next: Vec<Array1<f64>> = (0..2 * NODES).map(update).collect();
        let line_6 = |&(k, l): &(usize, usize)| {
            ((k, l), &lambda[&(l, k)] - &(b[&(l, k)].dot(&x[l]) + b[&(k, l)].dot(&next[k])))
        };
        (lambda, x) = (b.keys().map(line_6).collect(), next);
        x[NODES..].iter().flatten().map(Complex64::from).collect()
    };
    (0..count).map(|_| step()).collect()
}

#[test]
fn with_the_papers_settings_the_iterates_are_the_papers() {
    let problem = Problem::with_definite_shares(NODES, false, 7);
    for alpha in [0.0, 0.6] {
        let expected = iterates(&problem, alpha, 25);
        let (mut solver, lambdas) =
            (solver("rho=1,theta=1,accelerate=off", 0.0), Lambdas::Values(vec![alpha]));
        solver.max_iter = Some(25);
        let mut seen = Vec::new();
        let observer = |check: &riata::Check| seen.push((check.iteration as usize, check.objective));
        problem.observe(&mut Network::solo(), &solver, &lambdas, observer).unwrap();
        assert!(seen.len() > 3);
        for &(iteration, objective) in &seen[1..seen.len() - 1] {
            assert!((objective - problem.objective(alpha, &expected[iteration - 1])).abs() < 1e-13);
        }
        // A fit that stops this early has been checked only at zero and at its end.
        for count in 2..=8 {
            solver.max_iter = Some(count);
            let x = problem.dense(&problem.solve(3, &solver, &lambdas).unwrap().fits[0]);
            let error = (&x - &expected[count as usize - 1]).mapv(Complex64::norm).sum();
            assert!(error < 1e-13, "off by {error} after {count} iterations at {alpha}");
        }
    }
}

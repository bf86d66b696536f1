//! With the papers' settings, the row methods' iterates against the printed recursions, written out naively.

use ndarray::{Array1, Array2, Axis, s};
use ndarray_linalg::Solve;
use riata::{Method, Network, Partition, Status, Topology};

use crate::support::case::{Case, Kind};
use crate::support::command::assert_close;
use crate::support::oracle::dense;
use crate::support::run::Run;

const COLUMNS: usize = 6;
const ROUNDS: usize = 17;
const LAMBDA: f64 = 9.0;

/// Agents on a path. A matrix of estimates or duals has a row for each.
struct Twin {
    case: Case,
    grams: Vec<Array2<f64>>,
    correlations: Array2<f64>,
    adjacency: Array2<f64>,
    degrees: Array2<f64>,
    share: f64,
}

fn soft(z: f64, threshold: f64) -> f64 {
    z.signum() * (z.abs() - threshold).max(0.0)
}

impl Twin {
    fn new(agents: usize, kind: Kind) -> Self {
        let case = Case::random(24, COLUMNS, 5).with(|case| (case.intercept, case.kind) = (false, kind));
        let blocks = Network::threads(agents, |network| case.share(network, Partition::Rows)).unwrap();
        let x = |agent: usize| case.x.slice(s![blocks[agent].clone(), ..]);
        let adjacency = Array2::from_shape_fn((agents, agents), |(a, b)| f64::from(a.abs_diff(b) == 1));
        Self {
            grams: (0..agents).map(|agent| x(agent).t().dot(&x(agent))).collect(),
            correlations: Array2::from_shape_fn((agents, COLUMNS), |(agent, j)| {
                x(agent).column(j).dot(&case.y.slice(s![blocks[agent].clone()]))
            }),
            degrees: adjacency.sum_axis(Axis(1)).insert_axis(Axis(1)),
            share: LAMBDA / agents as f64,
            adjacency,
            case,
        }
    }

    fn zeros(&self) -> Array2<f64> {
        0.0 * &self.correlations
    }

    fn by_agent(&self, row: impl Fn(usize) -> Array1<f64>) -> Array2<f64> {
        Array2::from_shape_fn(self.correlations.dim(), |(agent, j)| row(agent)[j])
    }

    fn negative_gradients(&self, x: &Array2<f64>) -> Array2<f64> {
        &self.correlations - self.by_agent(|agent| self.grams[agent].dot(&x.row(agent)))
    }

    fn ridge(&self, c: f64, right: Array2<f64>) -> Array2<f64> {
        self.by_agent(|agent| {
            (&self.grams[agent] + c * Array2::eye(COLUMNS)).solve(&right.row(agent)).unwrap()
        })
    }

    fn shrink(&self, z: Array2<f64>, threshold: f64) -> Array2<f64> {
        let Kind::Group = self.case.kind else { return z.mapv(|z| soft(z, threshold)) };
        Array2::from_shape_fn(z.dim(), |(agent, j)| {
            let weight = self.case.group_weights[self.case.labels[j]];
            z[[agent, j]] * (1.0 - threshold * weight / self.group_norm(&z, agent, j)).max(0.0)
        })
    }

    fn group_norm(&self, z: &Array2<f64>, agent: usize, j: usize) -> f64 {
        let members = (0..COLUMNS).filter(|&k| self.case.labels[k] == self.case.labels[j]);
        members.map(|k| z[[agent, k]].powi(2)).sum::<f64>().sqrt()
    }

    fn mixing(&self, name: &str) -> Array2<f64> {
        let degree = |a: usize, b: usize| {
            self.degrees[[a, 0]].max(self.degrees[[if name == "uniform" { a } else { b }, 0]])
        };
        let edges = Array2::from_shape_fn(self.adjacency.dim(), |(a, b)| {
            self.adjacency[[a, b]] / (1.0 + degree(a, b))
        });
        Array2::from_diag(&(1.0 - edges.sum_axis(Axis(1)))) + edges
    }

    #[track_caller]
    fn assert_matches(&self, method: Method, settings: &str, expected: &Array2<f64>) {
        let run = Run { topology: Topology::Path, ..Run::rows(method, self.grams.len()) }
            .set(&format!("{settings},accelerate=off"))
            .with(|solver| (solver.max_iter, solver.tol) = (Some(ROUNDS as u64), 0.0));
        let fit = match method {
            Method::Dihta => run.fit_under(&self.case, LAMBDA, |model| model.penalty = riata::Penalty::L0),
            _ => run.fit(&self.case, LAMBDA),
        };
        assert_eq!((fit.status, fit.iterations), (Status::Limit, ROUNDS as u64), "{}", run.name());
        assert!(!fit.index.is_empty());
        assert_close(&dense(&fit, COLUMNS).to_vec(), &expected.mean_axis(Axis(0)).unwrap().to_vec(), 1e-10);
    }
}

#[test]
fn dqp_and_dcd_are_algorithms_1_and_2() {
    let (twin, c) = (Twin::new(4, Kind::L1), 12.0);
    for (method, sweeps) in [(Method::Dqp, 300), (Method::Dcd, 1)] {
        let (mut beta, mut p) = (twin.zeros(), twin.zeros());
        for _ in 0..ROUNDS {
            p = p + c * (&twin.degrees * &beta - twin.adjacency.dot(&beta));
            let right = &twin.correlations + c * (&twin.degrees * &beta + twin.adjacency.dot(&beta)) - &p;
            for (agent, gram) in twin.grams.iter().enumerate() {
                for j in (0..sweeps).flat_map(|_| 0..COLUMNS) {
                    beta[[agent, j]] = 0.0;
                    let linear_term = right[[agent, j]] - gram.row(j).dot(&beta.row(agent));
                    beta[[agent, j]] =
                        soft(linear_term, twin.share) / (2.0 * c * twin.degrees[[agent, 0]] + gram[[j, j]]);
                }
            }
        }
        twin.assert_matches(method, "c=12", &beta);
    }
}

#[test]
fn dlasso_is_algorithm_3_and_dglasso_and_glasso() {
    for (agents, kind) in [(4, Kind::L1), (4, Kind::Group), (1, Kind::Group)] {
        let (twin, c) = (Twin::new(agents, kind), 6.0);
        let [mut beta, mut gamma, mut p, mut v] = [(); 4].map(|()| twin.zeros());
        for _ in 0..ROUNDS {
            p = p + c * (&twin.degrees * &beta - twin.adjacency.dot(&beta));
            v = v + c * (&beta - &gamma);
            let linear_term = c * (&gamma + &twin.degrees * &beta + twin.adjacency.dot(&beta)) - &p - &v;
            beta = twin.shrink(linear_term, twin.share) / (c * (2.0 * &twin.degrees + 1.0));
            gamma = twin.ridge(c, &twin.correlations + c * &beta + &v);
        }
        twin.assert_matches(Method::Dlasso, "c=6", &beta);
        twin.assert_matches(Method::Dlasso, "c=6,check=1", &beta);
    }
}

#[test]
fn admm_is_equation_17() {
    let (twin, rho) = (Twin::new(4, Kind::L1), 10.0);
    let (mut z, mut omega) = (twin.zeros(), twin.zeros());
    for _ in 0..ROUNDS {
        let x = twin.ridge(rho, &twin.correlations + rho * &z - &omega);
        z = twin.shrink(twin.zeros() + (&x + &omega / rho).mean_axis(Axis(0)).unwrap(), twin.share / rho);
        omega = omega + rho * (x - &z);
    }
    twin.assert_matches(Method::Admm, "rho=10", &z);
}

#[test]
fn dista_and_dihta_are_the_papers_and_alone_ista_and_ihta() {
    for (agents, mixing) in [(4, "metropolis"), (4, "uniform"), (1, "metropolis")] {
        let (twin, q, tau) = (Twin::new(agents, Kind::L1), 0.3, 0.01);
        let (weights, alpha) = (twin.mixing(mixing), q * tau * twin.share);
        for method in [Method::Dista, Method::Dihta] {
            let mut x = twin.zeros();
            for _ in 0..ROUNDS {
                x = (1.0 - q) * weights.dot(&weights.dot(&x)) + q * (&x + tau * twin.negative_gradients(&x));
                let hard = |z: f64| z * f64::from(z.abs() > (2.0 * alpha).sqrt());
                x.mapv_inplace(|z| if method == Method::Dista { soft(z, alpha) } else { hard(z) });
            }
            twin.assert_matches(method, &format!("q=0.3,tau=0.01,mixing={mixing}"), &x);
        }
    }
}

#[test]
fn nids_is_the_three_term_recursion() {
    let (twin, alpha) = (Twin::new(4, Kind::L1), 0.005);
    let weights = (twin.mixing("metropolis") + Array2::<f64>::eye(4)) / 2.0;
    let [mut z, mut x, mut before, mut descent_before] = [(); 4].map(|()| twin.zeros());
    for _ in 0..ROUNDS {
        let descent = twin.negative_gradients(&x);
        z = z - &x + weights.dot(&(2.0 * &x - &before + alpha * (&descent - &descent_before)));
        (before, descent_before, x) = (x, descent, twin.shrink(z.clone(), alpha * twin.share));
    }
    twin.assert_matches(Method::Nids, "alpha=0.005", &x);
}

#[test]
fn subgradient_has_both_updates_and_both_schedules() {
    for (kind, update, schedule) in [
        (Kind::L1, "own", "constant"),
        (Kind::L1, "mixed", "diminishing"),
        (Kind::Group, "own", "diminishing"),
        (Kind::Group, "mixed", "constant"),
    ] {
        let twin = Twin::new(4, kind);
        let mut x = twin.zeros();
        for k in 1..=ROUNDS {
            let mixed = twin.mixing("uniform").dot(&x);
            let at = if update == "own" { &x } else { &mixed };
            let (descent, labels) = (twin.negative_gradients(at), &twin.case.labels);
            let at_zero = twin.shrink(descent.clone(), twin.share);
            let slope = Array2::from_shape_fn(x.dim(), |(agent, j)| {
                let Kind::Group = twin.case.kind else { return at[[agent, j]].signum() };
                at[[agent, j]] * twin.case.group_weights[labels[j]] / twin.group_norm(at, agent, j)
            });
            let descent = Array2::from_shape_fn(x.dim(), |i| {
                if at[i] == 0.0 { at_zero[i] } else { descent[i] - twin.share * slope[i] }
            });
            x = mixed + 0.004 / if schedule == "constant" { 1.0 } else { k as f64 } * descent;
        }
        let settings = format!("alpha=0.004,mixing=uniform,update={update},schedule={schedule}");
        twin.assert_matches(Method::Subgradient, &settings, &x);
    }
}

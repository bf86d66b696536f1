//! Dense quadratic problems, their objective from its definition, and their minimum by Clarabel.

use ndarray::{Array1, Array2};
use ndarray_linalg::{Cholesky, EigValsh, UPLO};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use riata::num_complex::Complex64;
use riata::{
    Check, Groups, Lambdas, Network, Quadratic, QuadraticFit, QuadraticForm, QuadraticOutcome, Solver,
    Status, Topology,
};

use crate::support::oracle::Program;

pub struct Problem {
    pub r: Array2<Complex64>,
    pub d: Array1<Complex64>,
    pub complex: bool,
    /// Each variable's node.
    pub labels: Vec<usize>,
    pub weights: Vec<f64>,
    pub graph: Option<Topology>,
}

/// `set` is written as for `--set`.
pub fn solver(set: &str, tol: f64) -> Solver {
    let mut solver = Solver::default();
    let pairs = set.split_terminator(',').map(|setting| setting.split_once('=').unwrap());
    (solver.set, solver.tol) = (pairs.map(|(name, value)| (name.into(), value.into())).collect(), tol);
    solver
}

/// The adjacency matrix, with a unit diagonal, of a ring with a chord from every third node.
pub fn connections(nodes: usize) -> Array2<f64> {
    let joins = |a: usize, b: usize| a == b || (a + 1) % nodes == b || (a.is_multiple_of(3) && a + 4 == b);
    Array2::from_shape_fn((nodes, nodes), |(a, b)| f64::from(joins(a, b) || joins(b, a)))
}

impl Problem {
    pub fn real(r: Array2<f64>, d: &[f64], graph: Option<Topology>) -> Self {
        let (r, labels, weights) = (r.mapv(Complex64::from), (0..d.len()).collect(), vec![1.0; d.len()]);
        Self { r, d: d.iter().map(Complex64::from).collect(), complex: false, labels, weights, graph }
    }

    /// Two variables a node, with R random wherever two nodes are within two hops, times `weight` of the
    /// number of nodes that share the entry.
    fn random(nodes: usize, complex: bool, seed: u64, weight: fn(f64) -> f64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut draw = || {
            Complex64::new(
                random.random_range(-1.0..1.0),
                f64::from(complex) * random.random_range(-1.0..1.0),
            )
        };
        let (joined, size) = (connections(nodes), 2 * nodes);
        let sharers = joined.dot(&joined);
        let half = Array2::from_shape_fn((size, size), |(i, j)| draw() * weight(sharers[[i / 2, j / 2]]));
        let edges = joined.indexed_iter().filter(|(_, joins)| **joins > 0.0).map(|(edge, _)| edge).collect();
        Self {
            r: &half + &half.t().mapv(|entry| entry.conj()),
            d: (0..size).map(|_| draw()).collect(),
            complex,
            labels: (0..size).map(|i| i / 2).collect(),
            weights: vec![1.0; nodes],
            graph: Some(Topology::Edges(edges)),
        }
    }

    /// Every share is diagonally dominant.
    pub fn with_definite_shares(nodes: usize, complex: bool, seed: u64) -> Self {
        let mut problem = Self::random(nodes, complex, seed, |sharers| sharers / 30.0);
        let holders = connections(nodes).sum_axis(ndarray::Axis(0));
        problem.r.diag_mut().indexed_iter_mut().for_each(|(i, entry)| *entry = holders[i / 2].into());
        problem
    }

    /// The shares are indefinite.
    pub fn with_smallest_eigenvalue(nodes: usize, complex: bool, smallest: f64, seed: u64) -> Self {
        let mut problem = Self::random(nodes, complex, seed, |sharers| sharers.min(1.0) / 2.0);
        let shift = smallest - problem.r.eigvalsh(UPLO::Lower).unwrap()[0];
        problem.r.diag_mut().mapv_inplace(|entry| entry + shift);
        problem
    }

    pub fn solve(
        &self,
        agents: usize,
        solver: &Solver,
        lambdas: &Lambdas,
    ) -> riata::Result<QuadraticOutcome> {
        let mut outcomes =
            Network::threads(agents, |network| self.observe(network, solver, lambdas, |_| ()))?;
        assert!(outcomes.iter().all(|outcome| *outcome == outcomes[0]), "the agents disagree");
        outcomes.remove(0)
    }

    /// The agents take R's entries in turn.
    pub fn observe(
        &self,
        network: &mut Network,
        solver: &Solver,
        lambdas: &Lambdas,
        mut observer: impl FnMut(&Check),
    ) -> riata::Result<QuadraticOutcome> {
        let own = self.r.indexed_iter().skip(network.rank()).step_by(network.agents());
        let form = match self.complex {
            true => QuadraticForm::complex(own.map(|((i, j), &value)| (i, j, value)), &self.d.to_vec()),
            false => QuadraticForm::real(
                own.map(|((i, j), value)| (i, j, value.re)),
                &self.d.mapv(|d| d.re).to_vec(),
            ),
        };
        let groups = Groups::from_labels(&self.labels).with_weights(self.weights.clone());
        let problem = Quadratic::new(&form).groups(groups).solver(solver.clone()).observer(&mut observer);
        self.graph.clone().into_iter().fold(problem, Quadratic::graph).path(network, lambdas)
    }

    pub fn dense(&self, answer: &QuadraticFit) -> Array1<Complex64> {
        assert_eq!(answer.value_imag.is_some(), self.complex);
        let mut x = Array1::zeros(self.d.len());
        for (at, &i) in answer.fit.index.iter().enumerate() {
            x[i] = Complex64::new(
                answer.fit.value[at],
                answer.value_imag.as_ref().map_or(0.0, |parts| parts[at]),
            );
        }
        x
    }

    fn members(&self, node: usize) -> impl Iterator<Item = usize> {
        (0..self.d.len()).filter(move |&i| self.labels[i] == node)
    }

    fn norms(&self, x: &Array1<Complex64>) -> Array1<f64> {
        (0..self.weights.len())
            .map(|node| self.members(node).map(|i| x[i].norm_sqr()).sum::<f64>().sqrt())
            .collect()
    }

    pub fn objective(&self, lambda: f64, x: &Array1<Complex64>) -> f64 {
        let cost = x.mapv(|x| x.conj()).dot(&(self.r.dot(x) * 0.5 - &self.d)).re;
        cost + lambda * self.norms(x).dot(&Array1::from(self.weights.clone()))
    }

    /// The objective at Clarabel's answer. Its variables are the real parts, the imaginary parts, and Lᵀ times them.
    pub fn minimum(&self, lambda: f64) -> f64 {
        let (n, mut program) = (self.d.len(), Program::default());
        let stacked = Array2::from_shape_fn((2 * n, 2 * n), |(i, j)| {
            let entry = self.r[[i % n, j % n]];
            [[entry.re, -entry.im], [entry.im, entry.re]][i / n][j / n]
        });
        for linear in self.d.iter().map(|d| d.re).chain(self.d.iter().map(|d| d.im)) {
            program.variable(-linear, 0.0);
        }
        for column in stacked.cholesky(UPLO::Lower).unwrap().columns() {
            let image = program.variable(0.0, 1.0);
            let terms = column.iter().copied().enumerate().filter(|&(_, value)| value != 0.0);
            program.require_zero((terms.chain([(image, -1.0)]).collect(), 0.0));
        }
        for (node, weight) in self.weights.iter().enumerate() {
            let parts = self.members(node).flat_map(|i| [i, n + i]).map(|k| (vec![(k, 1.0)], 0.0));
            program.add_norm(lambda * weight, parts.collect());
        }
        let z = program.solve();
        self.objective(lambda, &(0..n).map(|i| Complex64::new(z[i], z[n + i])).collect())
    }

    /// Asserts that an answer's figures are those of its x, and that its gap covers its true error.
    pub fn assert_truthful(&self, answer: &QuadraticFit, context: &str) {
        let (fit, x) = (&answer.fit, self.dense(answer));
        let (objective, minimum) =
            (self.objective(fit.lambda.unwrap(), &x), self.minimum(fit.lambda.unwrap()));
        let round_off = 1e-11 * self.objective(0.0, &x).abs() + 1e-25;
        assert!((fit.objective - objective).abs() <= round_off, "{context}: {objective} against {answer:?}");
        assert!((answer.cost - self.objective(0.0, &x)).abs() <= round_off, "{context}: {answer:?}");
        assert!(
            objective - minimum <= fit.gap.unwrap() + round_off,
            "{context}: {minimum} against {answer:?}"
        );
        let kept: Vec<usize> =
            self.norms(&x).indexed_iter().filter(|(_, norm)| **norm > 0.0).map(|(g, _)| g).collect();
        assert_eq!(answer.nodes, kept, "{context}");
    }

    pub fn assert_optimal(&self, outcome: &QuadraticOutcome, tol: f64, context: &str) {
        for answer @ QuadraticFit { fit, .. } in &outcome.fits {
            assert_eq!(fit.status, Status::Optimal, "{context}: {fit:?}");
            assert!(fit.gap.unwrap() <= tol * fit.objective.abs() + 1e-22, "{context}: {fit:?}");
            self.assert_truthful(answer, context);
        }
    }
}

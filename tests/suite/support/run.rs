//! Solving a test problem through the library, on threads.

use riata::{Lambdas, Method, Network, Outcome, Partition, Regression, Solver, Topology};

use super::case::{Case, Goal};
use super::command::Scratch;

/// Who solves, and how.
#[derive(Clone, Debug)]
pub struct Run {
    pub agents: usize,
    pub partition: Partition,
    pub topology: Topology,
    pub solver: Solver,
}

impl Run {
    pub fn rows(method: Method, agents: usize) -> Self {
        let mut solver = Solver::default();
        solver.method = method;
        Self { agents, partition: Partition::Rows, topology: Topology::Ring, solver }
    }

    pub fn columns(method: Method, agents: usize) -> Self {
        Self { partition: Partition::Columns, ..Self::rows(method, agents) }
    }

    /// The tuned methods on each partition that they take.
    pub fn defaults(agents: usize) -> [Self; 3] {
        [
            Self::rows(Method::Gram, agents),
            Self::rows(Method::WorkingSet, agents),
            Self::columns(Method::Auto, agents),
        ]
    }

    pub fn with(mut self, change: impl FnOnce(&mut Solver)) -> Self {
        change(&mut self.solver);
        self
    }

    /// With settings written as for `--set`.
    pub fn set(self, settings: &str) -> Self {
        let pairs = settings.split(',').map(|setting| setting.split_once('=').unwrap());
        self.with(|solver| solver.set.extend(pairs.map(|(name, value)| (name.into(), value.into()))))
    }

    /// A fit under a model that the case cannot describe.
    pub fn fit_under(&self, case: &Case, lambda: f64, change: impl FnOnce(&mut riata::Model)) -> riata::Fit {
        let mut model = case.model();
        change(&mut model);
        let outcome =
            self.job(case, |regression, network| regression.model(model.clone()).fit(network, lambda));
        outcome.unwrap().fits.swap_remove(0)
    }

    pub fn name(&self) -> String {
        format!(
            "{} {:?} on {} agents by {:?}, {}",
            self.solver.method, self.solver.set, self.agents, self.partition, self.topology
        )
    }

    /// Runs `job` on every agent, and asserts that they all get the same.
    pub fn job(
        &self,
        case: &Case,
        job: impl Fn(Regression<'_>, &mut Network) -> riata::Result<Outcome> + Sync,
    ) -> riata::Result<Outcome> {
        let agent = |network: &mut Network| {
            network.connect(&self.topology, 1)?;
            let data = case.block(network, self.partition);
            job(Regression::new(&data).model(case.model()).solver(self.solver.clone()), network)
        };
        let mut outcomes = Network::threads(self.agents, agent).unwrap();
        assert!(outcomes.iter().all(|outcome| outcome == &outcomes[0]), "{}: the agents differ", self.name());
        outcomes.swap_remove(0)
    }

    pub fn path(&self, case: &Case, lambdas: &Lambdas) -> Outcome {
        self.job(case, |regression, network| regression.path(network, lambdas)).unwrap()
    }

    pub fn solve(&self, case: &Case, goal: Goal) -> Outcome {
        let job = self.job(case, |regression, network| match goal {
            Goal::Lambda(lambda) => regression.fit(network, lambda),
            Goal::Sigma(sigma) => regression.fit_within(network, sigma),
        });
        job.unwrap()
    }

    pub fn fit(&self, case: &Case, lambda: f64) -> riata::Fit {
        self.path(case, &Lambdas::Values(vec![lambda])).fits.swap_remove(0)
    }
}

/// These shares of the case's λmax.
pub fn shares_of_lambda_max(case: &Case, ratios: &[f64]) -> Vec<f64> {
    let lambda_max = Run::rows(Method::Auto, 1).path(case, &Lambdas::Ratios(vec![1.0])).lambda_max.unwrap();
    ratios.iter().map(|ratio| ratio * lambda_max).collect()
}

/// Asserts that every run certifies Clarabel's minimum at these shares of λmax.
pub fn assert_all_reach_the_minimum(case: &Case, ratios: &[f64], runs: &[Run], context: &str) {
    let lambdas = shares_of_lambda_max(case, ratios);
    let minima: Vec<f64> = lambdas.iter().map(|&lambda| case.minimum(lambda)).collect();
    for run in runs {
        let fits = run.path(case, &Lambdas::Values(lambdas.clone())).fits;
        assert_eq!(fits.len(), ratios.len());
        for ((fit, &minimum), ratio) in fits.iter().zip(&minima).zip(ratios) {
            case.assert_optimal(
                fit,
                minimum,
                run.solver.tol,
                &format!("{:?}, {context}, ratio {ratio}, {}", case.kind, run.name()),
            );
        }
    }
}

/// Asserts that every run certifies Clarabel's optimum.
pub fn assert_all_reach_the_goal(case: &Case, goal: Goal, runs: &[Run], context: &str) {
    let optimum = case.optimum(goal);
    for run in runs {
        let context = format!("{:.20}, {context}, {goal:?}, {}", format!("{:?}", case.kind), run.name());
        case.assert_optimal(&run.solve(case, goal).fits[0], optimum, run.solver.tol, &context);
    }
}

/// Asserts that the binary, on MPI ranks, certifies Clarabel's minimum at each of the descending `lambdas`.
pub fn assert_ranks_reach_the_minimum(case: &Case, ranks: usize, lambdas: &[f64], flags: &str) {
    let (scratch, list) = (Scratch::new(), lambdas.iter().map(f64::to_string).collect::<Vec<_>>().join(","));
    let command = format!("path {} --lambdas {list} {flags} --json", case.saved(&scratch));
    let outcome: Outcome = serde_json::from_value(scratch.mpirun(ranks, &command).json()).unwrap();
    assert_eq!((outcome.agents, outcome.fits.len()), (ranks, lambdas.len()));
    for (fit, &lambda) in outcome.fits.iter().zip(lambdas) {
        case.assert_optimal(fit, case.minimum(lambda), 1e-6, &format!("{ranks} ranks, {command}"));
    }
}

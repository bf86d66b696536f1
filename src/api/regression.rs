//! The library's entry point.

use super::{Outcome, Seconds};
use crate::error::{Result, require};
use crate::matrix::{RowFolds, SerialBlas};
use crate::methods::adapted;
use crate::methods::checkpoint::{Checkpoints, Identity, SavedBy};
use crate::methods::{Check, Fit, Goal, Monitor, Observer, Probe, Solution, Solver, Status, Task};
use crate::network::{Averaging, Network};
use crate::problem::{Dataset, Model, Scaling};
use crate::select::{Division, Folds, Lambdas, Rule, check_level};

/// A penalised regression on this agent's block of the data.
///
/// Its solves are collective: every agent of the network calls the same one with the same settings, and
/// all get the same answer or the same error. While one runs, OpenBLAS is kept on one thread.
#[must_use]
pub struct Regression<'a> {
    data: &'a Dataset,
    model: Model,
    solver: Solver,
    observer: Option<Observer<'a>>,
    probe: Option<Probe<'a>>,
    checkpoints: Option<Checkpoints<'a>>,
}

impl<'a> Regression<'a> {
    /// The Lasso with an intercept, by the default method.
    pub fn new(data: &'a Dataset) -> Self {
        Self {
            data,
            model: Model::default(),
            solver: Solver::default(),
            observer: None,
            probe: None,
            checkpoints: None,
        }
    }

    /// Sets what to minimise.
    pub fn model(self, model: Model) -> Self {
        Self { model, ..self }
    }

    /// Sets the method and when it stops.
    pub fn solver(self, solver: Solver) -> Self {
        Self { solver, ..self }
    }

    /// Calls `observer` at each test of the stopping rule, on agent 0 only.
    pub fn observer(self, observer: &'a mut impl FnMut(&Check)) -> Self {
        Self { observer: Some(observer), ..self }
    }

    pub(crate) fn probe(self, probe: Probe<'a>) -> Self {
        Self { probe: Some(probe), ..self }
    }

    pub(crate) fn checkpoints(self, checkpoints: Option<Checkpoints<'a>>) -> Self {
        Self { checkpoints, ..self }
    }

    /// Fits one model.
    ///
    /// # Errors
    /// If the data or a setting is invalid on any agent.
    pub fn fit(self, network: &mut Network, lambda: f64) -> Result<Outcome> {
        self.path(network, &Lambdas::Values(vec![lambda]))
    }

    /// Minimises the penalty among the coefficients whose residual has a norm of at most `sigma`: basis pursuit
    /// denoising, or at zero basis pursuit. The model's intercept applies here too.
    ///
    /// # Errors
    /// If the data or a setting is invalid on any agent. A `sigma` out of reach is no error, but a status.
    pub fn fit_within(self, network: &mut Network, sigma: f64) -> Result<Outcome> {
        self.run(network, Goal::Sigma(sigma), &Lambdas::Values(vec![sigma]), None)
    }

    /// Fits a model for each λ, each from the one before.
    ///
    /// # Errors
    /// If the data or a setting is invalid on any agent.
    pub fn path(self, network: &mut Network, lambdas: &Lambdas) -> Result<Outcome> {
        self.run(network, Goal::Lambda, lambdas, None)
    }

    /// Fits the path on all rows, and chooses among its models by cross-validation. Each fold centres and
    /// scales on its own training rows, and scales λ by their share of the weight.
    ///
    /// # Errors
    /// If the data or a setting is invalid on any agent, or fewer than two folds have rows.
    pub fn cross_validate(
        self,
        network: &mut Network,
        lambdas: &Lambdas,
        folds: &Folds,
        rule: Rule,
    ) -> Result<Outcome> {
        self.run(network, Goal::Lambda, lambdas, Some((folds, rule)))
    }

    fn run(
        self,
        network: &mut Network,
        goal: Goal,
        request: &Lambdas,
        validation: Option<(&Folds, Rule)>,
    ) -> Result<Outcome> {
        let _serial = SerialBlas::enter();
        let outcome = self.solve(network, goal, request, validation);
        network.set_averaging(Averaging::Allreduce);
        outcome
    }

    fn solve(
        self,
        network: &mut Network,
        goal: Goal,
        request: &Lambdas,
        validation: Option<(&Folds, Rule)>,
    ) -> Result<Outcome> {
        let communicated_before = network.communication_seconds();
        let mut monitor = Monitor::new(network, &self.solver, self.observer);
        monitor.probe = self.probe;
        let task = Task::new(
            network,
            self.data,
            &self.model,
            &self.solver,
            goal,
            &(request, validation.map(|(_, rule)| rule)),
        )?;
        match goal {
            Goal::Lambda => request.validate()?,
            Goal::Sigma(sigma) => check_level("σ (sigma)", sigma)?,
        }
        if self.data.weights.is_some() || network.agents() > 1 {
            let mut weighted = [f64::from(task.weights().iter().any(|&weight| weight > 0.0))];
            network.max(&mut weighted);
            require!(weighted[0] > 0.0, "every row has weight zero");
        }
        let division = validation.map(|(folds, _)| Division::new(network, &task, folds)).transpose()?;

        if let Some(checkpoints) = self.checkpoints {
            let identity =
                identity(network, &task, division.as_ref()).with("goal", &goal).with("lambdas", request);
            monitor.keep(network, checkpoints, identity)?;
        }

        // The set-up ends here.
        network.set_averaging(self.solver.averaging);

        // Each fold has adaptive weights of its own, so the folds can then share no work.
        let adapted = adapted(network, &task, &task.weights())?;
        let shared_folds =
            division.as_ref().filter(|division| division.is_grouped(&task) && adapted.is_none());
        let mut method = adapted.as_ref().unwrap_or(&task).prepare(
            network,
            task.weights(),
            shared_folds.map_or(&RowFolds::SINGLE, |division| &division.folds),
        )?;
        let unit =
            if goal == Goal::Lambda { self.model.lambda_scale.unit(method.scaling().weight) } else { 1.0 };
        // For most methods λmax is a by-product, but for a general problem it takes a solve of its own.
        let wants_lambda_max = !matches!(request, Lambdas::Values(_))
            || (goal == Goal::Lambda && !task.method.is_general() && !task.model.is_coupled());
        let lambda_max =
            wants_lambda_max.then(|| monitor.recall_lambda_max(|_| method.lambda_max(network)) / unit);
        let lambdas = request.resolve(lambda_max.unwrap_or(0.0), task.layout.is_wide());
        let summed: Vec<f64> = lambdas.iter().map(|lambda| lambda * unit).collect();
        monitor.fits_total =
            lambdas.len() * (1 + division.as_ref().map_or(0, |division| division.folds.count));
        monitor.begin(None, unit);
        let mut path = method.solve(network, &summed, &mut monitor);
        monitor.close_path(network, &path.solutions);
        let mut fits: Vec<Fit> = path
            .solutions
            .iter()
            .zip(&lambdas)
            .map(|(solution, &lambda)| reported(&task, solution, method.scaling(), (goal, lambda), unit))
            .collect();
        drop(method);

        let mut cv = None;
        if let (Some(division), Some((_, rule))) = (&division, validation) {
            let mut errors = Vec::new();
            while errors.len() < division.folds.count && !monitor.is_interrupted() {
                let fold = errors.len();
                errors.push(match path.folds.get_mut(fold).and_then(Option::take) {
                    Some(errors) => errors,
                    None => division.test_fold(network, &task, fold, &summed, &mut monitor)?,
                });
            }
            cv = (!monitor.is_interrupted()).then(|| division.curve(&task, &errors, &lambdas, rule));
        }
        monitor.conclude(network, SavedBy::Leader, |_| {});
        if let Some(last) = fits.last_mut().filter(|_| monitor.is_interrupted()) {
            last.status = Status::Interrupted;
        }

        let mut slowest =
            [monitor.started.elapsed().as_secs_f64(), network.communication_seconds() - communicated_before];
        let traffic = monitor.traffic(network);
        network.max(&mut slowest);
        Ok(Outcome {
            method: task.method,
            agents: network.agents(),
            partition: task.layout.partition,
            rows: task.layout.rows,
            columns: task.layout.columns,
            lambda_max,
            fits,
            cv,
            traffic: network.total_traffic(traffic),
            warnings: monitor.warnings,
            seconds: Seconds { read: 0.0, solve: slowest[0], communicate: slowest[1], total: slowest[0] },
        })
    }
}

/// What a checkpoint of this task must share with it. Collective.
fn identity(network: &mut Network, task: &Task<'_>, division: Option<&Division>) -> Identity {
    let neighbors = if network.has_graph() { network.neighbors().to_vec() } else { Vec::new() };
    let folds = division.iter().flat_map(|division| &division.folds.of_row);
    Identity::new(network, &Solver { method: task.method, ..task.solver.clone() })
        .with_fields(&task.model)
        .with("partition", &task.layout.partition)
        .with_own(network, "data", task.data.fingerprint())
        .with_own(network, "graph", neighbors.into_iter().map(|rank| rank as u64))
        .with_own(network, "folds", folds.map(|&fold| fold as u64))
}

/// A solution in the user's units.
fn reported(
    task: &Task<'_>,
    solution: &Solution,
    scaling: &Scaling,
    (goal, level): (Goal, f64),
    unit: f64,
) -> Fit {
    let (intercept, mut beta) = scaling.in_data_units(&solution.beta);
    // Undoing the scaling can round a coefficient just past its bound.
    for (&j, value) in beta.index.iter().zip(&mut beta.value) {
        *value = value.clamp(task.coupling.lower[j], task.coupling.upper[j]);
    }
    Fit {
        lambda: (goal == Goal::Lambda).then_some(level),
        sigma: (goal != Goal::Lambda).then_some(level),
        status: solution.status,
        intercept,
        index: beta.index,
        value: beta.value,
        objective: solution.certificate.objective / unit,
        gap: Some(solution.certificate.gap / unit).filter(|gap| gap.is_finite()),
        residual_norm: solution.certificate.residual_squares.sqrt(),
        disagreement: solution.disagreement,
        iterations: solution.iterations,
        stages: solution.stages.clone(),
    }
}

//! The library's entry point for quadratic problems.

use serde::{Deserialize, Serialize};

use super::Cancel;
use super::Seconds;
use crate::error::{Result, require};
use crate::matrix::SerialBlas;
use crate::methods::checkpoint::{Checkpoints, Identity, WHOLE_DATA};
use crate::methods::pdmm::{Pdmm, PdmmSettings, Placement};
use crate::methods::{
    Check, Fit, Judged, Method, Monitor, Observer, Probe, QuadraticSolution, Solver, Status, settings_hash,
};
use crate::network::{Averaging, Network, Topology, Traffic};
use crate::problem::{Groups, QuadraticForm};
use crate::select::Lambdas;

/// Minimises ½xᵀRx − dᵀx + λ Σ u_g ‖x_g‖₂ by PDMM, where each group is a node of a graph.
///
/// R must be positive definite, and couple only nodes that are at most two hops apart. Every agent calls
/// [`path`](Self::path) with the same settings, and all get the same answer or the same error.
///
/// ```
/// use riata::{Lambdas, Network, Quadratic, QuadraticForm, Status};
///
/// let r = [(0, 0, 2.0), (0, 1, 1.0), (1, 0, 1.0), (1, 1, 2.0)];
/// let form = QuadraticForm::real(r, &[3.0, 1.5]);
/// let outcome = Quadratic::new(&form).path(&mut Network::solo(), &Lambdas::Values(vec![1.0]))?;
/// assert_eq!(outcome.status(), Status::Optimal);
/// assert_eq!(outcome.fits[0].nodes, [0]);
/// # Ok::<(), riata::Error>(())
/// ```
#[must_use]
pub struct Quadratic<'a> {
    form: &'a QuadraticForm,
    groups: Groups,
    graph: Option<Topology>,
    solver: Solver,
    observer: Option<Observer<'a>>,
    probe: Option<Probe<'a>>,
    checkpoints: Option<Checkpoints<'a>>,
    cancel: Option<&'a Cancel>,
}

/// The answer of [`Quadratic::path`], the same on every agent.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct QuadraticOutcome {
    /// The method that ran.
    pub method: Method,
    /// The number of agents.
    pub agents: usize,
    /// The number of variables.
    pub columns: usize,
    /// The nodes of the graph.
    pub nodes: usize,
    /// The edges of the graph.
    pub edges: usize,
    #[serde(skip)]
    pub(crate) graph: Vec<(usize, usize)>,
    /// The smallest λ at which every penalised node is zero.
    pub lambda_max: f64,
    /// The μ with R ⪰ μ diag(R) on which the gaps rest, unless time ran out before one was found.
    pub eigenvalue_bound: Option<f64>,
    /// The answers, from the largest λ to the smallest.
    pub fits: Vec<QuadraticFit>,
    /// What the agents sent during the solve.
    pub traffic: Traffic,
    /// What the user should know about the run.
    pub warnings: Vec<String>,
    /// The slowest agent's times.
    pub seconds: Seconds,
}

/// The answer at one λ.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct QuadraticFit {
    /// x, or its real parts, with the certificate. The residual is d − Rx, and the intercept is zero.
    #[serde(flatten)]
    pub fit: Fit,
    /// For a complex problem, the imaginary parts at [`Fit::index`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub value_imag: Option<Vec<f64>>,
    /// The nodes that are kept, counted from 0, ascending.
    pub nodes: Vec<usize>,
    /// ½xᵀRx − dᵀx.
    pub cost: f64,
}

impl QuadraticOutcome {
    /// The worst status of any fit.
    pub fn status(&self) -> Status {
        Status::worst(self.fits.iter().map(|answer| answer.fit.status))
    }
}

impl<'a> Quadratic<'a> {
    /// A node for each variable, on the graph of R's pattern.
    pub fn new(form: &'a QuadraticForm) -> Self {
        let groups = Groups::from_labels(0..form.size());
        Self {
            form,
            groups,
            graph: None,
            solver: Solver::default(),
            observer: None,
            probe: None,
            checkpoints: None,
            cancel: None,
        }
    }

    /// Sets the nodes' variables and weights.
    pub fn groups(self, groups: Groups) -> Self {
        Self { groups, ..self }
    }

    /// Sets the graph over the nodes, which may be disconnected. The network's own graph is not used.
    pub fn graph(self, graph: Topology) -> Self {
        Self { graph: Some(graph), ..self }
    }

    /// Sets PDMM's own settings and when it stops.
    pub fn solver(self, solver: Solver) -> Self {
        Self { solver, ..self }
    }

    /// Calls `observer` at each test of the stopping rule, on agent 0 only.
    pub fn observer(self, observer: &'a mut impl FnMut(&Check)) -> Self {
        Self { observer: Some(observer), ..self }
    }

    /// Stops the solve on all agents once `cancel` is cancelled.
    pub fn cancel(self, cancel: &'a Cancel) -> Self {
        Self { cancel: Some(cancel), ..self }
    }

    pub(crate) fn probe(self, probe: Probe<'a>) -> Self {
        Self { probe: Some(probe), ..self }
    }

    pub(crate) fn checkpoints(self, checkpoints: Option<Checkpoints<'a>>) -> Self {
        Self { checkpoints, ..self }
    }

    /// Solves for each λ, each from the one before. Collective.
    ///
    /// # Errors
    /// If a setting is invalid, or R is not symmetric, not positive definite or does not fit the graph.
    pub fn path(mut self, network: &mut Network, lambdas: &Lambdas) -> Result<QuadraticOutcome> {
        let _serial = SerialBlas::enter();
        let communicated_before = network.communication_seconds();
        let mut monitor = Monitor::new(network, &self.solver, self.observer.take());
        monitor.probe = self.probe.take();
        self.validate(network, lambdas)?;
        let Self { form, groups, solver, .. } = &self;
        PdmmSettings::parse(&solver.set)?;
        let placement = Placement::new(network, form, groups, self.graph.as_ref(), solver.seed)?;
        require!(
            solver.averaging == Averaging::Allreduce
                || placement.graph_of_agents(network.agents()).is_connected(),
            "`averaging` gossip needs connected agents, but the graph is disconnected or some agents have no node"
        );
        let graph: Vec<(usize, usize)> = placement.graph.edges().collect();
        monitor.watch(network, self.cancel.map(Cancel::flag));
        if let Some(checkpoints) = self.checkpoints {
            let own = form.share_of_fingerprint(network.rank() == 0);
            let identity = Identity::new(network, &Solver { method: Method::Pdmm, ..solver.clone() })
                .with("groups", groups)
                .with("graph", &graph)
                .with("lambdas", lambdas)
                .with_sum(network, WHOLE_DATA, own)
                .with_block(network, "data", form.fingerprint());
            monitor.keep(network, checkpoints, identity)?;
        }
        let solve = |network: &mut Network| -> Result<_> {
            let mut method = Pdmm::new(network, form, &placement, &groups.weights, solver, &mut monitor)?;
            let earlier = network.averaging();
            network.set_averaging(solver.averaging);
            let mut solve_path = || -> Result<_> {
                let lambda_max = monitor.recall_lambda_max(|monitor| method.lambda_max(network, monitor))?;
                // A set-up that was cut off is not the one that a resumed job would have.
                monitor.stop_if_cut_off(network);
                let lambdas = lambdas.resolve(lambda_max, false);
                monitor.fits_total = lambdas.len();
                Ok((lambda_max, method.path(network, &lambdas, &mut monitor)?, lambdas))
            };
            let solved = solve_path();
            network.set_averaging(earlier);
            let (lambda_max, answers, lambdas) = solved?;
            let fit = |(lambda, answer)| reported(&placement, lambda, answer, method.gather(network, answer));
            let mut fits: Vec<QuadraticFit> = lambdas.into_iter().zip(&answers).map(fit).collect();
            monitor.mark_interruption(fits.last_mut().map(|last| &mut last.fit));
            Ok((lambda_max, fits, method.spectrum.lower_bound))
        };
        let (lambda_max, fits, bound) =
            network.while_joined(|agents| placement.graph_of_agents(agents), solve)?;

        let communicated = network.communication_seconds() - communicated_before;
        let (traffic, mut slowest) =
            (monitor.traffic(network), [monitor.started.elapsed().as_secs_f64(), communicated]);
        network.max(&mut slowest);
        let [solve, communicate] = slowest;
        Ok(QuadraticOutcome {
            method: Method::Pdmm,
            agents: network.agents(),
            columns: form.size(),
            nodes: placement.graph.nodes(),
            edges: graph.len(),
            graph,
            lambda_max,
            eigenvalue_bound: (bound > 0.0).then_some(bound),
            fits,
            traffic: network.total_traffic(traffic),
            warnings: monitor.warnings,
            seconds: Seconds { solve, communicate, total: solve, ..Seconds::default() },
        })
    }

    /// Collective.
    fn validate(&self, network: &mut Network, lambdas: &Lambdas) -> Result<()> {
        let Self { form, groups, solver, graph, .. } = self;
        let shared =
            (&form.linear, form.complex, groups, solver, graph.as_ref().map(Topology::to_string), lambdas);
        let hashes = network.gather_all(&settings_hash(&shared));
        require!(
            hashes.iter().all(|&hash| hash == hashes[0]),
            "the agents differ in d, the groups, the graph or the settings, or in whether R is complex"
        );
        network.agree(form.validate())?;
        solver.validate()?;
        lambdas.validate()?;
        let method = solver.method;
        require!(
            matches!(method, Method::Auto | Method::Pdmm),
            "{method} is for regression; a quadratic problem takes pdmm"
        );
        let (labels, size) = (groups.of_column.len(), form.size());
        require!(labels == size, "the groups have {labels} labels, but R has {size} rows");
        let (weights, nodes) = (groups.weights.len(), groups.members().len());
        require!(weights == nodes, "there are {weights} group weights, but {nodes} groups");
        for &weight in &groups.weights {
            let valid = weight == 0.0 || (1e-100..=1e100).contains(&weight);
            require!(valid, "a group's weight must be 0 or from 1e-100 to 1e100, not {weight:e}");
        }
        Ok(())
    }
}

/// An answer in the user's variables, from the values of the nodes that it keeps.
fn reported(
    placement: &Placement,
    lambda: f64,
    answer: &QuadraticSolution,
    kept: Vec<(usize, Vec<f64>)>,
) -> QuadraticFit {
    let (width, terms) = (placement.width, answer.terms());
    let mut entries: Vec<(usize, &[f64])> = Vec::new();
    for (node, values) in &kept {
        let columns = placement.variables[*node].iter().step_by(width).map(|variable| variable / width);
        entries.extend(
            columns.zip(values.chunks(width)).filter(|(_, parts)| parts.iter().any(|&part| part != 0.0)),
        );
    }
    entries.sort_unstable_by_key(|&(column, _)| column);
    let parts = |part: usize| entries.iter().map(|(_, parts)| parts[part]).collect();
    let fit = Fit {
        outputs: Vec::new(),
        lambda: Some(lambda),
        sigma: None,
        status: answer.status(),
        intercept: 0.0,
        index: entries.iter().map(|&(column, _)| column).collect(),
        value: parts(0),
        objective: terms.objective(),
        gap: terms.gap.is_finite().then_some(terms.gap),
        residual_norm: terms.residual_squares.sqrt(),
        disagreement: answer.disagreement,
        stages: Vec::new(),
        iterations: answer.iterations,
    };
    let nodes = kept.iter().map(|&(node, _)| node).collect();
    QuadraticFit { fit, value_imag: (width == 2).then(|| parts(1)), nodes, cost: terms.cost }
}

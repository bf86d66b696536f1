//! PDMM under the driver, at one λ after another.

use serde::{Deserialize, Serialize};

use super::iteration::Nodes;
use super::search::Search;
use super::settings::Settings;
use super::{Placement, Splitting, definite};
use crate::error::Result;
use crate::local::Budget;
use crate::matrix::kernels::norm;
use crate::methods::certify::OwnGroup;
use crate::methods::checkpoint::{SavedBy, Snapshot};
use crate::methods::run::{Course, Ending, FitStart, IterateCheck, Iteration, Occasion, Reading, drive};
use crate::methods::{IterateView, Judged, Monitor, Probe, QuadraticSolution, Solver};
use crate::network::Network;
use crate::problem::{GroupPoint, QuadraticForm, QuadraticTerms, Spectrum};

/// λmax is off by about the root of the tolerance to which the unpenalised nodes are solved.
const UNPENALIZED_TOL: f64 = 1e-16;

pub(crate) struct Pdmm<'a> {
    form: &'a QuadraticForm,
    placement: &'a Placement,
    /// u_g for every node.
    weights: &'a [f64],
    splitting: Splitting,
    nodes: Nodes,
    pub spectrum: Spectrum,
    /// Those of the path so far.
    answers: Vec<QuadraticSolution>,
    /// On the leader of a job with checkpoints, the same on all variables, which any agents can resume.
    whole_answers: Vec<QuadraticSolution>,
}

/// The virtual nodes' x on this agent, with the figures that the nodes' shares of R give.
#[derive(Clone, Serialize, Deserialize)]
struct Estimate {
    x: Vec<f64>,
    terms: QuadraticTerms,
    disagreement: f64,
}

/// The method at one λ.
struct PdmmFit<'a, 'b> {
    pdmm: &'b mut Pdmm<'a>,
    lambda: f64,
    /// λu_g for every node.
    thresholds: Vec<f64>,
    search: Search,
}

fn reading(terms: &QuadraticTerms, disagreement: f64) -> Reading {
    Reading { objective: terms.objective(), gap: terms.gap, disagreement, infeasibility: 0.0 }
}

impl<'a> Pdmm<'a> {
    /// Refuses an R that is not positive definite. Collective.
    pub fn new(
        network: &mut Network,
        form: &'a QuadraticForm,
        placement: &'a Placement,
        weights: &'a [f64],
        solver: &Solver,
        monitor: &mut Monitor<'_>,
    ) -> Result<Self> {
        let settings = Settings::parse(&solver.set)?;
        let mut splitting = Splitting::new(network, form, placement)?;
        let spectrum = definite::spectrum(network, &mut splitting, solver.seed, monitor)?;
        if spectrum.lower_bound == 0.0 {
            monitor.warn("the test that R is positive definite did not finish, so no fit has a gap".into());
        }
        let nodes = Nodes::new(network, &mut splitting, settings, &spectrum, solver.seed)?;
        Ok(Self {
            form,
            placement,
            weights,
            splitting,
            nodes,
            spectrum,
            answers: Vec::new(),
            whole_answers: Vec::new(),
        })
    }

    /// The smallest λ at which every penalised node is zero. Collective.
    pub fn lambda_max(&mut self, network: &mut Network, monitor: &mut Monitor<'_>) -> Result<f64> {
        let residual = if self.weights.contains(&0.0) {
            let answer = self.fit(network, f64::INFINITY, None, &mut monitor.inner(UNPENALIZED_TOL, 0))?;
            if !answer.status().is_success() {
                monitor.warn(
                    "the unpenalised nodes were not solved exactly, so lambda max is an estimate".into(),
                );
            }
            answer.residual().to_vec()
        } else {
            self.splitting.linear.clone()
        };
        let penalized = self.splitting.shares.iter().filter(|share| self.weights[share.node] > 0.0);
        let ratios = penalized.map(|share| norm(&residual[share.own.clone()]) / self.weights[share.node]);
        let mut largest = [ratios.fold(0.0, f64::max)];
        network.max(&mut largest);
        Ok(largest[0])
    }

    /// Solves at each λ from where the last solve ended, or at the first few if the job is interrupted. Collective.
    pub fn path(
        &mut self,
        network: &mut Network,
        lambdas: &[f64],
        monitor: &mut Monitor<'_>,
    ) -> Result<Vec<QuadraticSolution>> {
        let mut saved = monitor.resumed();
        let own: Vec<usize> = self
            .splitting
            .shares
            .iter()
            .flat_map(|share| &self.placement.variables[share.node])
            .copied()
            .collect();
        if let Some(saved) = &saved {
            let read = |saved: &Snapshot| match saved.get::<Vec<QuadraticSolution>>("answers")? {
                Some(answers) => Ok(answers),
                None => {
                    let whole: Vec<QuadraticSolution> = saved.get("whole answers")?.unwrap_or_default();
                    Ok(whole.iter().map(|answer| answer.part(&own)).collect())
                }
            };
            for answer in saved.read_on_all(network, read)? {
                self.keep(network, answer, &own, monitor);
            }
        }
        monitor.fits_done = self.answers.len();
        for &lambda in lambdas.iter().skip(self.answers.len()) {
            let answer = self.fit(network, lambda, saved.take().as_ref(), monitor)?;
            monitor.ended(network, lambda, answer.iterations, reading(answer.terms(), answer.disagreement));
            self.keep(network, answer, &own, monitor);
            if monitor.is_interrupted() {
                break;
            }
        }
        monitor.conclude(network, SavedBy::Each, |snapshot| self.save_answers(snapshot));
        Ok(std::mem::take(&mut self.answers))
    }

    /// `own` are this agent's variables. Collective.
    fn keep(
        &mut self,
        network: &mut Network,
        answer: QuadraticSolution,
        own: &[usize],
        monitor: &Monitor<'_>,
    ) {
        if monitor.keeps_checkpoints() {
            let whole = answer.whole(network, own, self.form.size() * self.form.width());
            self.whole_answers.extend((network.rank() == 0).then_some(whole));
        }
        self.answers.push(answer);
    }

    fn save_answers(&self, snapshot: &mut Snapshot) {
        snapshot.put("answers", &self.answers);
        snapshot.put("whole answers", &self.whole_answers);
        snapshot.put("finished", &self.answers.len());
    }

    /// Collective.
    fn fit(
        &mut self,
        network: &mut Network,
        lambda: f64,
        saved: Option<&Snapshot>,
        monitor: &mut Monitor<'_>,
    ) -> Result<QuadraticSolution> {
        let thresholds = self.weights.iter().map(|&u| if u == 0.0 { 0.0 } else { lambda * u }).collect();
        let mut fit = PdmmFit { pdmm: self, lambda, thresholds, search: Search::default() };
        let Ending { answer, course } =
            drive(network, &mut fit, FitStart { level: lambda, spent: 0, saved }, monitor)?;
        if let (Course::Diverged, Some(best)) = (course, fit.search.best) {
            // The next λ must not start from the wreck.
            self.nodes.state.point = best.point;
            self.nodes.state.estimate = answer.x().to_vec();
        }
        Ok(answer)
    }

    /// Every node that is not zero in an answer, ascending, with its values. Collective.
    pub fn gather(&self, network: &mut Network, answer: &QuadraticSolution) -> Vec<(usize, Vec<f64>)> {
        self.gather_nodes(network, answer.x(), |x| x.iter().any(|&value| value != 0.0))
    }

    /// Collective.
    fn gather_nodes(
        &self,
        network: &mut Network,
        x: &[f64],
        wanted: fn(&[f64]) -> bool,
    ) -> Vec<(usize, Vec<f64>)> {
        let own = self.splitting.shares.iter().map(|share| (share.node, x[share.own.clone()].to_vec()));
        let kept: Vec<_> = own.filter(|(_, x)| wanted(x)).collect();
        let mut all = network.gather_all(&kept).concat();
        all.sort_unstable_by_key(|&(node, _)| node);
        all
    }
}

impl PdmmFit<'_, '_> {
    /// Takes only exchanges with the neighbours and a few sums. Collective.
    fn estimate(&mut self, network: &mut Network) -> Estimate {
        let Pdmm { splitting, nodes, spectrum, .. } = &mut *self.pdmm;
        let x = nodes.state.estimate.clone();
        let mut residual = vec![0.0; x.len()];
        let agreed = splitting.multiply(network, &x, &mut residual);
        let differences: Vec<f64> =
            agreed.iter().zip(&nodes.state.copies).map(|(x, copy)| x - copy).collect();
        let Splitting { shares, linear, diagonal, .. } = &*splitting;
        residual.iter_mut().zip(linear).for_each(|(product, d)| *product = d - *product);

        let (mut terms, mut distance) = (QuadraticTerms::default(), [0.0]);
        for share in shares {
            let [x, residual, linear, diagonal] =
                [&x, &residual, linear, diagonal].map(|all| &all[share.own.clone()]);
            terms.add(
                &GroupPoint { x, residual, linear, diagonal, threshold: self.thresholds[share.node] },
                spectrum,
            );
            distance[0] = norm(&differences[share.copies.clone()]).max(distance[0]);
        }
        terms.merge(|values| network.sum(values));
        network.max(&mut distance);
        let disagreement = if terms.squares > 0.0 { distance[0] / terms.squares.sqrt() } else { distance[0] };
        Estimate { x, terms, disagreement }
    }
}

impl Iteration for PdmmFit<'_, '_> {
    type Iterate = Estimate;
    type Answer = QuadraticSolution;
    const MAX_ITERATIONS: u64 = 500_000;

    fn start(&mut self, _: &mut Network, is_resumed: bool) -> u64 {
        if !is_resumed {
            self.pdmm.nodes.restart(0);
        }
        0
    }

    fn step(&mut self, network: &mut Network, budget: &mut Budget<'_>) {
        self.pdmm.nodes.step(network, &mut self.pdmm.splitting, &self.thresholds);
        budget.spent += 1;
    }

    fn show(&mut self, network: &mut Network, probe: &mut Probe<'_>, round: u64) -> bool {
        let nodes = self.pdmm.gather_nodes(network, &self.pdmm.nodes.state.estimate, |_| true);
        let estimate = &nodes.into_iter().flat_map(|(_, x)| x).collect::<Vec<_>>();
        probe(network, &IterateView { level: self.lambda, round, estimate, dual: None })
    }

    fn check(
        &mut self,
        network: &mut Network,
        occasion: Occasion,
        monitor: &mut Monitor<'_>,
    ) -> IterateCheck<Estimate> {
        let iterate = self.estimate(network);
        let Pdmm { nodes, spectrum, .. } = &mut *self.pdmm;
        let is_promising = iterate.terms.holds(monitor.tol, spectrum);
        let can_go_on =
            is_promising || self.search.review(iterate.terms, occasion.iterations, nodes, spectrum);
        // A check costs two rounds and two collectives, so checks thin out.
        let course = if can_go_on {
            Course::Continue((occasion.iterations / 25).clamp(8, 200))
        } else {
            Course::Diverged
        };
        IterateCheck { iterate, is_promising, course }
    }

    fn reading(iterate: &Estimate) -> Reading {
        reading(&iterate.terms, iterate.disagreement)
    }

    fn certify(&mut self, network: &mut Network, iterate: &Estimate, tol: f64) -> QuadraticSolution {
        let Pdmm { form, placement, splitting, spectrum, .. } = &*self.pdmm;
        let own_group = |node: usize| OwnGroup {
            variables: &placement.variables[node],
            threshold: self.thresholds[node],
        };
        let groups: Vec<OwnGroup<'_>> = splitting.shares.iter().map(|share| own_group(share.node)).collect();
        let mut solution = QuadraticSolution::judge(network, form, spectrum, &groups, iterate.x.clone(), tol);
        solution.disagreement = iterate.disagreement;
        solution
    }

    fn save(&self, snapshot: &mut Snapshot) {
        self.pdmm.save_answers(snapshot);
        snapshot.put("state", &self.pdmm.nodes.state);
        snapshot.put("search", &self.search);
    }

    fn restore(&mut self, snapshot: &Snapshot) -> Result<()> {
        self.pdmm.nodes.restore(snapshot.require("state")?, &self.pdmm.splitting);
        self.search = snapshot.require("search")?;
        Ok(())
    }
}

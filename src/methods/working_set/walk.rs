//! One path on one weighting of the rows: its working set, who solves on it, and the last pass.

use std::borrow::Cow;

use super::candidates::EntryForecast;
use super::cost::Size;
use super::divided::Divided;
use super::division;
use super::gathered::{Crew, Gathered, in_turn};
use super::parcel::Form;
use super::queue::Queue;
use super::request::{Attempt, SolveRequest};
use crate::local::{Anchor, Budget};
use crate::methods::Monitor;
use crate::methods::certify::{Evaluation, PassCertifier};
use crate::methods::setup::Design;
use crate::network::Network;
use crate::problem::Coefficients;

/// The most points in one pass.
const LONGEST_STRETCH: usize = 24;

/// A point's correlations in two passes, for each column. The solve's other vectors take as much as so many points.
const POINT_BYTES: f64 = 24.0;
const POINTS_IN_VECTORS: f64 = 4.0;

/// The fewest candidate columns beside the support. Groups get more, by the root of their mean size.
const LEAST_QUOTA: usize = 400;

/// With this many columns for each one in the support, a pass costs more than further candidates do.
const SMALL_SUPPORT: usize = 8;

/// A pass on one point shows no trend, so its forecast is short. The next stretch reaches this share of its λ anyway.
const LEAST_REACH: f64 = 0.9;

/// The share of a divided working set's forecast range of λ that its stretch leaves unused.
const CAUTION: f64 = 0.4;

/// A candidate's part in a share's load, against a block of the support. Most are never swept, but all must be moved.
const CANDIDATE_LOAD: f64 = 0.6;

/// A single λ has no path to lead it to its support. It takes this many candidates, if they are few among all columns.
const COLD_QUOTA: usize = 1000;
const COLUMNS_PER_COLD_CANDIDATE: usize = 40;

/// While this share of its support is still missing, such a fit is likely to fail its next pass too.
const UNSETTLED: f64 = 0.1;

/// The share of the tolerance that a solve may use, because the pass rounds differently.
const OWN_SHARE: f64 = 0.9;

enum Solvers {
    Gathered(Box<Gathered>),
    Divided(Box<Divided>),
}

pub(super) struct Walk<'a> {
    pub design: Design<'a>,
    pub queue: Queue,
    /// The fold that is held out, and what the summed loss is divided by for the user.
    pub fold: Option<usize>,
    pub unit: f64,
    form: Form,
    certifier: PassCertifier,
    /// The last pass.
    evaluation: Evaluation,
    /// The working set, and the unpenalised blocks of all agents.
    blocks: Vec<usize>,
    free: Vec<usize>,
    solvers: Solvers,
    crew: Crew,
    /// The threads of each agent among which the working set may be divided, unless it must stay gathered.
    pub dividing_threads: Option<usize>,
    /// Whether the solvers must first move to the last point of the last pass.
    restarts: bool,
    /// The point of the last pass at which products of columns are anchored.
    anchor: usize,
    /// The ridge's curvature at λ = 1 as a share of the columns' own, once it is known.
    relative_ridge: Option<f64>,
    /// That of the stretch, or zero.
    rough_tolerance: f64,
}

impl<'a> Walk<'a> {
    /// Starts at these coefficients, with the leader as the only worker. Collective.
    pub fn at(network: &mut Network, design: Design<'a>, form: Form, beta: Coefficients) -> Self {
        let certifier = PassCertifier::new(network, &design);
        let evaluation = certifier.evaluate(network, &design, &[1.0], vec![beta]);
        let mut free = design.penalty.free_blocks();
        if !design.task.layout.knows_all_columns {
            free = network.gather_all(&free).concat();
        }
        Self {
            solvers: Solvers::Gathered(Box::new(Gathered::new(network, &design, form, Crew::LEADER))),
            design,
            queue: Queue::default(),
            fold: None,
            unit: 1.0,
            form,
            certifier,
            evaluation,
            blocks: Vec::new(),
            free,
            crew: Crew::LEADER,
            dividing_threads: None,
            restarts: true,
            anchor: 0,
            relative_ridge: None,
            rough_tolerance: 0.0,
        }
    }

    /// Moves to the fit of the unpenalised columns, and returns λmax. Bounds play no part in either. Collective.
    pub fn fit_free_columns(&mut self, network: &mut Network) -> f64 {
        if !self.free.is_empty() {
            self.blocks = self.free.clone();
            let request = SolveRequest { lambda: 0.0, start: None, budget: Budget::UNLIMITED };
            let fitted = self.solve_gathered(network, &[request], 0.0).swap_remove(0).beta;
            self.start_at(network, fitted);
        }
        self.certifier.lambda_max(network, &self.design.task.penalty, &self.evaluation)
    }

    /// Hands the path to this crew, which starts with no columns. Collective.
    pub fn hire(&mut self, network: &mut Network, crew: Crew) {
        self.solvers =
            Solvers::Gathered(Box::new(Gathered::new(network, &self.design, self.form, crew.clone())));
        (self.crew, self.restarts) = (crew, true);
    }

    /// Collective.
    pub fn start_at(&mut self, network: &mut Network, beta: Coefficients) {
        self.evaluation = self.certifier.evaluate(network, &self.design, &[1.0], vec![beta]);
        (self.restarts, self.anchor) = (true, 0);
    }

    pub fn crew(&self) -> &Crew {
        &self.crew
    }

    /// Whether there is one λ, with no others before it.
    fn is_cold(&self) -> bool {
        self.queue.is_single() && !self.design.task.searches
    }

    /// The solvers that take turns along the path.
    fn workers(&self) -> usize {
        if matches!(self.solvers, Solvers::Divided(_)) { 1 } else { self.crew.size() }
    }

    /// Chooses the working set and the stretch for the next pass. Collective.
    pub fn plan(&mut self, network: &mut Network) {
        let task = self.design.task;
        let affordable =
            task.layout.spare_bytes() / (POINT_BYTES * task.layout.widest_block as f64) - POINTS_IN_VECTORS;
        let longest = (affordable as usize).clamp(1, LONGEST_STRETCH).min(task.residuals_at_once(network));
        let failed = self.queue.failures();
        self.anchor = failed.first().map_or(self.evaluation.betas().len() - 1, |&(point, _)| point);
        let (is_taken, support) = self.needed_blocks(network, longest);
        let (penalty, layout) = (&*self.design.penalty, &self.design.task.layout);
        let first = penalty.block_numbers().start;

        let mean_size =
            if penalty.has_groups() { layout.columns as f64 / is_taken.len() as f64 } else { 1.0 };
        let least = (LEAST_QUOTA as f64 * mean_size.sqrt()) as usize;
        let (quota, caution) = match &self.solvers {
            Solvers::Gathered(_) => (if self.queue.is_stuck { support } else { support / 2 }, 0.0),
            // A repeat costs a divided working set nearly as much as the first attempt, and an idle column little.
            Solvers::Divided(divided) => {
                let is_cheap = self.form == Form::Sparse || SMALL_SUPPORT * support < layout.columns;
                let of_support = if self.queue.is_stuck || is_cheap { support } else { support / 2 };
                (of_support.max(divided.spare_columns(network.agents())), CAUTION)
            }
        };
        let is_cold = self.is_cold();
        let quota = quota.max(least).max(if is_cold {
            COLD_QUOTA.min(layout.columns / COLUMNS_PER_COLD_CANDIDATE)
        } else {
            0
        });
        let forecast =
            EntryForecast { certifier: &self.certifier, evaluation: &self.evaluation, failed: &failed };
        let nominees = forecast.best(network, penalty, |block| is_taken[block - first], quota);

        self.blocks = penalty.block_numbers().filter(|block| is_taken[block - first]).collect();
        if !layout.knows_all_columns {
            self.blocks = network.gather_all(&self.blocks).concat();
        }
        let needed = self.blocks.clone();
        self.blocks.extend(nominees.blocks);
        // A merge sort, since the first part is in order.
        self.blocks.sort();
        self.divide_if_worthwhile(network, &needed);
        let last = self.evaluation.lambdas().last().expect("a pass has a point");
        let margin =
            if nominees.good_until > 0.0 { caution * (last - nominees.good_until).max(0.0) } else { 0.0 };
        let is_blind = caution > 0.0 && self.evaluation.lambdas().len() == 1 && nominees.good_until < *last;
        let reach =
            (nominees.good_until + margin).min(if is_blind { LEAST_REACH * last } else { f64::INFINITY });
        self.queue.plan(longest, reach, self.workers());
        let is_unsettled = is_cold && nominees.violators as f64 > UNSETTLED * support as f64;
        self.rough_tolerance = self.queue.rough_tolerance(nominees.good_until, is_unsettled);
    }

    /// For each block that this agent knows, whether the working set must hold it. Also returns the size of the
    /// support that it must hold. Collective.
    fn needed_blocks(&self, network: &mut Network, longest: usize) -> (Vec<bool>, usize) {
        let (penalty, layout, evaluated) =
            (&*self.design.penalty, &self.design.task.layout, self.evaluation.betas());
        let known = &layout.known_columns;
        // Each solver goes on from its last answer, and a divided one from the last two.
        let recent = evaluated.iter().rev().take(if matches!(self.solvers, Solvers::Divided(_)) {
            2
        } else {
            self.workers()
        });
        let mut is_used = vec![false; known.len()];
        for beta in self.queue.starts(longest).chain([&evaluated[self.anchor]]).chain(recent) {
            beta.within(known).for_each(|(j, _)| is_used[j - known.start] = true);
        }
        let mut support = [is_used.iter().filter(|&&is_used| is_used).count() as f64];
        layout.sum_over_unknown(network, &mut support);
        let mut is_taken: Vec<bool> = penalty
            .blocks()
            .map(|block| {
                penalty.is_free(block)
                    || !penalty.allows_zero(block)
                    || block.columns.iter().any(|&j| is_used[j - known.start])
            })
            .collect();
        if self.queue.is_stuck {
            let numbers = penalty.block_numbers();
            self.blocks
                .iter()
                .filter(|block| numbers.contains(block))
                .for_each(|block| is_taken[block - numbers.start] = true);
        }
        (is_taken, support[0] as usize)
    }

    /// Divides the working set once it is large, and from then on moves its new columns to their shares. `needed` are
    /// those of its blocks that are no mere candidates. Collective.
    fn divide_if_worthwhile(&mut self, network: &mut Network, needed: &[usize]) {
        let Some(threads) = self.dividing_threads else { return };
        let is_asked_for = self.design.task.tuning.switch("divide");
        if !is_asked_for.unwrap_or(self.form != Form::Products && network.agents() * threads > 1) {
            return;
        }
        let is_cold = self.is_cold();
        let (design, mut costs) =
            (&self.design, division::costs(network, &self.design, self.form, &self.blocks));
        let layout = &design.task.layout;
        let relative_ridge = *self.relative_ridge.get_or_insert_with(|| relative_ridge(network, design));
        let size = Size {
            form: self.form,
            is_lasso: design.task.is_lasso(),
            rows: design.task.layout.rows as f64,
            columns: self.blocks.iter().map(|&block| design.penalty.shape_of(block).0).sum::<usize>() as f64,
            entries: costs.iter().sum(),
            ridge: self.queue.last_lambda() * relative_ridge,
            is_cold: is_cold && needed.len() == self.free.len(),
        };

        if matches!(self.solvers, Solvers::Gathered(_))
            && is_asked_for.unwrap_or_else(|| size.is_worth_dividing(network.agents(), threads, layout))
        {
            self.solvers = Solvers::Divided(Box::new(Divided::new(network, design, size, threads)));
            self.restarts = true;
        }
        if let Solvers::Divided(divided) = &mut self.solvers {
            let candidates =
                costs.iter_mut().zip(&self.blocks).filter(|(_, block)| needed.binary_search(block).is_err());
            candidates.for_each(|(cost, _)| *cost *= CANDIDATE_LOAD);
            divided.change_to(network, design, &self.blocks, &costs, &self.free, size);
        }
    }

    /// The parcel of new columns for each agent of the crew, unless the working set is divided. Collective.
    pub fn pack(&mut self, network: &mut Network) -> Option<Vec<f64>> {
        let Solvers::Gathered(gathered) = &mut self.solvers else { return None };
        let (design, evaluation, anchor) = (&self.design, &self.evaluation, self.anchor);
        Some(gathered.begin_change(network, design, &self.blocks, |network, columns| Anchor {
            beta: evaluation.betas()[anchor].at(columns),
            correlations: self.certifier.gather_correlations(network, design, evaluation, anchor, columns),
            residual_squares: evaluation.certificate(anchor).residual_squares,
        }))
    }

    fn own_tolerance(&self, tol: f64) -> f64 {
        (OWN_SHARE * tol).max(self.rough_tolerance)
    }

    /// This agent's part in solving the stretch on a gathered working set, once the parcels have come.
    pub fn work(&mut self, parcels: &[Cow<'_, [f64]>], tol: f64, budget: Budget<'_>) -> Vec<Vec<Attempt>> {
        let own_tolerance = self.own_tolerance(tol);
        let Solvers::Gathered(gathered) = &mut self.solvers else { return Vec::new() };
        gathered.receive(&self.design, parcels);
        let furthest = self.evaluation.betas().last().expect("a pass has a point");
        let requests =
            self.queue.requests(self.crew.size(), std::mem::take(&mut self.restarts), furthest, budget);
        gathered.solve(&requests, own_tolerance)
    }

    /// Gathers the working set on the crew and solves these requests. Collective.
    fn solve_gathered(
        &mut self,
        network: &mut Network,
        requests: &[SolveRequest<'_>],
        tol: f64,
    ) -> Vec<Attempt> {
        let parcel = self.pack(network).unwrap_or_default();
        let parcels = network.send_values(self.crew.agents.clone().map(|agent| (agent, &parcel[..])));
        let Solvers::Gathered(gathered) = &mut self.solvers else {
            unreachable!("the working set is gathered")
        };
        gathered.receive(&self.design, &parcels);
        in_turn(network.gather_all(&gathered.solve(requests, tol)).into_iter().flatten().collect())
    }

    /// Solves the stretch if the working set is divided. Where sweeps crawl, a crew takes over for good. Collective.
    pub fn solve_divided(
        &mut self,
        network: &mut Network,
        tol: f64,
        budget: Budget<'_>,
    ) -> Option<Vec<Attempt>> {
        let own_tolerance = self.own_tolerance(tol);
        let Solvers::Divided(divided) = &mut self.solvers else { return None };
        if std::mem::take(&mut self.restarts) {
            divided.forget_answers();
        }
        let furthest = self.evaluation.betas().last().expect("a pass has a point");
        let requests = self.queue.own_requests(budget);
        let (mut attempts, has_given_up) = divided.solve(network, &requests, furthest, own_tolerance);
        if !has_given_up {
            return Some(attempts);
        }
        let last = attempts.pop().expect("an attempt was given up");
        let rest: Vec<(f64, u64)> =
            requests[attempts.len()..].iter().map(|request| (request.lambda, request.budget.spent)).collect();
        let request = |(place, &(lambda, spent)): (usize, &(f64, u64))| SolveRequest {
            lambda,
            start: (place < self.crew.size()).then_some(&last.beta),
            budget: Budget { spent: if place == 0 { last.iterations } else { spent }, ..budget },
        };
        let requests: Vec<SolveRequest<'_>> = rest.iter().enumerate().map(request).collect();
        self.hire(network, self.crew.clone());
        // A worker that gets none of these has no start yet.
        (self.dividing_threads, self.restarts) = (None, requests.len() < self.crew.size());
        attempts.extend(self.solve_gathered(network, &requests, own_tolerance));
        Some(attempts)
    }

    /// Judges the stretch's attempts in one pass. Collective.
    pub fn judge(&mut self, network: &mut Network, attempts: Vec<Attempt>, monitor: &mut Monitor<'_>) {
        let (betas, efforts): (_, Vec<_>) = attempts
            .into_iter()
            .map(|attempt| (attempt.beta, (attempt.iterations, attempt.exhausted)))
            .unzip();
        self.evaluation = self.certifier.evaluate(network, &self.design, &self.queue.lambdas(), betas);
        self.queue.judge(network, &self.evaluation, &efforts, monitor);
    }
}

/// Collective.
fn relative_ridge(network: &mut Network, design: &Design<'_>) -> f64 {
    let (layout, norms) = (&design.task.layout, &design.scaling.norms);
    let add = |[ridge, own]: [f64; 2], j: usize| [ridge + design.penalty.ridge[j], own + norms[j] * norms[j]];
    let mut curvatures = layout.known_columns.clone().fold([0.0; 2], add);
    layout.sum_over_unknown(network, &mut curvatures);
    curvatures[0] / curvatures[1].max(f64::MIN_POSITIVE)
}

//! The working set divided by columns among all agents and their threads, which sweep at the same time.

mod fit;
mod sweeps;

use super::cost::Size;
use super::division::Division;
use super::holding::{Holding, Supplement};
use super::parcel::{self, Form};
use super::request::{Attempt, SolveRequest};
use crate::local::{DenseForm, LeastSquares, Share, SparseForm, Subproblem};
use crate::matrix::for_each_mut;
use crate::methods::setup::Design;
use crate::network::Network;

/// From so many rows on, halving the bytes of a sum saves more than a second, short sum costs.
const LONG_STATE: usize = 8192;

/// That of a sum over the agents.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Precision {
    Single,
    Double,
}

struct Worker {
    holding: Holding,
    share: Share,
}

pub(super) struct Divided {
    pub division: Division,
    form: Form,
    workers: Vec<Worker>,
    /// A loss on no columns, for what depends only on the rows.
    rows: Holding,
    roots: Vec<f64>,
    weight: f64,
    has_free_columns: bool,
    /// The state at the shares' points, at their base, and at their earlier answer.
    state: Vec<f64>,
    base: Vec<f64>,
    earlier: Vec<f64>,
    /// The λ of the base and of the earlier answer, as far as they are answers with exact states.
    lambdas: [Option<f64>; 2],
    is_base_exact: bool,
    damping: f64,
    /// The share of λ by which the forecast of a correlation may be wrong.
    margin: f64,
    /// That of the state's changes between two measures, and room for them in single precision.
    precision: Precision,
    singles: Vec<f64>,
    size: Size,
    /// What the sweeps have cost beyond the local solver, as the model has it.
    debt: f64,
}

impl Divided {
    /// An empty working set. Collective.
    pub fn new(network: &mut Network, design: &Design<'_>, size: Size, threads: usize) -> Self {
        let (response, form, weight) = (design.gather_response(network), size.form, design.scaling.weight);
        let length = response.len();
        let worker = |_| Worker {
            holding: match form {
                Form::Sparse => Holding::sparse(SparseForm::new(vec![0.0; length], weight)),
                _ => Holding::dense(DenseForm::for_share(length)),
            },
            share: Share::new(),
        };
        let (rows, roots) = match form {
            Form::Sparse => {
                (Holding::sparse(SparseForm::new(response, weight)), design.gather_roots(network))
            }
            _ => (Holding::dense(DenseForm::new(response, false)), Vec::new()),
        };
        let state = rows.loss().state(&[]);
        Self {
            division: Division::new(network.agents(), threads),
            form,
            workers: (0..threads).map(worker).collect(),
            rows,
            roots,
            weight,
            has_free_columns: false,
            base: state.clone(),
            earlier: state.clone(),
            state,
            lambdas: [None; 2],
            is_base_exact: false,
            damping: 1.0,
            margin: 1.0,
            precision: if network.agents() > 1 && length >= LONG_STATE {
                Precision::Single
            } else {
                Precision::Double
            },
            singles: Vec::new(),
            size,
            debt: 0.0,
        }
    }

    /// The columns that a sweep can carry at little more than the cost of its sums.
    pub fn spare_columns(&self, agents: usize) -> usize {
        self.size.spare_columns(agents, self.workers.len())
    }

    /// Makes these ascending blocks the working set, and moves the columns that are new. Collective.
    pub fn change_to(
        &mut self,
        network: &mut Network,
        design: &Design<'_>,
        wanted: &[usize],
        costs: &[f64],
        free: &[usize],
        size: Size,
    ) {
        self.division.change_to(design, wanted, costs, free);
        (self.size, self.has_free_columns) = (size, !free.is_empty());
        let (division, rank) = (&self.division, network.rank());
        let new_columns = |agent: usize| {
            division.of_agent(agent).iter().flat_map(|share| share.new_columns()).copied().collect::<Vec<_>>()
        };
        let parcels: Vec<Vec<f64>> =
            (0..network.agents()).map(|agent| parcel::pack(design, self.form, &new_columns(agent))).collect();
        let outgoing: Vec<(usize, &[f64])> =
            parcels.iter().map(Vec::as_slice).enumerate().filter(|&(agent, _)| agent != rank).collect();
        let received = network.send_values(&outgoing);
        let mut incoming: Vec<&[f64]> = received.iter().map(Vec::as_slice).collect();
        incoming[rank] = &parcels[rank];
        let arrivals = parcel::unpack(design, self.form, &new_columns(rank), &incoming);

        let own = division.of_agent(rank);
        let has_lost = for_each_mut(own.len(), &mut self.workers, |thread, Worker { holding, share }| {
            let (members, first) =
                (&own[thread], own[..thread].iter().map(|other| other.new_columns().len()).sum::<usize>());
            let has_lost = !share.loses_only_zeros(&members.kept);
            let new = &arrivals[first..][..members.new_columns().len()];
            holding.follow(&design.penalty, members, new, Supplement::Roots(&self.roots));
            let problem = Subproblem { loss: holding.loss(), penalty: &holding.penalty, lambda: 0.0 };
            share.follow(problem, &members.kept, [&self.base, &self.earlier]);
            has_lost
        });
        let mut has_lost = [f64::from(has_lost.contains(&true))];
        network.max(&mut has_lost);
        if has_lost[0] > 0.0 {
            (self.lambdas, self.is_base_exact) = ([None; 2], false);
        }
    }

    /// Solves the requests in turn, and returns the answers on every agent. It ends early, with an attempt that is
    /// marked as given up, where the local solver would do better. Collective.
    pub fn solve(
        &mut self,
        network: &mut Network,
        requests: &[SolveRequest<'_>],
        tol: f64,
    ) -> (Vec<Attempt>, bool) {
        let (mut values, mut efforts, mut has_given_up) = (Vec::new(), Vec::new(), false);
        for request in requests {
            let mut budget = request.budget;
            let ending = self.fit(network, request, tol, &mut budget);
            values.extend(self.workers.iter().flat_map(|worker| &worker.share.beta));
            efforts.push((budget.spent, ending == Ending::Exhausted));
            has_given_up = ending == Ending::GivenUp;
            if has_given_up {
                break;
            }
        }
        let betas = self.division.assembled(&network.gather_all_values(&values), efforts.len());
        let attempt = |(beta, (iterations, exhausted))| Attempt { beta, iterations, exhausted };
        (betas.into_iter().zip(efforts).map(attempt).collect(), has_given_up)
    }

    fn each_share<T: Send>(
        workers: &mut [Worker],
        lambda: f64,
        job: impl Fn(Subproblem<'_>, &mut Share) -> T + Sync,
    ) -> Vec<T> {
        for_each_mut(workers.len(), workers, |_, Worker { holding, share }| {
            job(Subproblem { loss: holding.loss(), penalty: &holding.penalty, lambda }, share)
        })
    }

    fn loss(&self) -> &dyn LeastSquares {
        self.rows.loss()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Ending {
    Solved,
    Exhausted,
    GivenUp,
}

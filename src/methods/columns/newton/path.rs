//! `newton` along a path: who holds the standard form, and when each solve stops.

use super::iterate::{AGGRESSIVE_STEPS, CAUTIOUS_STEPS, Newton};
use crate::error::{Result, require};
use crate::methods::checkpoint::SavedBy;
use crate::methods::columns::form::Form;
use crate::methods::columns::{auxiliary, reshape};
use crate::methods::setup::Design;
use crate::methods::{Monitor, Path, PathSolver, Solution, Status};
use crate::network::Network;
use crate::problem::Scaling;

const MOST_OUTER_STEPS: usize = 60;

/// An iterate that is still infeasible after this many outer steps raises the question whether any point is.
const SUSPICIOUS_OUTER_STEPS: usize = 14;

/// The most entries of an agent's dense copy of its columns: 8 GB.
const LARGEST_COPY: usize = 1 << 30;

pub(in crate::methods) struct NewtonPath<'a> {
    scaling: Scaling,
    /// Whether the leader holds the whole form, and the others only wait for its answers.
    leader_alone: bool,
    state: Option<(Form<'a>, Newton)>,
}

impl<'a> NewtonPath<'a> {
    /// Collective.
    pub fn new(network: &mut Network, design: Design<'a>) -> Result<Self> {
        let layout = &design.task.layout;
        let leader_alone = design.task.data.is_identity || layout.rows > layout.columns + 1;
        let (rows, columns) = if leader_alone {
            (layout.columns, layout.columns)
        } else {
            (layout.rows, layout.columns.div_ceil(network.agents()))
        };
        require!(
            design.task.data.is_identity || rows.saturating_mul(columns) <= LARGEST_COPY,
            "newton would need a dense {rows} × {columns} matrix on one agent; without differences, bounds and constraints, and with σ above 0, auto needs none"
        );
        let form = if leader_alone {
            let data = reshape::on_leader(network, &design);
            data.map(|data| Form::new(network, &design, &[0, layout.columns], data)).transpose()
        } else {
            let (starts, data) = reshape::by_columns(network, &design);
            Form::new(network, &design, &starts, data).map(Some)
        };
        let state = network.agree(form)?.map(|form| {
            let newton = Newton::new(&form.system, &form.terms);
            (form, newton)
        });
        Ok(Self { scaling: design.scaling, leader_alone, state })
    }

    /// Runs a job among the agents that hold the form, and gives its result to all. Collective.
    fn among_holders<T: serde::Serialize + serde::de::DeserializeOwned>(
        &mut self,
        network: &mut Network,
        job: impl FnOnce(&mut Network, &mut Form<'a>, &mut Newton) -> T,
    ) -> T {
        match (&mut self.state, self.leader_alone) {
            (Some((form, newton)), false) => job(network, form, newton),
            (state, _) => {
                let result = state.as_mut().map(|(form, newton)| job(&mut network.detached(), form, newton));
                network.broadcast(result)
            }
        }
    }
}

/// Collective.
fn solve(
    network: &mut Network,
    form: &mut Form<'_>,
    newton: &mut Newton,
    level: f64,
    monitor: &mut Monitor<'_>,
) -> Solution {
    form.aim_at(network, level);
    newton.pace = if form.task.coupling.limits.is_empty() { AGGRESSIVE_STEPS } else { CAUTIOUS_STEPS };
    newton.restart();
    let (tol, mut budget) = (monitor.tol, monitor.local_budget());
    let (mut first, mut bound, mut last) = (0, f64::NEG_INFINITY, false);
    if let Some(saved) = monitor.resumed().and_then(|saved| saved.get("newton")) {
        (*newton, first, bound, budget.spent) = saved;
    }
    for outer in first.. {
        let primal = form.primal(network, &newton.x, tol);
        bound = bound.max(form.terms.dual_bound(network, &form.system, &form.norms, &newton.w).value);
        last |= outer == MOST_OUTER_STEPS;
        let solution = form.solution(&primal, bound, tol, last, budget.spent);
        if solution.status == Status::Optimal {
            // At λmax the iterates only approach the point whose penalty is zero.
            let free = form.terms.unpenalised_variables();
            let x: Vec<f64> =
                newton.x.iter().zip(free).map(|(&x, free)| if free { x } else { 0.0 }).collect();
            let null = form.solution(&form.primal(network, &x, tol), bound, tol, last, budget.spent);
            let is_better =
                null.status == Status::Optimal && null.certificate.objective < solution.certificate.objective;
            return if is_better { null } else { solution };
        }
        if last {
            return solution;
        }
        monitor.checked(network, level, &solution);
        if outer == SUSPICIOUS_OUTER_STEPS
            && !primal.is_feasible()
            && let Some(nearest) = auxiliary::infeasibility(network, form, &mut budget, monitor)
        {
            *newton = Newton::new(&form.system, &form.terms);
            return nearest;
        }
        let before = monitor.keeps_checkpoints().then(|| (newton.clone(), outer, bound, budget.spent));
        last = !newton.advance(network, &form.system, &form.terms, &mut budget);
        // An outer step that was cut off is a poor centre for the next.
        last |= monitor.checkpoint_if_due(network, SavedBy::Each, |snapshot| match before.filter(|_| last) {
            Some(before) => snapshot.put("newton", &before),
            None => snapshot.put("newton", &(&*newton, outer + 1, bound, budget.spent)),
        });
    }
    unreachable!("the last outer step returns")
}

impl PathSolver for NewtonPath<'_> {
    fn scaling(&self) -> &Scaling {
        &self.scaling
    }

    fn lambda_max(&mut self, network: &mut Network) -> f64 {
        self.among_holders(network, |network, form, _| auxiliary::lambda_max(network, form))
    }

    fn solve(&mut self, network: &mut Network, levels: &[f64], monitor: &mut Monitor<'_>) -> Path {
        monitor.for_each_lambda(network, levels, |network, level, _, monitor| {
            let (solution, warnings) = self.among_holders(network, |network, form, newton| {
                (solve(network, form, newton, level, monitor), monitor.warnings.clone())
            });
            monitor.warnings = warnings;
            solution
        })
    }
}

//! `newton` along a path: who holds the standard form, and when each solve stops.

use super::chained::ChainedForm;
use super::iterate::{AGGRESSIVE_STEPS, CAUTIOUS_STEPS, Newton};
use crate::error::Result;
use crate::local::Budget;
use crate::methods::certify::GeneralCertifier;
use crate::methods::checkpoint::{SavedBy, Snapshot};
use crate::methods::columns::form::{BestDual, Candidate, Form, Route};
use crate::methods::columns::{auxiliary, reshape};
use crate::methods::run::{Course, FitStart, IterateCheck, Iteration, Occasion, Reading, drive};
use crate::methods::setup::Design;
use crate::methods::{Monitor, Path, PathSolver, Solution};
use crate::network::Network;
use crate::problem::{Coefficients, Scaling};

const MOST_OUTER_STEPS: usize = 60;

/// An iterate that is still infeasible after this many outer steps raises the question whether any point is.
const SUSPICIOUS_OUTER_STEPS: usize = 14;

/// Coefficients err by the root of the gap. The last outer steps gain several digits each, so a form of few entries
/// takes some more of them, up to this relative gap.
const SMALL: usize = 10_000;
const EXTRA_STEPS: usize = 3;
const SHARP: f64 = 1e-13;

pub(in crate::methods) struct NewtonPath<'a> {
    certifier: GeneralCertifier<'a>,
    /// Whether the leader holds the whole form, and the others only wait for its answers.
    leader_alone: bool,
    holding: Option<Holding<'a>>,
}

/// What an agent that holds some of the form has.
struct Holding<'a> {
    form: Form<'a>,
    chained: Option<ChainedForm<'a>>,
    newton: Newton,
    dual: BestDual,
    /// The iterate before an outer step that a deadline cut off. That step would be a poor centre for the next.
    before_cut: Option<Newton>,
}

/// The method at one λ or σ.
struct NewtonFit<'a, 'b> {
    path: &'b mut NewtonPath<'a>,
    level: f64,
    outer_steps: usize,
    /// The outer steps that a small problem may still take beyond the tolerance.
    extra_steps: usize,
    /// Coefficients to start from in place of the iterate, and later those of the last check. Any agents can resume these.
    beta: Option<Coefficients>,
}

impl<'a> NewtonPath<'a> {
    /// Collective.
    pub fn new(network: &mut Network, design: Design<'a>) -> Result<Self> {
        let certifier = GeneralCertifier::new(network, design);
        let (design, task) = (&certifier.design, certifier.design.task);
        let leader_alone = task.data.is_identity || Route::takes_triangle(task);
        let form = if leader_alone {
            match reshape::on_leader(network, design) {
                Some(data) => Form::new(network, design, &[0, task.layout.columns], data).map(Some),
                None => Ok(None),
            }
        } else {
            let (starts, data) = if task.layout.is_sparse {
                reshape::by_sparse_columns(network, design)
            } else {
                reshape::by_columns(network, design)
            };
            Form::new(network, design, &starts, data).map(Some)
        };
        let holding = network.agree(form)?.map(|form| Holding {
            newton: Newton::new(&form.system, &form.terms),
            dual: BestDual::new(&form),
            before_cut: None,
            chained: None,
            form,
        });
        Ok(Self { certifier, leader_alone, holding })
    }

    /// Runs a job among the agents that hold the form, and gives its result to all. Collective.
    fn among_holders<T: serde::Serialize + serde::de::DeserializeOwned>(
        &mut self,
        network: &mut Network,
        job: impl FnOnce(&mut Network, &mut Holding<'a>) -> T,
    ) -> T {
        match (&mut self.holding, self.leader_alone) {
            (Some(holding), false) => job(network, holding),
            (holding, _) => {
                let result = holding.as_mut().map(|holding| job(&mut network.detached(), holding));
                network.broadcast(result)
            }
        }
    }
}

impl Holding<'_> {
    /// Collective among the holders.
    fn candidate(&mut self, network: &mut Network, tol: f64) -> Candidate {
        let Self { form, newton, dual, .. } = self;
        dual.offer(network, form, &newton.w);
        let candidate = form.candidate(&form.primal(network, &newton.x, tol), dual.value);
        if !candidate.forecast.holds(tol) {
            return candidate;
        }
        // At λmax the iterates only approach the point whose penalty is zero.
        let free = form.terms.unpenalised_variables();
        let x: Vec<f64> = newton.x.iter().zip(free).map(|(&x, free)| if free { x } else { 0.0 }).collect();
        let null = form.candidate(&form.primal(network, &x, tol), dual.value);
        let is_better =
            candidate.infeasibility > 0.0 || null.forecast.objective < candidate.forecast.objective;
        if is_better && null.is_promising(tol) { null } else { candidate }
    }

    /// The least infeasible point, if no point is feasible. Collective among the holders.
    fn least_infeasible(&mut self, network: &mut Network, monitor: &mut Monitor<'_>) -> Option<Candidate> {
        let nearest = auxiliary::infeasibility(network, &self.form, &mut monitor.local_budget(), monitor)?;
        self.newton = Newton::new(&self.form.system, &self.form.terms);
        Some(self.form.candidate(&nearest, 0.0))
    }
}

impl<'a> NewtonFit<'a, '_> {
    /// Collective.
    fn judge(
        &mut self,
        network: &mut Network,
        candidate: &Candidate,
        tol: f64,
        w: for<'h> fn(&'h Holding<'a>) -> &'h [f64],
    ) -> Solution {
        let multipliers = self.path.among_holders(network, |network, holding| {
            holding.form.multipliers(network, w(holding), &candidate.beta)
        });
        self.path.certifier.judge(network, self.level, &candidate.beta, &multipliers, tol)
    }
}

impl Iteration for NewtonFit<'_, '_> {
    type Iterate = Candidate;
    type Answer = Solution;
    const MAX_ITERATIONS: u64 = 100_000;

    fn start(&mut self, network: &mut Network, is_resumed: bool) -> u64 {
        let (level, start) = (self.level, self.beta.as_ref().filter(|_| !is_resumed));
        self.path.among_holders(network, |network, Holding { form, chained, newton, dual, before_cut }| {
            form.aim_at(network, level);
            form.equilibrate(network);
            *chained = ChainedForm::new(form);
            (*dual, *before_cut) = (BestDual::new(form), None);
            if let Some(start) = start {
                (newton.x, newton.w) = form.point_at(network, start);
            }
            if !is_resumed {
                newton.pace =
                    if form.task.coupling.limits.is_empty() { AGGRESSIVE_STEPS } else { CAUTIOUS_STEPS };
                newton.restart();
            }
        });
        0
    }

    /// One outer step, whose Newton steps count as the iterations.
    fn step(&mut self, network: &mut Network, budget: &mut Budget<'_>) {
        let (spent, is_whole) = self.path.among_holders(network, |network, holding| {
            let Holding { form, chained, newton, before_cut, .. } = holding;
            let (next, is_whole) = match chained {
                Some(chained) if chained.suits(newton) => chained.advanced(network, newton, budget),
                _ => newton.advanced(network, &form.system, &form.terms, budget),
            };
            let before = std::mem::replace(newton, next);
            *before_cut = (!is_whole).then_some(before);
            (budget.spent, is_whole)
        });
        budget.spent = spent;
        self.outer_steps += usize::from(is_whole);
    }

    fn check(
        &mut self,
        network: &mut Network,
        occasion: Occasion,
        monitor: &mut Monitor<'_>,
    ) -> IterateCheck<Candidate> {
        let tol = monitor.tol;
        let iterate = self.path.among_holders(network, |network, holding| holding.candidate(network, tol));
        if self.outer_steps == SUSPICIOUS_OUTER_STEPS && iterate.infeasibility > 0.0 && !occasion.is_last {
            let (nearest, warnings) = self.path.among_holders(network, |network, holding| {
                (holding.least_infeasible(network, monitor), monitor.warnings.clone())
            });
            monitor.warnings = warnings;
            if let Some(iterate) = nearest {
                return IterateCheck { iterate, is_promising: false, course: Course::Infeasible };
            }
        }
        if monitor.keeps_checkpoints() {
            self.beta = Some(iterate.beta.clone());
        }
        let course = if self.outer_steps < MOST_OUTER_STEPS { Course::Continue(1) } else { Course::Stalled };
        let mut is_promising = iterate.is_promising(tol);
        if is_promising
            && self.extra_steps > 0
            && iterate.forecast.gap > SHARP * iterate.forecast.objective
            && !occasion.is_last
        {
            self.extra_steps -= 1;
            is_promising = false;
        }
        IterateCheck { is_promising, iterate, course }
    }

    fn reading(iterate: &Candidate) -> Reading {
        iterate.reading()
    }

    fn certify(&mut self, network: &mut Network, iterate: &Candidate, tol: f64) -> Solution {
        let with_latest = self.judge(network, iterate, tol, |holding| &holding.newton.w);
        if with_latest.is_optimal() {
            return with_latest;
        }
        let with_best = self.judge(network, iterate, tol, |holding| &holding.dual.w);
        with_latest.tightened_by(&with_best, tol)
    }

    fn saved_by(&self) -> SavedBy {
        if self.path.leader_alone { SavedBy::Leader } else { SavedBy::Each }
    }

    fn save(&self, snapshot: &mut Snapshot) {
        if let Some(Holding { newton, before_cut, .. }) = &self.path.holding {
            snapshot.put("newton", before_cut.as_ref().unwrap_or(newton));
        }
        snapshot.put("outer steps", &self.outer_steps);
        self.beta.iter().for_each(|beta| snapshot.put("start", beta));
    }

    fn restore(&mut self, snapshot: &Snapshot) -> Result<()> {
        if let Some(holding) = &mut self.path.holding {
            let saved: Newton = snapshot.require("newton")?;
            // An earlier release may have solved on the triangle of data that now stay sparse.
            if saved.w.len() == holding.newton.w.len() {
                holding.newton = saved;
            }
        }
        self.outer_steps = snapshot.require("outer steps")?;
        Ok(())
    }
}

impl PathSolver for NewtonPath<'_> {
    fn scaling(&self) -> &Scaling {
        &self.certifier.design.scaling
    }

    fn lambda_max(&mut self, network: &mut Network) -> f64 {
        self.among_holders(network, |network, holding| auxiliary::lambda_max(network, &holding.form))
    }

    fn solve(&mut self, network: &mut Network, levels: &[f64], monitor: &mut Monitor<'_>) -> Result<Path> {
        let layout = &self.certifier.design.task.layout;
        let is_small = layout.rows.min(layout.columns) * layout.columns <= SMALL;
        let extra_steps = if is_small { EXTRA_STEPS } else { 0 };
        let mut is_first = true;
        monitor.for_each_lambda(network, levels, |network, level, last, monitor| {
            let saved = monitor.resumed();
            let (beta, spent) = match &saved {
                Some(saved) => {
                    saved.read_on_all(network, |saved| Ok((saved.get("start")?, saved.get("iterations")?)))?
                }
                None => (None, None),
            };
            let recalled =
                if std::mem::take(&mut is_first) { last.map(|last| last.beta().clone()) } else { None };
            let start = FitStart { level, spent: spent.unwrap_or(0), saved: saved.as_ref() };
            let mut fit =
                NewtonFit { path: self, level, outer_steps: 0, extra_steps, beta: beta.or(recalled) };
            Ok(drive(network, &mut fit, start, monitor)?.answer)
        })
    }
}

//! What a study solves: the user's data or a generated problem, with the flags of `path` and `cv`.

use std::path::PathBuf;

use clap::{ArgAction, Args};

use super::given::Given;
use crate::cli::args::{DataArgs, FoldArgs, LambdaArgs, ModelArgs, Problem, ProblemArgs, number, positive};
use crate::error::{Result, require};
use crate::io::is_sharded;
use crate::io::timings::{Growth, Timing, Workload};
use crate::methods::{Method, Solver};
use crate::network::{Averaging, Link, Network};
use crate::select::{Folds, Lambdas};
use crate::studies::scaling::{Bench, Block, METHODS, Recipe, Request, default_shape};

/// The path on a generated problem, unless the user gives another.
const FITS: usize = 10;
const LAMBDA_MIN_RATIO: f64 = 0.05;

/// The flags that a workload has fields for, or that leave the problem as it is.
const IN_FIELDS: [&str; 7] = ["method", "agents", "tol", "graph", "seed", "n_lambdas", "lambda_min_ratio"];

#[derive(Args)]
#[command(mut_arg("path", |arg| {
    arg.required(false).help("Your own data, as for `riata path`, in a strong study [default: a generated problem]")
}))]
#[command(mut_arg("method", |arg| {
    arg.long("methods").visible_alias("method").value_name("A,B,…").value_delimiter(',').action(ArgAction::Append)
        .hide_possible_values(true).hide_default_value(true)
        .help("Any of auto, gram, working-set, newton, dlasso, dqp, nids, two-stage and pdmm [default: \
               gram,dlasso,working-set,pdmm, or auto with DATA or a flag that only a regression has]")
}))]
#[command(mut_arg("agents", |arg| arg.help("With no launcher, the most threads to use as ranks [default: the cores]")))]
#[command(mut_arg("n_lambdas", |arg| {
    arg.hide_default_value(true).long_help(None).help("The number of fits on the path [default: 10, or 100 with DATA]")
}))]
#[command(mut_arg("lambda_min_ratio", |arg| {
    arg.long_help(None).help("The last λ as a share of λmax [default: 0.05, or with DATA that of `riata path`]")
}))]
pub struct Subject {
    #[command(flatten)]
    given: Given,
    #[command(flatten)]
    generated: GeneratedArgs,
    /// Cross-validate, as `riata cv` does; the flags below imply it
    #[arg(long, help_heading = "Cross-validation")]
    cv: bool,
    #[command(flatten)]
    folds: FoldArgs,
    #[command(flatten)]
    lambdas: LambdaArgs,
    #[command(flatten)]
    pub problem: ProblemArgs,
}

#[derive(Args)]
#[command(next_help_heading = "Generated problem")]
struct GeneratedArgs {
    /// The rows of X [default: to suit each method]
    #[arg(long, value_name = "N", value_parser = positive)]
    rows: Option<usize>,
    /// The columns of X [default: to suit each method]
    #[arg(long, value_name = "P", value_parser = positive)]
    columns: Option<usize>,
    /// The nodes of pdmm's grid [default: 4096, or 512 for each rank]
    #[arg(long, value_name = "N", value_parser = positive)]
    nodes: Option<usize>,
    /// Make X sparse, with this share of its entries
    #[arg(long, value_name = "SHARE", value_parser = share)]
    density: Option<f64>,
    /// The true coefficients that are not zero [default: to suit the size]
    #[arg(long, value_name = "N", value_parser = positive)]
    nonzeros: Option<usize>,
}

fn share(text: &str) -> std::result::Result<f64, String> {
    let is_share = |value: &f64| *value > 0.0 && *value <= 1.0;
    number(text).ok().filter(is_share).ok_or_else(|| "expected a number above 0 and at most 1".into())
}

impl Subject {
    fn data(&self) -> Option<PathBuf> {
        self.given.values("path").pop()
    }

    fn is_cross_validated(&self) -> bool {
        self.cv || !self.given.flags::<FoldArgs>(|_| true).is_empty()
    }

    /// The flags given that mean nothing to pdmm.
    fn regression_flags(&self) -> Vec<String> {
        [
            self.given.flags::<Self>(|id| ["density", "nonzeros", "cv", "partition"].contains(&id)),
            self.given.flags::<FoldArgs>(|_| true),
            self.given.flags::<ModelArgs>(|_| true),
        ]
        .concat()
    }

    pub fn methods(&self) -> Vec<Method> {
        match self.given.values("method") {
            given if !given.is_empty() => given,
            _ if self.data().is_some() || !self.regression_flags().is_empty() => vec![Method::Auto],
            _ => vec![Method::Gram, Method::Dlasso, Method::WorkingSet, Method::Pdmm],
        }
    }

    /// Refuses a flag that the study would ignore. `counts` are its numbers of ranks.
    pub fn check(&self, growth: Growth, counts: &[usize]) -> Result<()> {
        let methods = self.methods();
        for method in &methods {
            require!(
                METHODS.contains(method),
                "there is no scaling study of {method}; choose among {}",
                METHODS.map(|method| method.to_string()).join(", ")
            );
        }
        if methods.contains(&Method::Pdmm) {
            require!(self.data().is_none(), "pdmm is studied on a generated grid, so leave out DATA");
            let flags = self.regression_flags();
            require!(flags.is_empty(), "pdmm does not take {}", flags.join(" "));
        }
        let Some(data) = self.data() else {
            let others = self.given.flags::<Self>(|id| {
                ["weights", "identity", "split", "fold_ids", "mixing_weights"].contains(&id)
            });
            let flags = [self.given.flags::<DataArgs>(|_| true), others].concat();
            require!(flags.is_empty(), "a generated problem does not take {}; give DATA", flags.join(" "));
            return Ok(());
        };
        require!(growth == Growth::Strong, "DATA cannot grow with the ranks; use `riata scale strong`");
        let flags = self.given.flags::<GeneratedArgs>(|_| true);
        require!(flags.is_empty(), "only a generated problem takes {}; leave out DATA", flags.join(" "));
        require!(
            counts.len() == 1 || !(is_sharded(&data) || self.given.has("split")),
            "shards and --split suit only one number of ranks; give it as --ranks"
        );
        Ok(())
    }

    /// Whether the agents talk along `--graph`. The graph of pdmm is that of its problem.
    pub fn follows_graph(&self, method: Method) -> bool {
        let gossips = self.problem.solver.solver().averaging == Averaging::Gossip;
        (method.uses_neighbors() || gossips) && method != Method::Pdmm
    }

    fn lambdas(&self) -> Lambdas {
        let mut lambdas = self.lambdas.lambdas();
        if let (Lambdas::Grid { count, min_ratio }, None) = (&mut lambdas, self.data()) {
            min_ratio.get_or_insert(LAMBDA_MIN_RATIO);
            if !self.given.has("n_lambdas") {
                *count = FITS;
            }
        }
        match lambdas {
            Lambdas::Grid { count: 1, min_ratio: Some(ratio) } => Lambdas::Ratios(vec![ratio]),
            lambdas => lambdas,
        }
    }

    /// The size of DATA is filled in once it has been read.
    pub fn workload(
        &self,
        method: Method,
        growth: Growth,
        on_threads: bool,
        simulated: Option<Link>,
    ) -> Result<Workload> {
        let GeneratedArgs { rows, columns, nodes, density, .. } = self.generated;
        let (default_rows, default_columns) = default_shape(method, growth, density.is_some());
        let (rows, columns) = if method == Method::Pdmm { (nodes, None) } else { (rows, columns) };
        let (lambdas, lambda_min_ratio) = match self.lambdas() {
            Lambdas::Grid { count, min_ratio } => (count, min_ratio.unwrap_or(0.0)),
            Lambdas::Ratios(ratios) => (ratios.len(), ratios[0]),
            Lambdas::Values(values) => (values.len(), 0.0),
        };
        let demanded = self.problem.division(method, self.folds.validation().is_by_agents())?.partition;
        let is_flag = |id: &str| !IN_FIELDS.contains(&id) && !["rows", "columns", "nodes"].contains(&id);
        let Solver { tol, seed, .. } = self.problem.solver.solver();
        Ok(Workload {
            growth,
            method,
            rows: rows.unwrap_or(default_rows),
            columns: columns.unwrap_or(default_columns),
            lambdas,
            lambda_min_ratio,
            tol,
            graph: if self.follows_graph(method) { self.problem.graph.to_string() } else { String::new() },
            seed,
            on_threads,
            simulated,
            data: self.data().map(|path| path.display().to_string()).unwrap_or_default(),
            flags: self.given.flags::<Self>(is_flag).join(" "),
            partition: if demanded == method.partition() { None } else { demanded },
        })
    }

    /// Reads or generates this agent's block, and times the solve. Collective.
    pub fn time(&self, network: &mut Network, workload: &Workload, repeats: usize) -> Result<Timing> {
        let bench = Bench::new(network, workload, &self.problem.graph)?;
        let (method, cv) = (workload.method, self.folds.validation());
        let request = |model, solver, labels: Option<Vec<i64>>| {
            let folds = labels.map_or(cv.folds.clone(), Folds::Labels);
            let validation = self.is_cross_validated().then_some((folds, cv.rule));
            Request::new(model, Solver { method, ..solver }, self.lambdas(), validation)
        };
        if self.data().is_some() {
            let spec = self.problem.spec(cv.fold_ids)?;
            let division = self.problem.division(method, cv.is_by_agents())?;
            // All that was read stays in memory, as in `riata path`.
            let Problem { mut loaded, model, solver } = self.problem.read(network, &spec, division, true)?;
            let request = request(model, solver, loaded.fold_ids.take());
            return bench.time(network, repeats, |network| request.regression(network, &loaded.dataset));
        }
        let GeneratedArgs { density, nonzeros, .. } = self.generated;
        let group_size = self.given.values("group_size").pop().unwrap_or(1);
        let block = Block::generate(network, workload, Recipe { density, nonzeros, group_size })?;
        let model = self.problem.model_for(network, workload.shape(network.agents()).1)?;
        let request = request(model, self.problem.solver.solver(), None);
        bench.time(network, repeats, |network| block.solve(network, &request))
    }
}

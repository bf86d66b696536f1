//! `riata compare`

use clap::{Args, ValueEnum};

use super::args::{Problem, ProblemArgs, ResultArgs, StrengthArgs};
use super::console::{tell, tell_notes};
use super::flags::name_flags_in;
use super::run::{Run, exit_code, on_leader};
use super::study;
use crate::error::{Result, input_error, require};
use crate::io::{Division, Sizing, check_not_input};
use crate::methods::{Method, Solver, Stage1, Stage2};
use crate::network::Network;
use crate::problem::Partition;
use crate::studies::{Comparison, Entrant};

/// Run several methods on one problem and graph, against one certified reference
#[derive(Args)]
#[command(
    mut_arg("lambda_ratio", |arg| arg.help("λ as a share of λmax [default: 0.1]")),
    mut_arg("method", |arg| arg.help("The method of the reference")),
    mut_arg("set", |arg| arg.help("Settings for each of the methods that has them")),
    mut_arg("out", |arg| arg.help("Write result.json, CSV files and report.html to this folder")),
    after_help = "\
Examples:
  riata compare data.csv --standardize --agents 8 --methods dlasso,dqp,nids,admm --out versus
  mpirun -n 7 riata compare data.csv --lambda 8.5 --graph grid --methods dlasso,dlasso:c=6:accelerate=off
  riata compare wide.npy --agents 8 --sigma 0.2 --methods newton,two-stage:stage1=la-dr"
)]
pub struct CompareCommand {
    /// The methods, each perhaps with settings of its own after colons
    #[arg(long, value_name = "A,B:NAME=VALUE,…", value_delimiter = ',', value_parser = entry, required = true)]
    methods: Vec<Entry>,
    #[command(flatten)]
    strength: StrengthArgs,
    #[command(flatten)]
    problem: ProblemArgs,
    #[command(flatten)]
    result: ResultArgs,
}

/// One of `--methods`.
#[derive(Clone)]
struct Entry {
    label: String,
    method: Method,
    stage1: Option<Stage1>,
    stage2: Option<Stage2>,
    set: Vec<(String, String)>,
}

fn named<T: ValueEnum>(name: &str) -> std::result::Result<T, String> {
    T::from_str(name, false).map_err(|_| {
        let values = T::value_variants().iter().filter_map(T::to_possible_value);
        format!(
            "'{name}' is none of {}",
            values.map(|value| value.get_name().to_owned()).collect::<Vec<_>>().join(", ")
        )
    })
}

fn entry(text: &str) -> std::result::Result<Entry, String> {
    let mut parts = text.trim().split(':');
    let method = named(parts.next().unwrap_or_default())?;
    let mut entry = Entry { label: text.trim().into(), method, stage1: None, stage2: None, set: Vec::new() };
    for part in parts {
        match part.split_once('=').ok_or("expected NAME=VALUE after a colon")? {
            ("stage1", scheme) => entry.stage1 = Some(named(scheme)?),
            ("stage2", scheme) => entry.stage2 = Some(named(scheme)?),
            (name, value) => entry.set.push((name.into(), value.into())),
        }
    }
    Ok(entry)
}

impl Entry {
    fn takes(&self, name: &str) -> bool {
        self.method.settings().iter().any(|setting| setting.name == name)
    }

    /// The command's solver, with those of its settings that this method has, and then the entry's own.
    fn solver(&self, common: &Solver) -> Solver {
        let mut solver = Solver { method: self.method, ..common.clone() };
        solver.set.retain(|name, _| self.takes(name));
        solver.set.extend(self.set.clone());
        if self.method != Method::TwoStage {
            solver.stage1 = None;
            solver.stage2 = None;
        }
        solver.stage1 = self.stage1.or(solver.stage1);
        solver.stage2 = self.stage2.or(solver.stage2);
        if !self.takes("mixing") {
            solver.mixing_weights = None;
        }
        solver
    }
}

impl CompareCommand {
    /// The partitions to read, and the place among them of the reference's and then each entry's. A method that
    /// takes either partition shares the first one that another needs.
    fn partitions(&self, reference: Method) -> Result<(Vec<Option<Partition>>, Vec<usize>)> {
        let methods = [reference].into_iter().chain(self.methods.iter().map(|entry| entry.method));
        let needs = methods.map(|method| Ok(self.problem.division(method, false)?.partition));
        let needs: Vec<Option<Partition>> = needs.collect::<Result<_>>()?;
        let mut distinct = vec![needs.iter().copied().flatten().next()];
        distinct.extend(needs.iter().copied().find(|need| need.is_some() && *need != distinct[0]));
        let places = needs.iter().map(|need| usize::from(need.is_some() && *need != distinct[0])).collect();
        Ok((distinct, places))
    }
}

impl Run for CompareCommand {
    fn threads(&self) -> Option<usize> {
        self.problem.agents
    }

    fn run(&self, network: &mut Network, definition: &clap::Command) -> Result<u8> {
        let spec = self.problem.spec(None)?;
        let common = self.problem.solver.solver();
        if let Some(name) = common.set.keys().find(|name| !self.methods.iter().any(|entry| entry.takes(name)))
        {
            return Err(input_error!(
                "none of --methods has a setting named '{name}'; `riata methods` lists them"
            ));
        }
        let (partitions, places) = self.partitions(common.method)?;
        require!(
            !crate::io::is_sharded(&spec.path) || partitions.len() == 1,
            "some of --methods need rows and others columns, but shards hold only one of the two"
        );
        require!(
            partitions.len() == 1 || self.problem.division(Method::Auto, false)?.split.is_none(),
            "some of --methods need rows and others columns, but --split divides only one of the two"
        );
        if let Some(out) = &self.result.out {
            study::check_folder(network, out)?;
            let inputs = self.problem.inputs(&spec, network.agents());
            on_leader(network, || {
                Comparison::files().try_for_each(|name| check_not_input(&out.join(name), &inputs))
            })?;
        }
        let level = self.strength.level();
        let read = |partition| {
            // The methods share their blocks, and most of them take even ones.
            let division =
                Division { partition, sizing: Sizing::Even, ..self.problem.division(Method::Auto, false)? };
            self.problem.read(network, &spec, division, level.sigma().is_none())
        };
        let problems: Vec<Problem> = partitions.into_iter().map(read).collect::<Result<_>>()?;
        let Problem { loaded, model, solver } = &problems[0];
        let speaks = self.result.speaks(network);
        if speaks {
            tell_notes(&loaded.notes);
        }

        let entrant = |(entry, &place): (&Entry, &usize)| Entrant {
            label: entry.label.clone(),
            data: &problems[place].loaded.dataset,
            solver: entry.solver(solver),
        };
        let comparison = Comparison {
            model,
            level,
            reference: (&problems[places[0]].loaded.dataset, solver),
            entrants: self.methods.iter().zip(&places[1..]).map(entrant).collect(),
            graph: self.problem.graph.to_string(),
        };
        let (mut result, status) = comparison.run(network, |label| {
            if speaks {
                tell(&format!("progress: running {label}"));
            }
        })?;
        // The methods' warnings are among the paragraphs.
        result.sections.iter_mut().for_each(|section| name_flags_in(&mut section.text, definition));
        study::publish(network, &result, &self.result)?;
        Ok(exit_code(status))
    }
}

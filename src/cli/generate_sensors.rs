//! `riata generate --nodes`

use std::path::Path;

use clap::Args;

use super::args::positive;
use super::console::print;
use crate::error::Result;
use crate::io::{Output, check_not_input, counted, write_column, write_hermitian};
use crate::network::Topology;
use crate::studies::{SensorDesign, SensorProblem};

#[derive(Args)]
#[command(next_help_heading = "Sensor network")]
pub struct SensorArgs {
    /// Write a problem for `riata quadratic` instead: R.mtx, d.mtx and graph.txt in the folder --out, with
    /// --group-size variables on each of so many nodes
    #[arg(long, value_name = "N", value_parser = positive)]
    #[arg(conflicts_with_all = ["truth", "rows", "columns", "nonzeros", "correlation", "noise"])]
    pub nodes: Option<usize>,
    /// The nodes' graph [default: geometric, just dense enough to be connected]
    #[arg(long, requires = "nodes")]
    graph: Option<Topology>,
    /// Make R Hermitian and d complex
    #[arg(long, requires = "nodes")]
    complex: bool,
    /// Let the nodes' shares of R be indefinite, on which the paper's iteration diverges
    #[arg(long, requires = "nodes")]
    indefinite_shares: bool,
}

impl SensorArgs {
    pub fn write(&self, nodes: usize, group_size: usize, seed: u64, folder: &Path) -> Result<()> {
        let &Self { complex, indefinite_shares, .. } = self;
        let design =
            SensorDesign { nodes, group_size, graph: self.graph.clone(), complex, indefinite_shares, seed };
        let SensorProblem { graph, lower, linear } = design.generate()?;
        let paths = ["R.mtx", "d.mtx", "graph.txt"].map(|name| folder.join(name));
        paths
            .iter()
            .try_for_each(|path| check_not_input(path, self.graph.as_ref().map(Topology::to_string)))?;
        let mut files = paths.iter().map(|path| Output::create(path)).collect::<Result<Vec<_>>>()?;
        files[0].write_with(|writer| write_hermitian(writer, linear.len(), &lower, complex))?;
        files[1].write_with(|writer| write_column(writer, &linear, complex))?;
        files[2].write_with(|writer| graph.edges().try_for_each(|(a, b)| writeln!(writer, "{a} {b}")))?;
        files.into_iter().try_for_each(Output::commit)?;
        let [matrix, vector, edges] = paths.each_ref().map(|path| path.display());
        print(&format!(
            "Wrote a network of {} and {}. To solve it:\n  riata quadratic {matrix} --linear {vector} --graph {edges} \
             --group-size {group_size} --lambdas 0,3,6,9",
            counted(nodes, "node"),
            counted(graph.edges().count(), "edge")
        ))
    }
}

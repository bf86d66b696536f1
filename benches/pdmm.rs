//! PDMM's time per round and peak memory on grids of 64, 640 and 6,400 nodes, each divided by the edges.
//! Linear growth shows as ratios near 1.

use riata::{Check, Groups, Lambdas, Network, Quadratic, QuadraticForm, Solver, Status};

const GROUP_SIZE: usize = 2;
/// Rounds × nodes that are timed at each size.
const NODE_ROUNDS: u64 = 1_000_000;

/// Nearly the Laplacian of a grid, times a coupling of each node's two variables.
fn grid(height: usize, width: usize) -> QuadraticForm {
    let (nodes, mut entries) = (height * width, Vec::new());
    let mut couple = |a: usize, b: usize, value: f64| {
        for (i, j, factor) in [(0, 0, 1.0), (0, 1, 0.3), (1, 0, 0.3), (1, 1, 1.0)] {
            entries.push((a * GROUP_SIZE + i, b * GROUP_SIZE + j, value * factor));
        }
    };
    for node in 0..nodes {
        couple(node, node, 4.1);
        let right = Some(node + 1).filter(|next| next % width > 0);
        for other in right.into_iter().chain(Some(node + width).filter(|&below| below < nodes)) {
            couple(node, other, -1.0);
            couple(other, node, -1.0);
        }
    }
    let linear: Vec<f64> = (0..nodes * GROUP_SIZE).map(|i| ((i * i % 1009) as f64).sin()).collect();
    QuadraticForm::real(entries, &linear)
}

/// The edges, the iterations, and per edge the fastest solve's nanoseconds a round and the peak bytes.
fn measure(height: usize, width: usize) -> (usize, u64, [f64; 2]) {
    let nodes = height * width;
    let (form, mut network) = (grid(height, width), Network::solo());
    let mut solver = Solver::default();
    solver.tol = 1e-10;
    let (mut fastest, mut node_rounds) = (f64::INFINITY, 0);
    loop {
        // From the first check to the last, which leaves out the set-up.
        let (mut first, mut last, mut outcome) = (None, 0.0, None);
        let mut observer = |check: &Check| last = check.seconds - *first.get_or_insert(check.seconds);
        let memory = allocation_counter::measure(|| {
            let groups = Groups::from_labels((0..nodes * GROUP_SIZE).map(|i| i / GROUP_SIZE));
            let problem = Quadratic::new(&form).groups(groups).solver(solver.clone()).observer(&mut observer);
            outcome = problem.path(&mut network, &Lambdas::Ratios(vec![0.3])).ok();
        });
        let outcome = outcome.expect("the problem is valid");
        assert_eq!(outcome.status(), Status::Optimal);
        let (rounds, edges) = (outcome.fits[0].fit.iterations, outcome.edges);
        fastest = fastest.min(last / rounds as f64);
        node_rounds += rounds * nodes as u64;
        if node_rounds >= NODE_ROUNDS {
            return (
                edges,
                rounds,
                [fastest * 1e9, memory.bytes_max as f64].map(|total| total / edges as f64),
            );
        }
    }
}

fn main() {
    println!(" nodes   edges  rounds  ns/round/edge  ratio  bytes/edge  ratio");
    let mut smallest = None;
    for (height, width) in [(8, 8), (20, 32), (80, 80)] {
        let (edges, rounds, [time, bytes]) = measure(height, width);
        let [base_time, base_bytes] = *smallest.get_or_insert([time, bytes]);
        let (nodes, time_ratio, bytes_ratio) = (height * width, time / base_time, bytes / base_bytes);
        println!(
            "{nodes:6} {edges:7} {rounds:7} {time:14.1} {time_ratio:6.2} {bytes:11.0} {bytes_ratio:6.2}"
        );
    }
}

//! Where to draw a graph's nodes.

use std::f64::consts::TAU;

use crate::network::Graph;

/// A larger graph stays on a circle, because a sweep takes every pair of nodes.
const MOST_NODES: usize = 700;
const SWEEPS: usize = 150;

/// Places whose distances follow those in the graph, by stress majorisation (Gansner, Koren and North 2004).
pub(super) fn positions(nodes: usize, edges: &[(usize, usize)]) -> Vec<[f64; 2]> {
    let on_circle = |node: usize| <[f64; 2]>::from((TAU * node as f64 / nodes as f64).sin_cos());
    let mut places: Vec<[f64; 2]> = (0..nodes).map(on_circle).collect();
    if !(2..=MOST_NODES).contains(&nodes) {
        return places;
    }
    let graph = Graph::from_edges(nodes, edges.iter().copied());
    let hops: Vec<Vec<usize>> = (0..nodes).map(|node| graph.hops_from(node)).collect();
    let apart = hops.iter().flatten().filter(|&&hops| hops < nodes).max().map_or(1, |most| most + 1);
    for node in (0..SWEEPS).flat_map(|_| 0..nodes) {
        let own = places[node];
        let mut sum = [0.0; 2];
        let mut total = 0.0;
        for other in (0..nodes).filter(|&other| other != node) {
            let wanted = hops[node][other].min(apart) as f64;
            let [x, y] = places[other];
            let weight = wanted.powi(-2);
            let stretch = wanted / (own[0] - x).hypot(own[1] - y).max(1e-9);
            sum = [
                sum[0] + weight * (x + stretch * (own[0] - x)),
                sum[1] + weight * (y + stretch * (own[1] - y)),
            ];
            total += weight;
        }
        places[node] = sum.map(|sum| sum / total);
    }
    places
}

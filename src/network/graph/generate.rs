//! The edges of each kind of graph.

use std::collections::HashSet;

use rand::Rng;
use rand::seq::SliceRandom;

pub(super) const KINDS: &str = "ring, path, star, grid, complete, regular:D, random:P and geometric:R";

pub(super) type Edges = Vec<(usize, usize)>;

pub(super) fn path(nodes: usize) -> Edges {
    (1..nodes).map(|node| (node - 1, node)).collect()
}

pub(super) fn ring(nodes: usize) -> Edges {
    circulant(nodes, 2)
}

pub(super) fn star(nodes: usize) -> Edges {
    (1..nodes).map(|leaf| (0, leaf)).collect()
}

pub(super) fn complete(nodes: usize) -> Edges {
    (0..nodes).flat_map(|b| (0..b).map(move |a| (a, b))).collect()
}

/// A full rectangle if one is at most twice as wide as high, and otherwise a square with a short last row.
pub(super) fn grid(nodes: usize) -> Edges {
    let side = (nodes - 1).isqrt() + 1;
    let mut near_square = (side..).take_while(|width| width * width <= 2 * nodes);
    let width = near_square.find(|&width| nodes.is_multiple_of(width)).unwrap_or(side);
    let across = (1..nodes).filter(|node| node % width != 0).map(|node| (node - 1, node));
    across.chain((width..nodes).map(|node| (node - width, node))).collect()
}

/// Joins each node of a circle to its nearest `degree`; an odd degree adds the opposite node.
fn circulant(nodes: usize, degree: usize) -> Edges {
    let near = (1..=degree / 2).flat_map(|hop| (0..nodes).map(move |node| (node, (node + hop) % nodes)));
    let opposite = (0..nodes / 2 * (degree % 2)).map(|node| (node, node + nodes / 2));
    near.chain(opposite).collect()
}

/// Shuffles a circulant graph by swapping the ends of two edges at a time, which keeps every degree. Needs
/// `degree` < `nodes` and an even product.
pub(super) fn regular(nodes: usize, degree: usize, random: &mut impl Rng) -> Edges {
    let mut names: Vec<usize> = (0..nodes).collect();
    names.shuffle(random);
    let ordered = |a: usize, b: usize| (a.min(b), a.max(b));
    let mut edges: Edges =
        circulant(nodes, degree).iter().map(|&(a, b)| ordered(names[a], names[b])).collect();
    // The only connected graph of degree 2 is a ring, and swaps would cut it.
    let swaps = if degree > 2 { 10 * edges.len() } else { 0 };
    let mut present: HashSet<_> = edges.iter().copied().collect();
    for _ in 0..swaps {
        let [first, second] = [(); 2].map(|()| random.random_range(0..edges.len()));
        let ((a, b), (c, d)) = (edges[first], edges[second]);
        let swapped =
            if random.random() { [ordered(a, c), ordered(b, d)] } else { [ordered(a, d), ordered(b, c)] };
        if swapped.iter().all(|edge| edge.0 != edge.1 && !present.contains(edge)) {
            for (place, edge) in [first, second].into_iter().zip(swapped) {
                present.remove(&edges[place]);
                present.insert(edge);
                edges[place] = edge;
            }
        }
    }
    edges
}

/// Joins each pair with the given probability. Draws the runs of pairs left out, so time is linear in edges.
pub(super) fn random(nodes: usize, probability: f64, random: &mut impl Rng) -> Edges {
    let mut run =
        || ((1.0 - random.random::<f64>()).ln() / (-probability).ln_1p()).min(nodes as f64) as usize;
    let mut edges = Edges::new();
    for b in 1..nodes {
        let mut a = run();
        while a < b {
            edges.push((a, b));
            a += 1 + run();
        }
    }
    edges
}

/// Scatters the nodes on the unit square, and joins those within `radius` of each other.
pub(super) fn geometric(nodes: usize, radius: f64, random: &mut impl Rng) -> Edges {
    let mut points: Vec<(f64, f64, usize)> =
        (0..nodes).map(|node| (random.random(), random.random(), node)).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut edges = Edges::new();
    for (place, &(x, y, a)) in points.iter().enumerate() {
        let strip = points[place + 1..].iter().take_while(|point| point.0 - x <= radius);
        let near = strip.filter(|point| (point.0 - x).powi(2) + (point.1 - y).powi(2) <= radius * radius);
        edges.extend(near.map(|point| (a, point.2)));
    }
    edges
}

//! A graph as each node's neighbours, and searches in it.

pub(super) const MOST_NODES: usize = 100_000;
const UNREACHED: usize = usize::MAX;

/// An undirected graph without self-loops or repeated edges. It may be disconnected.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Graph {
    /// Each node's neighbours, ascending.
    adjacency: Vec<Vec<usize>>,
}

impl Graph {
    /// Drops self-loops and repeats. Both ends of an edge must be below `nodes`.
    pub fn from_edges(nodes: usize, edges: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let mut adjacency = vec![Vec::new(); nodes];
        for (a, b) in edges.into_iter().filter(|(a, b)| a != b) {
            adjacency[a].push(b);
            adjacency[b].push(a);
        }
        for neighbors in &mut adjacency {
            neighbors.sort_unstable();
            neighbors.dedup();
        }
        Self { adjacency }
    }

    pub fn nodes(&self) -> usize {
        self.adjacency.len()
    }

    /// A node's neighbours, ascending.
    pub fn neighbors(&self, node: usize) -> &[usize] {
        &self.adjacency[node]
    }

    /// A node and its neighbours, ascending.
    pub fn closed_neighborhood(&self, node: usize) -> Vec<usize> {
        let (below, above) =
            self.neighbors(node).split_at(self.neighbors(node).partition_point(|&b| b < node));
        [below, &[node], above].concat()
    }

    pub fn degree(&self, node: usize) -> usize {
        self.adjacency[node].len()
    }

    pub fn degrees(&self) -> impl Iterator<Item = usize> {
        self.adjacency.iter().map(Vec::len)
    }

    /// Each edge once, with its lower end first, ascending.
    pub fn edges(&self) -> impl Iterator<Item = (usize, usize)> {
        let higher = |a: usize| self.neighbors(a).iter().filter(move |&&b| a < b).map(move |&b| (a, b));
        (0..self.nodes()).flat_map(higher)
    }

    /// The nodes that no path joins to node 0.
    pub fn cut_off(&self) -> Vec<usize> {
        if self.nodes() == 0 {
            return Vec::new();
        }
        let hops = self.hops_from(0);
        (0..self.nodes()).filter(|&node| hops[node] == UNREACHED).collect()
    }

    pub fn is_connected(&self) -> bool {
        self.cut_off().is_empty()
    }

    pub(super) fn diameter(&self) -> usize {
        let mut diameter = 0;
        // No node is farther from node v than this, by the triangle inequality through the searches so far.
        let mut bounds = vec![UNREACHED; self.nodes()];
        for start in 0..self.nodes() {
            if bounds[start] <= diameter || self.degree(start) == 0 {
                continue;
            }
            let hops = self.hops_from(start);
            let farthest = hops.iter().copied().filter(|&hops| hops != UNREACHED).max().unwrap_or(0);
            diameter = diameter.max(farthest);
            for (bound, hops) in bounds.iter_mut().zip(hops) {
                *bound = hops.saturating_add(farthest).min(*bound);
            }
        }
        diameter
    }

    /// A breadth-first search, which gives `usize::MAX` for a node out of reach. It ends once every node is reached,
    /// which in a dense graph is almost at once.
    pub fn hops_from(&self, start: usize) -> Vec<usize> {
        let mut hops = vec![UNREACHED; self.nodes()];
        hops[start] = 0;
        let (mut reached, mut visited) = (vec![start], 0);
        while visited < reached.len() && reached.len() < self.nodes() {
            let node = reached[visited];
            visited += 1;
            for &neighbor in self.neighbors(node) {
                if hops[neighbor] == UNREACHED {
                    hops[neighbor] = hops[node] + 1;
                    reached.push(neighbor);
                }
            }
        }
        hops
    }
}

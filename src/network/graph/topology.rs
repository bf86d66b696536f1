//! The kinds of graph that a user can ask for, and their syntax.

use std::fmt::{self, Display};
use std::path::PathBuf;
use std::str::FromStr;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::adjacency::{Graph, MOST_NODES};
use super::file::GraphFile;
use super::generate::{self, KINDS};
use crate::error::{Error, Result, input_error, require};

const MOST_EDGES: f64 = 5e7;
const MOST_DRAWS: usize = 1000;
/// Large graphs get fewer draws: this many nodes in all.
const MOST_NODES_DRAWN: usize = 2_000_000;

/// Which agents are neighbours. It parses from, and prints as, the value of the command's `--graph`.
///
/// ```
/// use riata::Topology;
///
/// assert_eq!("random:0.3".parse(), Ok(Topology::Random(0.3)));
/// assert_eq!("links.txt".parse(), Ok(Topology::File("links.txt".into())));
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Topology {
    /// A circle in order of rank.
    #[default]
    Ring,
    /// A line in order of rank.
    Path,
    /// Agent 0 joined to every other.
    Star,
    /// A nearly square lattice, filled row by row. Its last row may be short.
    Grid,
    /// Every pair joined.
    Complete,
    /// A random graph in which every agent has this many neighbours.
    Regular(usize),
    /// Each pair joined with this probability.
    Random(f64),
    /// Agents at random points of the unit square, joined when within this distance.
    Geometric(f64),
    /// These pairs of ranks. Self-loops and repeats are dropped.
    Edges(Vec<(usize, usize)>),
    /// A text file that holds an edge list of ranks from 0, or an adjacency matrix.
    File(PathBuf),
}

impl Topology {
    /// The number of nodes that a file or a list of edges implies. The other kinds fit any number.
    pub(crate) fn implied_nodes(&self) -> Result<Option<usize>> {
        Ok(match self {
            Self::File(path) => Some(GraphFile::read(path)?.implied_nodes()),
            Self::Edges(edges) => {
                Some(edges.iter().map(|&(a, b)| a.max(b)).max().unwrap_or(0).saturating_add(1))
            }
            _ => None,
        })
    }

    /// The graph, which is refused unless it is connected.
    pub(crate) fn connected(&self, nodes: usize, seed: u64) -> Result<Graph> {
        let graph = self.build(nodes, seed)?;
        let cut_off = graph.cut_off();
        let mut names: Vec<String> = cut_off.iter().take(8).map(usize::to_string).collect();
        if cut_off.len() > names.len() {
            names.push(format!("and {} more", cut_off.len() - names.len()));
        }
        require!(
            cut_off.is_empty(),
            "`graph` {self} is disconnected: of the {nodes} agents, agent 0 cannot reach agent{} {}",
            if cut_off.len() > 1 { "s" } else { "" },
            names.join(", ")
        );
        Ok(graph)
    }

    /// As [`build`](Self::build), over the nodes of a quadratic problem, which the errors then speak of.
    pub(crate) fn over_nodes(&self, nodes: usize, seed: u64) -> Result<Graph> {
        self.build(nodes, seed).map_err(|error| Error::Input(error.to_string().replace(" agent", " node")))
    }

    /// The graph. A random kind is drawn until it is connected; a file or a list of edges need not be.
    pub(crate) fn build(&self, nodes: usize, seed: u64) -> Result<Graph> {
        require!((1..=MOST_NODES).contains(&nodes), "a graph has 1 to {MOST_NODES} agents, not {nodes}");
        self.check_parameter()?;
        self.check_fits(nodes)?;
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let draws = MOST_DRAWS.min(MOST_NODES_DRAWN / nodes);
        let mut until_connected = |parameter: &str, draw: &dyn Fn(&mut ChaCha8Rng) -> generate::Edges| {
            let mut graphs = (0..draws).map(|_| Graph::from_edges(nodes, draw(&mut random)));
            graphs.find(Graph::is_connected).ok_or_else(|| {
                input_error!(
                    "`graph` {self} was disconnected on {nodes} agents in {draws} draws; raise {parameter}"
                )
            })
        };
        let edges = match *self {
            Self::Edges(ref edges) => edges.clone(),
            Self::File(ref path) => GraphFile::read(path)?.edges(nodes)?,
            // One or two nodes have just one connected graph.
            _ if nodes <= 2 => generate::path(nodes),
            Self::Ring => generate::ring(nodes),
            Self::Path => generate::path(nodes),
            Self::Star => generate::star(nodes),
            Self::Grid => generate::grid(nodes),
            Self::Complete => generate::complete(nodes),
            Self::Regular(d) => {
                return until_connected("the degree", &|rng| generate::regular(nodes, d, rng));
            }
            Self::Random(p) => {
                return until_connected("the probability", &|rng| generate::random(nodes, p, rng));
            }
            Self::Geometric(r) => {
                return until_connected("the radius", &|rng| generate::geometric(nodes, r, rng));
            }
        };
        Ok(Graph::from_edges(nodes, edges))
    }

    fn check_parameter(&self) -> Result<()> {
        let (valid, rule) = match *self {
            Self::Regular(degree) => (degree > 0, "a degree of 1 or more"),
            Self::Random(p) => (p > 0.0 && p <= 1.0, "a probability above 0 and at most 1"),
            Self::Geometric(radius) => (radius > 0.0, "a radius above 0"),
            _ => return Ok(()),
        };
        require!(valid, "`graph` {self} needs {rule}");
        Ok(())
    }

    /// Checks that such a graph exists on so many nodes, and that memory can hold it.
    fn check_fits(&self, nodes: usize) -> Result<()> {
        let share_of_pairs = match *self {
            Self::Regular(degree) if nodes > 2 => {
                require!(
                    degree < nodes,
                    "`graph` {self} needs more than {degree} agents, and there are {nodes}"
                );
                require!(degree > 1, "`graph` {self} is disconnected on {nodes} agents; raise the degree");
                let even = (degree * nodes).is_multiple_of(2);
                require!(
                    even,
                    "`graph` {self} cannot be built: an odd number of agents ({nodes}) needs an even degree"
                );
                degree as f64 / nodes as f64
            }
            Self::Edges(ref edges) => {
                for &(a, b) in edges {
                    require!(
                        a.max(b) < nodes,
                        "the graph has an edge {a}-{b}, but the agents are 0 to {}",
                        nodes - 1
                    );
                }
                0.0
            }
            Self::Complete => 1.0,
            Self::Random(probability) => probability,
            Self::Geometric(radius) => (std::f64::consts::PI * radius * radius).min(1.0),
            _ => 0.0,
        };
        let edges = share_of_pairs * (nodes * (nodes - 1) / 2) as f64;
        require!(
            edges <= MOST_EDGES,
            "`graph` {self} would have about {edges:.0} edges on {nodes} agents; the limit is {MOST_EDGES}"
        );
        Ok(())
    }
}

impl FromStr for Topology {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (kind, parameter) = text.split_once(':').map_or((text, None), |(kind, rest)| (kind, Some(rest)));
        let topology = match (kind.to_ascii_lowercase().as_str(), parameter) {
            ("ring", None) => Self::Ring,
            ("path", None) => Self::Path,
            ("star", None) => Self::Star,
            ("grid", None) => Self::Grid,
            ("complete", None) => Self::Complete,
            ("ring" | "path" | "star" | "grid" | "complete", Some(_)) => {
                return Err(input_error!(
                    "`graph` {kind} takes no parameter: its size is the number of agents"
                ));
            }
            ("regular", _) => Self::Regular(parse(parameter, text, "a whole degree, as in regular:4")?),
            ("random", _) => Self::Random(parse(parameter, text, "a probability, as in random:0.3")?),
            ("geometric", _) => Self::Geometric(parse(parameter, text, "a radius, as in geometric:0.5")?),
            ("edges", Some(list)) => {
                let rank = |rank| parse(rank, text, "pairs of ranks, as in edges:0-1,1-2");
                let edge = |pair| {
                    let (a, b) = str::split_once(pair, '-').unzip();
                    Ok((rank(a)?, rank(b)?))
                };
                Self::Edges(list.split_terminator(',').map(edge).collect::<Result<_>>()?)
            }
            ("", None) => return Err(input_error!("`graph` needs a file or one of {KINDS}")),
            _ => Self::File(text.into()),
        };
        topology.check_parameter()?;
        Ok(topology)
    }
}

fn parse<T: FromStr>(parameter: Option<&str>, text: &str, wanted: &str) -> Result<T> {
    parameter
        .and_then(|value| value.trim().parse().ok())
        .ok_or_else(|| input_error!("`graph` {text} needs {wanted}"))
}

impl Display for Topology {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&match self {
            Self::Ring => "ring".into(),
            Self::Path => "path".into(),
            Self::Star => "star".into(),
            Self::Grid => "grid".into(),
            Self::Complete => "complete".into(),
            Self::Regular(degree) => format!("regular:{degree}"),
            Self::Random(probability) => format!("random:{probability}"),
            Self::Geometric(radius) => format!("geometric:{radius}"),
            Self::Edges(edges) => {
                let pairs: Vec<String> = edges.iter().map(|(a, b)| format!("{a}-{b}")).collect();
                format!("edges:{}", pairs.join(","))
            }
            Self::File(path) => match path.display().to_string() {
                name if matches!(name.parse(), Ok(Self::File(_))) => name,
                // A file called `ring` must not read back as the kind.
                name => format!("./{name}"),
            },
        })
    }
}

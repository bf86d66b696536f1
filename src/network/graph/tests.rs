use std::f64::consts::PI;

use super::file::GraphFile;
use super::{Graph, Topology, spectrum};
use crate::Result;

const KINDS: [&str; 8] =
    ["ring", "path", "star", "grid", "complete", "regular:4", "random:0.4", "geometric:0.5"];

fn build(kind: &str, nodes: usize, seed: u64) -> Result<Graph> {
    kind.parse::<Topology>()?.connected(nodes, seed)
}

fn read(text: impl AsRef<[u8]>, nodes: usize) -> Result<Vec<(usize, usize)>> {
    let edges = GraphFile::parse("g.txt", text.as_ref())?.edges(nodes)?;
    Ok(Graph::from_edges(nodes, edges).edges().collect())
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T>, cause: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(cause), "{message}");
}

#[test]
fn figures_match_their_closed_forms() {
    // The second eigenvalue of a path's Laplacian. Its largest is 4 minus that.
    let path = |nodes: usize| 4.0 * (PI / (2 * nodes) as f64).sin().powi(2);
    for (high, wide) in [(2, 3), (5, 8), (20, 20), (48, 50)] {
        let n = high * wide;
        let mut cases = vec![
            ("ring", n, n / 2, path(n / 2), 4.0),
            ("path", n - 1, n - 1, path(n), 4.0 - path(n)),
            ("star", n - 1, 2, 1.0, n as f64),
            ("grid", 2 * n - high - wide, high + wide - 2, path(wide), 8.0 - path(high) - path(wide)),
        ];
        cases.extend((n <= 400).then_some(("complete", n * (n - 1) / 2, 1, n as f64, n as f64)));
        for (kind, edges, diameter, second, largest) in cases {
            let summary = build(kind, n, 0).unwrap().summary();
            assert_eq!((summary.edges, summary.diameter), (edges, diameter), "{kind} of {n}");
            assert_eq!(summary.mean_degree, (2 * edges) as f64 / n as f64);
            let errors = [summary.algebraic_connectivity / second, summary.largest_eigenvalue / largest];
            assert!(errors.iter().all(|ratio| (ratio - 1.0).abs() < 1e-8), "{kind} of {n}: {errors:?}");
        }
    }
}

#[test]
fn irregular_graphs_match_slow_methods() {
    for (kind, seed) in ["regular:3", "random:0.04", "geometric:0.15", "grid"].into_iter().zip(0..) {
        let graph = build(kind, 158, seed).unwrap();
        let (dense, lanczos) = (spectrum::dense(&graph), spectrum::lanczos(&graph));
        assert!(
            (dense.0 - lanczos.0).abs().max((dense.1 - lanczos.1).abs()) < 1e-10,
            "{dense:?} {lanczos:?}"
        );
        assert_eq!(Some(graph.diameter()), (0..158).flat_map(|node| graph.hops_from(node)).max());
    }
}

#[test]
fn a_disconnected_graph_has_figures_too() {
    for nodes in [6, 600] {
        let summary = Graph::from_edges(nodes, [(1, 2), (3, 4), (4, 5), (5, 4), (0, 0)]).summary();
        assert_eq!((summary.edges, summary.min_degree, summary.max_degree, summary.diameter), (3, 0, 2, 2));
        assert_eq!(summary.spectral_gap(), 0.0);
        assert!((summary.largest_eigenvalue - 3.0).abs() < 1e-12);
    }
}

#[test]
fn every_kind_is_connected_at_every_size() {
    for kind in KINDS {
        for nodes in (1..=41).filter(|nodes| kind != "regular:4" || !(3..=4).contains(nodes)) {
            let summary = build(kind, nodes, nodes as u64).unwrap().summary();
            assert!(summary.spectral_gap() > 0.0 && summary.diameter < nodes, "{kind} of {nodes}");
        }
    }
}

#[test]
fn random_kinds_follow_their_seed_and_parameter() {
    for kind in &KINDS[5..] {
        assert_eq!(build(kind, 30, 1), build(kind, 30, 1));
        assert_ne!(build(kind, 30, 1), build(kind, 30, 2));
    }
    for (degree, nodes) in [(2, 500), (3, 4), (3, 40), (6, 7), (38, 40)] {
        assert!(
            build(&format!("regular:{degree}"), nodes, 0).unwrap().degrees().all(|found| found == degree)
        );
    }
    let share_of_pairs = |kind| build(kind, 600, 0).unwrap().edges().count() as f64 / (300.0 * 599.0);
    assert!((share_of_pairs("random:0.1") - 0.1).abs() < 0.003);
    // Two points of the unit square are within r with probability πr² − 8r³/3 + r⁴/2.
    assert!((share_of_pairs("geometric:0.2") - 0.1051).abs() < 0.008);
    assert_eq!([share_of_pairs("random:1"), share_of_pairs("geometric:1.5")], [1.0; 2]);
}

#[test]
fn impossible_graphs_name_the_cause() {
    for (kind, nodes, cause) in [
        ("random:0.001", 40, "raise the probability"),
        ("random:1e-320", 5, "raise the probability"),
        ("geometric:0.01", 40, "raise the radius"),
        ("regular:1", 4, "raise the degree"),
        ("regular:3", 7, "needs an even degree"),
        ("regular:7", 7, "more than 7 agents"),
        ("regular", 7, "as in regular:4"),
        ("regular:2.5", 7, "a whole degree"),
        ("regular:0", 7, "1 or more"),
        ("random:1.5", 7, "at most 1"),
        ("random:NaN", 7, "at most 1"),
        ("geometric:-1", 7, "above 0"),
        ("ring:7", 7, "takes no parameter"),
        ("ring", 0, "not 0"),
        ("ring", usize::MAX, "1 to 100000 agents"),
        ("complete", 100_000, "the limit is"),
        ("rnig", 7, "the kinds of `graph` are ring, path"),
        ("edges:0-1,2", 3, "pairs of ranks"),
        ("edges:0-3", 3, "the agents are 0 to 2"),
        ("edges:0-1,2-3", 4, "agent 0 cannot reach agents 2, 3"),
        ("edges:", 12, "7, 8, and 3 more"),
    ] {
        assert_refused(build(kind, nodes, 0), cause);
    }
}

#[test]
fn a_topology_reads_back_as_it_prints() {
    for text in KINDS.into_iter().chain(["edges:0-1,1-2", "graphs/a:b.txt", "./ring"]) {
        assert_eq!(text.parse::<Topology>().unwrap().to_string(), text);
    }
    assert_eq!(Topology::File("ring".into()).to_string(), "./ring");
}

#[test]
fn a_file_is_read_however_it_was_saved() {
    let utf16: Vec<u8> = "\u{feff}0\t1\r\n1\t2\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    for text in [
        &b"0 1\n1 2"[..],
        b"# caf\xe9\n\n0 1 # first\n% second\n2 1\n1 0\n2 2\n",
        b"\xef\xbb\xbf0,1\r\n,\r\n1, 2\r\n",
        b"from;to\r\"0\";\"1\"\r1;2\r",
        b"0 1 {}\n1 2 {}\n",
        b"1 1 0\n1 1 1\n0 1 1\n",
        b"0,1,0\n0,0,1\n0,0,0\n",
        b"0.0 1.000e+00 0.0\n1.0 0.0 1.0\n0.0 1.0 0.0\n",
        &utf16,
    ] {
        assert_eq!(read(text, 3), Ok(vec![(0, 1), (1, 2)]), "{}", text.escape_ascii());
        assert_eq!(GraphFile::parse("g.txt", text).unwrap().implied_nodes(), 3);
    }
    assert_eq!([read("", 1), read("1", 1), read("0 0", 1)], [const { Ok(Vec::new()) }; 3]);
}

#[test]
fn two_lines_of_two_are_a_matrix_only_if_they_can_be_one() {
    for joined in ["0 1\n1 0", "1 1\n1 1", "0 1\n0 1", "0 1\n0 0", "0 1"] {
        assert_eq!(read(joined, 2), Ok(vec![(0, 1)]), "{joined}");
    }
    assert_eq!(read("1 0\n0 1", 2), Ok(vec![]));
    assert_eq!(read("0 1\n0 2", 3), Ok(vec![(0, 1), (0, 2)]));
}

#[test]
fn a_bad_file_names_its_line() {
    for (text, cause) in [
        ("0 1\n\n1 x", "g.txt, line 3, column 2: \"x\" is not"),
        ("0,1\n#REF!,2\n0,2", "line 2, column 1"),
        ("a 1\n1 2", "line 1, column 1"),
        ("0 1\n1 -2", "line 2, column 2"),
        ("0 1\n1 1.5", "line 2, column 2"),
        ("0 1\n1 99999999999999", "line 2, column 2"),
        ("0 1\r\n1 2 1", "line 2: 3 entries, but line 1 has 2"),
        (
            "1 2\n2 3",
            "line 2: there is no agent 3; the agents are 0 to 2, and this file seems to count from 1",
        ),
        ("0 1 1\n1 2 1", "neither an edge list"),
        ("0 1 1\n1 2 1\n2 0 1", "line 2, column 2: an adjacency matrix holds 0 or 1"),
        ("0 1 0\n1 0 1\n0 0 0", "line 2, column 3: agent 1 is joined to 2, but 2 not to 1"),
        ("0 1\n1 0", "matrix of 2 agents, but there are 3"),
        ("alice bob\nbob carol\n", "line 2, column 1"),
        ("\0\u{1}", "not text"),
    ] {
        assert_refused(read(text, 3), cause);
    }
}

#[test]
fn a_file_gives_its_graph_and_its_size() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "1 0 1\n0 1 1\n1 1 1\n").unwrap();
    let topology = Topology::File(file.path().into());
    assert_eq!(topology.implied_nodes(), Ok(Some(3)));
    assert_eq!(topology.connected(3, 0), Ok(Graph::from_edges(3, [(0, 2), (1, 2)])));
}

//! Reads a graph from an edge list or an adjacency matrix.

use std::io::Read;
use std::path::Path;

use super::adjacency::MOST_NODES;
use super::generate::{Edges, KINDS};
use crate::error::{Result, input_error, require};

const MOST_BYTES: u64 = 256 << 20;
/// What a spreadsheet writes for a failed formula. Taken for a comment, it would silently drop an edge.
const FAILED_CELLS: [&str; 7] = ["#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"];

/// A line of whole numbers.
struct Row {
    line: usize,
    numbers: Vec<u32>,
}

pub(super) struct GraphFile {
    name: String,
    rows: Vec<Row>,
    is_matrix: bool,
}

impl GraphFile {
    pub fn read(path: &Path) -> Result<Self> {
        let name = path.display();
        let mut bytes = Vec::new();
        let read =
            std::fs::File::open(path).and_then(|file| file.take(MOST_BYTES + 1).read_to_end(&mut bytes));
        read.map_err(|error| {
            input_error!("cannot read the graph file {name}: {error}; the kinds of `graph` are {KINDS}")
        })?;
        require!(
            bytes.len() as u64 <= MOST_BYTES,
            "{name}: a graph file may have up to {} MiB",
            MOST_BYTES >> 20
        );
        Self::parse(&name.to_string(), &bytes)
    }

    pub fn parse(name: &str, bytes: &[u8]) -> Result<Self> {
        // A byte-order mark selects UTF-16. A legacy code page matters only in comments and headers.
        let text = encoding_rs::UTF_8.decode(bytes).0.replace("\r\n", "\n");
        require!(
            !text.contains('\0'),
            "{name} is not text; a graph file is an edge list or an adjacency matrix"
        );
        let mut rows: Vec<Row> = Vec::new();
        let lines =
            (1..).zip(text.split(['\n', '\r'])).filter(|(_, content)| fields(content).next().is_some());
        let is_numeric = |content| fields(content).any(|field| field.parse::<f64>().is_ok());
        // Titles and a header come before the numbers. With no numbers at all, the second line is at fault.
        let headers = lines.clone().position(|(_, content)| is_numeric(content)).unwrap_or(1);
        for (line, content) in lines.skip(headers) {
            let number = |(column, field)| {
                whole_number(field).ok_or_else(|| {
                    let shown: String = field.chars().take(40).collect();
                    input_error!(
                        "{name}, line {line}, column {column}: {shown:?} is not a whole number from 0 to {}",
                        MOST_NODES - 1
                    )
                })
            };
            let numbers: Vec<u32> = (1..).zip(fields(content)).map(number).collect::<Result<_>>()?;
            if let Some(first) = rows.first() {
                let (found, wanted) = (numbers.len(), first.numbers.len());
                require!(
                    found == wanted,
                    "{name}, line {line}: {found} entries, but line {} has {wanted}",
                    first.line
                );
            }
            rows.push(Row { line, numbers });
        }

        let is_matrix = match &rows[..] {
            [] => false,
            // Two lines of two could be either. They are a matrix if they can be that of an undirected graph.
            [a, b] if a.numbers.len() == 2 => {
                a.numbers[1] == b.numbers[0] && a.numbers.iter().chain(&b.numbers).all(|&entry| entry <= 1)
            }
            [first, ..] => first.numbers.len() != 2,
        };
        let file = Self { name: name.into(), rows, is_matrix };
        if is_matrix {
            file.check_matrix()?;
        }
        Ok(file)
    }

    pub fn implied_nodes(&self) -> usize {
        if self.is_matrix {
            return self.rows.len();
        }
        self.numbers().max().unwrap_or(0) + 1
    }

    /// The edges, after a check that they suit so many nodes.
    pub fn edges(&self, nodes: usize) -> Result<Edges> {
        let name = &self.name;
        if self.is_matrix {
            let size = self.rows.len();
            require!(size == nodes, "{name} is the adjacency matrix of {size} agents, but there are {nodes}");
            return Ok(self.ones().collect());
        }
        let edge = |Row { line, numbers }: &Row| {
            let (a, b) = (numbers[0] as usize, numbers[1] as usize);
            if a.max(b) < nodes {
                return Ok((a, b));
            }
            let counts_from_one = self.numbers().all(|rank| (1..=nodes).contains(&rank));
            Err(input_error!(
                "{name}, line {line}: there is no agent {}; the agents are 0 to {}{}",
                a.max(b),
                nodes - 1,
                if counts_from_one { ", and this file seems to count from 1" } else { "" }
            ))
        };
        self.rows.iter().map(edge).collect()
    }

    fn check_matrix(&self) -> Result<()> {
        let (name, rows) = (&self.name, &self.rows);
        let (height, width) = (rows.len(), rows[0].numbers.len());
        require!(
            height == width,
            "{name}, line {}: {height} lines of {width} entries are neither an edge list (two ranks a line, \
             without weights) nor a square adjacency matrix",
            rows[0].line
        );
        // One triangle is enough to give an undirected graph.
        let triangular = self.ones().all(|(a, b)| a <= b) || self.ones().all(|(a, b)| a >= b);
        for (a, b) in self.ones() {
            let (line, column, entry) = (rows[a].line, b + 1, rows[a].numbers[b]);
            require!(
                entry == 1,
                "{name}, line {line}, column {column}: an adjacency matrix holds 0 or 1, not {entry}; edges have no weights"
            );
            require!(
                triangular || rows[b].numbers[a] != 0,
                "{name}, line {line}, column {column}: agent {a} is joined to {b}, but {b} not to {a}; an \
                 adjacency matrix must be symmetric"
            );
        }
        Ok(())
    }

    fn numbers(&self) -> impl Iterator<Item = usize> {
        self.rows.iter().flat_map(|row| &row.numbers).map(|&number| number as usize)
    }

    /// The row and column of each entry that is not zero.
    fn ones(&self) -> impl Iterator<Item = (usize, usize)> {
        let size = self.rows.len();
        self.numbers().enumerate().filter(|&(_, entry)| entry != 0).map(move |(at, _)| (at / size, at % size))
    }
}

/// A line's fields, up to a comment or the attributes that NetworkX writes in braces.
fn fields(line: &str) -> impl Iterator<Item = &str> {
    let is_failed_cell = |at: usize| FAILED_CELLS.iter().any(|cell| line[at..].starts_with(cell));
    let comment = line.match_indices(['#', '%', '{']).map(|(at, _)| at).find(|&at| !is_failed_cell(at));
    let data = &line[..comment.unwrap_or(line.len())];
    data.split(|c: char| c.is_whitespace() || matches!(c, ',' | ';' | '"')).filter(|field| !field.is_empty())
}

/// NumPy writes whole numbers as `1.000000000000000000e+00`.
fn whole_number(field: &str) -> Option<u32> {
    let value: f64 = field.parse().ok()?;
    (value.fract() == 0.0 && (0.0..MOST_NODES as f64).contains(&value)).then_some(value as u32)
}

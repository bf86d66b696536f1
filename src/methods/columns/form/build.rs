//! Rewriting a problem in the standard form.

use ndarray::{Array2, s};
use sprs::TriMat;

use super::standard::{HeldLink, Role, RowOrigin};
use super::{DataRows, Form, System, Terms};
use crate::error::{Result, require};
use crate::matrix::{Cholesky, gram};
use crate::methods::Task;
use crate::methods::setup::Design;
use crate::network::Network;
use crate::problem::{Regularizer, Scaling, Side};

/// A row with more entries than this is kept private only by an agent with few columns, since it fills in
/// the agent's own Newton matrix.
const SPARSE_ROW: usize = 16;
const FEW_COLUMNS: usize = 500;

/// The most shared rows: their Newton matrix is dense, and takes 3 GB here.
const MOST_SHARED_ROWS: usize = 20_000;

/// The equality Σ entry × β ± slack = right side.
struct Link {
    entries: Vec<(usize, f64)>,
    right_side: f64,
    role: Role,
    /// The agent that holds the slack.
    owner: usize,
    private: bool,
}

#[derive(Clone, Copy)]
enum Variable {
    Coefficient(usize),
    Slack(usize),
    Intercept,
}

impl<'a> Form<'a> {
    /// `starts` are the first column of each agent of `network`, and the number of columns.
    pub fn new(network: &Network, design: &Design<'a>, starts: &[usize], data: DataRows) -> Result<Self> {
        Builder { task: design.task, scaling: &design.scaling, starts, rank: network.rank() }.build(data)
    }
}

struct Builder<'a, 'b> {
    pub task: &'a Task<'a>,
    pub scaling: &'b Scaling,
    /// The first column of each agent, and the number of columns.
    pub starts: &'b [usize],
    pub rank: usize,
}

impl<'a> Builder<'a, '_> {
    fn holder(&self, column: usize) -> usize {
        self.starts.partition_point(|&start| start <= column) - 1
    }

    fn link(&self, entries: Vec<(usize, f64)>, right_side: f64, role: Role, owner: Option<usize>) -> Link {
        let owner = owner.unwrap_or_else(|| self.holder(entries.first().map_or(0, |entry| entry.0)));
        let own = self.starts[owner]..self.starts[owner + 1];
        let private = entries.iter().all(|(j, _)| own.contains(j))
            && (entries.len() <= SPARSE_ROW || own.len() <= FEW_COLUMNS);
        Link { entries, right_side, role, owner, private }
    }

    /// The links that this agent has a part in. `bounded` groups act on copies, since the prox of a norm on a
    /// box has no closed form.
    fn links(&self, bounded: bool) -> Vec<Link> {
        let (coupling, units) = (&self.task.coupling, &self.scaling.units);
        let jumps = coupling.operator.outer_iterator().enumerate().filter(|(_, row)| row.nnz() > 0);
        let jumps = jumps.map(|(index, row)| {
            self.link(row.iter().map(|(j, &entry)| (j, entry)).collect(), 0.0, Role::Jump(index), None)
        });
        let rooms = coupling.constraints.outer_iterator().zip(&coupling.limits).enumerate();
        let rooms = rooms.map(|(index, (row, &limit))| match coupling.sides[index] {
            // It keeps its place as a row of zeros, so that a state fits with or without the merging.
            Side::Merged => {
                self.link(row.iter().map(|(j, _)| (j, 0.0)).collect(), 0.0, Role::Room(index), None)
            }
            _ => self.link(
                row.iter().map(|(j, entry)| (j, entry * units[j])).collect(),
                limit,
                Role::Room(index),
                None,
            ),
        });
        let copies = self.task.penalty.blocks().filter(|block| block.weight > 0.0).flat_map(|block| {
            let owner = self.holder(block.columns[0]);
            let copied = block.columns.iter().filter(move |&&j| bounded || self.holder(j) != owner);
            copied.map(move |&j| self.link(vec![(j, 1.0)], 0.0, Role::Copy(j), Some(owner)))
        });
        jumps.chain(rooms).chain(copies).filter(|link| !link.private || link.owner == self.rank).collect()
    }

    /// Each column's squared norm, averaged within groups, and the mean for a column of zeros.
    fn column_metric(&self) -> Vec<f64> {
        let squares = |j: usize| self.scaling.norms[j].powi(2);
        let columns = self.scaling.norms.len();
        let mean = Some((0..columns).map(squares).sum::<f64>() / columns as f64)
            .filter(|&mean| mean > 0.0)
            .unwrap_or(1.0);
        let mut metric = vec![mean; columns];
        for block in self.task.penalty.blocks() {
            let within = block.columns.iter().map(|&j| squares(j)).sum::<f64>() / block.columns.len() as f64;
            if within > 0.0 {
                block.columns.iter().for_each(|&j| metric[j] = within);
            }
        }
        metric
    }

    /// How fast Ω can grow with each coefficient, averaged within groups.
    fn penalty_weights(&self) -> Vec<f64> {
        let penalty = &self.task.penalty;
        let mut weights = vec![0.0; penalty.columns()];
        for block in penalty.blocks() {
            let l1 = block.columns.iter().map(|&j| penalty.l1[j]).sum::<f64>() / block.columns.len() as f64;
            block.columns.iter().for_each(|&j| weights[j] = block.weight + l1);
        }
        self.task.coupling.operator.iter().for_each(|(entry, (_, j))| weights[j] += entry.abs());
        weights
    }

    /// This agent's variables. Each slack follows the last column of its row, which keeps a banded E banded.
    fn variables(&self, links: &[Link], intercept: bool) -> Vec<Variable> {
        let own = self.starts[self.rank]..self.starts[self.rank + 1];
        let slacks = links.iter().enumerate().filter(|(_, link)| link.owner == self.rank);
        let slacks = slacks
            .map(|(index, link)| (link.entries.last().map_or(0, |entry| entry.0), Variable::Slack(index)));
        let mut placed: Vec<(usize, Variable)> =
            own.map(|j| (j, Variable::Coefficient(j))).chain(slacks).collect();
        placed.sort_by_key(|&(column, _)| column);
        placed
            .into_iter()
            .map(|(_, variable)| variable)
            .chain(intercept.then_some(Variable::Intercept))
            .collect()
    }

    pub fn build(&self, data: DataRows) -> Result<Form<'a>> {
        let (model, penalty, coupling) = (&self.task.model, &self.task.penalty, &self.task.coupling);
        let intercept = match &data {
            DataRows::Diagonal { intercept, .. } => intercept.clone(),
            DataRows::Dense { .. } => None,
        };
        let signs_in_prox = model.nonnegative && coupling.operator.rows() == 0 && intercept.is_none();
        let links =
            self.links(model.lower.is_some() || model.upper.is_some() || model.nonnegative != signs_in_prox);
        let variables = self.variables(&links, intercept.is_some());
        let column_metric = self.column_metric();
        let link_scales: Vec<f64> = (links.iter().map(|link| {
            link.entries.iter().map(|&(j, entry)| entry * entry / column_metric[j]).sum::<f64>()
        }))
        .map(|scale| if scale > 0.0 { scale } else { 1.0 })
        .collect();

        // The variable that carries each column's data, and the one that bears its penalty.
        let (mut data_variable, mut penalty_variable) =
            (vec![None; penalty.columns()], vec![None; penalty.columns()]);
        let mut slack_of = vec![None; links.len()];
        for (index, &variable) in variables.iter().enumerate() {
            match variable {
                Variable::Coefficient(j) => {
                    (data_variable[j], penalty_variable[j]) = (Some(index), Some(index))
                }
                Variable::Slack(link) => slack_of[link] = Some(index),
                Variable::Intercept => {}
            }
        }
        let mut jumps = Vec::new();
        for (link, &slack) in links.iter().zip(&slack_of) {
            match link.role {
                Role::Copy(j) => penalty_variable[j] = slack,
                Role::Jump(row) => jumps.extend(slack.map(|slack| (slack, row))),
                Role::Room(_) => {}
            }
        }
        let pairs = |holders: &[Option<usize>]| {
            holders.iter().enumerate().filter_map(|(j, holder)| Some(((*holder)?, j))).collect::<Vec<_>>()
        };
        let (data_variables, penalty_variables) = (pairs(&data_variable), pairs(&penalty_variable));

        let (mut l1, mut ridge) = (vec![0.0; variables.len()], vec![0.0; variables.len()]);
        penalty_variables
            .iter()
            .for_each(|&(index, j)| (l1[index], ridge[index]) = (penalty.l1[j], penalty.ridge[j]));
        jumps.iter().for_each(|&(index, _)| l1[index] = 1.0);
        let groups = penalty.blocks().filter(|block| block.weight > 0.0);
        let groups = groups.filter_map(|block| {
            Some((
                block.columns.iter().map(|&j| penalty_variable[j]).collect::<Option<Vec<_>>>()?,
                block.weight,
            ))
        });
        let own_penalty = Regularizer::from_parts(l1, ridge, groups.collect(), signs_in_prox);

        let open = (f64::NEG_INFINITY, f64::INFINITY);
        let describe = |variable: &Variable| match *variable {
            Variable::Coefficient(j) => (
                column_metric[j],
                (coupling.lower[j] / self.scaling.units[j], coupling.upper[j] / self.scaling.units[j]),
            ),
            Variable::Slack(link) => (
                1.0 / link_scales[link],
                match links[link].role {
                    Role::Room(row) => coupling.sides[row].room(),
                    _ => open,
                },
            ),
            Variable::Intercept => (self.scaling.weight, open),
        };
        let (metric, (lower, upper)): (Vec<f64>, (Vec<f64>, Vec<f64>)) =
            variables.iter().map(describe).collect();

        let rows = links.iter().zip(link_scales).zip(slack_of).map(|((link, scale), slack)| {
            let sign = if matches!(link.role, Role::Room(_)) { 1.0 } else { -1.0 };
            let held = link.entries.iter().filter_map(|&(j, entry)| Some((data_variable[j]?, entry)));
            Row {
                entries: held.chain(slack.map(|slack| (slack, sign))).collect(),
                right_side: link.right_side,
                scale,
                private: link.private,
                slack: slack.map(|slack| (slack, link.role)),
            }
        });
        let origin = row_origin(&data);
        let Assembled { system, right_side, data_rows, offset, links } =
            assemble(data, rows.collect(), &data_variables, metric, self.rank == 0)?;
        let curvature = (0..system.rows()).map(|i| f64::from(data_rows.contains(&i))).collect();
        let penalty_weights = self.penalty_weights();
        let column_scales =
            data_variables.iter().map(|&(_, j)| [column_metric[j], penalty_weights[j]]).collect();
        Ok(Form {
            column_scales,
            largest_metric: column_metric.iter().copied().fold(0.0, f64::max),
            task: self.task,
            terms: Terms {
                lambda: 0.0,
                penalty: own_penalty,
                lower,
                upper,
                right_side,
                curvature,
                ball: None,
            },
            norms: system.column_norms(),
            system,
            scaling: self.scaling.clone(),
            sigma: None,
            data_rows,
            offset,
            intercept,
            data_variables,
            penalty_variables,
            jumps,
            links,
            origin,
        })
    }
}

fn row_origin(data: &DataRows) -> RowOrigin {
    match data {
        DataRows::Diagonal { weighted, .. } => RowOrigin::Weighted(weighted.clone()),
        DataRows::Dense { factor: None, .. } => RowOrigin::Data,
        DataRows::Dense { block, .. } => {
            let mut products = gram(block.as_standard_layout().view());
            products.diag_mut().mapv_inplace(|squares| if squares > 0.0 { squares } else { 1.0 });
            RowOrigin::Factor(Cholesky::new(products.view()))
        }
    }
}

/// A link, over this agent's variables.
struct Row {
    entries: Vec<(usize, f64)>,
    right_side: f64,
    scale: f64,
    private: bool,
    /// If this agent holds it.
    slack: Option<(usize, Role)>,
}

struct Assembled {
    system: System,
    right_side: Vec<f64>,
    data_rows: std::ops::Range<usize>,
    offset: f64,
    links: Vec<HeldLink>,
}

/// Stacks the rows: dense data, shared links, diagonal data, private links.
fn assemble(
    data: DataRows,
    links: Vec<Row>,
    data_variables: &[(usize, usize)],
    metric: Vec<f64>,
    leading: bool,
) -> Result<Assembled> {
    let (mut private, shared): (Vec<Row>, Vec<Row>) = links.into_iter().partition(|row| row.private);
    let (dense, mut right_side, offset, data_rows) = match data {
        DataRows::Dense { block, response, factor } => {
            let rows = 0..response.len();
            (block, response, factor.map_or(0.0, |factor| factor.offset), rows)
        }
        DataRows::Diagonal { diagonal, response, intercept, .. } => {
            let row = |(i, &(index, _)): (usize, &(usize, usize))| {
                let constant = intercept.as_ref().map(|roots| (metric.len() - 1, roots[i]));
                Row {
                    entries: [(index, diagonal[i])].into_iter().chain(constant).collect(),
                    right_side: response[i],
                    scale: 1.0,
                    private: true,
                    slack: None,
                }
            };
            private.splice(0..0, data_variables.iter().enumerate().map(row));
            (Array2::zeros((0, 0)), Vec::new(), 0.0, shared.len()..shared.len() + response.len())
        }
    };
    let (dense_rows, shared_rows) = (right_side.len(), right_side.len() + shared.len());
    require!(
        shared_rows <= MOST_SHARED_ROWS,
        "this problem ties the agents together by {shared_rows} rows of data, penalty and constraints, and the limit is {MOST_SHARED_ROWS}"
    );
    let with_data = &data_variables[..dense.ncols()];
    let mut loaded: Vec<usize> = with_data
        .iter()
        .map(|data_variable| data_variable.0)
        .chain(shared.iter().flat_map(|row| &row.entries).map(|entry| entry.0))
        .collect();
    loaded.sort_unstable();
    loaded.dedup();
    let position = |index: usize| loaded.partition_point(|&other| other < index);
    let mut columns = Array2::zeros((loaded.len(), shared_rows));
    for (&(index, _), column) in with_data.iter().zip(dense.columns()) {
        columns.slice_mut(s![position(index), ..dense_rows]).assign(&column);
    }
    for (i, row) in (dense_rows..).zip(&shared) {
        row.entries.iter().for_each(|&(index, entry)| columns[[position(index), i]] = entry);
    }
    let mut entries = TriMat::new((private.len(), metric.len()));
    for (i, row) in private.iter().enumerate() {
        row.entries.iter().for_each(|&(index, entry)| entries.add_triplet(i, index, entry));
    }
    let mut row_scales = vec![1.0; dense_rows];
    for row in shared.iter().chain(&private) {
        right_side.push(row.right_side);
        row_scales.push(row.scale);
    }
    let system = System { loaded, shared: columns, private: entries.to_csr(), metric, row_scales, leading };
    let links = (dense_rows..)
        .zip(shared.iter().chain(&private))
        .filter_map(|(row, link)| link.slack.map(|(slack, role)| HeldLink { row, slack, role }))
        .collect();
    Ok(Assembled { system, right_side, data_rows, offset, links })
}

//! Rewriting a problem in the standard form.

use std::ops::Range;
use std::rc::Rc;

use ndarray::Array2;
use sprs::TriMat;

use super::standard::{HeldLink, Role, RowOrigin};
use super::{DataColumns, DataRows, Form, Route, SharedRows, System, Terms};
use crate::error::Result;
use crate::matrix::{Cholesky, gram};
use crate::methods::Task;
use crate::methods::setup::Design;
use crate::network::Network;
use crate::problem::{Block, Regularizer, Scaling, Side};

/// A row with more entries than this is kept private only by an agent with few columns, since it fills in
/// the agent's own Newton matrix.
const SPARSE_ROW: usize = 16;
const FEW_COLUMNS: usize = 500;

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
    pub fn new(
        network: &Network,
        design: &Rc<Design<'a>>,
        starts: &[usize],
        data: DataRows<'a>,
    ) -> Result<Self> {
        let (task, rank) = (design.task, network.rank());
        let has_groups = task.penalty.blocks().len() < task.layout.columns;
        let groups = if has_groups {
            task.penalty.blocks().filter(|block| block.weight > 0.0).collect()
        } else {
            Vec::new()
        };
        Builder { task, scaling: &design.scaling, groups, starts, rank }.build(design, data)
    }
}

/// Each column's squared norm, averaged within groups, and the mean for a column of zeros.
struct ColumnMetric<'a> {
    scaling: &'a Scaling,
    mean: f64,
    /// For every column, if there are groups.
    averaged: Vec<f64>,
}

impl<'a> ColumnMetric<'a> {
    fn new(scaling: &'a Scaling, columns: usize, groups: &[Block<'_>]) -> Self {
        let squares = |j: usize| scaling.norms[j].powi(2);
        let mean = (0..columns).map(squares).sum::<f64>() / columns as f64;
        let mut averaged: Vec<f64> =
            if groups.is_empty() { Vec::new() } else { (0..columns).map(squares).collect() };
        for group in groups {
            let within = group.columns.iter().map(|&j| squares(j)).sum::<f64>() / group.columns.len() as f64;
            group.columns.iter().for_each(|&j| averaged[j] = within);
        }
        Self { scaling, mean: if mean > 0.0 { mean } else { 1.0 }, averaged }
    }

    fn of(&self, j: usize) -> f64 {
        let squares = self.averaged.get(j).copied().unwrap_or_else(|| self.scaling.norms[j].powi(2));
        if squares > 0.0 { squares } else { self.mean }
    }
}

struct Builder<'a, 'b> {
    pub task: &'a Task<'a>,
    pub scaling: &'b Scaling,
    pub groups: Vec<Block<'a>>,
    /// The first column of each agent, and the number of columns.
    pub starts: &'b [usize],
    pub rank: usize,
}

impl<'a> Builder<'a, '_> {
    fn holder(&self, column: usize) -> usize {
        self.starts.partition_point(|&start| start <= column) - 1
    }

    fn own_columns(&self) -> Range<usize> {
        self.starts[self.rank]..self.starts[self.rank + 1]
    }

    /// The link on these columns, unless it is another agent's own. `entry(k)` belongs to the k-th of them.
    fn link(
        &self,
        columns: &[usize],
        entry: impl Fn(usize) -> f64,
        right_side: f64,
        role: Role,
        owner: Option<usize>,
    ) -> Option<Link> {
        let owner = owner.unwrap_or_else(|| self.holder(columns.first().copied().unwrap_or(0)));
        let own = self.starts[owner]..self.starts[owner + 1];
        let private = columns.iter().all(|j| own.contains(j))
            && (columns.len() <= SPARSE_ROW || own.len() <= FEW_COLUMNS);
        (!private || owner == self.rank).then(|| {
            let entries = columns.iter().enumerate().map(|(k, &j)| (j, entry(k))).collect();
            Link { entries, right_side, role, owner, private }
        })
    }

    /// The links that this agent has a part in. `bounded` groups act on copies, since the prox of a norm on a
    /// box has no closed form.
    fn links(&self, bounded: bool) -> Vec<Link> {
        let (coupling, units) = (&self.task.coupling, &self.scaling.units);
        let jumps = coupling.operator.outer_iterator().enumerate().filter(|(_, row)| row.nnz() > 0);
        let jumps = jumps.filter_map(|(index, row)| {
            self.link(row.indices(), |k| row.data()[k], 0.0, Role::Jump(index), None)
        });
        let rooms = coupling.constraints.outer_iterator().zip(&coupling.limits).enumerate();
        let rooms = rooms.filter_map(|(index, (row, &limit))| {
            let (columns, role) = (row.indices(), Role::Room(index));
            match coupling.sides[index] {
                // It keeps its place as a row of zeros, so that a state fits with or without the merging.
                Side::Merged => self.link(columns, |_| 0.0, 0.0, role, None),
                _ => self.link(columns, |k| row.data()[k] * units[columns[k]], limit, role, None),
            }
        });
        let copies = self.groups.iter().flat_map(|group| {
            let owner = self.holder(group.columns[0]);
            let copied = group.columns.iter().filter(move |&&j| bounded || self.holder(j) != owner);
            copied.filter_map(move |&j| self.link(&[j], |_| 1.0, 0.0, Role::Copy(j), Some(owner)))
        });
        jumps.chain(rooms).chain(copies).collect()
    }

    /// How fast Ω can grow with each of this agent's coefficients, averaged within groups.
    fn penalty_weights(&self) -> Vec<f64> {
        let (penalty, own) = (&self.task.penalty, self.own_columns());
        let mut weights: Vec<f64> = own.clone().map(|j| penalty.l1[j]).collect();
        for group in &self.groups {
            let l1 = group.columns.iter().map(|&j| penalty.l1[j]).sum::<f64>() / group.columns.len() as f64;
            let held = group.columns.iter().filter(|j| own.contains(j));
            held.for_each(|&j| weights[j - own.start] = group.weight + l1);
        }
        let held = self.task.coupling.operator.iter().filter(|(_, (_, j))| own.contains(j));
        held.for_each(|(entry, (_, j))| weights[j - own.start] += entry.abs());
        weights
    }

    /// This agent's variables. Each slack follows the last column of its row, which keeps a banded E banded.
    fn variables(&self, links: &[Link], intercept: bool) -> Vec<Variable> {
        let own = self.own_columns();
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

    pub fn build(&self, design: &Rc<Design<'a>>, data: DataRows<'a>) -> Result<Form<'a>> {
        let (model, penalty, coupling) = (&self.task.model, &self.task.penalty, &self.task.coupling);
        let intercept = match &data {
            DataRows::Diagonal { intercept, .. } => intercept.clone(),
            DataRows::Shared { .. } => None,
        };
        let signs_in_prox = model.nonnegative && coupling.operator.rows() == 0 && intercept.is_none();
        let links =
            self.links(model.lower.is_some() || model.upper.is_some() || model.nonnegative != signs_in_prox);
        let variables = self.variables(&links, intercept.is_some());
        let column_metric = ColumnMetric::new(self.scaling, self.task.layout.columns, &self.groups);
        let link_scales: Vec<f64> = (links.iter().map(|link| {
            link.entries.iter().map(|&(j, entry)| entry * entry / column_metric.of(j)).sum::<f64>()
        }))
        .map(|scale| if scale > 0.0 { scale } else { 1.0 })
        .collect();

        let (own, mut data_variables) = (self.own_columns(), Vec::new());
        let mut slack_of = vec![None; links.len()];
        for (index, &variable) in variables.iter().enumerate() {
            match variable {
                Variable::Coefficient(j) => data_variables.push((index, j)),
                Variable::Slack(link) => slack_of[link] = Some(index),
                Variable::Intercept => {}
            }
        }
        // A column's penalty is on its copy, if it has one.
        let (mut jumps, mut penalty_variables, mut is_copied) =
            (Vec::new(), Vec::new(), vec![false; own.len()]);
        for (link, &slack) in links.iter().zip(&slack_of) {
            match link.role {
                Role::Copy(j) => {
                    penalty_variables.extend(slack.map(|slack| (slack, j)));
                    if own.contains(&j) {
                        is_copied[j - own.start] = true;
                    }
                }
                Role::Jump(row) => jumps.extend(slack.map(|slack| (slack, row))),
                Role::Room(_) => {}
            }
        }
        penalty_variables.extend(data_variables.iter().filter(|&&(_, j)| !is_copied[j - own.start]));
        penalty_variables.sort_by_key(|&(_, j)| j);
        let data_variable = |j: usize| own.contains(&j).then(|| data_variables[j - own.start].0);
        let penalty_variable = |j: usize| {
            let found = penalty_variables.binary_search_by_key(&j, |&(_, column)| column);
            found.ok().map(|k| penalty_variables[k].0)
        };

        let (mut l1, mut ridge) = (vec![0.0; variables.len()], vec![0.0; variables.len()]);
        penalty_variables
            .iter()
            .for_each(|&(index, j)| (l1[index], ridge[index]) = (penalty.l1[j], penalty.ridge[j]));
        jumps.iter().for_each(|&(index, _)| l1[index] = 1.0);
        let groups = self.groups.iter().filter_map(|block| {
            Some((
                block.columns.iter().map(|&j| penalty_variable(j)).collect::<Option<Vec<_>>>()?,
                block.weight,
            ))
        });
        let own_penalty = Regularizer::from_parts(l1, ridge, groups.collect(), signs_in_prox);

        let open = (f64::NEG_INFINITY, f64::INFINITY);
        let describe = |variable: &Variable| match *variable {
            Variable::Coefficient(j) => (
                column_metric.of(j),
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
            let held = link.entries.iter().filter_map(|&(j, entry)| Some((data_variable(j)?, entry)));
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
            assemble(self, data, rows.collect(), &data_variables, metric)?;
        let curvature = (0..system.rows()).map(|i| f64::from(data_rows.contains(&i))).collect();
        let penalty_weights = self.penalty_weights();
        let column_scales = data_variables
            .iter()
            .map(|&(_, j)| [column_metric.of(j), penalty_weights[j - own.start]])
            .collect();
        Ok(Form {
            column_scales,
            largest_metric: (0..self.task.layout.columns).map(|j| column_metric.of(j)).fold(0.0, f64::max),
            forced: design.forced_columns(),
            task: self.task,
            terms: Terms {
                lambda: 0.0,
                penalty: own_penalty,
                lower,
                upper,
                right_side,
                curvature,
                ball: None,
                chain: None,
            },
            norms: system.column_norms(),
            system,
            design: Rc::clone(design),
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
        DataRows::Shared { columns: DataColumns::Dense(columns), factor: Some(_), .. } => {
            let mut products = gram(columns.t());
            products.diag_mut().mapv_inplace(|squares| if squares > 0.0 { squares } else { 1.0 });
            RowOrigin::Factor(Cholesky::new(products.view()))
        }
        DataRows::Shared { .. } => RowOrigin::Data,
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

struct Assembled<'a> {
    system: System<'a>,
    right_side: Vec<f64>,
    data_rows: Range<usize>,
    offset: f64,
    links: Vec<HeldLink>,
}

/// Stacks the rows: shared data, shared links, diagonal data, private links.
fn assemble<'a>(
    builder: &Builder<'_, '_>,
    data: DataRows<'a>,
    links: Vec<Row>,
    data_variables: &[(usize, usize)],
    metric: Vec<f64>,
) -> Result<Assembled<'a>> {
    let (mut private, shared): (Vec<Row>, Vec<Row>) = links.into_iter().partition(|row| row.private);
    let (columns, mut right_side, offset, data_rows) = match data {
        DataRows::Shared { columns, response, factor } => {
            let rows = 0..response.len();
            (columns, response, factor.map_or(0.0, |factor| factor.offset), rows)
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
            (
                DataColumns::Dense(Array2::zeros((0, 0))),
                Vec::new(),
                0.0,
                shared.len()..shared.len() + response.len(),
            )
        }
    };
    let first_link = right_side.len();
    let route = Route::new(builder.task, builder.starts.len() - 1, first_link + shared.len())?;
    let with_data = if first_link > 0 { data_variables } else { &[] };
    let entries = |rows: &[Row]| {
        let mut entries = TriMat::new((rows.len(), metric.len()));
        for (i, row) in rows.iter().enumerate() {
            row.entries.iter().for_each(|&(index, entry)| entries.add_triplet(i, index, entry));
        }
        entries
    };
    let mut row_scales = vec![1.0; first_link];
    for row in shared.iter().chain(&private) {
        right_side.push(row.right_side);
        row_scales.push(row.scale);
    }
    let variables = with_data.iter().map(|&(index, _)| index).collect();
    let system = System {
        shared: Rc::new(SharedRows::new(columns, variables, entries(&shared).to_csc())),
        private: entries(&private).to_csr(),
        metric,
        row_scales,
        leading: builder.rank == 0,
        route,
        allows_precision: true,
    };
    let links = (first_link..)
        .zip(shared.iter().chain(&private))
        .filter_map(|(row, link)| link.slack.map(|(slack, role)| HeldLink { row, slack, role }))
        .collect();
    Ok(Assembled { system, right_side, data_rows, offset, links })
}

//! Which share of a divided working set holds which block.

use super::holding::Members;
use super::parcel::Form;
use crate::methods::setup::Design;
use crate::network::Network;
use crate::problem::{Coefficients, Partition};

/// A sparse column costs as much as this many more entries.
const COLUMN_COST: f64 = 10.0;

/// The shares of all agents, each agent's side by side. Every agent knows it.
pub(super) struct Division {
    pub shares: Vec<Members>,
    /// The shares of one agent.
    pub threads: usize,
    /// The working set's columns in ascending order, each with its share and its position there.
    order: Vec<(usize, u32, u32)>,
}

/// The entries that each of these ascending blocks stores, and a little for each column. Collective.
pub(super) fn costs(network: &mut Network, design: &Design<'_>, form: Form, blocks: &[usize]) -> Vec<f64> {
    let (penalty, layout) = (&design.penalty, &design.task.layout);
    let sizes = blocks.iter().map(|&block| penalty.shape_of(block).0);
    if form != Form::Sparse {
        return sizes.map(|size| size as f64 * layout.rows as f64).collect();
    }
    let stored = |j: usize| match layout.own_columns.contains(&j) {
        true => design.task.data.x.stored_entries(j - layout.own_columns.start).count(),
        false => 0,
    };
    let mut columns = penalty.columns_of(blocks).into_iter();
    let mut costs: Vec<f64> =
        sizes.clone().map(|size| columns.by_ref().take(size).map(stored).sum::<usize>() as f64).collect();
    network.sum(&mut costs);
    costs.iter().zip(sizes).map(|(entries, size)| entries + COLUMN_COST * size as f64).collect()
}

impl Division {
    pub fn new(agents: usize, threads: usize) -> Self {
        Self {
            shares: (0..agents * threads).map(|_| Members::default()).collect(),
            threads,
            order: Vec::new(),
        }
    }

    pub fn of_agent(&self, agent: usize) -> &[Members] {
        &self.shares[agent * self.threads..][..self.threads]
    }

    /// Makes these ascending blocks, which have these costs, the working set. A block that stays keeps its share. A
    /// new one stays with its owner while that has room, which also keeps neighbours together, and the `free` ones all
    /// go to the first share, which can then solve for them exactly.
    pub fn change_to(&mut self, design: &Design<'_>, wanted: &[usize], costs: &[f64], free: &[usize]) {
        let (penalty, layout) = (&*design.penalty, &design.task.layout);
        let mut is_held = vec![false; wanted.len()];
        let mut loads = Vec::with_capacity(self.shares.len());
        for share in &mut self.shares {
            share.keep(penalty, wanted, &mut is_held);
            loads.push(
                share
                    .blocks
                    .iter()
                    .filter_map(|block| wanted.binary_search(block).ok())
                    .map(|place| costs[place])
                    .sum::<f64>(),
            );
        }
        let mean = costs.iter().sum::<f64>() / loads.len() as f64;
        let mut new = vec![Vec::new(); loads.len()];
        let mut homeless = Vec::new();
        for (place, &block) in wanted.iter().enumerate().filter(|&(place, _)| !is_held[place]) {
            let home = match layout.partition {
                _ if free.binary_search(&block).is_ok() => Some(0),
                Partition::Rows => None,
                Partition::Columns => {
                    let first = layout.owner(penalty.first_column(block)) * self.threads;
                    (first..first + self.threads).find(|&share| loads[share] < mean)
                }
            };
            match home {
                Some(share) => {
                    loads[share] += costs[place];
                    new[share].push(block);
                }
                None => homeless.push(place),
            }
        }
        let mut share = 0;
        for place in homeless {
            while loads[share] >= mean && share + 1 < loads.len() {
                share += 1;
            }
            loads[share] += costs[place];
            new[share].push(wanted[place]);
        }
        self.shares.iter_mut().zip(new).for_each(|(share, new)| share.add(penalty, &new));

        let placed = (0..).zip(&self.shares).flat_map(|(share, members)| {
            (0..).zip(&members.columns).map(move |(position, &j)| (j, share, position))
        });
        self.order = placed.collect();
        // A merge sort, since the columns come in long ascending runs.
        self.order.sort_by_key(|&(column, ..)| column);
    }

    /// Whole vectors from `values`, which has for each agent, point after point, its shares' coefficients.
    pub fn assembled(&self, values: &[f64], points: usize) -> Vec<Coefficients> {
        // For each share, where its first point starts and how far apart its points lie.
        let mut places = Vec::with_capacity(self.shares.len());
        let mut start = 0;
        for shares in self.shares.chunks(self.threads) {
            let stride: usize = shares.iter().map(|share| share.columns.len()).sum();
            let mut offset = start;
            for share in shares {
                places.push((offset, stride));
                offset += share.columns.len();
            }
            start += points * stride;
        }
        let point = |point: usize| {
            let value = |&(column, share, position): &(usize, u32, u32)| {
                let (start, stride) = places[share as usize];
                (column, values[start + point * stride + position as usize])
            };
            let (index, value) = self.order.iter().map(value).filter(|&(_, value)| value != 0.0).unzip();
            Coefficients { index, value }
        };
        (0..points).map(point).collect()
    }
}

//! Which rows or columns each agent gets.

use std::ops::Range;

use crate::error::{Result, require};

/// Consecutive blocks, one for each agent. A block may be empty.
#[derive(Clone, Debug)]
pub(crate) struct Blocks {
    bounds: Vec<usize>,
}

impl Blocks {
    /// As even as possible, the larger blocks first.
    pub fn even(total: usize, agents: usize) -> Self {
        Self::of_sizes((0..agents).map(|rank| total / agents + usize::from(rank < total % agents)))
    }

    pub fn of_sizes(sizes: impl IntoIterator<Item = usize>) -> Self {
        let mut bounds = vec![0_usize];
        for size in sizes {
            bounds.push(bounds[bounds.len() - 1].saturating_add(size));
        }
        Self { bounds }
    }

    /// The blocks that `--split` gives, or even ones. `unit` names what is divided.
    pub fn requested(split: Option<&[usize]>, total: usize, agents: usize, unit: &str) -> Result<Self> {
        let Some(sizes) = split else { return Ok(Self::even(total, agents)) };
        let count = sizes.len();
        require!(
            count == agents,
            "--split has {count} sizes, but the number of agents is {agents}; \
             run with mpirun -n {count} or --agents {count}"
        );
        let blocks = Self::of_sizes(sizes.iter().copied());
        require!(
            blocks.total() == total,
            "--split adds up to {}, but there are {total} {unit}",
            blocks.total()
        );
        Ok(blocks)
    }

    pub fn of(&self, rank: usize) -> Range<usize> {
        self.bounds[rank]..self.bounds[rank + 1]
    }

    /// The block that holds an index below the total.
    pub fn owner(&self, index: usize) -> usize {
        self.bounds.partition_point(|&bound| bound <= index) - 1
    }

    pub fn iter(&self) -> impl Iterator<Item = Range<usize>> {
        self.bounds.windows(2).map(|pair| pair[0]..pair[1])
    }

    pub fn total(&self) -> usize {
        self.bounds[self.bounds.len() - 1]
    }
}

/// The part of `range` that lies in `window`, which is empty and inside `window` if there is none.
pub(crate) fn overlap(range: &Range<usize>, window: &Range<usize>) -> Range<usize> {
    range.start.clamp(window.start, window.end)..range.end.clamp(window.start, window.end)
}

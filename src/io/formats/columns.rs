//! A list of a table's columns, in a size that does not grow with their number.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::blocks::overlap;

/// Column numbers in any order, stored as runs of consecutive ones.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Columns {
    runs: Vec<Run>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Run {
    /// The place in the list of its first column.
    place: usize,
    columns: Range<usize>,
}

impl Columns {
    pub fn len(&self) -> usize {
        self.runs.last().map_or(0, |run| run.place + run.columns.len())
    }

    pub fn iter(&self) -> impl Iterator<Item = usize> {
        self.runs().flatten()
    }

    pub fn runs(&self) -> impl Iterator<Item = Range<usize>> {
        self.runs.iter().map(|run| run.columns.clone())
    }

    /// The column at a place below the length.
    pub fn at(&self, place: usize) -> usize {
        self.run_from(place).start
    }

    /// The column at a place below the length, and those that follow it both in the list and in the table.
    pub fn run_from(&self, place: usize) -> Range<usize> {
        let run = &self.runs[self.runs.partition_point(|run| run.place <= place) - 1];
        run.columns.start + place - run.place..run.columns.end
    }

    /// Finds the place of a column in a list without repeats.
    pub fn finder(&self) -> impl Fn(usize) -> Option<usize> + Clone + use<> {
        let mut runs = self.runs.clone();
        runs.sort_unstable_by_key(|run| run.columns.start);
        move |column| {
            let run = runs.get(runs.partition_point(|run| run.columns.end <= column))?;
            Some(run.place + column.checked_sub(run.columns.start)?)
        }
    }

    pub fn push(&mut self, column: usize) {
        self.push_run(column..column + 1);
    }

    fn push_run(&mut self, columns: Range<usize>) {
        let place = self.len();
        match self.runs.last_mut() {
            _ if columns.is_empty() => {}
            Some(last) if last.columns.end == columns.start => last.columns.end = columns.end,
            _ => self.runs.push(Run { place, columns }),
        }
    }

    pub fn pop(&mut self) -> Option<usize> {
        let last = self.runs.last_mut()?.columns.next_back();
        self.runs.pop_if(|run| run.columns.is_empty());
        last
    }

    /// The columns at these places.
    pub fn slice(&self, places: Range<usize>) -> Self {
        Self::of_runs(self.runs.iter().map(|Run { place, columns }| {
            let part = overlap(&places, &(*place..place + columns.len()));
            columns.start + part.start - place..columns.start + part.end - place
        }))
    }

    pub fn sorted(&self) -> Self {
        let mut runs: Vec<_> = self.runs().collect();
        runs.sort_unstable_by_key(|run| run.start);
        Self::of_runs(runs)
    }

    /// This list less the columns of another, which has no repeats.
    pub fn without(&self, others: &Self) -> Self {
        let gaps = others.sorted().runs;
        let mut kept = Self::default();
        for Range { mut start, end } in self.runs() {
            let first = gaps.partition_point(|gap| gap.columns.end <= start);
            for gap in gaps[first..].iter().take_while(|gap| gap.columns.start < end) {
                kept.push_run(start..gap.columns.start);
                start = gap.columns.end;
            }
            kept.push_run(start..end);
        }
        kept
    }

    fn of_runs(runs: impl IntoIterator<Item = Range<usize>>) -> Self {
        let mut columns = Self::default();
        runs.into_iter().for_each(|run| columns.push_run(run));
        columns
    }
}

impl From<Range<usize>> for Columns {
    fn from(columns: Range<usize>) -> Self {
        Self::of_runs([columns])
    }
}

impl FromIterator<usize> for Columns {
    fn from_iter<Numbers: IntoIterator<Item = usize>>(columns: Numbers) -> Self {
        Self::of_runs(columns.into_iter().map(|column| column..column + 1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_behave_as_the_list_that_they_stand_for() {
        let list = [7, 8, 9, 0, 1, 4, 12, 13];
        let mut columns = Columns::from_iter(list);
        let listed = |columns: Columns| Vec::from_iter(columns.iter());
        assert_eq!(columns.runs().count(), 4);
        assert_eq!(Vec::from_iter((0..columns.len()).map(|place| columns.at(place))), list);
        assert_eq!(listed(columns.sorted()), [0, 1, 4, 7, 8, 9, 12, 13]);
        for end in 0..15 {
            assert_eq!(columns.finder()(end), list.iter().position(|&column| column == end));
            for start in 0..=end {
                let kept = list.into_iter().filter(|column| !(start..end).contains(column));
                assert_eq!(listed(columns.without(&(start..end).into())), Vec::from_iter(kept));
                if let Some(part) = list.get(start..end) {
                    assert_eq!(listed(columns.slice(start..end)), part);
                }
            }
        }
        assert_eq!(listed(Columns::from(0..15).without(&columns)), [2, 3, 5, 6, 10, 11, 14]);
        assert!(std::iter::from_fn(|| columns.pop()).eq(list.into_iter().rev()));
    }
}

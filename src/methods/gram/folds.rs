//! The moments of every fold, cut into pieces so that no agent holds or receives all of them.

use std::borrow::Cow;
use std::ops::Range;

use super::moments::Moments;
use crate::matrix::{Affine, RowFolds, even_part};
use crate::methods::Task;
use crate::methods::setup::statistics;
use crate::network::Network;

/// Each keeper sends to each agent that solves a fold, so more of them would only add short messages.
const MOST_KEEPERS: usize = 64;

/// The first few agents are *keepers*. Each has the same piece of every fold's packed matrix.
pub(super) struct FoldMoments {
    origin: Vec<f64>,
    keepers: usize,
    /// By fold. They are empty on other agents.
    pieces: Vec<Vec<f64>>,
}

/// The rows whose moments an agent asks for.
#[derive(Clone, Copy)]
pub(super) enum Rows {
    All,
    Training(usize),
    HeldOut(usize),
}

impl Rows {
    fn include(self, fold: usize) -> bool {
        match self {
            Self::All => true,
            Self::Training(held_out) => fold != held_out,
            Self::HeldOut(held_out) => fold == held_out,
        }
    }
}

/// The moments that an agent has asked for.
pub(super) struct Delivery<'a> {
    source: &'a FoldMoments,
    wanted: Vec<Rows>,
    /// From each of several keepers, its pieces one after another. A single agent adds its folds only on demand.
    received: Option<Vec<Vec<f64>>>,
}

impl FoldMoments {
    /// One pass over the rows, or one for each batch of folds where their matrices would outweigh the rows. Collective.
    pub fn gather(network: &mut Network, task: &Task<'_>, weights: &[f64], folds: &RowFolds) -> Self {
        let origin = statistics::origin(network, task, weights);
        let (response_origin, center) = origin.split_last().expect("the response has an origin");
        let y: Vec<f64> = task.data.y.iter().map(|y| y - response_origin).collect();
        let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
        let affine = Affine { center: Some(center), row_factors: Some(&roots) };

        let keepers = if folds.count > 1 { network.agents().min(folds.count.max(MOST_KEEPERS)) } else { 1 };
        let size = center.len() + 2;
        let length_of = |agent: usize| piece_of(agent, keepers, size * (size + 1) / 2).len();
        let lengths: Vec<usize> = (0..network.agents()).map(length_of).collect();
        let at_once = (task.layout.largest_block / (2 * size * size)).clamp(1, folds.count);
        let (mut pieces, mut packed) = (Vec::new(), Vec::with_capacity(size * (size + 1) / 2));
        for first in (0..folds.count).step_by(at_once) {
            let batch = first..folds.count.min(first + at_once);
            for moments in task.data.x.moments(affine, &y, folds, batch, network.cores()) {
                packed.clear();
                for (i, row) in moments.rows().into_iter().enumerate() {
                    packed.extend_from_slice(&row.to_slice().expect("moments are in C order")[i..]);
                }
                if keepers == 1 {
                    network.sum_on_leader(&mut packed);
                } else {
                    network.sum_in_pieces(&mut packed, &lengths);
                }
                pieces.push(packed[piece_of(network.rank(), keepers, packed.len())].to_vec());
            }
        }
        Self { origin, keepers, pieces }
    }

    /// This agent's piece. Adding folds, unlike subtracting one from the total, leaves no trace of an outlier that is
    /// held out.
    fn piece(&self, rows: Rows) -> Vec<f64> {
        let mut sums = vec![0.0; self.pieces[0].len()];
        for (_, piece) in self.pieces.iter().enumerate().filter(|&(fold, _)| rows.include(fold)) {
            sums.iter_mut().zip(piece).for_each(|(sum, moment)| *sum += moment);
        }
        sums
    }

    /// Brings each agent the moments that it has `wanted`, which all agents know. Collective.
    pub fn deliver(&self, network: &mut Network, wanted: impl Fn(usize) -> Vec<Rows>) -> Delivery<'_> {
        let rank = network.rank();
        let received = (network.agents() > 1).then(|| {
            let parcel = |agent: usize| wanted(agent).into_iter().flat_map(|rows| self.piece(rows)).collect();
            let parcels: Vec<Vec<f64>> = (0..network.agents()).map(parcel).collect();
            let received = network.send_values(parcels.iter().map(Vec::as_slice).enumerate());
            received.into_iter().take(self.keepers).map(Cow::into_owned).collect()
        });
        Delivery { source: self, wanted: wanted(rank), received }
    }
}

impl Delivery<'_> {
    /// The moments at this place among those that were wanted.
    pub fn moments(&self, place: usize) -> Moments<'_> {
        let packed = match &self.received {
            None => self.source.piece(self.wanted[place]),
            Some(parcels) => {
                let pieces = parcels.iter().map(|parcel| {
                    let length = parcel.len() / self.wanted.len();
                    &parcel[place * length..][..length]
                });
                pieces.collect::<Vec<_>>().concat()
            }
        };
        Moments { origin: &self.source.origin, packed }
    }
}

/// An agent's part of so many entries.
fn piece_of(agent: usize, keepers: usize, entries: usize) -> Range<usize> {
    if agent < keepers { even_part(entries, keepers, agent) } else { 0..0 }
}

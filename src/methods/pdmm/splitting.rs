//! This agent's nodes with their shares of R and d (eqs. 5-7), and products with R between neighbours.
//!
//! There are three kinds of vector, each joined over the agent's nodes: of their *own* variables, of their
//! *copies* of their neighbourhoods' variables, and of the *slots* of their edges.

use std::ops::Range;

use ndarray::Array2;
use sprs::CsMat;

use super::links::Links;
use super::placement::Placement;
use super::shares;
use crate::error::{Result, require};
use crate::matrix::kernels::add_multiples;
use crate::network::Network;
use crate::problem::QuadraticForm;

/// The entries of all shares on one agent. With the inverses and proximal terms they take up to 6 GiB.
const MOST_ENTRIES: f64 = (1u64 << 28) as f64;

pub(super) struct Share {
    pub node: usize,
    pub own: Range<usize>,
    /// The node's own variables come first.
    pub copies: Range<usize>,
    pub slots: Range<usize>,
    /// R_k.
    pub matrix: Array2<f64>,
}

impl Share {
    pub fn own_copies(&self) -> Range<usize> {
        self.copies.start..self.copies.start + self.own.len()
    }
}

/// The copy that a slot constrains.
#[derive(Clone, Copy)]
pub(super) struct Slot {
    pub copy: usize,
    /// Whether the variable belongs to the node at this end.
    pub is_own: bool,
}

pub(crate) struct Splitting {
    pub(super) shares: Vec<Share>,
    pub(super) slots: Vec<Slot>,
    pub(super) links: Links,
    /// For each own variable, its entries of d and of R's diagonal.
    pub(super) linear: Vec<f64>,
    pub(super) diagonal: Vec<f64>,
    /// For each copy, its variable's entry of R's diagonal, and the number of nodes that hold one.
    pub(super) copied: Vec<(f64, f64)>,
    inputs: Vec<f64>,
    outputs: Vec<f64>,
}

impl Splitting {
    /// The agents must be joined in the placement's graph of agents. Collective.
    pub fn new(network: &mut Network, form: &QuadraticForm, placement: &Placement) -> Result<Self> {
        let fits = check_memory(network.rank(), placement);
        network.agree(fits)?;
        let (diagonal, entries) = shares::deal(network, form, placement)?;
        let (mut shares, mut slots, mut own, mut copied) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let mut position = vec![None; diagonal.len()];
        for node in placement.nodes_on(network.rank()) {
            let (first_own, first_copy, first_slot) = (own.len(), copied.len(), slots.len());
            let mut variables = placement.variables[node].clone();
            own.extend_from_slice(&variables);
            for &neighbor in placement.graph.neighbors(node) {
                let start = variables.len();
                variables.extend(&placement.variables[neighbor]);
                let mut halves = [(0..own.len() - first_own, true), (start..variables.len(), false)];
                halves.rotate_left(usize::from(neighbor < node));
                for (places, is_own) in halves {
                    slots.extend(places.map(|place| Slot { copy: first_copy + place, is_own }));
                }
            }
            let holders = |i: usize| (placement.graph.degree(placement.node_of[i]) + 1) as f64;
            copied.extend(variables.iter().map(|&i| (diagonal[i], holders(i))));
            shares.push(Share {
                node,
                own: first_own..own.len(),
                copies: first_copy..copied.len(),
                slots: first_slot..slots.len(),
                matrix: dense_block(&entries, &variables, &mut position),
            });
        }
        Ok(Self {
            shares,
            slots,
            links: Links::new(network, placement),
            linear: own.iter().map(|&i| form.real_linear(i)).collect(),
            diagonal: own.iter().map(|&i| diagonal[i]).collect(),
            inputs: vec![0.0; copied.len()],
            outputs: vec![0.0; copied.len()],
            copied,
        })
    }

    /// Gives every copy the value that its variable has in `own`. Collective.
    pub(super) fn spread(&mut self, network: &mut Network, own: &[f64]) -> &[f64] {
        for share in &self.shares {
            self.inputs[share.own_copies()].copy_from_slice(&own[share.own.clone()]);
        }
        self.links.outbox.iter_mut().zip(&self.slots).for_each(|(sent, slot)| *sent = self.inputs[slot.copy]);
        self.links.swap(
            network,
            |_, _| true,
            |slots, message| {
                for (slot, &value) in self.slots[slots].iter().zip(message).filter(|(slot, _)| !slot.is_own) {
                    self.inputs[slot.copy] = value;
                }
            },
        );
        &self.inputs
    }

    /// Sets each entry of `own` to the sum of its variable's `copies`. Collective.
    pub(super) fn collect(&mut self, network: &mut Network, copies: &[f64], own: &mut [f64]) {
        self.outputs.copy_from_slice(copies);
        self.collect_outputs(network, own);
    }

    /// Sets `product` to Rx = Σ R_k x, both on the own variables, and returns the copies of x. Collective.
    pub(super) fn multiply(&mut self, network: &mut Network, x: &[f64], product: &mut [f64]) -> &[f64] {
        self.spread(network, x);
        for Share { matrix, copies, .. } in &self.shares {
            combine_rows(matrix, &self.inputs[copies.clone()], &mut self.outputs[copies.clone()]);
        }
        self.collect_outputs(network, product);
        &self.inputs
    }

    fn collect_outputs(&mut self, network: &mut Network, own: &mut [f64]) {
        let Self { shares, slots, links, outputs, .. } = self;
        links.outbox.iter_mut().zip(&*slots).for_each(|(sent, slot)| *sent = outputs[slot.copy]);
        let add = |range: Range<usize>, message: &[f64]| {
            for (slot, value) in slots[range].iter().zip(message).filter(|(slot, _)| slot.is_own) {
                outputs[slot.copy] += value;
            }
        };
        links.swap(network, |_, _| true, add);
        shares.iter().for_each(|share| own[share.own.clone()].copy_from_slice(&outputs[share.own_copies()]));
    }
}

/// Sets `out` to Mᵀx, for M in standard layout.
pub(super) fn combine_rows(matrix: &Array2<f64>, x: &[f64], out: &mut [f64]) {
    out.fill(0.0);
    let rows = matrix.as_slice().expect("in standard layout").chunks_exact(out.len());
    add_multiples(x.iter().copied().zip(rows), out);
}

/// The entries on these rows and columns. `position` is scratch, and all `None` before and after.
fn dense_block(entries: &CsMat<f64>, variables: &[usize], position: &mut [Option<usize>]) -> Array2<f64> {
    variables.iter().enumerate().for_each(|(place, &i)| position[i] = Some(place));
    let mut block = Array2::zeros((variables.len(), variables.len()));
    for (place, &i) in variables.iter().enumerate() {
        for (j, &value) in entries.outer_view(i).iter().flat_map(|row| row.iter()) {
            if let Some(column) = position[j] {
                block[[place, column]] = value;
            }
        }
    }
    variables.iter().for_each(|&i| position[i] = None);
    block
}

fn check_memory(agent: usize, placement: &Placement) -> Result<()> {
    let size = |node: usize| {
        let members = placement.graph.closed_neighborhood(node);
        members.iter().map(|&member| placement.variables[member].len()).sum::<usize>() as f64
    };
    let entries: f64 = placement.nodes_on(agent).map(|node| size(node).powi(2)).sum();
    require!(
        entries <= MOST_ENTRIES,
        "in {}, the dense shares of R on one agent would have {entries:.1e} entries, and the limit is \
         {MOST_ENTRIES:.1e}; use more agents, or a sparser --graph: `star` suits a dense R",
        placement.graph_name
    );
    Ok(())
}

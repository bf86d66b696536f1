//! Checks R, and deals its entries to the agents whose nodes share them (eq. 7).

use std::collections::HashMap;

use sprs::{CsMat, TriMat};

use super::placement::Placement;
use crate::error::{Result, require};
use crate::network::Network;
use crate::problem::{LARGEST_ENTRY, QuadraticForm};

/// Rᵢⱼ and Rⱼᵢ may differ by this share of √(RᵢᵢRⱼⱼ), as they do after a numerical inverse. Their mean is used.
const ASYMMETRY: f64 = 1e-8;

/// A row, a column and the bits of a value.
type Parcel = Vec<[u64; 3]>;

/// R's diagonal, and those entries of C²‡ ∘ R that this agent's nodes need. Collective.
pub(super) fn deal(
    network: &mut Network,
    form: &QuadraticForm,
    placement: &Placement,
) -> Result<(Vec<f64>, CsMat<f64>)> {
    let size = placement.node_of.len();
    let agent_of = |variable: usize| placement.agent_of[placement.node_of[variable]];
    let (mut diagonal, mut parcels) = (vec![0.0; size], vec![Parcel::new(); network.agents()]);
    for (i, j, value) in form.real_entries() {
        diagonal[i] += if i == j { value } else { 0.0 };
        // An entry meets its mirror image on the agent of the lower index.
        parcels[agent_of(i.min(j))].push(pack(i, j, value));
    }
    network.sum(&mut diagonal);
    for (i, &value) in diagonal.iter().enumerate() {
        require!(
            value >= 1.0 / LARGEST_ENTRY,
            "R is not positive definite{}: its diagonal has {value:e} at {} (counted from 1)",
            if value > 0.0 { " to working precision" } else { "" },
            placement.describe(i, i)
        );
    }
    let pairs = deliver(network, parcels, size);
    let parcels = split(&pairs, &diagonal, placement, network.agents());
    drop(pairs);
    let parcels = network.agree(parcels)?;
    Ok((diagonal, deliver(network, parcels, size)))
}

/// The parts of the symmetrised entries for each agent.
fn split(pairs: &CsMat<f64>, diagonal: &[f64], placement: &Placement, agents: usize) -> Result<Vec<Parcel>> {
    let mut parcels = vec![Parcel::new(); agents];
    let mut sharing = HashMap::new();
    for (&value, (i, j)) in pairs {
        let mirror = pairs.get(j, i).copied();
        if i > j && mirror.is_some() {
            continue;
        }
        let mirror = mirror.unwrap_or(0.0);
        require!(
            (value - mirror).abs() <= ASYMMETRY * diagonal[i].sqrt() * diagonal[j].sqrt(),
            "{}",
            asymmetry(placement, (i, j), value, mirror)
        );
        let (a, b, mean) = (placement.node_of[i], placement.node_of[j], 0.5 * (value + mirror));
        if mean == 0.0 {
            continue;
        }
        let (sharers, hosts) = sharing.entry((a, b)).or_insert_with(|| {
            let mut hosts: Vec<usize> =
                placement.sharers(a, b).iter().map(|&k| placement.agent_of[k]).collect();
            let sharers = hosts.len();
            hosts.sort_unstable();
            hosts.dedup();
            (sharers, hosts)
        });
        require!(
            *sharers > 0,
            "R couples nodes {} and {} (counted from 0), which are more than two hops apart in {}, so no node \
             could hold the entry at {} (counted from 1); join them, or leave --graph out to take it from R",
            a.min(b),
            a.max(b),
            placement.graph_name,
            placement.describe(i, j)
        );
        let part = mean / *sharers as f64;
        for &host in &*hosts {
            parcels[host].push(pack(i, j, part));
            parcels[host].extend((i != j).then(|| pack(j, i, part)));
        }
    }
    Ok(parcels)
}

fn asymmetry(placement: &Placement, (i, j): (usize, usize), value: f64, mirror: f64) -> String {
    let (here, there) = (placement.describe(i, j), placement.describe(j, i));
    match placement.width {
        1 => format!(
            "R is not symmetric: it has {value:?} at {here}, but {mirror:?} at {there} (counted from 1); a file \
             must hold both triangles, unless its MatrixMarket banner says `symmetric`"
        ),
        _ if here == there => {
            format!("R is not Hermitian: its diagonal is not real at {here} (counted from 1)")
        }
        _ => format!(
            "R is not Hermitian: the entry at {here} is not the conjugate of that at {there} (counted from 1)"
        ),
    }
}

fn pack(row: usize, column: usize, value: f64) -> [u64; 3] {
    [row as u64, column as u64, value.to_bits()]
}

/// The sum of the entries that were addressed to this agent. Collective.
fn deliver(network: &mut Network, parcels: Vec<Parcel>, size: usize) -> CsMat<f64> {
    let parcels = parcels.into_iter().map(|parcel| bytemuck::cast_slice(&parcel).to_vec()).collect();
    let mut entries = TriMat::new((size, size));
    for parcel in network.all_to_all(parcels) {
        for bytes in parcel.chunks_exact(size_of::<[u64; 3]>()) {
            let [row, column, bits]: [u64; 3] = bytemuck::pod_read_unaligned(bytes);
            entries.add_triplet(row as usize, column as usize, f64::from_bits(bits));
        }
    }
    entries.to_csr()
}

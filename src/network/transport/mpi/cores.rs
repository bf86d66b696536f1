//! How the ranks on one node divide its cores.

use mpi::collective::SystemOperation;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives};

use crate::system::allowed_cores;

/// This rank's share of the node's cores, out of the `available` that it could use alone. Collective.
pub(super) fn share(node: &SimpleCommunicator, available: usize) -> usize {
    let allowed = allowed_cores("self").unwrap_or_else(|| (0..available).collect());
    let mut cores = 0_usize;
    node.all_reduce_into(
        &allowed.iter().max().map_or(0, |last| last + 1),
        &mut cores,
        SystemOperation::max(),
    );
    let (mut own, mut ranks_on_core) = (vec![0_u32; cores], vec![0_u32; cores]);
    allowed.iter().for_each(|&core| own[core] = 1);
    node.all_reduce_into(&own[..], &mut ranks_on_core[..], SystemOperation::sum());
    divide(&allowed, &ranks_on_core, available, node.size() as usize)
}

/// Each core counts in equal parts for the ranks that may run on it.
fn divide(allowed: &[usize], ranks_on_core: &[u32], available: usize, ranks: usize) -> usize {
    let parts: f64 = allowed.iter().map(|&core| 1.0 / f64::from(ranks_on_core[core])).sum();
    let whole_cores = (parts + 1e-9) as usize;
    // Fewer cores than the mask shows mean a CPU quota, which the node's ranks share too.
    if available < allowed.len() { whole_cores.min(available / ranks) } else { whole_cores }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_divide_the_cores_that_they_share() {
        let all: Vec<usize> = (0..6).collect();
        assert_eq!(divide(&all, &[3; 6], 6, 3), 2, "unbound");
        assert_eq!(divide(&all, &[6; 6], 6, 6), 1, "six sixths are a whole core");
        assert_eq!(divide(&all[..4], &[1, 1, 1, 1, 2, 2], 4, 3), 4, "alone on a socket");
        assert_eq!(divide(&all, &[2; 6], 2, 2), 1, "under a quota of two cores");
    }
}

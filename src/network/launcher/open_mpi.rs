//! Defaults for Open MPI.

use super::environment::{Launch, number};
use crate::network::handle::available_cores;
use crate::system::{allowed_cores, online_cores};

/// Settings that Open MPI does not find by itself, where the user has not chosen and they can do no harm.
pub(super) fn open_mpi_defaults(launch: Launch) -> Vec<(&'static str, &'static str)> {
    let is_set = |name: &str| std::env::var_os(name).is_some();
    let one_node_step = || match number("SLURM_STEP_NUM_NODES") {
        Some(1) => number("SLURM_STEP_NUM_TASKS"),
        _ => None,
    };
    let Some(ranks_here) = number("OMPI_COMM_WORLD_LOCAL_SIZE").or_else(one_node_step) else {
        return Vec::new();
    };
    let mut defaults = Vec::new();

    // Ranks that outnumber the cores and spin while they wait make each collective take whole time slices.
    // A rank may be bound to a few of the job's cores, but the launcher that started it is not.
    let of_launcher = allowed_cores(&std::os::unix::process::parent_id().to_string());
    let cores = match of_launcher {
        Some(cores) if Some(&cores) != allowed_cores("self").as_ref() => cores.len(),
        _ => available_cores(),
    };
    if ranks_here > cores {
        defaults.push(("OMPI_MCA_mpi_yield_when_idle", "1"));
    }

    // Each level of a tree waits for every rank's turn on a core, so with many ranks to a core a star is faster.
    // All ranks must choose alike, so this goes by the machine and not by a rank's mask.
    let on_one_node = Some(ranks_here) == launch.size;
    if on_one_node && online_cores().is_some_and(|cores| ranks_here >= 4 * cores.len()) {
        defaults.push(("OMPI_MCA_coll_tuned_use_dynamic_rules", "1"));
        defaults.push(("OMPI_MCA_coll_tuned_allreduce_algorithm", "1"));
        defaults.push(("OMPI_MCA_coll_tuned_reduce_algorithm", "1"));
        defaults.push(("OMPI_MCA_coll_tuned_bcast_algorithm", "1"));
    }

    // On one node without a fabric, Open MPI ends up with ob1 after a fifth of a second of probing.
    let has_devices =
        |class: &str| std::fs::read_dir(class).is_ok_and(|mut devices| devices.next().is_some());
    let has_fabric = ["/sys/class/infiniband", "/sys/class/cxi"].into_iter().any(has_devices);
    let chose_transport = ["OMPI_MCA_btl", "OMPI_MCA_mtl"].into_iter().any(is_set);
    if on_one_node && !has_fabric && !chose_transport {
        defaults.push(("OMPI_MCA_pml", "ob1"));
    }

    // The environment would override the user's file.
    let file = std::env::home_dir().map(|home| home.join(".openmpi/mca-params.conf"));
    let chosen = file.and_then(|file| std::fs::read_to_string(file).ok());
    defaults.retain(|(name, _)| {
        !is_set(name) && !chosen.as_ref().is_some_and(|text| text.contains(&name["OMPI_MCA_".len()..]))
    });
    defaults
}

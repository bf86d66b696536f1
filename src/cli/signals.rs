//! The signals on which a job with checkpoints saves and stops.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, LazyLock};

use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1, SIGUSR2};
use signal_hook::flag;

use crate::error::{Error, Result};

static RAISED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

pub fn raised() -> &'static AtomicBool {
    &RAISED
}

/// A second Ctrl-C ends the process at once. A second SIGTERM must not, since Slurm and mpirun each send one.
/// SIGUSR2 is for the MPICH builds that keep SIGUSR1 to themselves.
pub fn catch() -> Result<()> {
    flag::register_conditional_default(SIGINT, Arc::clone(&RAISED))
        .and_then(|_| {
            [SIGINT, SIGTERM, SIGUSR1, SIGUSR2]
                .into_iter()
                .try_for_each(|signal| flag::register(signal, Arc::clone(&RAISED)).map(drop))
        })
        .map_err(|error| Error::System(format!("cannot catch signals: {error}")))
}

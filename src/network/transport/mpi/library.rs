//! Which MPI this program is linked with. It can be asked before MPI starts.

use std::ffi::{CString, c_int};

use mpi::ffi;

pub(crate) struct Library {
    /// Such as `Open MPI v4.1.4` or `MPICH 4.0.2`.
    pub name: String,
    /// All that it says of itself.
    version: String,
}

impl Library {
    pub fn linked() -> Self {
        let version = mpi::environment::library_version().unwrap_or_default();
        let first = version.split([',', '\n', '\0']).next().unwrap_or_default();
        let words: Vec<&str> = first.split_whitespace().filter(|&word| word != "Version:").collect();
        Self { name: words.join(" "), version }
    }

    /// The others descend from MPICH.
    pub fn is_open_mpi(&self) -> bool {
        self.version.contains("Open MPI")
    }

    /// The usual value of `srun --mpi` for it.
    pub fn slurm_plugin(&self) -> &'static str {
        match () {
            () if self.is_open_mpi() => "pmix",
            () if self.version.contains("CRAY MPICH") => "cray_shasta",
            () if self.version.contains("--with-pmix") => "pmix",
            () => "pmi2",
        }
    }

    /// Whether Open MPI has any of these components for reaching a launcher without PMIx. Each has a setting for its
    /// priority, which the tools' interface shows.
    pub fn has_pmix_component(&self, components: &[&str]) -> bool {
        let (mut level, mut index): (c_int, c_int) = (0, 0);
        // SAFETY: the interface may be used before MPI starts. The calls write only to these two numbers.
        unsafe {
            if components.is_empty() || ffi::MPI_T_init_thread(ffi::RSMPI_THREAD_SINGLE, &mut level) != 0 {
                return false;
            }
            // It stays open, as closing it before MPI starts would unload the components.
            let mut names =
                components.iter().filter_map(|name| CString::new(format!("pmix_{name}_priority")).ok());
            names.any(|name| ffi::MPI_T_cvar_get_index(name.as_ptr(), &mut index) == 0)
        }
    }
}

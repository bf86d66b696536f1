//! Waiting for a call without keeping the core.
//!
//! MPICH spins inside a blocking call. Where ranks outnumber the cores, each step of a collective would then take a
//! whole time slice. Open MPI has a setting for that, and for the others the calls here are non-blocking.

use mpi::ffi;

/// Tests a request until it is complete, and gives the core away in between.
pub(super) fn yield_until_complete(mut request: ffi::MPI_Request) {
    let mut is_complete = 0;
    loop {
        // SAFETY: the request is live, and its buffers outlive this function.
        unsafe { ffi::MPI_Test(&mut request, &mut is_complete, ffi::RSMPI_STATUS_IGNORE) };
        if is_complete != 0 {
            return;
        }
        std::thread::yield_now();
    }
}

/// Makes the blocking call, or else its non-blocking twin. The two do not match, so all ranks must choose alike. Its
/// caller vouches for the arguments.
macro_rules! call {
    ($yields:expr, $blocking:ident | $twin:ident ($($argument:expr),* $(,)?)) => {
        if $yields {
            let mut request = ffi::RSMPI_REQUEST_NULL;
            ffi::$twin($($argument,)* &mut request);
            $crate::network::transport::mpi::waiting::yield_until_complete(request);
        } else {
            ffi::$blocking($($argument),*);
        }
    };
}

pub(super) use call;

//! How agents talk: graphs, the MPI and thread transports, and traffic counts.

mod traffic;

pub use traffic::Traffic;

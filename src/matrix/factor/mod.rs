//! The factorisations that LAPACK does not offer.

mod cholesky;
mod envelope;
mod precise;
pub(crate) mod tridiagonal;

pub(crate) use cholesky::Cholesky;
pub(crate) use envelope::Envelope;
pub(crate) use precise::PreciseEnvelope;

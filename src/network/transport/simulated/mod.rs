//! The thread transport under a virtual clock.

mod calls;
mod clock;
mod cores;
mod stamps;

pub(in crate::network) use calls::SimulatedTransport;
pub(crate) use clock::ClockReading;
pub(in crate::network) use clock::VirtualClock;

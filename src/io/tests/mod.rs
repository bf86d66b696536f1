//! Seeded round trips of the formats, through the readers and the division among agents.

mod blocks;
mod dense;
mod sparse;

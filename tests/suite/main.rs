//! The integration tests, as one binary so that the crate is linked once.

mod bad_input;
mod commands;
mod files;
mod support;

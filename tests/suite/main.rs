//! The integration tests, as one binary so that the crate is linked once.

mod bad_input;
mod certificate;
mod checkpoints;
mod commands;
mod cross_validation;
mod faults;
mod files;
mod general;
mod hard_numbers;
mod large_sets;
mod layers;
mod manual;
mod optimality;
mod quadratic;
mod ranks;
mod released_api;
mod released_files;
mod reports;
mod reproduce;
mod row_methods;
mod row_twins;
mod sparse_files;
mod studies;
mod support;
mod tables;
mod two_stage;

//! `riata scale`

mod command;
mod given;
mod subject;

pub use command::ScaleCommand;

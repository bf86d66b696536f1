//! `riata doctor`

mod command;
mod survey;
mod warnings;

pub use command::DoctorCommand;

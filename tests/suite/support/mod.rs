//! What several test modules share.

pub mod browser;
pub mod case;
pub mod command;
pub mod imports;
pub mod loss_case;
pub mod oracle;
pub mod recipe;
pub mod run;
pub mod simulation;

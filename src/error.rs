//! The crate's one error type.

use serde::{Deserialize, Serialize};

/// Why a job could not run. A run that ends without an optimum is no error: see [`Status`](crate::Status).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The data, a file or a setting is wrong. The message names the cause.
    #[error("{0}")]
    Input(String),
    /// The machine failed the job, as when a disk is full.
    #[error("{0}")]
    System(String),
}

/// The result of a call that can fail with an [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// An [`Error::Input`] from a format string.
macro_rules! input_error {
    ($($message:tt)*) => { $crate::Error::Input(format!($($message)*)) };
}

/// Returns an [`Error::Input`] unless the condition holds. A comparison with NaN does not hold.
macro_rules! require {
    ($condition:expr, $($message:tt)*) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::input_error!($($message)*));
        }
    };
}

pub(crate) use {input_error, require};

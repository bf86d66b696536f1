//! The network's errors name a setting in the library, and its flag in the command.

use riata::{Error, Network, Topology};

use crate::support::command::Scratch;

#[test]
fn the_library_names_settings() {
    let refusal = |message: &str| Error::Input(message.into());
    assert_eq!(Network::threads(0, |_| ()), Err(refusal("`agents` must be at least 1")));
    assert_eq!(
        "regular:0".parse::<Topology>(),
        Err(refusal("`graph` regular:0 needs a degree of 1 or more"))
    );
}

#[test]
fn the_command_names_flags() {
    let scratch = Scratch::new();
    for (flags, message) in [
        ("--agents 2000", "--agents 2000 is more than the 1024"),
        ("--graph regular:0", "--graph regular:0 needs a degree of 1 or more"),
        ("--agents 3 --graph regular:4", "--graph regular:4 needs more than 4 agents"),
        ("--agents 3 --graph rnig", "the kinds of --graph are ring"),
    ] {
        scratch
            .riata(&format!("fit data/prostate.csv --lambda 1 --method dlasso {flags}"))
            .expect_refusal(&[message]);
    }
}

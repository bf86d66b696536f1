//! The settings and descriptions that several row methods share.

use crate::methods::setup::{Entry, Talk};
use crate::methods::setup::{Setting, Values};
use crate::problem::Partition;

pub(super) const C: Setting = Setting {
    name: "c",
    values: Values::Positive,
    meaning: "the penalty on disagreement",
    default: "‖xⱼ‖²/(2J√(λ₂ d̄)) for column j, then adapted",
};

pub(super) const ACCELERATE: Setting = Setting {
    name: "accelerate",
    values: Values::Switch,
    meaning: "whether to go beyond the plain iteration; off reports the last iterate, not the best",
    default: "on",
};

pub(super) const INIT: Setting = Setting {
    name: "init",
    values: Values::OneOf(&["zero", "random"]),
    meaning: "the agents' first estimates; --seed fixes random ones",
    default: "zero",
};

pub(super) const CHECK: Setting = Setting {
    name: "check",
    values: Values::Count,
    meaning: "the rounds between tests of the stopping rule; 1 traces every round",
    default: "from a test's cost and the observed rate",
};

pub(super) const MIXING: Setting = Setting {
    name: "mixing",
    values: Values::OneOf(&["metropolis", "uniform"]),
    meaning: "an agent's weight for a neighbour: 1/(1 + the larger degree), or 1/(1 + its own); or give --mixing-weights",
    default: "metropolis",
};

pub(super) const AVERAGE: Setting = Setting {
    name: "average",
    values: Values::Switch,
    meaning: "whether the agents go on mixing after the last step, until they agree to --tol",
    default: "off",
};

pub(super) const WITHOUT_FUSED: &str =
    "l1, elastic-net, group, sparse-group and garrote, with --nonnegative; at λ";

pub(super) const ROW_METHOD: Entry = Entry {
    partition: Some(Partition::Rows),
    talk: Talk::Neighbors,
    problems: "l1, elastic-net, group, sparse-group, fused and garrote, with --nonnegative; at λ",
    source: "",
    sends: "its estimate, to its neighbours",
    alone: None,
    settings: &[C, ACCELERATE, INIT, CHECK],
};

//! The methods' entries in the catalogue.

use crate::methods::setup::{Entry, Talk};
use crate::methods::setup::{Setting, Values};
use crate::problem::Partition;

const fn positive(name: &'static str, meaning: &'static str, default: &'static str) -> Setting {
    Setting { name, values: Values::Positive, meaning, default }
}

const fn switch(name: &'static str, meaning: &'static str, default: &'static str) -> Setting {
    Setting { name, values: Values::Switch, meaning, default }
}

const FROM_DATA: &str = "from the data";
const ACCELERATE: Setting = switch("accelerate", "Anderson acceleration with a safeguard", "on");
const PENALTY: Setting = positive("c", "the penalty on disagreement", FROM_DATA);

const TWO_STAGE_SETTINGS: &[Setting] = &[
    positive("eta", "the step of *-os, half the relaxation of *-dr, or the penalty of *-admm", FROM_DATA),
    positive("rho", "the relaxation of *-os, or the step of *-dr", FROM_DATA),
    positive("c", "another name for the penalty of *-admm", FROM_DATA),
    positive("beta", "the proximal weight of ic-admm", "the loss's curvature"),
    positive("stage1.eta", "eta in the first stage alone", "eta"),
    positive("stage1.rho", "rho in the first stage alone", "rho"),
    positive("stage1.c", "c in the first stage alone", "c"),
    positive("stage1.beta", "beta in the first stage alone", "beta"),
    positive("stage2.eta", "eta in the second stage alone", "eta"),
    positive("stage2.rho", "rho in the second stage alone", "rho"),
    positive("stage2.c", "c in the second stage alone", "c"),
    positive("alpha", "the second stage's regularisation", "from the first stage's answer"),
    switch("recenter", "re-centre and halve alpha until the gap closes", "on unless alpha is given"),
    switch("scaled", "scale the second stage so that the answer's penalty is 1", "off"),
    ACCELERATE,
    switch("stage1.accelerate", "accelerate in the first stage alone", "accelerate"),
    switch("stage2.accelerate", "accelerate in the second stage alone", "accelerate"),
];

const DC_ADMM_SETTINGS: &[Setting] = &[PENALTY, ACCELERATE];

const PDC_ADMM_SETTINGS: &[Setting] =
    &[PENALTY, positive("tau", "the proximal weight on an agent's own constraints", FROM_DATA), ACCELERATE];

pub(in crate::methods) const TWO_STAGE: Entry = Entry {
    partition: Some(Partition::Columns),
    talk: Talk::Neighbors,
    problems: "every penalty but garrote and l0, with any constraints; at λ or σ",
    source: "Shen et al. 2021, algorithms 1 to 7; choose with --stage1 and --stage2",
    sends: "dual estimates: da-* by allreduce or gossip, the others to neighbours",
    alone: Some("the method of multipliers"),
    settings: TWO_STAGE_SETTINGS,
};

pub(in crate::methods) const DC_ADMM: Entry = Entry {
    source: "dual consensus ADMM, reconstructed as a baseline of Shen et al. 2021",
    sends: "dual estimates, to neighbours",
    settings: DC_ADMM_SETTINGS,
    ..TWO_STAGE
};

pub(in crate::methods) const PDC_ADMM: Entry = Entry {
    source: "proximal dual consensus ADMM, reconstructed as a baseline of Shen et al. 2021",
    settings: PDC_ADMM_SETTINGS,
    ..DC_ADMM
};

//! PDMM's part of `--set`.

use std::collections::BTreeMap;

use crate::error::{Result, require};
use crate::methods::Method;
use crate::methods::setup::{Entry, Talk};
use crate::methods::setup::{Setting, Tuning, Values};

pub(in crate::methods) const PDMM: Entry = Entry {
    partition: None,
    talk: Talk::Neighbors,
    problems: "those of `riata quadratic`, and no regression",
    source: "Hu, Jin, Zhang and Chen, Algorithm 1, in a proximal outer loop",
    sends: "edge variables, to neighbours",
    alone: None,
    settings: &[
        Setting {
            name: "rho",
            values: Values::Positive,
            meaning: "the weight of every constraint; the paper has 1",
            default: "one for each, from R's diagonal and spectrum",
        },
        Setting {
            name: "theta",
            values: Values::Within(0.001, 1.0),
            meaning: "the share of a message that replaces the value before it; the paper has 1",
            default: "0.8",
        },
        Setting {
            name: "schedule",
            values: Values::OneOf(&["sync", "async"]),
            meaning: "whether all nodes update together, or wake at random by --seed",
            default: "sync",
        },
        Setting {
            name: "activation",
            values: Values::Within(0.001, 1.0),
            meaning: "with async, the chance that a node wakes at a tick",
            default: "0.25",
        },
        Setting {
            name: "loss",
            values: Values::Within(0.0, 0.999),
            meaning: "the share of messages that are dropped",
            default: "0",
        },
        Setting {
            name: "accelerate",
            values: Values::Switch,
            meaning: "Anderson extrapolation, which async and loss rule out",
            default: "on",
        },
        Setting {
            name: "proximal",
            values: Values::Switch,
            meaning: "the proximal term that makes an indefinite share of R convex",
            default: "on",
        },
    ],
};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Settings {
    /// The weight of every constraint. By default each has its own, from R's diagonal and spectrum.
    pub rho: Option<f64>,
    /// The share of a message that replaces the value before it.
    pub theta: f64,
    /// Under the asynchronous schedule, the chance that a node wakes at a tick.
    pub activation: Option<f64>,
    pub loss: f64,
    pub accelerate: bool,
    /// Whether indefinite shares are made convex by a proximal term.
    pub proximal: bool,
}

impl Settings {
    pub fn parse(set: &BTreeMap<String, String>) -> Result<Self> {
        let tuning = Tuning::parse(Method::Pdmm, set)?;
        let (asynchronous, activation) =
            (tuning.word("schedule") == Some("async"), tuning.number("activation"));
        require!(asynchronous || activation.is_none(), "`set` activation needs schedule=async");
        Ok(Self {
            rho: tuning.number("rho"),
            theta: tuning.number("theta").unwrap_or(0.8),
            activation: asynchronous.then(|| activation.unwrap_or(0.25)),
            loss: tuning.number("loss").unwrap_or(0.0),
            accelerate: tuning.accelerates(),
            proximal: tuning.switch("proximal").unwrap_or(true),
        })
    }

    /// Whether chance makes every iteration a different map.
    pub(super) fn is_random(&self) -> bool {
        self.activation.is_some() || self.loss > 0.0
    }
}

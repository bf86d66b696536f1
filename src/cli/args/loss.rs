//! The loss, and what it needs of each row.

use clap::{Args, ValueEnum};

use super::values::{number, one_of};
use crate::error::{Result, require};
use crate::io::Role;
use crate::problem::{Loss, Ties};

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub enum LossName {
    /// For a number, or several
    #[default]
    #[value(alias = "gaussian")]
    Squared,
    /// For two labels, or shares from 0 to 1
    #[value(alias = "binomial")]
    Logistic,
    /// For counts, or other numbers of zero or more
    Poisson,
    /// For labels
    Multinomial,
    /// For a survival time, with --event
    Cox,
    /// For a number with outliers, with --huber-delta
    Huber,
}

impl LossName {
    pub fn loss(self, ties: Ties, delta: f64) -> Loss {
        match self {
            Self::Squared => Loss::Squared,
            Self::Logistic => Loss::Logistic,
            Self::Poisson => Loss::Poisson,
            Self::Multinomial => Loss::Multinomial,
            Self::Cox => Loss::Cox { ties },
            Self::Huber => Loss::Huber { delta },
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Loss")]
pub struct LossArgs {
    /// The first term of the objective: half the weighted deviance at η = offset + β₀ + Xβ
    #[arg(long, default_value = "squared")]
    loss: LossName,
    /// A fixed term of η for each row, such as the logarithm of its exposure
    #[arg(long, value_name = "COLUMN|FILE")]
    offset: Option<String>,
    /// The class whose probability the logistic loss models [default: the last in sorted order]
    #[arg(long, value_name = "LABEL", allow_hyphen_values = true)]
    pub positive: Option<String>,
    /// Make a predictor's coefficients for all classes one group
    #[arg(long)]
    pub group_outputs: bool,
    /// For cox: 1 where the response is the time of an event, and 0 where it is censored
    #[arg(long, value_name = "COLUMN|FILE")]
    event: Option<String>,
    /// For cox: how events at the same time count [default: efron]
    #[arg(long, value_parser = one_of::<Ties>(&["efron", "breslow"]))]
    ties: Option<Ties>,
    /// For cox: a label for each row's stratum, which has its own baseline hazard
    #[arg(long, value_name = "COLUMN|FILE")]
    strata: Option<String>,
    /// For cox: the time after which each row is at risk
    #[arg(long, value_name = "COLUMN|FILE")]
    start: Option<String>,
    /// The error δ beyond which the huber loss is linear
    #[arg(long, value_name = "DELTA", value_parser = number, allow_hyphen_values = true)]
    huber_delta: Option<f64>,
}

impl LossArgs {
    /// Refuses a flag that the loss would ignore, and asks for one that it needs.
    pub fn loss(&self) -> Result<Loss> {
        require!(
            self.loss != LossName::Huber || self.huber_delta.is_some(),
            "--loss huber needs --huber-delta, in the response's units"
        );
        let loss = self.loss.loss(self.ties.unwrap_or_default(), self.huber_delta.unwrap_or_default());
        let flags = [
            ("--positive", self.positive.is_some(), "logistic"),
            ("--group-outputs", self.group_outputs && loss != Loss::Squared, "multinomial"),
            ("--event", self.event.is_some(), "cox"),
            ("--ties", self.ties.is_some(), "cox"),
            ("--strata", self.strata.is_some(), "cox"),
            ("--start", self.start.is_some(), "cox"),
            ("--huber-delta", self.huber_delta.is_some(), "huber"),
        ];
        for (flag, is_given, needed) in flags {
            let name = loss.name();
            require!(
                !is_given || name == needed,
                "{flag} does not apply to the {name} loss; it needs --loss {needed}"
            );
        }
        require!(
            !loss.is_cox() || self.event.is_some(),
            "--loss cox needs --event, which is 1 for an event and 0 for a censored time"
        );
        Ok(loss)
    }

    pub fn vectors(&self) -> [(Role, Option<&str>); 4] {
        [
            (Role::Offset, &self.offset),
            (Role::Event, &self.event),
            (Role::Strata, &self.strata),
            (Role::Start, &self.start),
        ]
        .map(|(role, given)| (role, given.as_deref()))
    }
}

//! The schemes' names, and what the user's choice of schemes and settings amounts to.

use super::term::Gradient;
use crate::error::{Result, require};
use crate::methods::setup::Tuning;
use crate::methods::setup::name_of;
use crate::methods::{Method, Stage1, Stage2, Task};
use crate::network::Averaging;

/// The steps on private rows, relative to those on shared ones: where they count as solved exactly, and otherwise.
const EXACT: f64 = 1e4;
const STIFF: f64 = 10.0;

/// The relaxation of a scheme that takes no gradient. It must be below 2.
const OVER_RELAXATION: f64 = 1.6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Family {
    Distributed,
    Local,
    Admm,
}

/// One stage's scheme. What is `None` comes from the data.
#[derive(Clone, Copy, Debug)]
pub(super) struct Scheme {
    pub name: Stage1,
    pub family: Family,
    pub gradient: Gradient,
    /// As in `Steps`.
    pub length: Option<f64>,
    pub relaxation: f64,
    pub inertia: Option<f64>,
    pub private_weight: f64,
    pub private_step: Option<f64>,
    pub soft_bounds: bool,
    pub accelerated: bool,
}

impl Scheme {
    /// Reads the settings for a stage, and notes in `used` the names that it can use.
    fn new(name: Stage1, stage: u8, tuning: &Tuning, used: &mut Vec<String>) -> Self {
        let switches = [format!("stage{stage}.accelerate"), "accelerate".to_owned()];
        let accelerated = switches.iter().find_map(|name| tuning.switch(name)).unwrap_or(true);
        used.extend(switches);
        let mut setting = |symbol: &str| {
            let names = [format!("stage{stage}.{symbol}"), symbol.to_owned()];
            used.extend_from_slice(&names);
            names.iter().find_map(|name| tuning.number(name))
        };
        let (length, relaxation) = match name {
            Stage1::DaOs | Stage1::LaOs => (setting("eta"), setting("rho")),
            Stage1::DaDr | Stage1::LaDr => (setting("rho"), setting("eta").map(|eta| 2.0 * eta)),
            Stage1::CAdmm | Stage1::IcAdmm => {
                (setting("c").or(setting("eta")).map(|eta| 0.5 / eta), (!accelerated).then_some(1.0))
            }
        };
        let gradient = match (name, stage) {
            (Stage1::DaDr | Stage1::LaDr | Stage1::CAdmm, _) => Gradient::Nowhere,
            (_, 1) => Gradient::OnLoss,
            _ => Gradient::Everywhere,
        };
        Self {
            name,
            family: match name {
                Stage1::DaOs | Stage1::DaDr => Family::Distributed,
                Stage1::LaOs | Stage1::LaDr => Family::Local,
                Stage1::CAdmm | Stage1::IcAdmm => Family::Admm,
            },
            gradient,
            length,
            relaxation: relaxation.unwrap_or(if gradient == Gradient::Nowhere {
                OVER_RELAXATION
            } else {
                1.0
            }),
            inertia: if name == Stage1::IcAdmm { setting("beta") } else { None },
            private_weight: if gradient == Gradient::Everywhere { 1.0 } else { STIFF },
            private_step: None,
            soft_bounds: false,
            accelerated,
        }
    }

    /// The scheme for multipliers that are `unit` times the paper's.
    pub fn in_units(self, unit: f64) -> Self {
        Self {
            length: self.length.map(|length| length * unit),
            private_step: self.private_step.map(|step| step * unit),
            inertia: self.inertia.map(|inertia| inertia / unit),
            ..self
        }
    }

    pub fn label(&self) -> String {
        name_of(&self.name)
    }
}

/// The second stage.
#[derive(Clone, Copy, Debug)]
pub(super) struct Recovery {
    pub scheme: Scheme,
    pub alpha: Option<f64>,
    pub recentres: bool,
    pub scaled: bool,
    /// Whether it runs even if the first stage has certified its coefficients.
    pub demanded: bool,
}

#[derive(Clone, Copy, Debug)]
pub(in crate::methods) struct Plan {
    pub(super) first: Scheme,
    pub(super) second: Option<Recovery>,
}

impl Plan {
    /// Refuses stages for any other method, and a setting that neither stage would use.
    pub fn check(task: &Task<'_>) -> Result<()> {
        if task.method == Method::TwoStage {
            return Self::new(task).map(drop);
        }
        require!(
            task.solver.stage1.is_none() && task.solver.stage2.is_none(),
            "{} has no stages: `stage1` and `stage2` need `method` two-stage",
            task.method
        );
        Ok(())
    }

    /// For `two-stage` or one of its baselines.
    pub(super) fn new(task: &Task<'_>) -> Result<Self> {
        let (method, solver, tuning) = (task.method, task.solver, &task.tuning);
        let mut used = Vec::new();
        if method != Method::TwoStage {
            let (admm, proximal) =
                (Scheme::new(Stage1::CAdmm, 1, tuning, &mut used), method == Method::PdcAdmm);
            let first = Scheme {
                private_weight: if proximal { admm.private_weight } else { EXACT },
                private_step: tuning.number("tau").map(f64::recip),
                soft_bounds: proximal,
                ..admm
            };
            return Ok(Self { first, second: None });
        }
        // Under gossip each global average would take hundreds of exchanges on a large ring.
        let usual = if solver.averaging == Averaging::Gossip { Stage1::CAdmm } else { Stage1::DaDr };
        let first = Scheme::new(solver.stage1.unwrap_or(usual), 1, tuning, &mut used);
        let name = match solver.stage2 {
            None if first.family == Family::Distributed => Some(Stage1::DaDr),
            None | Some(Stage2::CAdmm) => Some(Stage1::CAdmm),
            Some(Stage2::DaDr) => Some(Stage1::DaDr),
            Some(Stage2::DaOs) => Some(Stage1::DaOs),
            Some(Stage2::LaDr) => Some(Stage1::LaDr),
            Some(Stage2::LaOs) => Some(Stage1::LaOs),
            Some(Stage2::None) => None,
        };
        let own_settings = ["alpha", "recenter", "scaled", "stage2.eta", "stage2.rho", "stage2.c"];
        let second = name.map(|name| {
            used.extend(own_settings[..3].iter().map(|&name| name.to_owned()));
            Recovery {
                scheme: Scheme::new(name, 2, tuning, &mut used),
                alpha: tuning.number("alpha"),
                recentres: tuning.switch("recenter").unwrap_or(tuning.word("alpha").is_none()),
                scaled: tuning.switch("scaled").unwrap_or(false),
                demanded: solver.stage2.is_some()
                    || own_settings.iter().any(|name| tuning.word(name).is_some()),
            }
        });
        for name in solver.set.keys() {
            require!(
                used.contains(name),
                "the setting {name} has no part in `stage1` {} with `stage2` {}",
                first.label(),
                second.map_or("none".into(), |second| second.scheme.label())
            );
        }
        Ok(Self { first, second })
    }
}

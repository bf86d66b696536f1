//! The iterate of `newton`, and the pace of its proximal-point steps.

use serde::{Deserialize, Serialize};

use crate::methods::columns::form::{System, Terms};

/// The growth of the step s from one outer step to the next.
pub(super) const GROWTH: f64 = 4.0;

/// s rises and δ falls until s/δ is the condition number that a factor can bear, in doubles and in twice their
/// precision.
pub(super) const CONDITION: f64 = 1e12;
pub(super) const PRECISE_CONDITION: f64 = 1e24;

/// How boldly the outer steps go.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Pace {
    first_step: f64,
    /// s × δ.
    pub(super) proximity: f64,
    /// An outer step ends once the Newton decrement is below this share of its squared length.
    pub(super) inexactness: f64,
}

/// `AGGRESSIVE_STEPS` saves about a quarter of the Newton steps, but can wander among the faces of a polyhedron.
pub(super) const CAUTIOUS_STEPS: Pace = Pace { first_step: 1.0, proximity: 1e-2, inexactness: 1e-2 };
pub(super) const AGGRESSIVE_STEPS: Pace = Pace { first_step: 0.3, proximity: 0.1, inexactness: 0.3 };

/// One agent's iterate.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Newton {
    pub x: Vec<f64>,
    pub w: Vec<f64>,
    /// The point in the ball, on its rows.
    pub(super) inside: Vec<f64>,
    /// s and δ.
    pub(super) step: f64,
    pub(super) proximity: f64,
    pub(super) pace: Pace,
    /// The outer steps since the terms changed.
    #[serde(default)]
    pub(super) age: usize,
}

impl Newton {
    /// From the point of the box nearest to zero.
    pub fn new(system: &System, terms: &Terms) -> Self {
        let x = terms.nearest_to_zero();
        let pace = CAUTIOUS_STEPS;
        Self {
            x,
            w: vec![0.0; system.rows()],
            inside: Vec::new(),
            step: pace.first_step,
            proximity: pace.proximity / pace.first_step,
            pace,
            age: 0,
        }
    }

    /// Whether the next outer step is too long for doubles.
    pub(super) fn needs_precision(&self) -> bool {
        self.step > 2.0 * CONDITION * self.proximity
    }

    /// Prepares to go on with changed terms.
    pub fn restart(&mut self) {
        self.step = (self.step / GROWTH.powi(6)).clamp(self.pace.first_step, 1e3);
        self.proximity = self.pace.proximity / self.step;
        self.age = 0;
    }
}

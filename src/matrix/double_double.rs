//! Numbers with about 32 digits, as the sum of two doubles (Dekker 1971).
//!
//! The crates for this implement comparisons on `f64` itself, which would break type inference in users' programs.

use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub, SubAssign};

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct DoubleDouble {
    /// The nearest double, and what it leaves.
    pub high: f64,
    low: f64,
}

impl DoubleDouble {
    /// a + b, exactly.
    fn sum(a: f64, b: f64) -> Self {
        let high = a + b;
        let from_b = high - a;
        Self { high, low: (a - (high - from_b)) + (b - from_b) }
    }

    /// ab, exactly.
    pub fn product(a: f64, b: f64) -> Self {
        let high = a * b;
        Self { high, low: a.mul_add(b, -high) }
    }

    pub fn sqrt(self) -> Self {
        let root = self.high.sqrt();
        if root > 0.0 {
            Self::sum(root, (self - Self::product(root, root)).high / (2.0 * root))
        } else {
            root.into()
        }
    }

    pub fn dot(a: &[Self], b: &[Self]) -> Self {
        a.iter().zip(b).fold(Self::default(), |sum, (&a, &b)| sum + a * b)
    }
}

impl From<f64> for DoubleDouble {
    fn from(high: f64) -> Self {
        Self { high, low: 0.0 }
    }
}

impl Neg for DoubleDouble {
    type Output = Self;

    fn neg(self) -> Self {
        Self { high: -self.high, low: -self.low }
    }
}

impl Add for DoubleDouble {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let highs = Self::sum(self.high, other.high);
        Self::sum(highs.high, highs.low + (self.low + other.low))
    }
}

impl Sub for DoubleDouble {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl AddAssign for DoubleDouble {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for DoubleDouble {
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

impl<Factor: Into<Self>> Mul<Factor> for DoubleDouble {
    type Output = Self;

    fn mul(self, other: Factor) -> Self {
        let other = other.into();
        let highs = Self::product(self.high, other.high);
        Self::sum(highs.high, highs.low + (self.high * other.low + self.low * other.high))
    }
}

impl<Divisor: Into<Self>> Div<Divisor> for DoubleDouble {
    type Output = Self;

    fn div(self, other: Divisor) -> Self {
        let other = other.into();
        let quotient = self.high / other.high;
        Self::sum(quotient, (self - other * quotient).high / other.high)
    }
}

//! An axis that is linear or logarithmic by choice at run time, and takes any finite values.

use std::ops::Range;

use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint, Ranged};

use crate::io::rounded;

const MARGIN: f64 = 0.04;
const MOST_TICKS: f64 = 6.0;

/// Beyond this a span could overflow, so values are drawn as if they were here.
const LARGEST: f64 = 1e300;

#[derive(Clone)]
pub(super) struct Axis {
    is_logarithmic: bool,
    /// The ends, as logarithms on a logarithmic axis.
    low: f64,
    high: f64,
    /// Whether all values are whole, so that no tick should lie between.
    counts: bool,
}

impl Axis {
    /// The axis around these values, which it must be able to [`show`](Self::shows).
    pub fn around(is_logarithmic: bool, values: impl Iterator<Item = f64>) -> Self {
        let mut axis = Self { is_logarithmic, low: f64::INFINITY, high: f64::NEG_INFINITY, counts: true };
        for value in values {
            let place = axis.place(value);
            (axis.low, axis.high) = (axis.low.min(place), axis.high.max(place));
            axis.counts &= value.fract() == 0.0;
        }
        let (low, high) = if axis.low <= axis.high { (axis.low, axis.high) } else { (0.0, 1.0) };
        let size = low.abs().max(high.abs());
        let margin = match high - low {
            span if span > 1e-4 * size && span > 1.0 / LARGEST => MARGIN * span,
            _ if is_logarithmic => 0.5,
            _ => {
                if size > 1.0 / LARGEST {
                    0.1 * size
                } else {
                    1.0
                }
            }
        };
        Self { low: low - margin, high: high + margin, ..axis }
    }

    pub fn shows(is_logarithmic: bool, value: f64) -> bool {
        value.is_finite() && (!is_logarithmic || value > 0.0)
    }

    fn place(&self, value: f64) -> f64 {
        if self.is_logarithmic {
            value.clamp(1.0 / LARGEST, LARGEST).log10()
        } else {
            value.clamp(-LARGEST, LARGEST)
        }
    }

    pub fn label(value: f64) -> String {
        match value.abs() {
            0.0 | 1e-3..1e5 => rounded(value, 6),
            _ => format!("{:e}", rounded(value, 6).parse().unwrap_or(value)),
        }
    }
}

/// The multiples within a range of the smallest round step that gives few enough.
fn round_values(Range { start, end }: Range<f64>, least_step: f64) -> Vec<f64> {
    let wanted = ((end - start) / MOST_TICKS).max(least_step);
    let power = 10_f64.powf(wanted.log10().floor());
    let step = [1.0, 2.0, 5.0]
        .map(|digit| digit * power)
        .into_iter()
        .find(|&step| step >= wanted)
        .unwrap_or(10.0 * power);
    ((start / step).ceil() as i64..=(end / step).floor() as i64).map(|k| k as f64 * step).collect()
}

impl Ranged for Axis {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (first, last): (i32, i32)) -> i32 {
        let share = ((self.place(*value) - self.low) / (self.high - self.low)).clamp(0.0, 1.0);
        first + (f64::from(last - first) * share).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let span = self.high - self.low;
        let range = self.range();
        match self.is_logarithmic {
            _ if hint.max_num_points() == 0 => Vec::new(),
            true if span > 2.2 => {
                round_values(self.low..self.high, 1.0).into_iter().map(|power| 10_f64.powf(power)).collect()
            }
            true if span > 0.8 => (self.low.floor() as i32..=self.high.floor() as i32)
                .flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10_f64.powi(power)))
                .filter(|value| range.contains(value))
                .collect(),
            _ => round_values(range, f64::from(self.counts)),
        }
    }

    fn range(&self) -> Range<f64> {
        let value =
            |place: f64| if self.is_logarithmic { 10_f64.powf(place.clamp(-305.0, 305.0)) } else { place };
        value(self.low)..value(self.high)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_values_get_a_few_ticks_and_stay_on_the_canvas() {
        let ends = [
            0.0,
            5e-324,
            1e-300,
            1e-9,
            0.3,
            1.0,
            1.0 + 1e-15,
            7.0,
            40.0,
            1e8,
            1e8 + 1.0,
            1e300,
            f64::MAX,
            -3.0,
            f64::MIN,
        ];
        for is_logarithmic in [false, true] {
            let ends = ends.iter().copied().filter(|&end| Axis::shows(is_logarithmic, end));
            for (a, b) in ends.clone().flat_map(|a| ends.clone().map(move |b| (a, b))) {
                let axis = Axis::around(is_logarithmic, [a, b].into_iter());
                assert!(
                    (1..=8).contains(&axis.key_points(10).len()),
                    "{a} to {b}: {:?}",
                    axis.key_points(10)
                );
                assert!((1..1000).contains(&axis.map(&a, (0, 1000))), "{a} to {b}");
            }
        }
    }
}

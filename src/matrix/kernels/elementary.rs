//! The exponential and the logarithm without branches or calls, so that a loop over them runs on vector instructions.
//! The standard library's take ten times as long. These err by a few units in the last place.

use pulp::{Arch, Simd, WithSimd};

const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;

/// Adding this rounds a number to a whole one, and leaves that in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;

/// The terms that a sum keeps apart, so that they can share a register.
const LANES: usize = 8;
const STRIP: usize = 256;

/// eˣ, which stays between e⁻⁷⁰⁰ and e⁷⁰⁰.
#[inline(always)]
pub(crate) fn exp(x: f64) -> f64 {
    let x = x.clamp(-700.0, 700.0);
    let shifted = x * std::f64::consts::LOG2_E + ROUNDER;
    let power = shifted - ROUNDER;
    let rest = (x - power * LN_2_HIGH) - power * LN_2_LOW;
    const INVERSE_FACTORIALS: [f64; 14] = {
        let (mut terms, mut k) = ([1.0; 14], 1);
        while k < 14 {
            terms[k] = terms[k - 1] / k as f64;
            k += 1;
        }
        terms
    };
    polynomial(&INVERSE_FACTORIALS, rest) * f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52)
}

/// log(1 + x) for a finite x ≥ 0, by the series of 2 artanh.
#[inline(always)]
pub(crate) fn ln_1p(x: f64) -> f64 {
    let exponent = ((1.0 + x) * std::f64::consts::SQRT_2).to_bits() >> 52;
    let power = f64::from_bits(ROUNDER.to_bits() + exponent) - (ROUNDER + 1023.0);
    let scale = f64::from_bits(2046_u64.wrapping_sub(exponent) << 52);
    let excess = x * scale + (scale - 1.0);
    let ratio = excess / (2.0 + excess);
    const TERMS: [f64; 10] = {
        let (mut terms, mut k) = ([2.0; 10], 1);
        while k < 10 {
            terms[k] /= (2 * k + 1) as f64;
            k += 1;
        }
        terms
    };
    power * std::f64::consts::LN_2 + ratio * polynomial(&TERMS, ratio * ratio)
}

/// Horner's rule on the even and the odd terms apart, which halves the chain of dependent operations.
#[inline(always)]
fn polynomial<const N: usize>(coefficients: &[f64; N], x: f64) -> f64 {
    let (square, mut even, mut odd) = (x * x, coefficients[N - 2], coefficients[N - 1]);
    for k in (0..N / 2 - 1).rev() {
        (even, odd) = (even * square + coefficients[2 * k], odd * square + coefficients[2 * k + 1]);
    }
    even + x * odd
}

/// Sets each entry of `out` to the first result of `term` on the inputs' entries, and returns the sums of the second.
#[inline(always)]
pub(crate) fn map_and_sum<const SUMS: usize>(
    inputs: [&[f64]; 3],
    out: &mut [f64],
    term: impl Fn(f64, f64, f64) -> (f64, [f64; SUMS]),
) -> [f64; SUMS] {
    Arch::new().dispatch(MapAndSum { inputs, out, term })
}

/// Σ x²/w.
pub(crate) fn squares_over(values: &[f64], weights: &[f64]) -> f64 {
    let of_strip = |(values, weights): (&[f64], &[f64])| {
        map_and_sum([values, values, weights], &mut [0.0; 4 * STRIP][..values.len()], |x, _, w| {
            (0.0, [x * x / w])
        })[0]
    };
    values.chunks(4 * STRIP).zip(weights.chunks(4 * STRIP)).map(of_strip).sum()
}

struct MapAndSum<'a, Term> {
    inputs: [&'a [f64]; 3],
    out: &'a mut [f64],
    term: Term,
}

impl<const SUMS: usize, Term: Fn(f64, f64, f64) -> (f64, [f64; SUMS])> WithSimd for MapAndSum<'_, Term> {
    type Output = [f64; SUMS];

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> [f64; SUMS] {
        let Self { inputs: [a, b, c], out, term } = self;
        let (mut sums, mut terms) = ([[0.0; LANES]; SUMS], [[0.0; STRIP]; SUMS]);
        for (start, out) in (0..).step_by(STRIP).zip(out.chunks_mut(STRIP)) {
            let length = out.len().min(STRIP);
            let (a, b, c) = (&a[start..][..length], &b[start..][..length], &c[start..][..length]);
            for i in 0..length {
                let (value, parts) = term(a[i], b[i], c[i]);
                out[i] = value;
                for k in 0..SUMS {
                    terms[k][i] = parts[k];
                }
            }
            for (sums, terms) in sums.iter_mut().zip(&mut terms) {
                let padded = length.next_multiple_of(LANES);
                terms[length..padded].fill(0.0);
                for terms in terms[..padded].as_chunks::<LANES>().0 {
                    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
                }
            }
        }
        sums.map(|sums| sums.iter().sum())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn they_match_the_standard_library_to_round_off() {
        for step in -70_000..=70_000 {
            let x = f64::from(step) * 0.009_999_7;
            assert!((exp(x) / x.exp() - 1.0).abs() < 4.0 * f64::EPSILON, "exp {x}");
            assert!((ln_1p(x.exp()) / x.exp().ln_1p() - 1.0).abs() < 4.0 * f64::EPSILON, "ln_1p of exp {x}");
        }
        assert_eq!((exp(0.0), ln_1p(0.0)), (1.0, 0.0));
        assert!(exp(1e9).is_finite() && exp(-1e9) > 0.0 && exp(f64::NAN).is_nan());
    }
}

//! A nearly exact line search on a convex function whose slope is a sum over the agents.

use crate::network::{Averaging, Network};

/// The lengths in one scan.
const POINTS: usize = 15;

/// Each scan narrows the length sixteenfold, so this many reach its last digit.
const MOST_SCANS: usize = 13;

/// A step is taken whole if it leaves less than this share of the slope, with the sign turned.
const OVERSHOOT: f64 = 0.05;

/// A length and the slope there.
type Sample = (f64, f64);

/// The length, at most 1, at which the slope reaches zero. `rise(length)` is this agent's part of the slope's
/// rise. `sums` are its parts of the slope at zero and of any other sum, and come back summed. Collective.
pub(super) fn step_length(
    network: &mut Network,
    has_cheap_rise: bool,
    sums: &mut [f64; 2],
    mut rise: impl FnMut(f64) -> f64,
) -> f64 {
    let is_sum_dear = has_cheap_rise || network.averaging() == Averaging::Gossip;
    let scanned = if network.agents() > 1 && is_sum_dear { POINTS } else { 0 };
    // With few active variables the direction can be many orders too long, so the first scan is geometric.
    let geometric = |k: usize| 0.25_f64.powi((POINTS - k) as i32);
    let mut first = vec![sums[0], sums[1], rise(1.0)];
    first.extend(scan(scanned, geometric, &mut rise));
    network.sum(&mut first);
    let (start, whole) = (first[0], first[2]);
    sums.copy_from_slice(&first[..2]);
    if start.is_nan() || start >= 0.0 {
        return 0.0;
    }
    if start + whole <= -OVERSHOOT * start {
        return 1.0;
    }
    let mut bracket =
        narrowed(network, [(0.0, start), (1.0, start + whole)], start, geometric, &first[3..], &mut rise);
    for scans in 1..=MOST_SCANS {
        let [(low, _), (high, _)] = bracket;
        let even = |k: usize| low + (high - low) * (k + 1) as f64 / (POINTS + 1) as f64;
        let mut rises = scan(scanned, even, &mut rise);
        if !rises.is_empty() {
            network.sum(&mut rises);
        }
        bracket = narrowed(network, bracket, start, even, &rises, &mut rise);
        let [(low, below), (high, above)] = bracket;
        if above <= -start {
            // A secant would stop short of a sharp kink, and the next direction would run into it again.
            let secant = low + (high - low) * below / (below - above);
            return if scans == 1 && secant.is_finite() { secant } else { high };
        }
    }
    if bracket[1].1.is_finite() { bracket[1].0 } else { bracket[0].0 }
}

/// This agent's part of the rise at the first `points` lengths: all where a sum costs more than they do, and otherwise
/// none, which leaves those that bisection asks for.
fn scan(points: usize, length: impl Fn(usize) -> f64, rise: impl FnMut(f64) -> f64) -> Vec<f64> {
    (0..points).map(length).map(rise).collect()
}

/// The neighbours among the ascending `length(k)` between which the slope turns, given a summed `scan`. Collective.
fn narrowed(
    network: &mut Network,
    mut bracket: [Sample; 2],
    start: f64,
    length: impl Fn(usize) -> f64,
    rises: &[f64],
    rise: &mut impl FnMut(f64) -> f64,
) -> [Sample; 2] {
    let mut open = 0..POINTS;
    while !open.is_empty() {
        let k = open.start.midpoint(open.end);
        let mut summed = [rises.get(k).copied().unwrap_or_else(|| rise(length(k)))];
        if rises.is_empty() {
            network.sum(&mut summed);
        }
        let slope = start + summed[0];
        if slope < 0.0 {
            (bracket[0], open.start) = ((length(k), slope), k + 1);
        } else {
            (bracket[1], open.end) = ((length(k), slope), k);
        }
    }
    bracket
}

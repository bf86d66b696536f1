//! SplitMix64 (Steele, Lea and Flood 2014), whose any output can be had at once and alike on every agent.

pub(crate) const STEP: u64 = 0x9e37_79b9_7f4a_7c15;

/// The output for a state.
pub(crate) fn scramble(state: u64) -> u64 {
    let state = (state ^ (state >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let state = (state ^ (state >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    state ^ (state >> 31)
}

/// Output number `index` from a seed.
pub(crate) fn draw(seed: u64, index: u64) -> u64 {
    scramble(seed.wrapping_add(index.wrapping_add(1).wrapping_mul(STEP)))
}

//! Packing columns into a *panel*: a register's worth of them, row after row, as a tile reads them.

use pulp::Simd;

/// Fills the panel from columns that are at least as long.
#[inline(always)]
pub(super) fn interleave<S: Simd, const LANES: usize>(
    simd: S,
    columns: [&[f64]; LANES],
    panel: &mut [[f64; LANES]],
) {
    let (squares, rest) = panel.as_chunks_mut::<LANES>();
    let mut lines = [&[][..]; LANES];
    for lane in 0..LANES {
        lines[lane] = &columns[lane].as_chunks::<LANES>().0[..squares.len()];
    }
    for (k, out) in squares.iter_mut().enumerate() {
        let mut square = [&[0.0; LANES]; LANES];
        for lane in 0..LANES {
            square[lane] = &lines[lane][k];
        }
        *out = transposed(simd, square);
    }
    for (i, out) in (squares.len() * LANES..).zip(rest) {
        *out = columns.map(|column| column[i]);
    }
}

/// Turns a square of registers over its diagonal.
#[inline(always)]
fn transposed<S: Simd, const LANES: usize>(
    _token: S,
    square: [&[f64; LANES]; LANES],
) -> [[f64; LANES]; LANES] {
    #[cfg(target_arch = "x86_64")]
    if S::F64_LANES == 8 && LANES == 8 {
        use std::arch::x86_64::*;
        // SAFETY: a token of eight lanes means AVX-512, and each load and the result have just their registers' size.
        unsafe {
            let mut halves = [_mm512_setzero_pd(); 8];
            for (k, half) in halves.iter_mut().enumerate() {
                let (line, at) = (k % 4, k / 4 * 4);
                let low = _mm512_castpd256_pd512(_mm256_loadu_pd(square[line].as_ptr().add(at)));
                *half = _mm512_insertf64x4::<1>(low, _mm256_loadu_pd(square[line + 4].as_ptr().add(at)));
            }
            let (even, odd) =
                (_mm512_setr_epi64(0, 1, 8, 9, 4, 5, 12, 13), _mm512_setr_epi64(2, 3, 10, 11, 6, 7, 14, 15));
            let mut out = halves;
            for at in [0, 4] {
                let low = [
                    _mm512_unpacklo_pd(halves[at], halves[at + 1]),
                    _mm512_unpacklo_pd(halves[at + 2], halves[at + 3]),
                ];
                let high = [
                    _mm512_unpackhi_pd(halves[at], halves[at + 1]),
                    _mm512_unpackhi_pd(halves[at + 2], halves[at + 3]),
                ];
                out[at] = _mm512_permutex2var_pd(low[0], even, low[1]);
                out[at + 1] = _mm512_permutex2var_pd(high[0], even, high[1]);
                out[at + 2] = _mm512_permutex2var_pd(low[0], odd, low[1]);
                out[at + 3] = _mm512_permutex2var_pd(high[0], odd, high[1]);
            }
            return std::mem::transmute_copy(&out);
        }
    }
    let mut out = [[0.0; LANES]; LANES];
    for i in 0..LANES {
        for j in 0..LANES {
            out[i][j] = square[j][i];
        }
    }
    out
}

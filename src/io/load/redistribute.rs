//! Turns blocks of rows into blocks of columns, so that each byte of a text file is parsed once.

use ndarray::Array2;

use crate::error::Result;
use crate::io::formats::{Blocks, zeroed};
use crate::network::Network;

/// The values that an agent sends in one round.
const ROUND_VALUES: usize = 1 << 19;

/// Trades this agent's `rows` of every column for its `columns` of every row. Collective.
///
/// The old block is sent from its end and shrinks as the new one fills, so together they stay near one share.
pub(crate) fn rows_to_columns(
    network: &mut Network,
    block: Array2<f64>,
    rows: &Blocks,
    columns: &Blocks,
) -> Result<Array2<f64>> {
    let width = columns.total();
    let own_width = columns.of(network.rank()).len();
    let mut new = network.agree(zeroed(rows.total(), own_width))?;
    if width == 0 {
        return Ok(Array2::zeros((rows.total(), 0)));
    }
    let block = if block.is_standard_layout() { block } else { block.as_standard_layout().into_owned() };
    let (mut old, _) = block.into_raw_vec_and_offset();
    let batch = (ROUND_VALUES / width).max(1);
    let rounds = rows.iter().map(|block| block.len().div_ceil(batch)).max().unwrap_or(0);
    for first in (0..rounds).rev().map(|round| round * batch) {
        let kept = old.len().min(first * width);
        let parcel = |part: std::ops::Range<usize>| {
            let pieces = old[kept..].chunks(width).map(|row| bytemuck::cast_slice(&row[part.clone()]));
            pieces.collect::<Vec<&[u8]>>().concat()
        };
        let parcels = columns.iter().map(parcel).collect();
        old.truncate(kept);
        old.shrink_to_fit();
        for (parcel, sent) in network.all_to_all(parcels).iter().zip(rows.iter()) {
            let target = &mut new[(sent.start + first).min(sent.end) * own_width..];
            bytemuck::cast_slice_mut(target)[..parcel.len()].copy_from_slice(parcel);
        }
    }
    Ok(Array2::from_shape_vec((rows.total(), own_width), new).expect("allocated for this shape"))
}

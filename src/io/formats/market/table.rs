//! A real MatrixMarket file as a table.

use super::read::Market;
use crate::error::{Result, input_error, require};
use crate::io::formats::readers::Readers;
use crate::io::formats::sparse::{Entry, Sparse};
use crate::io::text::Text;

/// Collective among the readers.
pub(crate) fn open_market(readers: &mut Readers, text: Text) -> Result<Sparse> {
    let path = text.path().to_owned();
    let shown = path.display();
    let market = Market::open(readers, text)?;
    let (rows, columns) = market.shape();
    require!(!market.is_complex(), "{shown} holds complex numbers, which only `riata quadratic` reads");
    let mut entries = Vec::new();
    let room = readers.room();
    let fits = room
        .check_sparse(rows, columns, 0.0)
        .map_err(|cause| input_error!("{shown}: by its header, {cause}"));
    let read = fits.and_then(|()| {
        market.read(|row, column, value| {
            let entry = Entry { row: row as u32, index: column as u32, value: value.re };
            entries.extend((entry.value != 0.0).then_some(entry));
        })
    });
    readers.agree(read)?;
    let mut table = Sparse::new(&path, rows, columns, entries, room);
    table.is_array = market.is_array();
    if readers.count() == 1 {
        table.sort();
    }
    Ok(table)
}

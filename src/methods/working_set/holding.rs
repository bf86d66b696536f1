//! Some blocks of the working set: which they are, which every agent knows, and their columns, on those that solve.

use ndarray::Array2;

use super::parcel::Arrival;
use crate::local::{Anchor, DenseForm, GramForm, LeastSquares, SparseForm};
use crate::problem::{ColumnTerms, Regularizer};

/// Blocks in the order in which they came, and their columns.
#[derive(Default)]
pub(super) struct Members {
    pub blocks: Vec<usize>,
    pub columns: Vec<usize>,
    /// The earlier positions of the columns that stayed at the last change. The new ones follow them.
    pub kept: Vec<usize>,
}

impl Members {
    /// Begins a change by dropping the blocks that are not among the ascending `wanted`, and marks those that are.
    pub fn keep(&mut self, penalty: &Regularizer, wanted: &[usize], is_held: &mut [bool]) {
        let mut position = 0;
        self.kept.clear();
        self.blocks.retain(|block| {
            let (size, _) = penalty.shape_of(*block);
            let place = wanted.binary_search(block);
            if let Ok(place) = place {
                is_held[place] = true;
                self.kept.extend(position..position + size);
            }
            position += size;
            place.is_ok()
        });
        self.columns = self.kept.iter().map(|&position| self.columns[position]).collect();
    }

    pub fn add(&mut self, penalty: &Regularizer, blocks: &[usize]) {
        self.blocks.extend(blocks);
        self.columns.extend(penalty.columns_of(blocks));
    }

    pub fn new_columns(&self) -> &[usize] {
        &self.columns[self.kept.len()..]
    }
}

enum Loss {
    Columns(DenseForm),
    Sparse(SparseForm),
    Products(GramForm),
}

/// The loss and the penalty on some members.
pub(super) struct Holding {
    loss: Loss,
    terms: Vec<ColumnTerms>,
    pub penalty: Regularizer,
}

/// What a change brings besides the columns.
pub(super) enum Supplement<'a> {
    /// The roots of all rows' weights, for sparse columns.
    Roots(&'a [f64]),
    /// The new columns' products with all, and what the data say at some β.
    Products(Array2<f64>, Anchor),
}

impl Holding {
    pub fn dense(loss: DenseForm) -> Self {
        Self::new(Loss::Columns(loss))
    }

    pub fn sparse(loss: SparseForm) -> Self {
        Self::new(Loss::Sparse(loss))
    }

    pub fn products(response_norm: f64) -> Self {
        let anchor = Anchor::at_zero(Vec::new(), response_norm * response_norm);
        Self::new(Loss::Products(GramForm::new(Array2::zeros((0, 0)), anchor, response_norm)))
    }

    fn new(loss: Loss) -> Self {
        Self { loss, terms: Vec::new(), penalty: Regularizer::default() }
    }

    pub fn loss(&self) -> &dyn LeastSquares {
        match &self.loss {
            Loss::Columns(loss) => loss,
            Loss::Sparse(loss) => loss,
            Loss::Products(loss) => loss,
        }
    }

    /// Follows a change of the members, whose new columns have arrived. `whole` is the problem's penalty.
    pub fn follow(
        &mut self,
        whole: &Regularizer,
        members: &Members,
        new: &[Arrival<'_>],
        supplement: Supplement<'_>,
    ) {
        let kept = &members.kept;
        match (&mut self.loss, supplement) {
            (Loss::Columns(loss), _) => loss.replace(kept, new.iter().map(Arrival::dense)),
            (Loss::Sparse(loss), Supplement::Roots(roots)) => {
                loss.replace(kept, new.iter().map(|column| column.sparse(roots)).collect());
            }
            (Loss::Products(loss), Supplement::Products(products, anchor)) => {
                loss.replace(kept, products.view(), anchor)
            }
            _ => unreachable!("a form gets its own supplement"),
        }
        self.terms =
            kept.iter().map(|&position| self.terms[position]).chain(new.iter().map(Arrival::terms)).collect();
        self.penalty = whole.restricted(&members.blocks, &self.terms);
    }
}

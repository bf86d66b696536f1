//! From the multipliers of the standard form to those of the user's problem.

use serde::{Deserialize, Serialize};

use super::Form;
use super::standard::{HeldLink, Role, RowOrigin};
use crate::matrix::Cholesky;
use crate::matrix::kernels::norm;
use crate::methods::certify::{DataDual, Multipliers};
use crate::network::Network;
use crate::problem::{Coefficients, Side};

/// The solves with RᵀR, of which all but the first refine.
const REFINEMENTS: usize = 3;

/// This agent's part of the multipliers with the highest dual value so far. It starts at w = 0.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct BestDual {
    pub value: f64,
    pub w: Vec<f64>,
}

impl BestDual {
    pub fn new(form: &Form<'_>) -> Self {
        Self { value: f64::NEG_INFINITY, w: vec![0.0; form.system.rows()] }
    }

    /// Takes these multipliers if they are as good, and says whether they could be used as they are. Collective.
    pub fn offer(&mut self, network: &mut Network, form: &Form<'_>, w: &[f64]) -> bool {
        let bound = form.terms.dual_bound(network, &form.system, &form.norms, w);
        // Among values that differ by round-off, the later multipliers are the more accurate.
        if bound.value >= self.value - 1e-12 * self.value.abs() {
            self.value = bound.value;
            self.w.copy_from_slice(w);
        }
        bound.in_cone
    }
}

impl Form<'_> {
    /// The multipliers for a certifier, on every agent. `beta` is the point that they are to certify. Collective.
    pub fn multipliers(&self, network: &mut Network, w: &[f64], beta: &Coefficients) -> Multipliers {
        let coupling = &self.task.coupling;
        // Under a ball the form's λ is a mere scale.
        let unit = if self.sigma.is_some() { self.terms.lambda } else { 1.0 };
        let has_copies =
            self.task.penalty.blocks().any(|block| block.weight > 0.0) && self.task.model.is_constrained();
        let (jumps, rooms) = (coupling.operator.rows(), coupling.limits.len());
        let copies = if has_copies { self.task.layout.columns } else { 0 };
        let mut linked = vec![0.0; jumps + rooms + 2 * copies];
        for &HeldLink { row, role, .. } in &self.links {
            let value = w[row] / unit;
            match role {
                Role::Jump(index) => linked[index] = value,
                Role::Room(index) => match coupling.sides[index] {
                    Side::Paired { opposite, factor, .. } if value < 0.0 => {
                        linked[jumps + opposite] = -value / factor
                    }
                    Side::Merged => {}
                    _ => linked[jumps + index] = value,
                },
                Role::Copy(j) if has_copies => {
                    linked[jumps + rooms + 2 * j..][..2].copy_from_slice(&[1.0, value])
                }
                Role::Copy(_) => {}
            }
        }
        if !linked.is_empty() {
            network.sum(&mut linked);
        }
        let groups = linked.split_off(jumps + rooms);
        let groups = groups
            .as_chunks()
            .0
            .iter()
            .map(|&[is_copied, value]| (is_copied > 0.0).then_some(value))
            .collect();
        let constraints = linked.split_off(jumps);
        let on_data: Vec<f64> = w[self.data_rows.clone()].iter().map(|w| -w / unit).collect();
        let data = match &self.origin {
            RowOrigin::Data => DataDual::Rows(on_data),
            RowOrigin::Weighted(is_weighted) => DataDual::Rows(
                on_data.into_iter().zip(is_weighted).filter(|entry| *entry.1).map(|entry| entry.0).collect(),
            ),
            RowOrigin::Factor(products) => self.as_residual(&on_data, products.as_ref(), beta),
        };
        Multipliers { data, operator: linked, constraints, groups }
    }

    /// For the factor [R z] of [X y], finds t and b with tz − Rb = θ. Then ty − Xb has the same correlations with the
    /// data as θ has with the factor.
    fn as_residual(&self, theta: &[f64], products: Option<&Cholesky>, beta: &Coefficients) -> DataDual {
        let response = match (self.sigma, &self.terms.ball) {
            (None, _) => 1.0,
            (Some(_), Some((_, radius))) => norm(theta) / radius,
            (Some(_), None) => 0.0,
        };
        let mut b = beta.to_dense(self.task.layout.columns);
        b.iter_mut().for_each(|entry| *entry *= response);
        let mut x = vec![0.0; self.system.variables()];
        for products in std::iter::repeat_n(products, REFINEMENTS).flatten() {
            self.data_variables.iter().for_each(|&(variable, j)| x[variable] = b[j]);
            let mut error = self.system.apply(&x);
            for (i, error) in error.iter_mut().enumerate() {
                *error =
                    theta.get(i).map_or(0.0, |theta| response * self.terms.right_side[i] - *error - theta);
            }
            let correlations = self.system.apply_transposed(&error);
            let mut step: Vec<f64> =
                self.data_variables.iter().map(|&(variable, _)| correlations[variable]).collect();
            products.solve(&mut step);
            b.iter_mut().zip(step).for_each(|(entry, step)| *entry += step);
        }
        DataDual::Residual { response, beta: Coefficients::from_dense(&b) }
    }
}

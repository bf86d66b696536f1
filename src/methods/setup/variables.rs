//! A problem with a loss other than least squares, as its methods see it.
//!
//! Column j has a *variable* j K + k for each of the K outputs. The intercepts are those of a last column of ones, since
//! centring no longer removes them.

use ndarray::{Array2, ArrayView2, Axis, s};

use super::{Design, Layout, LossRows, Task};
use crate::matrix::kernels::elementary::squares_over;
use crate::network::Network;
use crate::problem::{Coefficients, Partition, PerColumn, Regularizer, RoundOff, Scaling};

pub(crate) struct LossProblem<'a> {
    pub design: Design<'a>,
    pub rows: LossRows,
    /// These three are over the variables.
    pub layout: Layout,
    pub penalty: Regularizer,
    pub norms: PerColumn,
    /// The root of the offsets' mean square.
    offset_size: f64,
}

impl Task<'_> {
    /// Xβ + β₀ on some of this agent's rows, with a row for each point and output. Collective.
    pub fn linear_predictors(
        &self,
        network: &mut Network,
        scaling: &Scaling,
        rows: &[usize],
        points: &[&Coefficients],
    ) -> Array2<f64> {
        let (columns, outputs) = (self.layout.columns, self.outputs);
        let of_output = |point: &Coefficients, k: usize| -> Coefficients {
            let own = point.within(&(0..columns * outputs)).filter(|(v, _)| v % outputs == k);
            own.map(|(v, value)| (v / outputs, -value)).collect()
        };
        let negated: Vec<Coefficients> =
            points.iter().flat_map(|point| (0..outputs).map(|k| of_output(point, k))).collect();
        let mut eta = self.negated_fits(network, scaling, rows, &negated.iter().collect::<Vec<_>>());
        let intercepts: Vec<usize> = (columns * outputs..(columns + 1) * outputs).collect();
        for (mut eta, intercept) in
            eta.rows_mut().into_iter().zip(points.iter().flat_map(|point| point.at(&intercepts)))
        {
            eta += intercept;
        }
        eta
    }
}

impl<'a> LossProblem<'a> {
    /// Collective.
    pub fn new(network: &mut Network, task: &'a Task<'a>, weights: &[f64]) -> Self {
        let (design, rows) = (Design::new(network, task, weights), LossRows::new(network, task, weights));
        let (scaling, outputs, intercepts) = (&design.scaling, task.outputs, task.intercepts());
        let layout = task.layout.of_variables(network, outputs, intercepts);
        let norm = |v: usize| scaling.norms.get(v / outputs).copied().unwrap_or(scaling.weight.sqrt());
        let mut offset_squares = [rows.offset_squares()];
        network.sum(&mut offset_squares);
        Self {
            penalty: task.bounded_penalty(scaling).over_outputs(outputs, task.groups_outputs(), intercepts),
            norms: PerColumn::from_fn(0..layout.columns, norm),
            offset_size: (offset_squares[0] / scaling.weight).sqrt(),
            layout,
            design,
            rows,
        }
    }

    pub fn outputs(&self) -> usize {
        self.design.task.outputs
    }

    /// η on the rows that this agent evaluates, from the data. Collective.
    pub fn predictors(&self, network: &mut Network, points: &[&Coefficients]) -> Array2<f64> {
        let design = &self.design;
        let mut eta = design.task.linear_predictors(network, &design.scaling, &design.rows, points);
        if self.layout.partition == Partition::Columns {
            eta = eta.slice(s![.., self.rows.places.clone()]).as_standard_layout().into_owned();
        }
        self.rows.add_offsets(&mut eta);
        eta
    }

    /// From −∇F on those rows, this agent's share of Xᵀr for the variables that it holds, with an entry for each point,
    /// variable after variable. Collective.
    pub fn correlations(&self, network: &mut Network, mut residuals: Array2<f64>) -> Vec<f64> {
        let (design, outputs) = (&self.design, self.outputs());
        if self.layout.partition == Partition::Columns && network.agents() > 1 {
            residuals = self.rows.joined(network, residuals.view());
        }
        let (totals, points) = (residuals.sum_axis(Axis(1)), residuals.nrows() / outputs);
        if design.roots.iter().any(|&root| root != 1.0) {
            residuals /= &design.rows.iter().map(|&i| design.roots[i]).collect::<ndarray::Array1<f64>>();
        }
        let mut products = design.local_correlations(&residuals, network.cores()).into_raw_vec_and_offset().0;
        if products.len() < self.layout.own_columns.len() * points {
            products.extend(totals);
        }
        if outputs == 1 {
            return products;
        }
        let by_variable = |column: &[f64]| -> Vec<f64> {
            (0..outputs).flat_map(|k| column[k..].iter().step_by(outputs).copied()).collect()
        };
        products.chunks(outputs * points).flat_map(by_variable).collect()
    }

    /// This agent's share of Σ h²/w for each point, where h is the curvature.
    pub fn curvature_squares(&self, curvature: ArrayView2<'_, f64>) -> Vec<f64> {
        let of_output = |h: ndarray::ArrayView1<'_, f64>| {
            squares_over(h.to_slice().expect("it is in C order"), &self.rows.weights)
        };
        let of_point = |point: ArrayView2<'_, f64>| point.rows().into_iter().map(of_output).sum();
        curvature.axis_chunks_iter(Axis(0), self.outputs()).map(of_point).collect()
    }

    /// Σ ‖xⱼ‖|βⱼ|.
    pub fn size_of(&self, point: impl Iterator<Item = (usize, f64)>) -> f64 {
        point.map(|(v, value)| self.norms[v] * value.abs()).sum()
    }

    /// The round-off in a residual: its own, and that of η times the curvature. `size` is [`size_of`](Self::size_of).
    pub fn round_off(&self, residual_squares: f64, curvature_squares: f64, size: f64) -> RoundOff {
        let (scaling, slope) = (&self.design.scaling, curvature_squares.sqrt());
        // A squared loss has no scale of its own, so its η is rounded like y.
        let unit = if self.design.task.model.loss.can_recede() { 1.0 } else { 0.0 };
        let of_eta = slope * (unit + self.offset_size + size / scaling.weight.sqrt());
        RoundOff::from_sum(residual_squares.sqrt() + of_eta, 0.0)
    }
}

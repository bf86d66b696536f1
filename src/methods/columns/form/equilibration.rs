//! Scales for the variables and the rows that suit the present λ.
//!
//! The data let a coefficient be about ‖y‖/‖xⱼ‖, and the penalty about ‖y‖²/λ. On a column in small units the penalty
//! is the tighter limit. Scaled by its column alone, that coefficient would dominate every row that links it to others.

use super::Form;
use crate::network::Network;

impl Form<'_> {
    /// Collective.
    pub fn equilibrate(&mut self, network: &mut Network) {
        let Self { system, terms, links, data_rows, .. } = self;
        let mut metric = vec![f64::INFINITY; system.variables()];
        for (&(variable, j), &[squares, weight]) in self.data_variables.iter().zip(&self.column_scales) {
            let of_penalty = (terms.lambda * weight / self.design.scaling.response_norm).powi(2);
            let of_ridge = terms.lambda * self.task.penalty.ridge[j];
            metric[variable] = of_penalty.max(of_ridge).min(self.largest_metric).max(squares);
            system.metric[variable] = metric[variable];
        }

        let shared_rows = system.shared_rows();
        let mut scales = vec![0.0; shared_rows];
        let first_link = if data_rows.start == 0 { data_rows.end.min(shared_rows) } else { 0 };
        for (variable, metric) in metric.iter().enumerate() {
            system.shared.link_entries(variable).for_each(|(i, entry)| scales[i] += entry * entry / metric);
        }
        if first_link < shared_rows {
            network.sum(&mut scales[first_link..]);
        }
        scales.extend(
            system
                .private
                .outer_iterator()
                .map(|row| row.iter().map(|(j, entry)| entry * entry / metric[j]).sum::<f64>()),
        );
        for (i, &scale) in
            scales.iter().enumerate().filter(|&(i, &scale)| !data_rows.contains(&i) && scale > 0.0)
        {
            system.row_scales[i] = scale;
        }
        for link in links.iter() {
            system.metric[link.slack] = 1.0 / system.row_scales[link.row];
        }
        self.norms = self.system.column_norms();
    }
}

//! Certificates of many fits from sums of products, checked against the rows in one pass.
//!
//! A certificate needs only q = XᵀWr and rᵀWr. Forming those from the rows, for every λ of every fold, would cost many
//! times what `gram` does. So the method claims them, and the claims are tested as Freivalds tests a product: both are
//! linear in r, so for random c and z
//!
//! ```text
//! Σₖ cₖ zᵀqₖ = (Xz)ᵀW Σₖ cₖ rₖ,
//! ```
//!
//! whose right side takes one pass over the user's rows with the coefficients that will be reported. A wrong claim
//! shows as a difference, and so does the round-off of the sums. A fit counts only if its gap has room for that.

use serde::{Deserialize, Serialize};

use super::{Judged, Solution};
use crate::local::{Point, Subproblem};
use crate::matrix::RowFolds;
use crate::methods::Task;
use crate::network::Network;
use crate::problem::{Certificate, Coefficients, Coordinate, DualTerms, MAX_ROUNDOFF_GAP, RoundOff, Scaling};
use crate::splitmix;

/// The independent z. An error escapes one by chance about as often as it is small beside the round-off's margin.
const PROBES: usize = 2;

/// The share of the tolerance that the round-off of sums of products may take.
const ROUNDOFF_SHARE: f64 = 0.1;

/// On data of so few entries a pass costs nothing, so sums of products must give the objective to this share.
const SMALL: usize = 100_000;
const SMALL_DOUBT: f64 = 1e-10;

/// A number of size 1 to 2 with a random sign, the same on all agents.
fn random_factor(stream: usize, index: usize) -> f64 {
    let bits = splitmix::draw(stream as u64, index as u64);
    let size = 1.0 + (bits >> 11) as f64 / (1_u64 << 53) as f64;
    if bits & 1 == 0 { size } else { -size }
}

/// One z, in the units of the scaling of all rows. It has an entry for the response and the intercept too.
struct Probe {
    columns: Vec<f64>,
    response: f64,
    constant: f64,
}

impl Probe {
    fn new(task: &Task<'_>, scaling: &Scaling, number: usize) -> Self {
        let entry =
            |index: usize, norm: f64| if norm > 0.0 { random_factor(number, index) / norm } else { 0.0 };
        let columns = scaling.norms.len();
        Self {
            columns: (0..columns).map(|j| entry(j, scaling.norms[j])).collect(),
            response: entry(columns, scaling.response_norm),
            constant: entry(columns + 1, if task.model.intercept { scaling.weight.sqrt() } else { 0.0 }),
        }
    }
}

#[derive(Serialize, Deserialize)]
struct Claim {
    beta: Coefficients,
    certificate: Certificate,
    magnitude: f64,
    iterations: u64,
}

/// What a method claims of the fits on one set of rows, with the sums over them that the audit needs.
#[derive(Serialize, Deserialize)]
pub(crate) struct ClaimedPath {
    /// The fold that is held out, if any.
    fold: Option<usize>,
    claims: Vec<Claim>,
    /// Σ cₖrₖ is `response` × y − X `beta` − `offset`, with y and X centred and scaled as for all rows.
    response: f64,
    beta: Vec<f64>,
    offset: f64,
    /// Σ cₖqₖ in those units, and Σ cₖ yᵀWrₖ.
    correlations: Vec<f64>,
    response_correlation: f64,
}

impl ClaimedPath {
    pub fn new(fold: Option<usize>, columns: usize) -> Self {
        Self {
            fold,
            claims: Vec::new(),
            response: 0.0,
            beta: vec![0.0; columns],
            offset: 0.0,
            correlations: vec![0.0; columns],
            response_correlation: 0.0,
        }
    }

    /// Adds a point whose rows have the scaling `own`, where all rows have `overall`. Returns the claimed certificate.
    pub fn claim(
        &mut self,
        task: &Task<'_>,
        [own, overall]: [&Scaling; 2],
        problem: Subproblem<'_>,
        point: &Point,
        iterations: u64,
    ) -> Certificate {
        let residual_squares = problem.loss.residual_squares(&point.beta, &point.state);
        let beta = task.with_allowed_signs(Coefficients::from_dense(&point.beta));
        let dense = beta.to_dense(point.beta.len());
        let round_off = RoundOff::new(own.response_norm, beta.iter().map(|(j, value)| (own.norms[j], value)));
        let coordinate = |j: usize| Coordinate {
            beta: dense[j],
            correlation: point.correlations[j],
            slack: round_off.in_correlation(own.norms[j]),
        };
        let certificate = DualTerms::of(problem.penalty, problem.lambda, coordinate)
            .certificate(residual_squares, round_off);

        let magnitude = round_off.magnitude();
        let c = if magnitude > 0.0 { random_factor(PROBES, self.claims.len()) / magnitude } else { 0.0 };
        self.response += c;
        self.offset += c * (own.response_center - overall.response_center);
        self.response_correlation += c * residual_squares;
        for (j, value) in beta.iter() {
            let reported = value * own.units[j];
            self.beta[j] += c * reported / overall.units[j];
            self.offset -= c * reported * (own.centers[j] - overall.centers[j]);
            self.response_correlation += c * value * point.correlations[j];
        }
        for (j, sum) in self.correlations.iter_mut().enumerate() {
            *sum += c * point.correlations[j] * (overall.units[j] / own.units[j]);
        }
        self.claims.push(Claim { beta, certificate, magnitude, iterations });
        certificate
    }

    pub fn betas(&self) -> Vec<&Coefficients> {
        self.claims.iter().map(|claim| &claim.beta).collect()
    }

    /// Drops the coefficients, which a fold does not report, so that they need not travel.
    pub fn forget_betas(&mut self) {
        self.claims.iter_mut().for_each(|claim| claim.beta = Coefficients::default());
    }

    /// The left side of the identity.
    fn claimed_product(&self, probe: &Probe) -> f64 {
        let of_columns: f64 = self.correlations.iter().zip(&probe.columns).map(|(q, z)| q * z).sum();
        of_columns + probe.response * self.response_correlation
    }

    /// `error` is the identity's, which bounds that of a claim relative to the square of its magnitude.
    fn judged(self, error: f64, tolerated_doubt: f64, tol: f64) -> Vec<Audited> {
        let judge = |Claim { beta, certificate, magnitude, iterations }: Claim| {
            let doubt = error.max(4.0 * f64::EPSILON) * magnitude * magnitude;
            let size = certificate.objective.min(certificate.residual_squares);
            let is_precise = doubt <= tolerated_doubt * size;
            let is_borderline = certificate.holds(tol) && certificate.gap + doubt > certificate.allowed(tol);
            if is_precise && !is_borderline {
                Audited::Confirmed(Solution::judged(beta, certificate, true, tol).after(iterations))
            } else {
                Audited::Doubtful { beta, iterations }
            }
        };
        self.claims.into_iter().map(judge).collect()
    }
}

/// What becomes of a claim.
pub(crate) enum Audited {
    Confirmed(Solution),
    /// Sums of products cannot vouch for it, as for a nearly exact fit, so it must be finished on the data.
    Doubtful {
        beta: Coefficients,
        iterations: u64,
    },
}

/// This agent's rows, with the scaling of all rows.
pub(crate) struct AuditedRows<'a> {
    pub weights: &'a [f64],
    pub scaling: &'a Scaling,
    pub folds: &'a RowFolds,
}

/// Judges paths that all agents know. Collective.
pub(crate) fn audit(
    network: &mut Network,
    task: &Task<'_>,
    AuditedRows { weights, scaling, folds }: AuditedRows<'_>,
    paths: Vec<ClaimedPath>,
    tol: f64,
) -> Vec<Vec<Audited>> {
    let probes: [Probe; PROBES] = std::array::from_fn(|number| Probe::new(task, scaling, number));
    let rows: Vec<usize> = (0..weights.len()).collect();
    let mut products: Vec<[f64; PROBES]> = Vec::new();
    for paths in paths.chunks(task.residuals_at_once(network)) {
        let vectors = probes.iter().map(|probe| &probe.columns).chain(paths.iter().map(|path| &path.beta));
        let vectors: Vec<Coefficients> = vectors.map(|vector| Coefficients::from_dense(vector)).collect();
        let negated = task.negated_fits(network, scaling, &rows, &vectors.iter().collect::<Vec<_>>());
        for (path, negated_fit) in paths.iter().zip(negated.rows().into_iter().skip(PROBES)) {
            let mut sums = [0.0; PROBES];
            for i in (0..rows.len()).filter(|&i| weights[i] > 0.0 && path.fold != Some(folds.of(i))) {
                let y = scaling.centred_response(task.data.y[i]);
                let weighted_residual = weights[i] * (path.response * y + negated_fit[i] - path.offset);
                for (k, probe) in probes.iter().enumerate() {
                    sums[k] += weighted_residual * (probe.response * y + probe.constant - negated[[k, i]]);
                }
            }
            products.push(sums);
        }
    }
    network.sum(products.as_flattened_mut());
    let is_small = task.layout.rows.saturating_mul(task.layout.columns) <= SMALL;
    let tolerated_doubt =
        (ROUNDOFF_SHARE * tol.min(MAX_ROUNDOFF_GAP)).min(if is_small { SMALL_DOUBT } else { 1.0 });
    let judge = |(path, measured): (ClaimedPath, [f64; PROBES])| {
        let errors =
            probes.iter().zip(measured).map(|(probe, measured)| path.claimed_product(probe) - measured);
        let error = errors.map(|error| error * error).sum::<f64>().sqrt();
        path.judged(if error.is_nan() { f64::INFINITY } else { error }, tolerated_doubt, tol)
    };
    paths.into_iter().zip(products).map(judge).collect()
}

#[cfg(test)]
mod tests {
    use ndarray::{Array1, Array2};

    use super::*;
    use crate::local::{Anchor, Budget, GramForm, LocalSolver};
    use crate::methods::setup::Design;
    use crate::methods::{Goal, Solver};
    use crate::problem::{Dataset, Model};

    /// Whether the audit confirms a fit on a Gram matrix whose first entry is off by this share.
    fn confirms(corruption: f64) -> bool {
        let x = Array2::from_shape_fn((40, 5), |(i, j)| ((i * i + 7 * i * j + j) as f64).sin());
        let y: Array1<f64> = (0..40).map(|i| 3.0 * x[[i, 0]] + (i as f64).cos()).collect();
        let (data, solver, network) = (Dataset::rows(x, y), Solver::default(), &mut Network::solo());
        let task = Task::new(network, data.view(), &Model::default(), &solver, Goal::Lambda, &()).unwrap();
        let (weights, all) = (task.weights(), [0, 1, 2, 3, 4]);
        let design = Design::new(network, &task, &weights);
        let (mut gram, norm) = (design.products(network, &all, &all), design.scaling.response_norm);
        gram[[0, 0]] *= 1.0 + corruption;
        let loss = GramForm::new(
            gram,
            Anchor::at_zero(design.own_correlations(&design.response(), 1), norm * norm),
            norm,
        );

        let (mut local, mut path) = (LocalSolver::new(&loss), ClaimedPath::new(None, 5));
        let problem = Subproblem { loss: &loss, penalty: &task.penalty, lambda: 1.0 };
        local.solve(problem, 1e-9, &mut Budget::UNLIMITED.clone());
        assert!(path.claim(&task, [&design.scaling; 2], problem, local.point(), 0).holds(1e-6));
        let rows = AuditedRows { weights: &weights, scaling: &design.scaling, folds: &RowFolds::SINGLE };
        matches!(&audit(network, &task, rows, vec![path], 1e-6)[0][0], Audited::Confirmed(solution) if solution.is_optimal())
    }

    #[test]
    fn a_gap_that_is_closed_only_on_a_wrong_gram_matrix_proves_nothing() {
        assert!(confirms(0.0));
        assert!(!confirms(1e-6) && !confirms(0.1));
    }
}

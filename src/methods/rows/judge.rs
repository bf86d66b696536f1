//! The certifier of a row method's points, for least squares or another loss.

use std::rc::Rc;

use crate::error::Result;
use crate::methods::Solution;
use crate::methods::certify::{PassCertifier, PointCertifier};
use crate::methods::losses::FreeFit;
use crate::methods::setup::{Design, LossProblem};
use crate::network::Network;
use crate::problem::Coefficients;

pub(super) enum Judge<'a> {
    LeastSquares(Box<PointCertifier<'a>>),
    Loss(Box<LossJudge<'a>>),
}

pub(super) struct LossJudge<'a> {
    pub problem: Rc<LossProblem<'a>>,
    pub certifier: PassCertifier,
    free: FreeFit,
    /// The fit of the free variables alone.
    pub start: Coefficients,
    pub null_deviance: f64,
}

impl<'a> LossJudge<'a> {
    /// Collective.
    pub fn new(network: &mut Network, problem: Rc<LossProblem<'a>>) -> Result<Self> {
        let certifier = PassCertifier::over(network, &problem.layout, &problem.penalty);
        let (free, start, null_deviance) = FreeFit::new(network, &problem)?;
        Ok(Self { problem, certifier, free, start, null_deviance })
    }
}

impl<'a> Judge<'a> {
    pub fn design(&self) -> &Design<'a> {
        match self {
            Self::LeastSquares(certifier) => &certifier.design,
            Self::Loss(judge) => &judge.problem.design,
        }
    }

    /// What an entry of an estimate is multiplied by to be in the data's units.
    pub fn unit(&self, entry: usize) -> f64 {
        self.design().scaling.units.get(entry / self.design().task.outputs).copied().unwrap_or(1.0)
    }

    /// Twice the loss with no predictors.
    pub fn null_deviance(&self) -> f64 {
        match self {
            Self::LeastSquares(certifier) => certifier.design.scaling.response_norm.powi(2),
            Self::Loss(judge) => judge.null_deviance,
        }
    }

    /// With another loss, the point's free variables are first fitted exactly. Collective.
    pub fn judge(&mut self, network: &mut Network, lambda: f64, beta: Coefficients, tol: f64) -> Solution {
        let LossJudge { problem, certifier, free, .. } = match self {
            Self::LeastSquares(certifier) => return certifier.judge(network, lambda, beta, tol),
            Self::Loss(judge) => &**judge,
        };
        let within_bounds = beta.iter().map(|(v, x)| (v, problem.penalty.clamped(v, x))).collect();
        let (point, _) = free.settled(network, problem, within_bounds);
        certifier.evaluate_loss(network, problem, &[lambda], vec![point]).solution(0, tol)
    }

    /// As [`PointCertifier::rejection`].
    pub fn rejection(&self, lambda: f64, beta: &[f64], products: &[f64], tol: f64) -> Option<Solution> {
        let Self::LeastSquares(certifier) = self else { return None };
        certifier.rejection(lambda, beta, products, tol)
    }

    /// Collective.
    pub fn lambda_max(&mut self, network: &mut Network) -> f64 {
        let LossJudge { problem, certifier, start, .. } = match self {
            Self::LeastSquares(certifier) => return certifier.lambda_max(network),
            Self::Loss(judge) => &**judge,
        };
        let evaluation = certifier.evaluate_loss(network, problem, &[1.0], vec![start.clone()]);
        certifier.lambda_max(network, &problem.penalty, &evaluation)
    }
}

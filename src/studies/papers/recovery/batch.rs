//! Trials repeated at each point of a figure, and their means.

use serde::Serialize;

use super::trial::{Ending, Point};
use crate::error::Result;
use crate::network::Network;
use crate::studies::papers::lab::Lab;
use crate::studies::papers::page::mean;

pub(super) fn trials(lab: &Lab<'_>) -> usize {
    lab.request.trials.unwrap_or(lab.size(5, 1))
}

/// What `run` gives for each trial at each point. Collective.
pub(super) fn repeat<T: Serialize + serde::de::DeserializeOwned + Send + Clone>(
    lab: &mut Lab<'_>,
    what: &str,
    points: &[Point],
    run: impl Fn(&Point, &mut Network, u64, usize) -> Result<T> + Sync,
) -> Result<Vec<Vec<T>>> {
    let count = trials(lab);
    let seed = lab.request.seed;
    let jobs: Vec<(&Point, usize)> =
        points.iter().flat_map(|point| (0..count).map(move |k| (point, k))).collect();
    let answers =
        lab.each(what, &jobs, |job| job.0.agents, |&(point, k), network| run(point, network, seed, k))?;
    Ok(answers.chunks(count).map(<[T]>::to_vec).collect())
}

/// Points, each with a mean over its trials.
pub(super) struct Means(pub Vec<(Point, f64)>);

impl Means {
    /// Collective.
    pub fn new(lab: &mut Lab<'_>, what: &str, points: Vec<Point>, value: fn(Ending) -> f64) -> Result<Self> {
        let endings = repeat(lab, what, &points, Point::attempt)?;
        Ok(Self(
            points.into_iter().zip(endings.into_iter().map(|all| mean(all.into_iter().map(value)))).collect(),
        ))
    }

    /// Collective.
    pub fn of_success(lab: &mut Lab<'_>, what: &str, points: Vec<Point>) -> Result<Self> {
        Self::new(lab, what, points, |ending| f64::from(ending.is_success()))
    }

    pub fn among(&self, wanted: impl Fn(&Point) -> bool) -> impl Iterator<Item = (Point, f64)> {
        self.0.iter().copied().filter(move |(point, _)| wanted(point))
    }

    pub fn over(&self, wanted: impl Fn(&Point) -> bool) -> f64 {
        mean(self.among(wanted).map(|(_, value)| value))
    }
}

/// The largest of some rates less the smallest.
pub(super) fn spread(rates: &[f64]) -> f64 {
    rates.iter().copied().fold(0.0, f64::max) - rates.iter().copied().fold(1.0, f64::min)
}

//! A figure of the runs as a function of the ranks.

/// The ranks of the run that shows the last doubling are at most this share of the largest run's.
const HALF: f64 = 0.51;

/// It passes through every run, and beyond the largest goes on as in the last doubling of the ranks. A figure that
/// fell there is a serial part plus a part divided by the ranks. One that rose is a power of the ranks.
pub(super) struct Trend {
    /// The ranks, ascending, and the figure. There is at least one.
    points: Vec<[f64; 2]>,
    /// The share of the last figure that more ranks divide.
    divided: f64,
    /// From 0 to 2.
    pub exponent: f64,
}

impl Trend {
    /// With a single point, nothing is known of a change, and the figure stays.
    pub fn through(points: Vec<[f64; 2]>) -> Option<Self> {
        Self::continuing_from(1, points)
    }

    /// The same, but the points below so many ranks have no say in how it goes on.
    pub fn continuing_from(fewest: usize, points: Vec<[f64; 2]>) -> Option<Self> {
        let &[ranks, last] = points.last()?;
        let telling = &points[points.partition_point(|point| point[0] < ranks.min(fewest as f64))..];
        let &[fewer, earlier] = telling.iter().rfind(|point| point[0] <= HALF * ranks).unwrap_or(&telling[0]);
        let growth = ranks / fewer;
        let (mut divided, mut exponent) = (0.0, 0.0);
        if earlier > last {
            divided = ((earlier / last - 1.0) / (growth - 1.0)).min(1.0);
        } else if last > earlier {
            exponent = (last / earlier).log(growth).min(2.0);
        }
        Some(Self { points, divided, exponent })
    }

    pub fn at(&self, ranks: usize) -> f64 {
        let ranks = ranks as f64;
        let before = self.points.partition_point(|point| point[0] <= ranks).saturating_sub(1);
        let [fewer, earlier] = self.points[before];
        let growth = (ranks / fewer).max(1.0);
        match self.points.get(before + 1) {
            Some(&[more, later]) => {
                let share = growth.log(more / fewer);
                earlier.powf(1.0 - share) * later.powf(share)
            }
            None => earlier * (1.0 - self.divided + self.divided / growth) * growth.powf(self.exponent),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_continues_amdahl_s_law_a_plateau_and_a_power() {
        let laws: [fn(f64) -> f64; 4] = [|p| 3.0 + 80.0 / p, |p| 80.0 / p.min(16.0), |p| p.sqrt(), |_| 0.0];
        for law in laws {
            let trend = Trend::through([1.0, 4.0, 16.0, 32.0, 40.0].map(|p| [p, law(p)]).to_vec()).unwrap();
            for ranks in [1, 4, 16, 32, 40, 64, 160] {
                assert!((trend.at(ranks) - law(ranks as f64)).abs() < 1e-12, "{ranks}");
            }
        }
    }

    #[test]
    fn it_never_falls_faster_than_the_ranks_grow() {
        assert_eq!(Trend::through(vec![[1.0, 9.0], [2.0, 1.0]]).unwrap().at(8), 0.25);
    }
}

//! Measuring the network: on some of its agents, and with waiting told apart from transfer.

use std::time::Instant;

use super::{Link, Network, Usage};
use crate::error::Result;

/// The doubles in a message that shows the bandwidth.
const LONG_MESSAGE: usize = 1 << 16;

/// The exchanges that are timed with that message, and with one double.
const LONG_ROUNDS: usize = 20;
const SHORT_ROUNDS: usize = 200;

impl Network {
    pub(crate) fn is_on_ranks(&self) -> bool {
        #[cfg(feature = "mpi")]
        if self.transport.communicator().is_some() {
            return true;
        }
        false
    }

    /// Runs `body` on the first few ranks while the others sleep or, without ranks, on so many threads. The leader
    /// gets its result. Collective.
    pub(crate) fn on_first<T: Send>(
        &mut self,
        agents: usize,
        body: impl Fn(&mut Self) -> T + Sync,
    ) -> Result<Option<T>> {
        #[cfg(feature = "mpi")]
        if let Some(all) = self.transport.communicator() {
            use mpi::topology::{Color, Communicator};
            let colour = if self.rank < agents { Color::with_value(0) } else { Color::undefined() };
            let result = all.split_by_color(colour).map(|first| body(&mut Self::mpi(&first)));
            super::transport::mpi::sleep_until_all_arrive(all);
            return Ok(if self.rank == super::handle::LEADER { result } else { None });
        }
        Ok(Self::threads(agents, body)?.into_iter().next())
    }

    /// Whether the agents of any machine outnumber its cores. Collective.
    pub(crate) fn is_oversubscribed(&mut self) -> bool {
        let mut crowded = [f64::from(self.shares_a_core)];
        self.max(&mut crowded);
        crowded[0] > 0.0
    }

    /// As [`metered`](Self::metered), but the seconds of waiting are taken out of the times and given apart. The
    /// agent that is quickest in a round waited for nobody, so all that another takes beyond that is waiting. This
    /// needs no barrier, which would change what it measures. Collective.
    pub(crate) fn profiled<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> (T, Usage, f64) {
        // All start together.
        self.max(&mut [0.0]);
        self.meter.log = Some(Default::default());
        let (result, usage) = self.metered(work);
        let log = self.meter.log.take().unwrap_or_default();
        let neighbor_seconds = self.sum_of_quickest(&log.neighbor);
        let collective_seconds = self.sum_of_quickest(&log.collective);
        let waiting =
            usage.neighbor_seconds + usage.collective_seconds - neighbor_seconds - collective_seconds;
        (result, Usage { neighbor_seconds, collective_seconds, ..usage }, waiting.max(0.0))
    }

    /// The sum over the rounds of the least time that any agent took. Collective.
    fn sum_of_quickest(&mut self, rounds: &[f64]) -> f64 {
        let mut negated: Vec<f64> = rounds.iter().map(|seconds| -seconds).collect();
        self.max(&mut negated);
        negated.iter().fold(0.0, |sum, negated| sum - negated)
    }

    /// The seconds of a sum of one number. Collective.
    pub(crate) fn probe_sum(&mut self) -> f64 {
        self.sum(&mut [0.0]);
        let start = Instant::now();
        (0..SHORT_ROUNDS).for_each(|_| self.sum(&mut [0.0]));
        let mut seconds = [start.elapsed().as_secs_f64() / SHORT_ROUNDS as f64];
        self.max(&mut seconds);
        seconds[0]
    }

    /// Times short and long exchanges along the graph. Collective.
    pub(crate) fn probe_link(&mut self) -> Link {
        let degree = self.neighbors().len();
        let mut seconds = [(1, SHORT_ROUNDS), (LONG_MESSAGE, LONG_ROUNDS)].map(|(length, rounds)| {
            let (send, mut receive) = (vec![1.0; length], vec![0.0; length * degree]);
            self.exchange(&send, &mut receive);
            let start = Instant::now();
            (0..rounds).for_each(|_| self.exchange(&send, &mut receive));
            start.elapsed().as_secs_f64() / rounds as f64
        });
        self.max(&mut seconds);
        let bytes = (size_of::<f64>() * LONG_MESSAGE * self.graph().max_degree) as f64;
        Link { latency_seconds: seconds[0], bytes_per_second: bytes / seconds[1] }
    }
}

//! A limit with the agents that count against it together.

use std::collections::BTreeMap;

use super::limits::Limit;
use crate::error::{Error, input_error};

/// Advice goes up to so many ranks.
const MOST_RANKS: usize = 1 << 20;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Pool {
    pub limit: Limit,
    pub agents: usize,
    /// The bytes that they need between them.
    pub need: f64,
}

/// `350 MB`, `6.4 GB`.
pub(crate) fn size_text(bytes: f64) -> String {
    match bytes {
        ..1e9 => format!("{:.0} MB", bytes / 1e6),
        ..1e13 => format!("{:.1} GB", bytes / 1e9),
        _ => format!("{:.0} TB", bytes / 1e12),
    }
}

impl Pool {
    /// The one that is fullest, from each agent's limits and need.
    pub fn fullest<'a>(agents: impl IntoIterator<Item = (&'a [Limit], f64)>) -> Option<Self> {
        let mut pools = BTreeMap::new();
        for (limits, need) in agents {
            for &limit in limits {
                let pool = pools.entry(limit.scope).or_insert(Self { limit, agents: 0, need: 0.0 });
                (pool.agents, pool.need) = (pool.agents + 1, pool.need + need);
            }
        }
        pools.into_values().max_by(|a, b| (a.need / a.limit.usable).total_cmp(&(b.need / b.limit.usable)))
    }

    /// The bytes for each of its agents.
    pub fn share(&self) -> f64 {
        self.limit.usable / self.agents as f64
    }

    pub fn is_overfull(&self) -> bool {
        self.need > self.limit.usable
    }

    /// The limit, for a message.
    pub fn described(&self) -> String {
        let Limit { source, bytes, usable, .. } = self.limit;
        let left =
            if usable < bytes { format!(", which leaves {}", size_text(usable)) } else { String::new() };
        format!("{} ({source}{left})", size_text(bytes))
    }

    /// The error for what does not fit. `need_on(ranks)` is the need of each of so many ranks.
    pub fn refusal(&self, subject: &str, need_on: impl Fn(usize) -> f64) -> Error {
        let holders = match self.agents {
            1 => "on one agent".into(),
            agents => format!("on {agents} agents that share it"),
        };
        let each = size_text(self.share());
        let advice = match fewest_ranks(|ranks| need_on(ranks) <= self.share()) {
            Some(ranks) => format!("{ranks} ranks with {each} each would do"),
            None => format!(
                "no number of ranks with {each} each would do, as each needs {} however many there are",
                size_text(need_on(MOST_RANKS))
            ),
        };
        input_error!(
            "{subject} needs about {} of memory {holders}, but the limit is {}; {advice}",
            size_text(self.need),
            self.described()
        )
    }
}

fn fewest_ranks(suffice: impl Fn(usize) -> bool) -> Option<usize> {
    let (mut too_few, mut enough) = (0, MOST_RANKS);
    while enough - too_few > 1 {
        let middle = usize::midpoint(too_few, enough);
        *(if suffice(middle) { &mut enough } else { &mut too_few }) = middle;
    }
    suffice(enough).then_some(enough)
}

#[cfg(test)]
mod tests {
    use super::super::limits::Source;
    use super::*;

    #[test]
    fn the_ranks_of_a_node_count_together_and_each_for_its_own_need() {
        let limit = |source, bytes, scope| Limit { source, bytes, usable: bytes, scope };
        let on_node =
            |node, process| [limit(Source::Cgroup, 8e9, node), limit(Source::AddressSpace, 7e9, process)];
        let limits = [on_node(1, 10), on_node(1, 11), on_node(2, 12)];
        let fullest = |needs: [f64; 3]| Pool::fullest(limits.iter().map(|own| &own[..]).zip(needs)).unwrap();
        assert!(!fullest([6e9, 1e9, 6e9]).is_overfull());
        assert_eq!(fullest([0.0, 0.0, 7.5e9]).limit.source, Source::AddressSpace);

        let pool = fullest([5e9; 3]);
        assert_eq!(
            pool.refusal("x.npy", |ranks| 1e9 + 12e9 / ranks as f64).to_string(),
            "x.npy needs about 10.0 GB of memory on 2 agents that share it, but the limit is 8.0 GB (the job's \
             cgroup); 4 ranks with 4.0 GB each would do"
        );
        assert!(pool.refusal("x.npy", |_| 5e9).to_string().contains("no number of ranks"));
    }
}

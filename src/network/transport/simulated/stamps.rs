//! Where an agent leaves its virtual times for the others, before a call whose barrier makes them visible.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};

pub(super) struct Stamps {
    /// The bits of the time at which each agent entered the call.
    entries: Vec<AtomicU64>,
    /// For each sender, its addressees in ascending order, and when each one's parcel starts to arrive.
    arrivals: Vec<Mutex<Vec<(usize, f64)>>>,
}

impl Stamps {
    pub fn new(agents: usize) -> Self {
        Self {
            entries: (0..agents).map(|_| AtomicU64::new(0)).collect(),
            arrivals: (0..agents).map(|_| Mutex::default()).collect(),
        }
    }

    pub fn set_entry(&self, rank: usize, time: f64) {
        self.entries[rank].store(time.to_bits(), Relaxed);
    }

    pub fn latest_entry(&self, ranks: impl Iterator<Item = usize>) -> f64 {
        ranks.map(|rank| f64::from_bits(self.entries[rank].load(Relaxed))).fold(0.0, f64::max)
    }

    pub fn set_arrivals(&self, sender: usize, arrivals: Vec<(usize, f64)>) {
        *self.arrivals[sender].lock().unwrap_or_else(PoisonError::into_inner) = arrivals;
    }

    pub fn arrival(&self, sender: usize, addressee: usize) -> f64 {
        let arrivals = self.arrivals[sender].lock().unwrap_or_else(PoisonError::into_inner);
        let place = arrivals.binary_search_by_key(&addressee, |&(rank, _)| rank);
        arrivals[place.expect("a parcel that arrives was sent")].1
    }
}

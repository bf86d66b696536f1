//! Safe screening: which blocks provably stay at rest, without a product with their columns.
//!
//! A block that was found at rest stays so while the multipliers are within some radius of where they were then. A
//! screened step is therefore the step that a full pass would give.

/// The past multipliers that are kept.
const ANCHORS: usize = 16;

#[derive(Clone, Default)]
struct Anchor {
    w: Vec<f64>,
    /// The sum of the distances by which `w` was moved, each time that its place was needed again.
    drift: f64,
    /// That, and the distance from the present multipliers.
    distance: f64,
}

#[derive(Default)]
pub(super) struct Screen {
    anchors: Vec<Anchor>,
    /// The anchor at the present multipliers.
    latest: usize,
    /// For each block, an anchor and the distance from it below which the block rests.
    reaches: Vec<(usize, f64)>,
}

impl Screen {
    pub fn new(blocks: usize) -> Self {
        Self { anchors: vec![Anchor::default(); ANCHORS], latest: 0, reaches: vec![(0, 0.0); blocks] }
    }

    /// Takes these as the present multipliers. Each row counts in a distance by the inverse of its step.
    pub fn move_to(&mut self, w: &[f64], steps: &[f64]) {
        let scaled: Vec<f64> = w.iter().zip(steps).map(|(w, step)| w / step.sqrt()).collect();
        for anchor in &mut self.anchors {
            let squares: f64 = anchor.w.iter().zip(&scaled).map(|(then, now)| (then - now).powi(2)).sum();
            anchor.distance = anchor.drift + squares.sqrt();
        }
        self.latest = (self.latest + 1) % ANCHORS;
        let anchor = &mut self.anchors[self.latest];
        (anchor.w, anchor.drift) = (scaled, anchor.distance);
    }

    pub fn rests(&self, block: usize) -> bool {
        let (anchor, reach) = self.reaches[block];
        self.anchors[anchor].distance < reach
    }

    /// Notes that a block may have moved.
    pub fn forget(&mut self, block: usize) {
        self.reaches[block].1 = 0.0;
    }

    /// Notes that a block rests within this distance of the present multipliers, which is negative if it does not.
    pub fn record(&mut self, block: usize, radius: f64) {
        self.reaches[block] = (self.latest, self.anchors[self.latest].drift + radius);
    }
}

//! The one table of what each method is: for checking a request, and for `riata methods`.

use super::columns::two_stage;
use super::setup::{Entry, Setting, Talk, Values};
use super::{Method, pdmm, rows};
use crate::problem::Partition;

const SEPARABLE: &str = "l1, elastic-net, group, sparse-group and garrote, with --nonnegative and, but for the garrote, bounds; at λ, or σ > 0";

const AUTO: Entry = Entry {
    partition: None,
    talk: Talk::Collectives,
    problems: "all",
    source: "takes series, gram, working-set or newton; dihta for l0, and dlasso or two-stage under gossip",
    sends: "what the chosen method sends",
    alone: None,
    settings: &[],
};

impl Method {
    pub(crate) fn entry(self) -> Entry {
        match self {
            Self::Auto => AUTO,
            Self::Gram => Entry {
                partition: Some(Partition::Rows),
                problems: SEPARABLE,
                source: "an active-set method or block coordinate descent, on XᵀX",
                sends: "sums of products, by allreduce",
                ..AUTO
            },
            Self::WorkingSet => Entry {
                problems: SEPARABLE,
                source: "gram's solvers on a few columns, checked against all; for every other --loss, proximal steps there",
                sends: "gradients, and the working set's columns or their products",
                settings: &[Setting {
                    name: "divide",
                    values: Values::Switch,
                    meaning: "divide the working set among all agents and threads, which sweep at the same time",
                    default: "once the working set is large",
                }],
                ..AUTO
            },
            Self::Newton => Entry {
                problems: "every penalty but garrote and l0, with any constraints; at λ or σ",
                source: "proximal-point steps, each by semismooth Newton on the dual",
                sends: "vectors and matrices in the space of the rows; on rows, the data or their factor",
                settings: &[Setting {
                    name: "cg",
                    values: Values::Switch,
                    meaning: "conjugate gradients in place of a matrix in the space of the rows",
                    default: "by the problem's size",
                }],
                ..AUTO
            },
            Self::Series => Entry {
                problems: "tv and trend with --identity; at λ, or σ > 0",
                source: "an active-set method on the knots",
                sends: "the series, to agent 0",
                ..AUTO
            },
            Self::Dqp => rows::DQP,
            Self::Dcd => rows::DCD,
            Self::Dlasso => rows::DLASSO,
            Self::Dista => rows::DISTA,
            Self::Dihta => rows::DIHTA,
            Self::Nids => rows::NIDS,
            Self::Admm => rows::ADMM,
            Self::Subgradient => rows::SUBGRADIENT,
            Self::TwoStage => two_stage::TWO_STAGE,
            Self::DcAdmm => two_stage::DC_ADMM,
            Self::PdcAdmm => two_stage::PDC_ADMM,
            Self::Pdmm => pdmm::PDMM,
        }
    }

    pub(crate) fn partition(self) -> Option<Partition> {
        self.entry().partition
    }

    pub(crate) fn settings(self) -> &'static [Setting] {
        self.entry().settings
    }

    /// Whether the method exchanges along the graph.
    pub(crate) fn uses_neighbors(self) -> bool {
        self.entry().talk == Talk::Neighbors
    }

    pub(crate) fn can_gossip(self) -> bool {
        self.entry().talk != Talk::Collectives
    }
}

//! Progress of a long solve: a bar on a terminal, and a line now and then anywhere else.

use std::io::IsTerminal;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::console::tell;
use crate::io::short;
use crate::methods::{Check, relative_gap};

/// The seconds before the first report, and between reports.
const BAR_SECONDS: (f64, f64) = (0.5, 0.1);
const LINE_SECONDS: (f64, f64) = (2.0, 10.0);

/// The bar is cleared when this is dropped.
pub struct Progress {
    on_terminal: bool,
    bar: Option<ProgressBar>,
    next_report: f64,
}

impl Progress {
    pub fn new() -> Self {
        let on_terminal =
            std::io::stderr().is_terminal() && std::env::var_os("TERM").is_some_and(|name| name != "dumb");
        Self { on_terminal, bar: None, next_report: if on_terminal { BAR_SECONDS.0 } else { LINE_SECONDS.0 } }
    }

    pub fn show(&mut self, check: &Check) {
        if check.seconds < self.next_report {
            return;
        }
        let fold = check.fold.map(|fold| format!("fold {}, ", fold + 1)).unwrap_or_default();
        let gap = check.gap.map(|gap| format!(", relative gap {:.1e}", relative_gap(gap, check.objective)));
        let state = format!(
            "{fold}lambda {}, iteration {}{}",
            short(check.lambda),
            check.iteration,
            gap.unwrap_or_default()
        );
        if self.on_terminal {
            self.next_report = check.seconds + BAR_SECONDS.1;
            let bar = self.bar.get_or_insert_with(|| bar(check.fits_total));
            bar.set_position(check.fits_done as u64);
            bar.set_message(format!("{:.0} s, {state}", check.seconds));
        } else {
            self.next_report = check.seconds + LINE_SECONDS.1;
            tell(&format!(
                "progress: {:.0} s, {} of {} fits done, {state}",
                check.seconds, check.fits_done, check.fits_total
            ));
        }
    }
}

fn bar(fits: usize) -> ProgressBar {
    let style =
        ProgressStyle::with_template("{bar:20} {pos}/{len} fits, {wide_msg}").expect("a valid template");
    ProgressBar::new(fits as u64).with_style(style).with_finish(ProgressFinish::AndClear)
}

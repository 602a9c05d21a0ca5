//! A bar on a terminal, and plain lines in a log.

use std::sync::{LazyLock, Mutex};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, MultiProgress, ProgressBar, ProgressStyle};

pub(crate) static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

const BETWEEN_LINES: Duration = Duration::from_secs(30);

pub struct Progress {
    bar: ProgressBar,
    unit: &'static str,
    last_line: Mutex<Instant>,
}

impl Progress {
    /// `unit` is a plural, such as "steps".
    pub fn new(unit: &'static str, done: usize, total: usize) -> Self {
        let shown = total > 1 && tracing::enabled!(tracing::Level::INFO);
        let bar = if shown {
            BARS.add(ProgressBar::new(total as u64))
        } else {
            ProgressBar::hidden()
        };
        let template = format!("{{bar:30}} {{pos}}/{{len}} {unit}, {{eta}} left  {{wide_msg}}");
        bar.set_style(ProgressStyle::with_template(&template).expect("the template is valid"));
        bar.set_length(total as u64);
        bar.set_position(done as u64);
        bar.reset_eta();
        Self {
            bar,
            unit,
            last_line: Mutex::new(Instant::now()),
        }
    }

    pub fn set_total(&self, total: usize) {
        self.bar.set_length(total as u64);
    }

    /// Counts one more unit as done.
    pub fn advance(&self, message: impl Into<String>) {
        self.bar.set_message(message.into());
        self.bar.inc(1);
        let Ok(mut last_line) = self.last_line.lock() else {
            return;
        };
        if self.bar.is_hidden() && last_line.elapsed() >= BETWEEN_LINES {
            *last_line = Instant::now();
            let done = self.bar.position();
            let total = self.bar.length().unwrap_or(0);
            tracing::info!(
                "{done}/{total} {}, {} left  {}",
                self.unit,
                HumanDuration(self.bar.eta()),
                self.bar.message()
            );
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

//! Standard error: logs, the progress bar and the closing summary, kept from overwriting each other.

use std::{
    fmt::Display,
    io::{self, IsTerminal, Write},
    sync::LazyLock,
    time::{Duration, Instant},
};

use super::progress_log::ProgressLog;
use crate::{driver::Summary, runtime::Error, source::Progress};
use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};
use tokio_stream::StreamExt;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::{filter::Targets, layer::SubscriberExt, util::SubscriberInitExt};

/// Often enough to look smooth, and late enough that a short run shows no bar.
const REDRAW_INTERVAL: Duration = Duration::from_millis(100);
/// What a shell reports for a process that SIGINT ended.
pub const INTERRUPTED: i32 = 130;

/// Draws only on a terminal.
static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// A writer that lifts the progress bar out of its way.
pub struct AboveProgressBar<W>(pub W);

impl<W: Write> Write for AboveProgressBar<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        BARS.suspend(|| self.0.write_all(bytes)).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

pub fn start_logging() {
    let given = std::env::var("RUST_LOG").ok().filter(|text| !text.is_empty());
    let given = given.map(|text| text.parse::<Targets>()).transpose();
    let usual = Targets::new().with_default(LevelFilter::INFO);
    let filter = given.unwrap_or_else(|error| {
        say(format_args!("RUST_LOG is ignored: {error}"));
        None
    });
    let lines = tracing_subscriber::fmt::layer()
        .with_writer(|| AboveProgressBar(io::stderr()))
        .with_ansi(io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none())
        .with_target(false)
        .log_internal_errors(false);
    tracing_subscriber::registry().with(lines).with(filter.unwrap_or(usual)).init();
}

pub fn say(message: impl Display) {
    // With standard error closed there is nowhere left to complain.
    let _ = AboveProgressBar(io::stderr()).write_all(format!("{message}\n").as_bytes());
}

/// Shows `progress` while `work` runs, and then its summary.
pub async fn run_and_summarize(
    progress: Progress,
    work: impl Future<Output = Result<Summary, Error>>,
) -> anyhow::Result<Summary> {
    let summary = with_progress_bar(progress, work).await?;
    say(&summary);
    Ok(summary)
}

pub async fn with_progress_bar<T>(progress: Progress, work: impl Future<Output = T>) -> T {
    let bar = BARS.add(ProgressBar::no_length().with_finish(ProgressFinish::AndClear));
    let mut log = ProgressLog::new(Instant::now());
    let draw = async {
        loop {
            tokio::time::sleep(REDRAW_INTERVAL).await;
            let template = match (progress.total(), progress.is_replaying()) {
                (0, _) => "{spinner} {human_pos} fixes",
                (_, false) => "reading   {wide_bar} {bytes}/{total_bytes}",
                (_, true) => "replaying {wide_bar} {human_pos}/{human_len} fixes, {eta} left",
            };
            bar.set_style(ProgressStyle::with_template(template).expect("the templates are valid"));
            // A restart of the count would otherwise spoil the estimate of the time left.
            if progress.done() < bar.position() {
                bar.reset();
            }
            if !io::stderr().is_terminal()
                && progress.is_replaying()
                && let Some(line) = log.line(Instant::now(), progress.done(), progress.total())
            {
                tracing::info!("{line}");
            }
            bar.update(|state| {
                state.set_len(progress.total());
                state.set_pos(progress.done());
            });
        }
    };
    let outcome = tokio::select! {
        outcome = work => outcome,
        never = draw => never,
    };
    bar.finish_and_clear();
    outcome
}

/// Completes at the first SIGINT or SIGTERM. A second one ends the process at once.
pub fn termination() -> io::Result<impl Future<Output = ()>> {
    #[cfg(unix)]
    let mut signals = {
        use tokio::signal::unix::{SignalKind, signal};
        use tokio_stream::wrappers::SignalStream;
        SignalStream::new(signal(SignalKind::interrupt())?)
            .merge(SignalStream::new(signal(SignalKind::terminate())?))
    };
    #[cfg(windows)]
    let mut signals = tokio_stream::wrappers::CtrlCStream::new(tokio::signal::windows::ctrl_c()?);
    Ok(async move {
        signals.next().await;
        tracing::info!("stopping");
        tokio::spawn(async move {
            signals.next().await;
            std::process::exit(INTERRUPTED);
        });
    })
}

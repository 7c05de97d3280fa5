use std::{
    collections::BTreeMap,
    panic::{AssertUnwindSafe, catch_unwind},
    pin::Pin,
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
    time::{Duration, Instant, SystemTime},
};

use tokio::sync::mpsc;
use tokio_stream::{Stream, wrappers::ReceiverStream};

use super::{Error, Rejected};
use crate::{
    feed::{Arrival, Batch, Place, Reject},
    model::{Fix, Span, Timestamp},
};

/// How many batches may wait between two stages.
pub(super) const CHANNEL_DEPTH: usize = 8;

pub(super) type Batches = Pin<Box<dyn Stream<Item = Result<Batch, Error>> + Send>>;

/// A feed of fixes in order of time.
pub struct Source {
    pub(super) batches: Batches,
    pub(super) places: Places,
    progress: Progress,
    stop: Flag,
}

/// What a [`Place`] refers to.
#[derive(Debug, Clone)]
pub(super) enum Places {
    Files(Vec<String>),
    Topic(String),
    Sequence,
}

impl Places {
    pub fn rejected(&self, Reject { place, reason, cause, bytes, .. }: Reject) -> Rejected {
        Rejected {
            place: self.describe(place),
            reason,
            cause,
            row: String::from_utf8_lossy(&bytes).into_owned(),
        }
    }

    pub fn describe(&self, Place { part, index }: Place) -> String {
        match self {
            Self::Files(names) => format!("{}, line {index}", names[part as usize]),
            Self::Topic(topic) => format!("{topic}, partition {part}, offset {index}"),
            Self::Sequence => format!("fix {index}"),
        }
    }
}

/// How far a recorded feed has got: first in bytes read, and then in fixes replayed.
#[derive(Debug, Clone, Default)]
pub struct Progress(Arc<Counts>);

#[derive(Debug, Default)]
struct Counts {
    replaying: AtomicBool,
    done: AtomicU64,
    total: AtomicU64,
    formats: Mutex<BTreeMap<String, usize>>,
}

impl Progress {
    /// Whether reading is over, so that the counts are of fixes.
    pub fn is_replaying(&self) -> bool {
        self.0.replaying.load(Relaxed)
    }

    /// How much of this stage is done.
    pub fn done(&self) -> u64 {
        self.0.done.load(Relaxed)
    }

    /// How much there is in this stage; 0 if that is not known.
    pub fn total(&self) -> u64 {
        self.0.total.load(Relaxed)
    }

    pub(super) fn note_format(&self, format: &str) {
        *self
            .0
            .formats
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .entry(format.into())
            .or_default() += 1;
    }

    pub(super) fn formats(&self) -> BTreeMap<String, usize> {
        self.0.formats.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub(super) fn begin(&self, replaying: bool, total: u64) {
        self.0.done.store(0, Relaxed);
        self.0.total.store(total, Relaxed);
        self.0.replaying.store(replaying, Relaxed);
    }

    pub(super) fn add(&self, done: usize) {
        self.0.done.fetch_add(done as u64, Relaxed);
    }
}

/// A source thread's end of its channel.
pub(super) struct Feeder {
    sender: mpsc::Sender<Result<Batch, Error>>,
    pub progress: Progress,
    stop: Flag,
}

impl Feeder {
    /// Waits for room. Returns whether more is wanted.
    pub fn send(&self, batch: Batch) -> bool {
        let last = batch.last;
        (batch.is_empty() || self.sender.blocking_send(Ok(batch)).is_ok())
            && !last
            && self.is_wanted()
    }

    pub fn is_wanted(&self) -> bool {
        !self.sender.is_closed() && !self.stop.is_set()
    }
}

impl Source {
    /// Fixes that are already in order of time. Any that are not are rejected as late.
    pub fn from_fixes(fixes: impl Iterator<Item = Fix> + Send + 'static) -> Self {
        let arrival = |(fix, index)| Arrival::new(fix, Place { part: 0, index });
        let mut arrivals = fixes.zip(1..).map(arrival);
        Self::spawn(Places::Sequence, move |feeder| {
            loop {
                let fixes: Vec<_> = arrivals.by_ref().take(Batch::SIZE).collect();
                if !feeder.send(Batch {
                    last: fixes.len() < Batch::SIZE,
                    fixes,
                    ..Batch::default()
                }) {
                    return Ok(());
                }
            }
        })
    }

    /// A handle that follows this source's progress.
    pub(crate) fn progress(&self) -> Progress {
        self.progress.clone()
    }

    /// Interrupts the feed when `signal` completes. What has been read in order is still
    /// processed, but there are no `end` records, since the feed has not ended.
    pub fn until(self, signal: impl Future<Output = ()> + Send + 'static) -> Self {
        self.stop.set_when(signal);
        self
    }

    /// Runs `produce` on a thread of its own. It is not one of tokio's, as those are waited for at
    /// exit and a read from a pipe cannot be cancelled.
    pub(super) fn spawn(
        places: Places,
        produce: impl FnOnce(&Feeder) -> Result<(), Error> + Send + 'static,
    ) -> Self {
        let (sender, receiver) = mpsc::channel(CHANNEL_DEPTH);
        let feeder = Feeder { sender, progress: Progress::default(), stop: Flag::default() };
        let (progress, stop) = (feeder.progress.clone(), feeder.stop.clone());
        std::thread::spawn(move || {
            let outcome = catch_unwind(AssertUnwindSafe(|| produce(&feeder)));
            if let Err(error) = outcome.unwrap_or(Err(Error::SourceLost)) {
                // If no one listens, the pipeline has already stopped for a reason of its own.
                let _ = feeder.sender.blocking_send(Err(error));
            }
        });
        Self { batches: Box::pin(ReceiverStream::new(receiver)), places, progress, stop }
    }
}

impl std::fmt::Debug for Source {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Source").field("places", &self.places).finish_non_exhaustive()
    }
}

/// The time of day, which does not jump when the system's clock is set.
#[derive(Debug, Clone, Copy)]
pub(crate) struct WallClock(Timestamp, Instant);

impl WallClock {
    pub fn start() -> Self {
        let since_1970 = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        Self(Timestamp::from_millis(since_1970.as_millis() as i64), Instant::now())
    }

    pub fn now(&self) -> Timestamp {
        self.0 + Span::from_millis(self.1.elapsed().as_millis() as i64)
    }
}

/// Tells threads to stop.
#[derive(Debug, Clone, Default)]
pub(super) struct Flag(Arc<AtomicBool>);

impl Flag {
    /// One that is set when `signal` completes. Call it inside a tokio runtime.
    pub fn when(signal: impl Future<Output = ()> + Send + 'static) -> Self {
        let flag = Self::default();
        flag.set_when(signal);
        flag
    }

    pub fn after(wait: Duration) -> Self {
        Self::when(tokio::time::sleep(wait))
    }

    pub fn set_after(&self, wait: Duration) {
        self.set_when(tokio::time::sleep(wait));
    }

    pub fn set(&self) {
        self.0.store(true, Relaxed);
    }

    pub fn is_set(&self) -> bool {
        self.0.load(Relaxed)
    }

    fn set_when(&self, signal: impl Future<Output = ()> + Send + 'static) {
        let flag = self.clone();
        tokio::spawn(async move {
            signal.await;
            flag.set();
        });
    }
}

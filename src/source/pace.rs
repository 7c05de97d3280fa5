//! Replays a feed at a multiple of the speed at which it was recorded.

use std::time::Duration;

use tokio::{
    sync::{mpsc, watch},
    time::{Instant, sleep_until},
};
use tokio_stream::{StreamExt, wrappers::ReceiverStream};

use super::{Batches, Source};
use crate::{feed::Batch, model::Timestamp, runtime::Error};

/// Fixes due within this of each other go out together, since timers are no finer.
const STEP: Duration = Duration::from_millis(10);
/// A tiny speed must not overflow an `Instant`.
const LONGEST_WAIT: Duration = Duration::from_secs(365 * 86_400);

/// The speed of a replay, which can be changed while it runs.
#[derive(Debug, Clone)]
pub(crate) struct Throttle(watch::Sender<Pace>);

#[derive(Debug, Clone, Copy)]
pub(crate) struct Pace {
    /// Stream time runs this many times as fast as the wall clock. It may be infinite.
    pub speed: f64,
    pub paused: bool,
}

impl Throttle {
    pub fn new(speed: f64) -> Self {
        Self(watch::Sender::new(Pace { speed, paused: false }))
    }

    pub fn pace(&self) -> Pace {
        *self.0.borrow()
    }

    pub fn change(&self, edit: impl FnOnce(&mut Pace)) {
        self.0.send_modify(edit);
    }
}

impl Source {
    /// Holds each fix back until its time, with stream time running `speed` times as fast as the
    /// wall clock. Call it inside a tokio runtime.
    pub fn paced(self, speed: f64) -> Self {
        self.throttled(&Throttle::new(speed))
    }

    /// [`Source::paced`], at whatever speed the throttle has at the moment.
    pub(crate) fn throttled(mut self, throttle: &Throttle) -> Self {
        let (sender, receiver) = mpsc::channel(1);
        let batches = std::mem::replace(&mut self.batches, Box::pin(ReceiverStream::new(receiver)));
        tokio::spawn(forward_when_due(batches, throttle.clone(), sender));
        self
    }
}

/// Ends when the batches do, or when no one takes them.
async fn forward_when_due(
    mut batches: Batches,
    throttle: Throttle,
    out: mpsc::Sender<Result<Batch, Error>>,
) {
    let mut changes = throttle.0.subscribe();
    // A moment on both clocks, since which the pace has not changed.
    let mut anchor: Option<(Instant, Timestamp)> = None;
    while let Some(mut next) = batches.next().await {
        while let Ok(batch) = &mut next
            && !batch.fixes.is_empty()
        {
            let Pace { speed, paused } = *changes.borrow();
            let (began, first) = *anchor.get_or_insert((Instant::now(), batch.fixes[0].fix.time));
            let due = |index: usize| {
                let seconds = ((batch.fixes[index].fix.time - first).seconds() / speed).max(0.0);
                began
                    + Duration::try_from_secs_f64(seconds).unwrap_or(LONGEST_WAIT).min(LONGEST_WAIT)
            };
            let wait = async {
                if due(0) > Instant::now() {
                    sleep_until(due(0)).await;
                }
            };
            tokio::select! {
                biased;
                _ = changes.changed() => {
                    anchor = None;
                    continue;
                }
                () = wait, if !paused => {}
            }
            let horizon = Instant::now() + STEP;
            let count = batch.fixes.len();
            if due(count - 1) <= horizon {
                break;
            }
            let later = (1..count).find(|index| due(*index) > horizon).unwrap_or(count);
            let fixes = batch.fixes.drain(..later).collect();
            let part = Batch { fixes, paced: true, ..Batch::default() };
            if out.send(Ok(part)).await.is_err() {
                return;
            }
        }
        if out.send(next).await.is_err() {
            return;
        }
    }
}

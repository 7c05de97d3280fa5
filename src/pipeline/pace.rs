//! Replays a feed at a multiple of the speed at which it was recorded.

use std::time::Duration;

use tokio::{
    sync::{mpsc, watch},
    time::{Instant, sleep_until},
};
use tokio_stream::{StreamExt, wrappers::ReceiverStream};

use super::{Error, Source, source::Batches};
use crate::{feed::Batch, model::Timestamp};

/// Fixes due within this of each other go out together.
const STEP: Duration = Duration::from_millis(10);
const LONGEST_WAIT: Duration = Duration::from_secs(365 * 86_400);

/// The speed of a replay, which can be changed while it runs.
#[derive(Debug, Clone)]
pub struct Throttle(pub(crate) watch::Sender<Pace>);

#[derive(Debug, Clone, Copy)]
pub(crate) struct Pace {
    pub speed: f64,
    pub paused: bool,
}

impl Throttle {
    /// Stream time runs `speed` times as fast as the wall clock. It may be infinite.
    pub fn new(speed: f64) -> Self {
        Self(watch::Sender::new(Pace { speed, paused: false }))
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
        tokio::spawn(pace(batches, throttle.clone(), sender));
        self
    }
}

async fn pace(
    mut batches: Batches,
    throttle: Throttle,
    out: mpsc::Sender<Result<Batch, Error>>,
) -> Option<()> {
    let mut changes = throttle.0.subscribe();
    // A moment on both clocks, since which the pace has not changed.
    let mut anchor: Option<(Instant, Timestamp)> = None;
    while let Some(mut next) = batches.next().await {
        while let Some(batch) = next.as_mut().ok().filter(|batch| !batch.fixes.is_empty()) {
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
            let (horizon, count) = (Instant::now() + STEP, batch.fixes.len());
            if due(count - 1) <= horizon {
                break;
            }
            let later = (1..count).find(|index| due(*index) > horizon).unwrap_or(count);
            let fixes = batch.fixes.drain(..later).collect();
            out.send(Ok(Batch { fixes, paced: true, ..Batch::default() })).await.ok()?;
        }
        out.send(next).await.ok()?;
    }
    Some(())
}

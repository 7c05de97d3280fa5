//! Replays a feed at a multiple of the speed at which it was recorded.

use std::time::Duration;

use tokio::{sync::mpsc, time::Instant};
use tokio_stream::{StreamExt, wrappers::ReceiverStream};

use super::{Error, Source, source::Batches};
use crate::feed::Batch;

/// Fixes due within this of each other go out together.
const STEP: Duration = Duration::from_millis(10);
const LONGEST_WAIT: Duration = Duration::from_secs(365 * 86_400);

impl Source {
    /// Holds each fix back until its time, with stream time running `speed` times as fast as the
    /// wall clock. Call it inside a tokio runtime.
    pub fn paced(mut self, speed: f64) -> Self {
        let (sender, receiver) = mpsc::channel(1);
        let batches = std::mem::replace(&mut self.batches, Box::pin(ReceiverStream::new(receiver)));
        tokio::spawn(pace(batches, speed, sender));
        self
    }
}

async fn pace(
    mut batches: Batches,
    speed: f64,
    out: mpsc::Sender<Result<Batch, Error>>,
) -> Option<()> {
    let mut start = None;
    while let Some(mut next) = batches.next().await {
        while let Some(batch) = next.as_mut().ok().filter(|batch| !batch.fixes.is_empty()) {
            let (began, first) = *start.get_or_insert((Instant::now(), batch.fixes[0].fix.time));
            let due = |index: usize| {
                let seconds = (batch.fixes[index].fix.time - first).seconds() / speed;
                began
                    + Duration::try_from_secs_f64(seconds.max(0.0))
                        .map_or(LONGEST_WAIT, |d| d.min(LONGEST_WAIT))
            };
            tokio::time::sleep_until(due(0)).await;
            let horizon = Instant::now() + STEP;
            let Some(later) = (1..batch.fixes.len()).find(|index| due(*index) > horizon) else {
                break;
            };
            let fixes = batch.fixes.drain(..later).collect();
            out.send(Ok(Batch { fixes, paced: true, ..Batch::default() })).await.ok()?;
        }
        out.send(next).await.ok()?;
    }
    Some(())
}

//! Takes fixes from any number of senders, and answers each once its fixes are safe on disk.
//!
//! Whatever comes during one write goes into the next, so many senders share the wait for the disk.

use std::{
    collections::VecDeque,
    io,
    ops::Range,
    sync::{Condvar, Mutex, PoisonError},
    time::{Duration, Instant},
};

use tokio::sync::oneshot;

use super::{frames::push_frame, segmented_file::SegmentedFile};
use crate::{
    feed::{Reject, compact},
    model::{Fix, Timestamp},
    runtime::lock,
};

/// The log is trimmed by whole segments, so up to this much more is kept than is needed.
const SEGMENT_BYTES: u64 = 8 << 20;
/// With this much waiting for the disk or the engine, which is half a million fixes, no more is taken.
const LARGEST_BACKLOG: u64 = 32 << 20;

/// Fixes as the log holds them: each frame has the time of its receipt, and then a compact message.
#[derive(Debug, Default)]
pub(crate) struct StampedFixes(Vec<u8>);

impl StampedFixes {
    pub fn push(&mut self, fix: &Fix, received: Timestamp) {
        push_frame(&mut self.0, |out| {
            out.extend(received.millis().to_le_bytes());
            compact::encode(fix, out);
        });
    }

    pub(super) fn split(payload: &[u8]) -> Option<(Timestamp, &[u8])> {
        let (millis, message) = payload.split_first_chunk()?;
        Some((Timestamp::from_millis(i64::from_le_bytes(*millis)), message))
    }
}

/// Why fixes were not taken. It is always safe to send them again.
#[derive(Debug, Clone, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("fixes are coming faster than they can be used")]
    Overloaded,
    #[error("the fixes cannot be written to disk: {0}")]
    Disk(String),
    #[error("the service is stopping")]
    Stopping,
}

#[derive(Debug)]
struct Sender {
    /// Of its fixes. Until they are being written, these count from the start of the queue.
    offsets: Range<u64>,
    rejects: Vec<Reject>,
    reply: oneshot::Sender<Result<Vec<Reject>, Refusal>>,
}

#[derive(Debug, Default)]
struct Queue {
    bytes: Vec<u8>,
    queued: Vec<Sender>,
    /// Those whose fixes are being written or are in the log, and have not been read. Oldest first.
    unread: VecDeque<Sender>,
    /// When the oldest fixes that are queued came, and the oldest that are being written.
    queued_since: Option<Instant>,
    writing_since: Option<Instant>,
    is_closed: bool,
}

#[derive(Debug)]
pub(crate) struct Inbox {
    pub(super) log: SegmentedFile,
    queue: Mutex<Queue>,
    has_queued: Condvar,
    has_written: Condvar,
}

impl Inbox {
    pub(super) fn new(log: SegmentedFile) -> Self {
        let (has_queued, has_written) = (Condvar::new(), Condvar::new());
        Self { log, queue: Mutex::default(), has_queued, has_written }
    }

    /// Completes once the fixes are on disk and in order, with those that came too late or too early.
    pub async fn submit(&self, StampedFixes(bytes): StampedFixes) -> Result<Vec<Reject>, Refusal> {
        if bytes.is_empty() {
            return Ok(Vec::new());
        }
        let (reply, answer) = oneshot::channel();
        {
            let mut queue = lock(&self.queue);
            let start = queue.bytes.len() as u64;
            let ends = queue.unread.front().zip(queue.unread.back());
            let unread = ends.map_or(0, |(first, last)| last.offsets.end - first.offsets.start);
            if queue.is_closed {
                return Err(Refusal::Stopping);
            } else if start + unread > LARGEST_BACKLOG {
                return Err(Refusal::Overloaded);
            }
            queue.bytes.extend(&bytes);
            let offsets = start..start + bytes.len() as u64;
            queue.queued.push(Sender { offsets, rejects: Vec::new(), reply });
            if queue.queued_since.is_none() {
                queue.queued_since = Some(Instant::now());
                self.has_queued.notify_one();
            }
        }
        answer.await.unwrap_or(Err(Refusal::Stopping))
    }

    /// Waits for fixes, and writes them. `None` once it is closed.
    pub(super) fn write_queued(&self) -> Option<io::Result<()>> {
        let is_idle = |queue: &mut Queue| queue.bytes.is_empty() && !queue.is_closed;
        let waited = self.has_queued.wait_while(lock(&self.queue), is_idle);
        let mut queue = waited.unwrap_or_else(PoisonError::into_inner);
        if queue.is_closed {
            return None;
        }
        let segment = self.log.last_segment();
        let bytes = std::mem::take(&mut queue.bytes);
        for mut sender in std::mem::take(&mut queue.queued) {
            sender.offsets = segment.end + sender.offsets.start..segment.end + sender.offsets.end;
            queue.unread.push_back(sender);
        }
        queue.writing_since = queue.queued_since.take();
        drop(queue);

        let is_full = segment.end - segment.start >= SEGMENT_BYTES;
        let rolled = if is_full { self.log.roll() } else { Ok(()) };
        let written = rolled.and_then(|()| self.log.append(&bytes));

        let mut queue = lock(&self.queue);
        queue.writing_since = None;
        if let Err(error) = &written {
            while let Some(sender) = queue.unread.pop_back_if(|last| last.offsets.end > segment.end)
            {
                // A sender may have stopped waiting.
                let _ = sender.reply.send(Err(Refusal::Disk(error.to_string())));
            }
        }
        self.has_written.notify_one();
        Some(written)
    }

    /// Answers the senders whose fixes lie before `read_to`, given the latest rejects.
    pub(super) fn answer(&self, read_to: u64, rejects: &[Reject]) {
        let unread = &mut lock(&self.queue).unread;
        for reject in rejects {
            let offset = reject.place.index;
            let index = unread.partition_point(|sender| sender.offsets.end <= offset);
            if let Some(sender) = unread.get_mut(index).filter(|own| own.offsets.contains(&offset))
            {
                sender.rejects.push(reject.clone());
            }
        }
        while let Some(sender) = unread.pop_front_if(|first| first.offsets.end <= read_to) {
            let _ = sender.reply.send(Ok(sender.rejects));
        }
    }

    /// Every fix that came before this instant is in the log, or has been refused.
    pub(super) fn written_up_to(&self) -> Instant {
        let queue = lock(&self.queue);
        queue.writing_since.or(queue.queued_since).unwrap_or_else(Instant::now)
    }

    /// Waits up to `timeout` for the log to grow past a position.
    pub(super) fn wait_beyond(&self, position: u64, timeout: Duration) {
        let has_nothing_new = |_: &mut Queue| self.log.extent().end <= position;
        drop(self.has_written.wait_timeout_while(lock(&self.queue), timeout, has_nothing_new));
    }

    /// Refuses every sender that waits, and all later ones.
    pub(super) fn close(&self) {
        *lock(&self.queue) = Queue { is_closed: true, ..Queue::default() };
        self.has_queued.notify_one();
    }
}

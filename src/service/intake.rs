//! A service's first thread: reads the input, puts it in order, and says when to commit.

use std::time::{Duration, Instant};

use tokio::sync::mpsc;

use super::{
    InputLog, ReadStop, ServiceSettings,
    engine_thread::Work,
    fields_to_read::FieldsToRead,
    journal::{JournalEntry, ReadPosition, SnapshotSize, begin_snapshot},
    repair::rewind_asked_for,
};
use crate::{
    feed::{Batch, Receipt, ReorderBuffer},
    model::Span,
    notify::ProgressFlag,
    runtime::{Error, wall_clock},
    source::{MessageDecoder, OrderGauges},
};

/// With more fixes waiting than this, only the partitions that hold the watermark back are read. So
/// a long backlog needs no more memory than a short one.
const MOST_WAITING_FIXES: usize = 100_000;
/// Short enough that one partition's turn does not keep the others waiting.
const MESSAGES_PER_TURN: usize = Batch::SIZE / 2;
/// How long to wait after a round that read nothing. It adds to the delay of an answer.
const IDLE_PAUSE: Duration = Duration::from_millis(2);
/// How often to look for new partitions, and how long that may hold up the stream.
const PARTITION_CHECK_INTERVAL: Duration = Duration::from_secs(2);
const PARTITION_CHECK_TIMEOUT: Duration = Duration::from_millis(200);
/// A snapshot is taken after this many messages, which bounds the time that a takeover needs.
const MESSAGES_PER_SNAPSHOT: u64 = 300_000;
/// A large state is costly to write, so it waits for a message for each this many of its bytes.
const SNAPSHOT_BYTES_PER_MESSAGE: u64 = 40;

pub(super) struct Intake<'a, I> {
    pub settings: &'a ServiceSettings<'a>,
    pub input: I,
    pub decoder: MessageDecoder,
    /// They change only between two commits.
    pub fields: FieldsToRead,
    pub reorder: ReorderBuffer,
    /// As of the last commit.
    pub committed: ReadPosition,
    /// What has been done since.
    pub entry: JournalEntry,
    /// Whether the engine has been sent anything since.
    pub has_sent_work: bool,
    pub messages_since_snapshot: u64,
    /// Whether anything has been committed since the last snapshot.
    pub has_journal: bool,
    pub last_snapshot: Instant,
    pub snapshot_size: SnapshotSize,
    /// Deliveries are journalled even while no input comes, or a crash would repeat them.
    pub deliveries: ProgressFlag,
    pub work: mpsc::Sender<Work>,
}

/// Where a partition ended when a run with `until_end` began.
struct PartitionEnd {
    offset: i64,
    is_reached: bool,
}

impl<I: InputLog> Intake<'_, I> {
    /// Returns when it is told to stop, when the input ends, or when a later thread has failed.
    pub fn run(mut self, starts_with_snapshot: bool) -> Result<(), Error> {
        let mut ends = self.partition_ends()?;
        let gauges = OrderGauges::new();
        let mut last_commit = Instant::now();
        let mut last_partition_check = Instant::now();
        // The engine's thread may have changed the queries on starting.
        if starts_with_snapshot {
            self.commit_with_snapshot();
        } else {
            self.commit();
        }
        loop {
            let messages = self.read_each_partition(&mut ends)?;
            // A run that stops at the end takes its input as a recording, where silence means nothing.
            if let Some(instant) = self.input.read_up_to().filter(|_| !self.settings.until_end) {
                let ago = Span::from_millis(instant.elapsed().as_millis() as i64);
                self.reorder.set_read_up_to(wall_clock() - ago);
            }
            self.reorder.advance(wall_clock());
            self.send_ready_fixes();
            let has_ended = self.settings.until_end && ends.iter().all(|end| end.is_reached);
            if has_ended && !self.entry.position.has_ended {
                self.end_feed();
            }
            if has_ended || self.settings.stop.is_set() || self.work.is_closed() {
                self.send_snapshot(true);
                return Ok(());
            }
            if last_commit.elapsed() >= self.settings.commit_interval {
                gauges.update(&self.reorder);
                self.commit_if_needed();
                last_commit = Instant::now();
                self.send_control_messages()?;
            }
            if !self.settings.until_end
                && last_partition_check.elapsed() >= PARTITION_CHECK_INTERVAL
            {
                self.open_new_partitions()?;
                last_partition_check = Instant::now();
            }
            self.input.wait(if messages == 0 { IDLE_PAUSE } else { Duration::ZERO })?;
        }
    }

    pub fn open_new_partitions(&mut self) -> Result<(), Error> {
        // An input that does not answer has no new partitions to tell of.
        let partitions = self.input.partitions(PARTITION_CHECK_TIMEOUT).unwrap_or_default();
        for partition in partitions.skip(self.entry.position.offsets.len()) {
            let first = self.input.extent(partition)?.start;
            let name = self.settings.input_name;
            tracing::info!("reading the new partition {partition} of {name:?}");
            self.input.open(partition, first)?;
            self.reorder.add_partition(wall_clock());
            self.entry.opened.push((partition, first));
            self.entry.position.offsets.push((partition, first));
        }
        Ok(())
    }

    /// By slot. Without `until_end` there are none.
    fn partition_ends(&self) -> Result<Vec<PartitionEnd>, Error> {
        let mut ends = Vec::new();
        if self.settings.until_end {
            for &(partition, _) in &self.entry.position.offsets {
                let offset = self.input.extent(partition)?.end;
                ends.push(PartitionEnd { offset, is_reached: false });
            }
        }
        Ok(ends)
    }

    /// Gives each partition a turn, and returns how many messages that came to.
    fn read_each_partition(&mut self, ends: &mut [PartitionEnd]) -> Result<u64, Error> {
        let now = wall_clock();
        let mut messages = 0;
        for (slot, (_, offset)) in self.entry.position.offsets.iter_mut().enumerate() {
            if self.reorder.len() > MOST_WAITING_FIXES && self.reorder.is_ahead(slot) {
                continue;
            }
            let limit = ends.get(slot).map_or(i64::MAX, |end| end.offset);
            let stop = self.input.read(slot, limit, MESSAGES_PER_TURN, |message| {
                messages += 1;
                self.reorder.set_caught_up(slot, false);
                let receipt = Receipt { now, stamp: message.time };
                let mut has_a_fix = false;
                self.decoder.decode(&message, |decoded| match decoded {
                    Ok(arrival) => {
                        has_a_fix = true;
                        self.reorder.push(slot, arrival, receipt);
                    }
                    Err(reject) => self.reorder.reject(reject),
                })?;
                if !has_a_fix {
                    self.entry.unreadable.push(message.place);
                }
                Ok(())
            })?;
            *offset = self.input.next_offset(slot);
            if stop != ReadStop::ForNow {
                self.reorder.set_caught_up(slot, true);
                if let Some(end) = ends.get_mut(slot) {
                    end.is_reached = true;
                }
            }
        }
        if messages > 0 {
            self.messages_since_snapshot += messages;
            self.entry.position.has_ended = false;
        }
        Ok(messages)
    }

    fn send_ready_fixes(&mut self) {
        let mut batch = self.reorder.take();
        self.input.note_rejects(&batch.rejects);
        self.entry.dropped.append(&mut batch.dropped);
        self.entry.watermark = batch.watermark.or(self.entry.watermark);
        if !batch.is_empty() {
            self.has_sent_work = true;
            self.send(Work::Batch(batch));
        }
    }

    fn send_control_messages(&mut self) -> Result<(), Error> {
        let (messages, next_offset) = self.input.read_control()?;
        if !messages.is_empty() {
            self.entry.position.control_offset = next_offset;
            let lateness = self.settings.config.input.lateness;
            self.entry.rewind =
                rewind_asked_for(&messages, self.reorder.watermark(), lateness, wall_clock());
            if let Some(time) = self.entry.rewind {
                self.reorder.rewind(time, wall_clock());
                self.send(Work::Rewind(time));
            }
            self.fields.widen_for(&messages);
            self.send(Work::Control(messages));
        }
        self.fields.narrow();
        self.decoder.set_needed_fields(&self.fields.needed);
        Ok(())
    }

    fn end_feed(&mut self) {
        self.commit();
        let rest = self.reorder.finish();
        self.send(Work::Batch(rest));
        self.entry.ends = true;
        self.entry.position.has_ended = true;
    }

    fn commit_if_needed(&mut self) {
        let messages = self.messages_since_snapshot;
        let most = MESSAGES_PER_SNAPSHOT.max(self.snapshot_size.get() / SNAPSHOT_BYTES_PER_MESSAGE);
        let is_old = self.last_snapshot.elapsed() >= self.settings.snapshot_interval;
        if messages >= most || (is_old && (messages > 0 || self.has_journal)) {
            self.commit_with_snapshot();
        } else if self.deliveries.take()
            || self.entry.position != self.committed
            || self.has_sent_work
        {
            self.commit();
        }
    }

    fn commit(&mut self) {
        let entry = self.take_entry();
        self.send(Work::Commit { entry, snapshot: None, is_last: false });
        self.has_journal = true;
    }

    fn commit_with_snapshot(&mut self) {
        self.send_snapshot(false);
    }

    fn send_snapshot(&mut self, is_last: bool) {
        let entry = self.take_entry();
        let identity = self.input.identity();
        let snapshot =
            begin_snapshot(self.settings.input_name, identity, &self.committed, &self.reorder);
        self.send(Work::Commit { entry, snapshot: Some(snapshot), is_last });
        self.messages_since_snapshot = 0;
        self.has_journal = false;
        self.last_snapshot = Instant::now();
    }

    fn take_entry(&mut self) -> Box<JournalEntry> {
        self.has_sent_work = false;
        self.committed = self.entry.position.clone();
        self.entry.fields.clone_from(&self.fields.needed);
        let next = JournalEntry::starting_at(self.committed.clone());
        Box::new(std::mem::replace(&mut self.entry, next))
    }

    fn send(&self, work: Work) {
        // A thread that has failed reports that itself.
        let _ = self.work.blocking_send(work);
    }
}

//! A region's first thread: reads the input, puts it in order, and says when to commit.
//!
//! When many fixes wait for the watermark, the partitions that are ahead are left unread, so a long
//! backlog needs no more memory than a short one.

use std::time::{Duration, Instant};

use tokio::sync::mpsc;

use super::{
    control::Order,
    input::{Input, Stopped},
    journal::{Entry, Progress, ReaderState},
    payload::Payloads,
    store::Store,
    worker::Region,
};
use crate::{
    feed::{Batch, Reorder},
    model::binary::Encoded,
    pipeline::{Error, source::WallClock},
};

/// With more fixes waiting than this, only the partitions that hold the watermark back are read.
const COMFORTABLE: usize = 100_000;
const PAUSE: Duration = Duration::from_millis(2);
const PARTITION_CHECK: Duration = Duration::from_secs(2);
/// A snapshot is taken after this many messages, which bounds the time that a takeover needs.
const MOST_UNSAVED: u64 = 300_000;
/// A large state is worth more messages than that: one for this many bytes of its last snapshot.
const BYTES_PER_UNSAVED: u64 = 40;

/// What the engine's thread is given.
pub(super) enum Work {
    /// Only straight after a commit, since a journal entry has its changes first.
    Orders(Vec<Order>),
    Batch(Batch),
    /// With the reader's half of a snapshot, if one is due.
    Commit(Box<Entry>, Option<Encoded>),
}

pub(super) struct Reader<'a> {
    pub region: &'a Region,
    pub store: &'a Store,
    pub clock: WallClock,
    pub input: Input,
    pub payloads: Payloads,
    pub reorder: Reorder,
    /// As of the last commit.
    pub progress: Progress,
    /// Each partition's lane.
    pub lanes: Vec<usize>,
    pub control_lane: usize,
    /// What the open transaction has done so far.
    pub entry: Entry,
    pub unsaved: u64,
    pub work: mpsc::Sender<Work>,
}

impl Reader<'_> {
    /// Returns when it is told to stop, when the input ends, or when a later stage has failed.
    pub fn run(mut self) -> Result<(), Error> {
        let config = &self.region.config.kafka;
        let end = |&(partition, _): &(i32, i64)| Ok(self.input.extent(&config.input, partition)?.1);
        let ends = self
            .region
            .until_end
            .then(|| self.entry.progress.offsets.iter().map(end).collect::<Result<Vec<_>, Error>>())
            .transpose()?;
        let mut finished = vec![false; self.lanes.len()];
        let [mut committed, mut saved, mut checked] = [Instant::now(); 3];
        // The engine's thread may have made changes on starting.
        self.commit(false);
        loop {
            let read = self.read(ends.as_deref(), &mut finished)?;
            self.reorder.advance(self.clock.now());
            let batch = self.reorder.take();
            self.send(batch);
            let (has_ended, is_stopping) =
                (ends.is_some() && !finished.contains(&false), self.region.stop.is_set());
            if has_ended && !self.entry.progress.has_ended {
                self.commit(false);
                let rest = self.reorder.finish();
                self.work(Work::Batch(rest));
                (self.entry.ends, self.entry.progress.has_ended) = (true, true);
            }
            if has_ended || is_stopping || self.work.is_closed() {
                self.commit(true);
                return Ok(());
            }
            if committed.elapsed() >= config.commit_interval.to_std() {
                let limit = MOST_UNSAVED.max(self.store.snapshot_bytes() / BYTES_PER_UNSAVED);
                let save = self.unsaved >= limit
                    || (self.unsaved > 0 && saved.elapsed() >= config.checkpoint_interval.to_std());
                if save || self.entry.progress != self.progress || self.entry.watermark.is_some() {
                    self.commit(save);
                }
                (committed, saved) = (Instant::now(), if save { Instant::now() } else { saved });
                self.take_orders()?;
            }
            if ends.is_none() && checked.elapsed() >= PARTITION_CHECK {
                self.open_new_partitions()?;
                checked = Instant::now();
            }
            self.input.wait(if read == 0 { PAUSE } else { Duration::ZERO })?;
        }
    }

    /// Gives each partition a turn, and returns how many messages that came to.
    fn read(&mut self, ends: Option<&[i64]>, finished: &mut [bool]) -> Result<u64, Error> {
        let (before, now) = (self.unsaved, self.clock.now());
        for (slot, &lane) in self.lanes.iter().enumerate() {
            if self.reorder.len() > COMFORTABLE && self.reorder.is_ahead(slot) {
                continue;
            }
            let stopped = self.input.read(
                lane,
                ends.map_or(i64::MAX, |ends| ends[slot]),
                Batch::SIZE / 2,
                |message| {
                    (self.unsaved, self.entry.progress.has_ended) = (self.unsaved + 1, false);
                    self.reorder.set_caught_up(slot, false);
                    self.payloads.decode(&message, |decoded| match decoded {
                        Ok(arrival) => self.reorder.push(slot, arrival, now),
                        Err(reject) => self.reorder.reject(reject),
                    })
                },
            )?;
            self.entry.progress.offsets[slot].1 = self.input.next_offset(lane);
            if stopped != Stopped::ForNow {
                self.reorder.set_caught_up(slot, true);
                finished.get_mut(slot).into_iter().for_each(|finished| *finished = true);
            }
        }
        Ok(self.unsaved - before)
    }

    fn send(&mut self, batch: Batch) {
        self.entry
            .dropped
            .extend(batch.rejects.iter().filter_map(|reject| Some((reject.time?, reject.place))));
        self.entry.watermark = batch.watermark.or(self.entry.watermark);
        if !batch.is_empty() {
            self.work(Work::Batch(batch));
        }
    }

    fn commit(&mut self, save: bool) {
        self.progress = self.entry.progress.clone();
        let entry = std::mem::replace(
            &mut self.entry,
            Entry { progress: self.progress.clone(), ..Entry::default() },
        );
        let state = || ReaderState {
            topic: self.region.config.kafka.input.clone(),
            progress: self.progress.clone(),
            waiting: self.reorder.facts(),
        };
        self.work(Work::Commit(Box::new(entry), save.then(|| Encoded::new(&state()))));
        self.unsaved = if save { 0 } else { self.unsaved };
        metrics::gauge!("trailwatch_waiting_fixes").set(self.reorder.len() as f64);
    }

    fn take_orders(&mut self) -> Result<(), Error> {
        let mut orders = Vec::new();
        self.input.read(self.control_lane, i64::MAX, usize::MAX, |message| {
            orders.push(Order::new(&message));
            Ok(())
        })?;
        if !orders.is_empty() {
            self.entry.progress.control = self.input.next_offset(self.control_lane);
            self.work(Work::Orders(orders));
        }
        Ok(())
    }

    pub fn open_new_partitions(&mut self) -> Result<(), Error> {
        let topic = &self.region.config.kafka.input;
        // A broker that is away has no new partitions to tell of.
        for partition in self
            .region
            .partitions(&self.input, Duration::from_millis(200))
            .into_iter()
            .flatten()
            .skip(self.lanes.len())
        {
            let (first, _) = self.input.extent(topic, partition)?;
            tracing::info!("reading the new partition {partition} of {topic:?}");
            self.lanes.push(self.input.open(topic, partition, first)?);
            self.reorder.add_partition(self.clock.now());
            self.entry.opened.push((partition, first));
            self.entry.progress.offsets.push((partition, first));
        }
        Ok(())
    }

    fn work(&self, work: Work) {
        // A stage that has failed reports that itself.
        let _ = self.work.blocking_send(work);
    }
}

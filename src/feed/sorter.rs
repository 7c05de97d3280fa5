//! Puts a recorded feed in order of time, in bounded memory.
//!
//! This is an external merge sort. Fixes gather in memory up to a limit, and are then sorted and
//! written to a temporary file as a *run*. At the end the runs are merged. A feed that stays under
//! the limit never touches the disk. Fixes with one time keep the order in which they were read.

mod merge;
mod run;

use std::{io, mem};

use rayon::slice::ParallelSliceMut;

use self::{
    merge::SortedFeed,
    run::{RunBlock, SortedRun, SpillFile},
};
use super::{Arrival, credible_times::FixesPerDay, packed::PackedFixes};
use crate::model::Timestamp;

/// The limit on unsorted fixes, about two million of them. Sorting them needs up to twice as much
/// memory again, for their keys and their sorted copy.
const RUN_BYTES: usize = 96 << 20;
/// The merge holds one block of each run in memory, so blocks are much smaller than runs.
const BLOCK_BYTES: usize = 128 << 10;
/// A sorted block takes no more fixes past this, so that its last one seldom makes it reallocate.
const BLOCK_FULL_BYTES: usize = BLOCK_BYTES * 15 / 16;

/// Unsorted fixes may keep an eighth to spare, so that a nearly full vector is not reallocated.
const SPARE_CAPACITY_DIVISOR: usize = 8;

/// Where sorted blocks are kept.
#[derive(Clone, Copy)]
enum BlockStorage {
    Memory,
    Disk,
}

/// Takes fixes in any order.
///
/// # Invariants
///
/// - The fixes in `runs` were read before those in `unsorted`, and those before the ones in `open`.
///   The fixes of each run were read before those of the next.
/// - Within a run, times never fall.
/// - `unsorted_bytes` is the size of `unsorted`, which has no empty part.
#[derive(Debug)]
pub(crate) struct Sorter {
    run_bytes: usize,
    /// Fixes that were pushed one at a time, and do not fill a block yet.
    open: PackedFixes,
    unsorted: Vec<PackedFixes>,
    unsorted_bytes: usize,
    runs: Vec<SortedRun>,
    /// The time of the last fix of the last run.
    last_run_end: Option<Timestamp>,
    spill_file: SpillFile,
    days: FixesPerDay,
}

impl Default for Sorter {
    fn default() -> Self {
        Self {
            run_bytes: RUN_BYTES,
            open: PackedFixes::default(),
            unsorted: Vec::new(),
            unsorted_bytes: 0,
            runs: Vec::new(),
            last_run_end: None,
            spill_file: SpillFile::default(),
            days: FixesPerDay::default(),
        }
    }
}

impl Sorter {
    pub fn push(&mut self, arrival: &Arrival) -> io::Result<()> {
        self.open.push(arrival);
        if self.open.bytes.len() >= BLOCK_BYTES {
            self.close_open_part();
            self.spill_if_full()?;
        }
        Ok(())
    }

    /// Adds many fixes without copying them.
    pub fn append(&mut self, fixes: PackedFixes) -> io::Result<()> {
        self.close_open_part();
        self.add_part(fixes);
        self.spill_if_full()
    }

    /// `now` is the time on the wall clock, which no real fix is years past.
    pub fn finish(mut self, now: Timestamp) -> io::Result<SortedFeed> {
        self.close_open_part();
        self.spill_if_full()?;
        self.move_unsorted_to_run(BlockStorage::Memory)?;
        SortedFeed::new(self.runs, self.spill_file, self.days.credible_times(now))
    }

    fn close_open_part(&mut self) {
        let fixes = mem::take(&mut self.open);
        self.add_part(fixes);
    }

    fn add_part(&mut self, mut fixes: PackedFixes) {
        if fixes.len() == 0 {
            return;
        }
        // Up to half of a vector may be spare capacity, which the limit does not count.
        fixes.bytes.shrink_to(fixes.bytes.len() + fixes.bytes.len() / SPARE_CAPACITY_DIVISOR);
        self.unsorted_bytes += fixes.bytes.len();
        self.unsorted.push(fixes);
    }

    fn spill_if_full(&mut self) -> io::Result<()> {
        if self.unsorted_bytes >= self.run_bytes {
            self.move_unsorted_to_run(BlockStorage::Disk)?;
        }
        Ok(())
    }

    fn move_unsorted_to_run(&mut self, storage: BlockStorage) -> io::Result<()> {
        let parts = mem::take(&mut self.unsorted);
        debug_assert_eq!(self.unsorted_bytes, parts.iter().map(|p| p.bytes.len()).sum::<usize>());
        self.unsorted_bytes = 0;
        let times = || parts.iter().flat_map(PackedFixes::times);
        let Some(range) = TimeRange::of(times()) else { return Ok(()) };
        self.days.add_all(times());
        // Fixes that follow on from the last run extend it, so a file that is in order already
        // makes one run, however long it is.
        if self.last_run_end.is_none_or(|end| range.earliest < end) {
            self.runs.push(SortedRun::default());
        }
        self.last_run_end = Some(range.latest);
        if !range.is_in_order {
            return self.add_blocks_in_order(&parts, storage);
        }
        for part in parts {
            self.add_block(part.bytes, storage)?;
        }
        Ok(())
    }

    /// Sorts fixes, and copies them to the last run a block at a time.
    fn add_blocks_in_order(
        &mut self,
        parts: &[PackedFixes],
        storage: BlockStorage,
    ) -> io::Result<()> {
        let mut keys = sorted_keys(parts).into_iter().peekable();
        while keys.peek().is_some() {
            let mut block = Vec::with_capacity(BLOCK_BYTES);
            while block.len() < BLOCK_FULL_BYTES
                && let Some(key) = keys.next()
            {
                block.extend_from_slice(parts[key.part as usize].bytes_of(key.index as usize));
            }
            self.add_block(block, storage)?;
        }
        Ok(())
    }

    /// Adds a block to the end of the last run.
    fn add_block(&mut self, bytes: Vec<u8>, storage: BlockStorage) -> io::Result<()> {
        debug_assert!(!bytes.is_empty(), "the merge takes an empty block for the end of its run");
        let block = match storage {
            BlockStorage::Memory => RunBlock::InMemory(bytes),
            BlockStorage::Disk => self.spill_file.write(&bytes)?,
        };
        self.runs.last_mut().expect("a run was begun").push(block);
        Ok(())
    }
}

/// What one pass over some times finds.
struct TimeRange {
    earliest: Timestamp,
    latest: Timestamp,
    is_in_order: bool,
}

impl TimeRange {
    /// `None` if there are no times.
    fn of(mut times: impl Iterator<Item = Timestamp>) -> Option<Self> {
        let first = times.next()?;
        let mut range = Self { earliest: first, latest: first, is_in_order: true };
        for time in times {
            range.is_in_order &= time >= range.latest;
            range.earliest = range.earliest.min(time);
            range.latest = range.latest.max(time);
        }
        Some(range)
    }
}

/// Orders fixes by time, and then as they were read. No two keys are equal, so an unstable sort of
/// the keys is a stable sort of the fixes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct SortKey {
    time: Timestamp,
    part: u32,
    index: u32,
}

fn sorted_keys(parts: &[PackedFixes]) -> Vec<SortKey> {
    let mut keys = Vec::with_capacity(parts.iter().map(PackedFixes::len).sum());
    for (part, fixes) in (0..).zip(parts) {
        keys.extend((0..).zip(fixes.times()).map(|(index, time)| SortKey { time, part, index }));
    }
    keys.par_sort_unstable();
    keys
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::{
        feed::{Batch, SourcePlace},
        model::Fix,
    };

    /// Each with a different choice of the fields that may be absent.
    fn arrivals(mut time: impl FnMut(u64) -> i64) -> Vec<Arrival> {
        let arrival = |index: u64| {
            let time = Timestamp::from_millis(time(index));
            let mut fix = Fix::new("é".repeat(index as usize % 129), time, [index as f64, -0.5]);
            fix.weight = (index % 2 + 1) as f64;
            fix.trip = index.is_multiple_of(3).then(|| "trip".into());
            fix.trip_end = index.is_multiple_of(5).then_some(time);
            let bytes = vec![0xff; index as usize % 7 * 60][..].into();
            Arrival { fix, place: SourcePlace { part: 3, index }, bytes }
        };
        (0..20_000).map(arrival).collect()
    }

    /// Returns how many runs it took.
    fn check(mut arrivals: Vec<Arrival>) -> usize {
        let mut sorter = Sorter { run_bytes: 1 << 20, ..Sorter::default() };
        for arrival in &arrivals {
            sorter.push(arrival).unwrap();
        }
        let mut sorted = sorter.finish(Timestamp::MIN).unwrap();
        let mut merged = Batch::default();
        while !merged.last {
            let batch = sorted.next_batch().unwrap();
            merged.fixes.extend(batch.fixes);
            merged.last = batch.last;
        }
        arrivals.sort_by_key(|arrival| arrival.fix.time);
        assert!(merged.fixes == arrivals && sorted.spill_file.exists());
        sorted.runs.len()
    }

    #[test]
    fn spilled_runs_merge_into_a_stable_sort() {
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        assert!(check(arrivals(|_| rng.random_range(0..500))) > 5);
    }

    #[test]
    fn a_feed_in_order_makes_one_run() {
        assert_eq!(check(arrivals(|index| index as i64 / 7)), 1);
    }
}

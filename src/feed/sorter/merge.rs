//! Merges sorted runs into batches.

use std::{cmp::Reverse, collections::BinaryHeap, io, ops::RangeInclusive};

use super::run::{SortedRun, SpillFile};
use crate::{
    feed::{Batch, credible_times::check_credible},
    model::Timestamp,
};

/// The next fix of a run. Of equal times the earlier run's comes first, which keeps the sort stable.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct RunHead {
    time: Timestamp,
    run: usize,
}

/// A whole feed in order.
///
/// # Invariants
///
/// - Between batches, `heads` has one entry for each run that has fixes left.
/// - Fixes come out in the order of their [`RunHead`]s, so their times never fall.
#[derive(Debug)]
pub(crate) struct SortedFeed {
    pub(super) runs: Vec<SortedRun>,
    pub(super) spill_file: SpillFile,
    heads: BinaryHeap<Reverse<RunHead>>,
    /// A fix outside these times is rejected.
    credible: RangeInclusive<Timestamp>,
    /// The fix that came out last, kept to assert the order.
    last_merged: Option<RunHead>,
}

impl SortedFeed {
    pub(super) fn new(
        runs: Vec<SortedRun>,
        spill_file: SpillFile,
        credible: RangeInclusive<Timestamp>,
    ) -> io::Result<Self> {
        let heads = BinaryHeap::with_capacity(runs.len());
        let mut feed = Self { runs, spill_file, heads, credible, last_merged: None };
        for run in 0..feed.runs.len() {
            feed.queue_head(run)?;
        }
        Ok(feed)
    }

    pub fn next_batch(&mut self) -> io::Result<Batch> {
        let mut batch = Batch { fixes: Vec::with_capacity(Batch::SIZE), ..Batch::default() };
        while !is_full(&batch)
            && let Some(Reverse(head)) = self.heads.pop()
        {
            self.take_from_run(head.run, &mut batch)?;
            self.queue_head(head.run)?;
        }
        batch.last = self.heads.is_empty();
        Ok(batch)
    }

    /// Takes fixes until another run's is earlier, the loaded block ends, or the batch is full. So
    /// the heap is changed once for each stretch of fixes, and not for each fix.
    fn take_from_run(&mut self, run: usize, batch: &mut Batch) -> io::Result<()> {
        let next_of_others = self.heads.peek().map(|Reverse(head)| *head);
        let mut fixes = self.runs[run].unmerged();
        while !is_full(batch)
            && let Some(time) = fixes.next_time()
        {
            let head = RunHead { time, run };
            if next_of_others.is_some_and(|other| other < head) {
                break;
            }
            if cfg!(debug_assertions) {
                assert!(self.last_merged <= Some(head), "fixes come out in order");
                self.last_merged = Some(head);
            }
            let arrival = fixes.next().ok_or(io::ErrorKind::InvalidData)?;
            match check_credible(time, &self.credible) {
                Ok(()) => batch.fixes.push(arrival),
                Err(reason) => batch.rejects.push(arrival.reject(reason)),
            }
        }
        let unmerged_bytes = fixes.remaining_bytes();
        self.runs[run].set_unmerged_bytes(unmerged_bytes);
        Ok(())
    }

    /// Puts a run's next fix on the heap, if it has one.
    fn queue_head(&mut self, run: usize) -> io::Result<()> {
        if let Some(time) = self.runs[run].next_time(&mut self.spill_file)? {
            self.heads.push(Reverse(RunHead { time, run }));
        }
        debug_assert!(self.heads.len() <= self.runs.len());
        Ok(())
    }
}

fn is_full(batch: &Batch) -> bool {
    batch.fixes.len() + batch.rejects.len() >= Batch::SIZE
}

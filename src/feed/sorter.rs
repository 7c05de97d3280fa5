//! Puts a recorded feed in order of time, in bounded memory.
//!
//! Fixes are sorted in runs. If there is more than one, they go to a temporary file and are merged
//! from there. Fixes with one time keep the order in which they were read.

use std::{
    cmp::Reverse,
    collections::{BinaryHeap, VecDeque, binary_heap::PeekMut},
    fs::File,
    io::{self, Read, Seek, SeekFrom, Write},
    ops::RangeInclusive,
};

use super::{
    Arrival, Batch,
    clock::{self, Calendar},
};
use crate::model::{Timestamp, binary};

/// About 100 MB of fixes.
const RUN_LENGTH: usize = 1 << 20;
/// The merge holds this many fixes of each run in memory.
const BLOCK_LENGTH: usize = 2048;

/// Sorted fixes: some in memory, and then blocks in the file, as offsets and lengths.
#[derive(Debug, Default)]
struct Run {
    fixes: std::vec::IntoIter<Arrival>,
    blocks: VecDeque<(u64, usize)>,
}

#[derive(Debug)]
pub(crate) struct Sorter {
    run_length: usize,
    pending: Vec<Arrival>,
    runs: Vec<Run>,
    file: Option<File>,
    calendar: Calendar,
}

impl Default for Sorter {
    fn default() -> Self {
        let calendar = Calendar::default();
        Self { run_length: RUN_LENGTH, pending: Vec::new(), runs: Vec::new(), file: None, calendar }
    }
}

impl Sorter {
    pub fn push(&mut self, arrival: Arrival) -> io::Result<()> {
        if self.pending.len() == self.run_length {
            self.spill()?;
        }
        if self.pending.len() == Batch::SIZE {
            // Doubling would touch twice the memory. Pages that are never written cost nothing.
            self.pending.reserve_exact(self.run_length.saturating_sub(Batch::SIZE));
        }
        self.pending.push(arrival);
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<Sorted> {
        self.sort_pending();
        self.runs.push(Run { fixes: self.pending.into_iter(), blocks: VecDeque::new() });
        let mut heads = BinaryHeap::new();
        for (index, run) in self.runs.iter_mut().enumerate() {
            heads.extend(run.next_time(&mut self.file)?.map(|time| Reverse((time, index))));
        }
        Ok(Sorted { runs: self.runs, file: self.file, heads, credible: self.calendar.credible() })
    }

    fn sort_pending(&mut self) {
        if !self.pending.is_sorted_by_key(|arrival| arrival.fix.time) {
            self.pending.sort_by_cached_key(|arrival| arrival.fix.time);
        }
        for same in self.pending.chunk_by(|a, b| a.fix.time == b.fix.time) {
            self.calendar.add(same[0].fix.time, same.len() as u64);
        }
    }

    fn spill(&mut self) -> io::Result<()> {
        self.sort_pending();
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile()?),
        };
        let mut run = Run::default();
        for block in self.pending.chunks(BLOCK_LENGTH) {
            let bytes = binary::encode(block)?;
            run.blocks.push_back((file.stream_position()?, bytes.len()));
            file.write_all(&bytes)?;
        }
        self.runs.push(run);
        self.pending.clear();
        Ok(())
    }
}

impl Run {
    /// The time of the next fix, which is then in memory.
    fn next_time(&mut self, file: &mut Option<File>) -> io::Result<Option<Timestamp>> {
        if self.fixes.as_slice().is_empty()
            && let Some((file, (offset, length))) = file.as_mut().zip(self.blocks.pop_front())
        {
            let mut bytes = vec![0; length];
            file.seek(SeekFrom::Start(offset))?;
            file.read_exact(&mut bytes)?;
            self.fixes = binary::decode::<Vec<Arrival>>(&bytes)?.into_iter();
        }
        Ok(self.fixes.as_slice().first().map(|arrival| arrival.fix.time))
    }
}

/// A whole feed in order.
#[derive(Debug)]
pub(crate) struct Sorted {
    runs: Vec<Run>,
    file: Option<File>,
    /// Each run's next time. Of equal times, the earlier run's comes first.
    heads: BinaryHeap<Reverse<(Timestamp, usize)>>,
    credible: RangeInclusive<Timestamp>,
}

impl Sorted {
    pub fn next_batch(&mut self) -> io::Result<Batch> {
        let mut batch = Batch { fixes: Vec::with_capacity(Batch::SIZE), ..Batch::default() };
        for _ in 0..Batch::SIZE {
            let Some(mut head) = self.heads.peek_mut() else { break };
            let run = &mut self.runs[head.0.1];
            if let Some(arrival) = run.fixes.next() {
                match clock::screen(arrival.fix.time, &self.credible) {
                    Ok(()) => batch.fixes.push(arrival),
                    Err(reason) => batch.rejects.push(arrival.reject(reason)),
                }
            }
            match run.next_time(&mut self.file)? {
                Some(time) => head.0.0 = time,
                None => drop(PeekMut::pop(head)),
            }
        }
        batch.last = self.heads.is_empty();
        Ok(batch)
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::{feed::Place, model::Fix};

    #[test]
    fn spilled_runs_merge_into_a_stable_sort() {
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        let mut arrivals: Vec<_> = (0..20_000)
            .map(|index| {
                let time = Timestamp::from_millis(rng.random_range(0..500));
                Arrival::new(Fix::new("a", time, [rng.random(); 2]), Place { part: 0, index })
            })
            .collect();
        let mut sorter = Sorter { run_length: 3_000, ..Sorter::default() };
        arrivals.iter().for_each(|arrival| sorter.push(arrival.clone()).unwrap());
        let (mut sorted, mut merged) = (sorter.finish().unwrap(), Batch::default());
        assert_eq!(sorted.runs.len(), 7);
        while !merged.last {
            let batch = sorted.next_batch().unwrap();
            merged.fixes.extend(batch.fixes);
            merged.last = batch.last;
        }
        arrivals.sort_by_key(|arrival| arrival.fix.time);
        assert_eq!(merged.fixes, arrivals);
    }
}

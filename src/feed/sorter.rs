//! Puts a recorded feed in order of time, in bounded memory.
//!
//! Fixes are sorted in runs. If there is more than one, they go to a temporary file and are merged
//! from there. Fixes with one time keep the order in which they were read.

use std::{
    cmp::Reverse,
    collections::{BinaryHeap, VecDeque},
    fs::File,
    io::{self, Read, Seek, SeekFrom, Write},
    ops::RangeInclusive,
};

use rayon::slice::ParallelSliceMut;

use super::{
    Arrival, Batch, Packed,
    clock::{self, Calendar},
    packed::Unpacker,
};
use crate::model::Timestamp;

/// About two million fixes. Sorting them takes twice as much again.
const RUN_BYTES: usize = 96 << 20;
/// The merge holds a block of each run in memory.
const BLOCK_BYTES: usize = 128 << 10;

#[derive(Debug)]
enum Block {
    Held(Vec<u8>),
    Spilled { offset: u64, length: usize },
}

/// Sorted fixes.
#[derive(Debug, Default)]
struct Run {
    /// The block being merged, and how much of it has been.
    current: Vec<u8>,
    taken: usize,
    blocks: VecDeque<Block>,
}

#[derive(Debug)]
pub(crate) struct Sorter {
    run_bytes: usize,
    pending: Vec<Packed>,
    pending_bytes: usize,
    /// Where single fixes gather.
    open: Packed,
    runs: Vec<Run>,
    /// The last time of the last run.
    latest: Timestamp,
    file: Option<File>,
    calendar: Calendar,
}

impl Default for Sorter {
    fn default() -> Self {
        let (pending, pending_bytes, open, runs, file, calendar) = Default::default();
        let (run_bytes, latest) = (RUN_BYTES, Timestamp::MAX);
        Self { run_bytes, pending, pending_bytes, open, runs, latest, file, calendar }
    }
}

impl Sorter {
    pub fn push(&mut self, arrival: &Arrival) -> io::Result<()> {
        self.open.push(arrival);
        if self.open.bytes.len() < BLOCK_BYTES { Ok(()) } else { self.append(Packed::default()) }
    }

    pub fn append(&mut self, fixes: Packed) -> io::Result<()> {
        for mut fixes in [std::mem::take(&mut self.open), fixes] {
            fixes.bytes.shrink_to(fixes.bytes.len() * 9 / 8);
            self.pending_bytes += fixes.bytes.len();
            self.pending.extend((fixes.len() > 0).then_some(fixes));
        }
        if self.pending_bytes < self.run_bytes { Ok(()) } else { self.end_run(true) }
    }

    pub fn finish(mut self) -> io::Result<Sorted> {
        self.append(Packed::default())?;
        self.end_run(false)?;
        let mut heads = BinaryHeap::new();
        for (index, run) in self.runs.iter_mut().enumerate() {
            heads.extend(run.next_time(&mut self.file)?.map(|time| Reverse((time, index))));
        }
        Ok(Sorted { runs: self.runs, file: self.file, heads, credible: self.calendar.credible() })
    }

    fn end_run(&mut self, spills: bool) -> io::Result<()> {
        let (pending, mut span) = (std::mem::take(&mut self.pending), None);
        let times = || pending.iter().flat_map(|fixes| &fixes.starts).map(|(time, _)| *time);
        let mut is_sorted = true;
        for time in times() {
            let (first, last) = span.unwrap_or((time, time));
            is_sorted &= time >= last;
            span = Some((first.min(time), last.max(time)));
        }
        let Some((first, last)) = span else { return Ok(()) };
        self.calendar.add_all(times());
        // A file that is in order already makes one run, however long it is.
        if first < std::mem::replace(&mut self.latest, last) {
            self.runs.push(Run::default());
        }
        self.pending_bytes = 0;
        let keep = |bytes| self.keep(bytes, spills);
        match is_sorted {
            true => pending.into_iter().map(|fixes| fixes.bytes).try_for_each(keep),
            false => sort(&pending, keep),
        }
    }

    /// Adds a block to the last run.
    fn keep(&mut self, bytes: Vec<u8>, spills: bool) -> io::Result<()> {
        let block = if spills {
            let file = match &mut self.file {
                Some(file) => file,
                none => none.insert(tempfile::tempfile()?),
            };
            let offset = file.stream_position()?;
            file.write_all(&bytes).map(|()| Block::Spilled { offset, length: bytes.len() })?
        } else {
            Block::Held(bytes)
        };
        self.runs.last_mut().expect("a run was begun").blocks.push_back(block);
        Ok(())
    }
}

/// Gives `keep` the fixes in order, a block at a time.
fn sort(parts: &[Packed], mut keep: impl FnMut(Vec<u8>) -> io::Result<()>) -> io::Result<()> {
    let mut keys = Vec::with_capacity(parts.iter().map(Packed::len).sum());
    for (part, fixes) in (0u32..).zip(parts) {
        keys.extend((0u32..).zip(&fixes.starts).map(|(index, (time, _))| (*time, part, index)));
    }
    keys.par_sort_unstable();
    let mut keys = keys.iter().peekable();
    while keys.peek().is_some() {
        let mut block = Vec::with_capacity(BLOCK_BYTES);
        while let Some((_, part, index)) = keys.next_if(|_| block.len() < BLOCK_BYTES * 15 / 16) {
            block.extend_from_slice(parts[*part as usize].get(*index as usize));
        }
        keep(block)?;
    }
    Ok(())
}

impl Run {
    /// The time of the next fix, which is then in memory.
    fn next_time(&mut self, file: &mut Option<File>) -> io::Result<Option<Timestamp>> {
        if self.taken == self.current.len() {
            self.taken = 0;
            match (self.blocks.pop_front(), file) {
                (Some(Block::Held(bytes)), _) => self.current = bytes,
                (Some(Block::Spilled { offset, length }), Some(file)) => {
                    self.current.resize(length, 0);
                    file.seek(SeekFrom::Start(offset))?;
                    file.read_exact(&mut self.current)?;
                }
                _ => self.current = Vec::new(),
            }
        }
        Ok(Unpacker(&self.current[self.taken..]).next_time())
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
        let mut room = Batch::SIZE;
        while room > 0
            && let Some(Reverse((_, index))) = self.heads.pop()
        {
            let (run, rival) = (&mut self.runs[index], self.heads.peek());
            let leads = |time| rival.is_none_or(|Reverse(rival)| (time, index) < *rival);
            let mut rest = Unpacker(&run.current[run.taken..]);
            while room > 0 && rest.next_time().is_some_and(leads) {
                let arrival = rest.next().ok_or(io::ErrorKind::InvalidData)?;
                match clock::screen(arrival.fix.time, &self.credible) {
                    Ok(()) => batch.fixes.push(arrival),
                    Err(reason) => batch.rejects.push(arrival.reject(reason)),
                }
                room -= 1;
            }
            run.taken = run.current.len() - rest.0.len();
            self.heads.extend(run.next_time(&mut self.file)?.map(|time| Reverse((time, index))));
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

    /// Each with a different choice of the fields that may be absent.
    fn arrivals(mut time: impl FnMut(u64) -> i64) -> Vec<Arrival> {
        let arrival = |index: u64| {
            let time = Timestamp::from_millis(time(index));
            let mut fix = Fix::new("é".repeat(index as usize % 129), time, [index as f64, -0.5]);
            fix.weight = (index % 2 + 1) as f64;
            fix.trip = index.is_multiple_of(3).then(|| "trip".into());
            fix.trip_end = index.is_multiple_of(5).then_some(time);
            let bytes = vec![0xff; index as usize % 7 * 60].into();
            Arrival { fix, place: Place { part: 3, index }, bytes }
        };
        (0..20_000).map(arrival).collect()
    }

    /// Returns how many runs it took.
    fn check(mut arrivals: Vec<Arrival>) -> usize {
        let mut sorter = Sorter { run_bytes: 1 << 20, ..Sorter::default() };
        arrivals.iter().for_each(|arrival| sorter.push(arrival).unwrap());
        let (mut sorted, mut merged) = (sorter.finish().unwrap(), Batch::default());
        while !merged.last {
            let batch = sorted.next_batch().unwrap();
            merged.fixes.extend(batch.fixes);
            merged.last = batch.last;
        }
        arrivals.sort_by_key(|arrival| arrival.fix.time);
        assert!(merged.fixes == arrivals && sorted.file.is_some());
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

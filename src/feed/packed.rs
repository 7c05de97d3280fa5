//! Fixes packed end to end, at about a third of their size in memory.
//!
//! The form lasts for one run of the program, so it can change freely. A fix is its time, position
//! and place, a byte of flags, its id, and then each of the rest that it has.

use super::{Arrival, Place};
use crate::model::{Fix, Id, Timestamp};

const WEIGHT: u8 = 1;
const TRIP: u8 = 2;
const TRIP_END: u8 = 4;
const ROW: u8 = 8;

/// Fixes in the order in which they were pushed.
#[derive(Debug, Default)]
pub(crate) struct Packed {
    pub(super) bytes: Vec<u8>,
    /// Each fix's time, and where it starts.
    pub(super) starts: Vec<(Timestamp, u32)>,
}

impl Packed {
    pub fn len(&self) -> usize {
        self.starts.len()
    }

    #[inline]
    pub fn push(&mut self, Arrival { fix, place, bytes: row }: &Arrival) {
        self.starts.push((fix.time, self.bytes.len() as u32));
        let flag = |is_set: bool, flag: u8| u8::from(is_set) * flag;
        let flags = flag(fix.weight != 1.0, WEIGHT)
            | flag(fix.trip.is_some(), TRIP)
            | flag(fix.trip_end.is_some(), TRIP_END)
            | flag(!row.is_empty(), ROW);
        let mut head = [flags; 37];
        head[..8].copy_from_slice(&fix.time.millis().to_ne_bytes());
        head[8..16].copy_from_slice(&fix.position[0].to_ne_bytes());
        head[16..24].copy_from_slice(&fix.position[1].to_ne_bytes());
        head[24..32].copy_from_slice(&place.index.to_ne_bytes());
        head[32..36].copy_from_slice(&place.part.to_ne_bytes());
        self.bytes.extend_from_slice(&head);
        self.put_text(fix.id.as_bytes());
        if flags & WEIGHT != 0 {
            self.bytes.extend_from_slice(&fix.weight.to_ne_bytes());
        }
        if let Some(trip) = &fix.trip {
            self.put_text(trip.as_bytes());
        }
        if let Some(end) = fix.trip_end {
            self.bytes.extend_from_slice(&end.millis().to_ne_bytes());
        }
        if !row.is_empty() {
            self.put_text(row);
        }
    }

    /// The bytes of the fix that was pushed at this place.
    pub(super) fn get(&self, index: usize) -> &[u8] {
        let end = self.starts.get(index + 1).map_or(self.bytes.len(), |next| next.1 as usize);
        &self.bytes[self.starts[index].1 as usize..end]
    }

    #[inline]
    fn put_text(&mut self, text: &[u8]) {
        match u8::try_from(text.len()) {
            Ok(length) if length < u8::MAX => self.bytes.push(length),
            _ => {
                self.bytes.push(u8::MAX);
                self.bytes.extend_from_slice(&text.len().to_ne_bytes());
            }
        }
        self.bytes.extend_from_slice(text);
    }
}

/// The fixes that are left of some packed ones. Each method gives `None` at the end.
pub(super) struct Unpacker<'a>(pub &'a [u8]);

impl<'a> Unpacker<'a> {
    #[inline]
    pub fn next_time(&self) -> Option<Timestamp> {
        Self(self.0).time()
    }

    #[inline]
    pub fn next(&mut self) -> Option<Arrival> {
        let (time, position) = (self.time()?, [self.number()?, self.number()?]);
        let (index, part) = (u64::from_ne_bytes(self.take()?), u32::from_ne_bytes(self.take()?));
        let [flags] = self.take()?;
        let fix = Fix {
            time,
            position,
            id: self.id()?,
            weight: if flags & WEIGHT != 0 { self.number()? } else { 1.0 },
            trip: if flags & TRIP != 0 { Some(self.id()?) } else { None },
            trip_end: if flags & TRIP_END != 0 { Some(self.time()?) } else { None },
        };
        let bytes = if flags & ROW != 0 { self.text()?.into() } else { Box::default() };
        Some(Arrival { fix, place: Place { part, index }, bytes })
    }

    #[inline]
    fn take<const N: usize>(&mut self) -> Option<[u8; N]> {
        let taken;
        (taken, self.0) = self.0.split_first_chunk()?;
        Some(*taken)
    }

    #[inline]
    fn time(&mut self) -> Option<Timestamp> {
        self.take().map(i64::from_ne_bytes).map(Timestamp::from_millis)
    }

    #[inline]
    fn number(&mut self) -> Option<f64> {
        self.take().map(f64::from_ne_bytes)
    }

    #[inline]
    fn text(&mut self) -> Option<&'a [u8]> {
        let length = match self.take()? {
            [u8::MAX] => usize::from_ne_bytes(self.take()?),
            [length] => length.into(),
        };
        self.0.split_off(..length)
    }

    #[inline]
    fn id(&mut self) -> Option<Id> {
        str::from_utf8(self.text()?).ok().map(Id::from)
    }
}

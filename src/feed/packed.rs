//! Fixes packed end to end, at about a third of their size in memory.
//!
//! The form lasts for one run of the program, so it can change freely. A fix is its time, position
//! and place, a byte of flags, its id, and then each optional field that the flags say it has.

use super::{Arrival, SourcePlace};
use crate::model::{Fields, Fix, Id, Timestamp};

const HAS_WEIGHT: u8 = 1;
const HAS_TRIP: u8 = 2;
const HAS_TRIP_END: u8 = 4;
const HAS_ROW: u8 = 8;
const HAS_FIELDS: u8 = 16;
/// The time, two coordinates, the place's index and part, and the flags.
const FIXED_BYTES: usize = 8 + 2 * 8 + 8 + 4 + 1;
/// Text starts with its length in one byte, or else with this byte and a full-width length.
const LONG_TEXT_MARK: u8 = u8::MAX;

/// What sorting needs to know of a packed fix.
#[derive(Debug)]
struct FixStart {
    time: Timestamp,
    offset: u32,
}

/// Fixes in the order in which they were pushed.
#[derive(Debug, Default)]
pub(crate) struct PackedFixes {
    pub(super) bytes: Vec<u8>,
    /// One for each fix in `bytes`, in the same order.
    starts: Vec<FixStart>,
}

impl PackedFixes {
    pub fn len(&self) -> usize {
        self.starts.len()
    }

    #[inline]
    pub fn push(&mut self, arrival: &Arrival) {
        let Arrival { fix, place, bytes: row } = arrival;
        debug_assert!(u32::try_from(self.bytes.len()).is_ok(), "an offset never wraps");
        self.starts.push(FixStart { time: fix.time, offset: self.bytes.len() as u32 });
        let flag_if = |is_set: bool, flag: u8| if is_set { flag } else { 0 };
        let flags = flag_if(fix.weight != 1.0, HAS_WEIGHT)
            | flag_if(fix.trip.is_some(), HAS_TRIP)
            | flag_if(fix.trip_end.is_some(), HAS_TRIP_END)
            | flag_if(!fix.fields.is_empty(), HAS_FIELDS)
            | flag_if(!row.is_empty(), HAS_ROW);
        // These are appended together, so that the vector's capacity is checked once.
        let mut fixed = [0; FIXED_BYTES];
        fixed[..8].copy_from_slice(&fix.time.millis().to_ne_bytes());
        fixed[8..16].copy_from_slice(&fix.position[0].to_ne_bytes());
        fixed[16..24].copy_from_slice(&fix.position[1].to_ne_bytes());
        fixed[24..32].copy_from_slice(&place.index.to_ne_bytes());
        fixed[32..36].copy_from_slice(&place.part.to_ne_bytes());
        fixed[36] = flags;
        self.bytes.extend_from_slice(&fixed);
        self.push_text(fix.id.as_bytes());
        if flags & HAS_WEIGHT != 0 {
            self.bytes.extend_from_slice(&fix.weight.to_ne_bytes());
        }
        if let Some(trip) = &fix.trip {
            self.push_text(trip.as_bytes());
        }
        if let Some(end) = fix.trip_end {
            self.bytes.extend_from_slice(&end.millis().to_ne_bytes());
        }
        if flags & HAS_FIELDS != 0 {
            self.push_text(fix.fields.packed().as_bytes());
        }
        if !row.is_empty() {
            self.push_text(row);
        }
    }

    pub(super) fn times(&self) -> impl Iterator<Item = Timestamp> {
        self.starts.iter().map(|start| start.time)
    }

    /// The packed form of one fix.
    pub(super) fn bytes_of(&self, index: usize) -> &[u8] {
        let end = self.starts.get(index + 1).map_or(self.bytes.len(), |next| next.offset as usize);
        &self.bytes[self.starts[index].offset as usize..end]
    }

    #[inline]
    fn push_text(&mut self, text: &[u8]) {
        if text.len() < usize::from(LONG_TEXT_MARK) {
            self.bytes.push(text.len() as u8);
        } else {
            self.bytes.push(LONG_TEXT_MARK);
            self.bytes.extend_from_slice(&text.len().to_ne_bytes());
        }
        self.bytes.extend_from_slice(text);
    }
}

/// Reads packed fixes from the front of some bytes. Each method gives `None` at their end.
pub(super) struct Unpacker<'a> {
    rest: &'a [u8],
}

impl<'a> Unpacker<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes }
    }

    pub fn remaining_bytes(&self) -> usize {
        self.rest.len()
    }

    /// The time of the next fix, which is left unread.
    #[inline]
    pub fn next_time(&self) -> Option<Timestamp> {
        Self::new(self.rest).time()
    }

    #[inline]
    pub fn next(&mut self) -> Option<Arrival> {
        let time = self.time()?;
        let position = [self.number()?, self.number()?];
        let index = u64::from_ne_bytes(self.take()?);
        let part = u32::from_ne_bytes(self.take()?);
        let [flags] = self.take()?;
        let fix = Fix {
            time,
            position,
            id: self.id()?,
            weight: if flags & HAS_WEIGHT != 0 { self.number()? } else { 1.0 },
            trip: if flags & HAS_TRIP != 0 { Some(self.id()?) } else { None },
            trip_end: if flags & HAS_TRIP_END != 0 { Some(self.time()?) } else { None },
            fields: if flags & HAS_FIELDS != 0 { self.fields()? } else { Fields::default() },
        };
        let bytes = if flags & HAS_ROW != 0 { self.text()? } else { &[] }.into();
        Some(Arrival { fix, place: SourcePlace { part, index }, bytes })
    }

    #[inline]
    fn take<const N: usize>(&mut self) -> Option<[u8; N]> {
        let (taken, rest) = self.rest.split_first_chunk()?;
        self.rest = rest;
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
            [LONG_TEXT_MARK] => usize::from_ne_bytes(self.take()?),
            [length] => length.into(),
        };
        self.rest.split_off(..length)
    }

    #[inline]
    fn fields(&mut self) -> Option<Fields> {
        str::from_utf8(self.text()?).ok().map(Fields::from_packed)
    }

    #[inline]
    fn id(&mut self) -> Option<Id> {
        str::from_utf8(self.text()?).ok().map(Id::from)
    }
}

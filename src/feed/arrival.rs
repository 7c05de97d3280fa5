//! What reading a feed gives: fixes and rejects with their places, and batches of them.

use std::ops::Deref;

use crate::{
    engine::FeedEvent,
    model::{Fields, Fix, Id, Rejection, Timestamp},
    stored::current as stored,
    table::excerpt,
};

/// Where in its source something was read.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct SourcePlace {
    /// The file's index in the list of files, or the partition.
    pub part: u32,
    /// The line, or the offset.
    pub index: u64,
}

/// A copy of a row or message, in one word. It is empty unless rejects are being kept whole.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct RowCopy(Option<Box<Box<[u8]>>>);

impl From<&[u8]> for RowCopy {
    fn from(bytes: &[u8]) -> Self {
        Self((!bytes.is_empty()).then(|| Box::new(bytes.into())))
    }
}

impl Deref for RowCopy {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        self.0.as_deref().map_or(&[], |bytes| bytes)
    }
}

// An arrival is moved many times. Up to this size the compiler does that in line, and beyond it by
// calling `memcpy`, which made reading a feed a third slower.
const _: () = assert!(size_of::<Decoded>() <= 128);

/// A fix, with where it came from.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Arrival {
    pub fix: Fix,
    pub place: SourcePlace,
    pub bytes: RowCopy,
}

/// A row, message or fix that is not used.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Reject {
    pub place: SourcePlace,
    pub reason: Rejection,
    pub cause: String,
    /// The fix's time. It is `None` if no fix could be decoded.
    pub time: Option<Timestamp>,
    pub bytes: RowCopy,
}

impl Reject {
    pub fn new(place: SourcePlace, reason: Rejection, cause: impl Into<String>) -> Self {
        Self { place, reason, cause: cause.into(), time: None, bytes: RowCopy::default() }
    }
}

/// A message of a topic.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct InputMessage<'a> {
    pub place: SourcePlace,
    pub key: &'a [u8],
    pub payload: &'a [u8],
    /// The time that Kafka has for it.
    pub time: Option<Timestamp>,
}

/// What a row or message gives for each fix that it should hold.
pub(crate) type Decoded = Result<Arrival, Reject>;

/// Attaches the row or message that something was decoded from. Empty `bytes` change nothing.
#[inline]
pub(crate) fn with_bytes(mut decoded: Decoded, bytes: &[u8]) -> Decoded {
    if !bytes.is_empty() {
        match &mut decoded {
            Ok(arrival) => arrival.bytes = bytes.into(),
            Err(reject) => reject.bytes = bytes.into(),
        }
    }
    decoded
}

impl Arrival {
    pub fn new(fix: Fix, place: SourcePlace) -> Self {
        Self { fix, place, bytes: RowCopy::default() }
    }

    pub fn reject(&self, reason: Rejection) -> Reject {
        let Fix { id, time, position, fields, .. } = &self.fix;
        let mut cause = format!("{reason} ({} at {time}, {position:?})", excerpt(id));
        if reason == Rejection::BadField {
            let of_its_object = || format!("its object would have over {} fields", Fields::MOST);
            cause = format!("{cause}: {}", fields.excess().unwrap_or_else(of_its_object));
        }
        Reject {
            time: Some(*time),
            bytes: self.bytes.clone(),
            ..Reject::new(self.place, reason, cause)
        }
    }
}

/// A fix that ordering rejected. That depended on when it came, so a journal must list it.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct DroppedFix {
    pub time: Timestamp,
    pub place: SourcePlace,
    /// `None` stands for every fix with that time and place.
    pub id: Option<Id>,
}

/// A stretch of a feed.
#[derive(Debug, Default)]
pub(crate) struct Batch {
    /// In order of time, and none earlier than those of the batches before.
    pub fixes: Vec<Arrival>,
    pub rejects: Vec<Reject>,
    /// Those of the rejects that ordering made.
    pub dropped: Vec<DroppedFix>,
    pub events: Vec<FeedEvent>,
    /// No later batch has a fix at or before this.
    pub watermark: Option<Timestamp>,
    /// Whether a live source has fallen quiet, so that waiting for more fixes is pointless.
    pub quiet: bool,
    /// Whether the next batch is being held back, so that answers should not wait for it.
    pub paced: bool,
    /// Whether the feed ends here, rather than being interrupted.
    pub last: bool,
}

impl Batch {
    /// How many fixes a source puts in a batch when it has the choice. A batch crosses threads
    /// as one message, so its fixes share the cost of that.
    pub const SIZE: usize = 4096;

    pub fn drop_fix(&mut self, arrival: &Arrival, reason: Rejection) {
        let Arrival { fix, place, .. } = arrival;
        self.dropped.push(DroppedFix { time: fix.time, place: *place, id: Some(fix.id.clone()) });
        self.rejects.push(arrival.reject(reason));
    }

    pub fn is_empty(&self) -> bool {
        let has_no_news = self.events.is_empty() && self.watermark.is_none() && !self.last;
        self.fixes.is_empty() && self.rejects.is_empty() && has_no_news
    }
}

impl From<SourcePlace> for stored::Place {
    fn from(SourcePlace { part, index }: SourcePlace) -> Self {
        Self { part, index }
    }
}

impl From<stored::Place> for SourcePlace {
    fn from(stored::Place { part, index }: stored::Place) -> Self {
        Self { part, index }
    }
}

impl From<DroppedFix> for stored::DroppedFix {
    fn from(DroppedFix { time, place, id }: DroppedFix) -> Self {
        Self { time, place: place.into(), id }
    }
}

impl From<stored::DroppedFix> for DroppedFix {
    fn from(stored::DroppedFix { time, place, id }: stored::DroppedFix) -> Self {
        Self { time, place: place.into(), id }
    }
}

impl From<&Arrival> for stored::Arrival {
    fn from(arrival: &Arrival) -> Self {
        let Arrival { fix, place, bytes } = arrival.clone();
        let Fix { id, time, position, weight, trip, trip_end, fields } = fix;
        let fix = stored::Fix { id, time, position, weight, trip, trip_end, fields };
        Self { fix, place: place.into(), bytes: bytes[..].into() }
    }
}

impl From<stored::Arrival> for Arrival {
    fn from(stored::Arrival { fix, place, bytes }: stored::Arrival) -> Self {
        let stored::Fix { id, time, position, weight, trip, trip_end, fields } = fix;
        let fix = Fix { id, time, position, weight, trip, trip_end, fields };
        Self { fix, place: place.into(), bytes: bytes[..].into() }
    }
}

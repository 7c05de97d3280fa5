//! A file for each way of writing fixes. All of them end in `fields`, which reads the values.

pub(crate) mod compact;
pub(super) mod delimited;
mod fields;
pub(super) mod gpx;
pub(crate) mod gtfs_realtime;
pub(super) mod json;
mod keys;
mod layout;
#[cfg(feature = "parquet")]
pub(super) mod parquet;
mod shapes;
mod whole_trips;

pub(crate) use fields::Context;

use super::{Arrival, Decoded, Place, Reject, reader::Problem};

/// Numbers the lines of a document that is read from start to end.
struct LineCounter<'a> {
    text: &'a str,
    counted: usize,
    place: Place,
}

impl<'a> LineCounter<'a> {
    fn new(text: &'a str, place: Place) -> Self {
        Self { text, counted: 0, place }
    }

    fn at(&mut self, offset: usize) -> Place {
        let passed = self.text.as_bytes().get(self.counted..offset).unwrap_or_default();
        self.place.index += memchr::memchr_iter(b'\n', passed).count() as u64;
        self.counted += passed.len();
        self.place
    }
}

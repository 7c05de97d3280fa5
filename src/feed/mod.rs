//! From bytes to fixes in order of time: formats, screening and ordering.
//!
//! A recorded feed is put in order whole by a [`Sorter`]; a live one, by a [`Reorder`] buffer
//! behind a watermark. Nothing is dropped silently: what is not a usable [`Arrival`] is a
//! [`Reject`], with its place and its cause.

mod arrival;
mod clock;
pub(crate) mod entries;
mod formats;
mod packed;
mod reader;
mod reorder;
mod sorter;

pub(crate) use arrival::{Arrival, Batch, Decoded, Envelope, Place, Reject, with_bytes};
pub(crate) use formats::{
    Context, compact,
    delimited::CsvLines,
    gtfs_realtime,
    json::{JsonDecoder, encode_json},
};
pub(crate) use packed::Packed;
pub use reader::FeedError;
pub(crate) use reader::{Bulk, FeedReader, Format, Label};
pub(crate) use reorder::Reorder;
pub(crate) use sorter::Sorter;

//! From bytes to fixes in order of time: formats, screening and ordering.
//!
//! A recorded feed is put in order whole by a [`Sorter`]; a live one, by a [`Reorder`] buffer
//! behind a watermark. Nothing is dropped silently: what is not a usable [`Arrival`] is a
//! [`Reject`], with its place and its cause.

mod arrival;
mod credible_times;
pub(crate) mod entries;
mod error;
mod formats;
mod label;
mod packed;
mod reader;
mod reorder;
mod settings;
mod sorter;

pub(crate) use arrival::{Arrival, Batch, Decoded, Envelope, Place, Reject, with_bytes};
pub use error::FeedError;
pub(crate) use formats::{Context, CsvLines, JsonDecoder, compact, encode_json, gtfs_realtime};
pub(crate) use label::Label;
pub(crate) use reader::{Bulk, FeedReader};
pub(crate) use reorder::Reorder;
pub(crate) use settings::Format;
pub(crate) use sorter::Sorter;

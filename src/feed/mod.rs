//! From bytes to fixes in order of time: formats, screening and ordering.
//!
//! A recorded feed is put in order whole by a [`Sorter`]; a live one, by a [`ReorderBuffer`] buffer
//! behind a watermark. Nothing is dropped silently: what is not a usable [`Arrival`] is a
//! [`Reject`], with its place and its cause.

mod arrival;
mod caught_panics;
mod credible_times;
pub(crate) mod entries;
mod error;
mod field_names;
mod field_selection;
mod formats;
mod label;
mod layout;
mod notices;
mod packed;
mod reader;
mod reorder;
mod settings;
mod sorter;
mod spool;

pub(crate) use arrival::{
    Arrival, Batch, Decoded, DroppedFix, InputMessage, Reject, SourcePlace, with_bytes,
};
pub(crate) use caught_panics::hide_caught_panics;
pub use error::FeedError;
pub(crate) use field_names::{FieldNames, NameCollector};
pub(crate) use field_selection::FieldSelection;
pub(crate) use formats::message_key;
pub(crate) use formats::{
    CsvMessageDecoder, JsonDecoder, NmeaDecoder, compact, encode_json, gtfs_realtime,
};
pub(crate) use label::FileLabel;
pub(crate) use layout::RoleDefaults;
pub(crate) use notices::Notices;
pub(crate) use reader::{DecodedChunk, FeedReader};
pub(crate) use reorder::{Receipt, ReorderBuffer};
pub(crate) use settings::ReadSettings;
pub(crate) use sorter::Sorter;

/// As `input.columns.id`, it takes the id from a message's key.
pub(crate) const KEY_COLUMN: &str = layout::Titles::KEY;

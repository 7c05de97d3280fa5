//! Values that are cut into messages, keyed `entry|snapshot/number/checksum/index/count`.

use std::collections::BTreeMap;

use crate::{
    feed::InputMessage,
    service::{StoredEntry, StoredState},
};

/// More than any key has.
const LONGEST_KEY: usize = 80;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum ValueKind {
    Snapshot,
    Entry,
}

/// What the keys of one value's chunks share.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct ValueKey {
    kind: ValueKind,
    number: u64,
    checksum: u32,
    /// The same value may have been written before, under another limit on the size of a message.
    count: usize,
}

struct Chunks {
    first_offset: i64,
    by_index: BTreeMap<usize, Vec<u8>>,
}

/// The key and payload of each message, which together have at most `limit` bytes.
pub(super) fn cut(
    kind: ValueKind,
    number: u64,
    bytes: &[u8],
    limit: usize,
) -> Vec<(String, &[u8])> {
    let kind = match kind {
        ValueKind::Snapshot => "snapshot",
        ValueKind::Entry => "entry",
    };
    let checksum = crc32fast::hash(bytes);
    let chunks = bytes.chunks(limit - LONGEST_KEY);
    let count = chunks.len();
    let key = |index| format!("{kind}/{number}/{checksum:08x}/{index}/{count}");
    chunks.enumerate().map(|(index, chunk)| (key(index), chunk)).collect()
}

/// The chunks that have been read from a state topic.
#[derive(Default)]
pub(super) struct ReadChunks(BTreeMap<ValueKey, Chunks>);

impl ReadChunks {
    /// A message that is no chunk is passed over.
    pub fn add(&mut self, message: &InputMessage<'_>) {
        if let Some((value, index)) = parse_key(message.key) {
            let first_offset = message.place.index as i64;
            let chunks =
                self.0.entry(value).or_insert(Chunks { first_offset, by_index: BTreeMap::new() });
            chunks.by_index.insert(index, message.payload.to_vec());
        }
    }

    pub fn join(self) -> StoredState {
        let mut state = StoredState::default();
        for (ValueKey { kind, number, .. }, chunks) in self.0 {
            let position = chunks.first_offset;
            let bytes = Vec::from_iter(chunks.by_index.into_values()).concat();
            match kind {
                ValueKind::Snapshot => state.snapshots.push((number, bytes)),
                ValueKind::Entry => {
                    // With no fencing, two instances can write one number. The later counts.
                    if state.entries.get(&number).is_none_or(|other| other.position < position) {
                        state.entries.insert(number, StoredEntry { position, bytes });
                    }
                }
            }
        }
        state
    }
}

/// The value that a chunk belongs to, and the chunk's index.
fn parse_key(key: &[u8]) -> Option<(ValueKey, usize)> {
    let parts = Vec::from_iter(str::from_utf8(key).ok()?.split('/'));
    let [kind, number, checksum, index, count] = parts[..] else { return None };
    let kind = match kind {
        "snapshot" => ValueKind::Snapshot,
        "entry" => ValueKind::Entry,
        _ => return None,
    };
    let checksum = u32::from_str_radix(checksum, 16).ok()?;
    let value =
        ValueKey { kind, number: number.parse().ok()?, checksum, count: count.parse().ok()? };
    Some((value, index.parse().ok()?))
}

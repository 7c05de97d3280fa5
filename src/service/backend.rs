//! What a service needs of the system that holds its input, its output and its state.

use std::{
    collections::BTreeMap,
    fmt::Display,
    ops::Range,
    sync::Arc,
    time::{Duration, Instant},
};

use super::ControlMessage;
use crate::{
    feed::{InputMessage, Reject},
    model::Record,
    runtime::Error,
    source::MessageDecoder,
};

pub(crate) struct Backend<I, O, S> {
    pub input: I,
    pub decoder: MessageDecoder,
    /// Whoever wrote to it before must be unable to commit again by the time that `store` is read.
    pub output: O,
    pub store: Arc<S>,
}

/// Why a read of a partition stopped.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum ReadStop {
    /// Nothing more has been fetched yet, or enough has been read for one turn.
    ForNow,
    AtTheLimit,
    /// The partition holds no more.
    AtTheEnd,
}

/// What tells a log from another that was made under the same name. Each is `None` where the log
/// cannot say.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct LogIdentity {
    pub input: Option<String>,
    pub control: Option<String>,
}

/// Numbered partitions of messages, and one more list of changes to the queries. A message at an
/// offset must be the same whenever it is read.
///
/// An open partition is known by its *slot*: 0 for the first that was opened, and so on.
pub(crate) trait InputLog {
    /// Whether it takes no messages while the service is down, so that its senders keep them.
    const STOPS_WITH_THE_SERVICE: bool = false;

    /// The partitions that this engine is to read. More may appear. A log that is connected
    /// answers from what it last heard, without waiting.
    fn partitions(&self, timeout: Duration) -> Result<Range<i32>, Error>;

    /// The offsets that a partition holds.
    fn extent(&self, partition: i32) -> Result<Range<i64>, Error>;

    fn open(&mut self, partition: i32, offset: i64) -> Result<(), Error>;

    /// Every message before this offset has been given out. It moves past offsets that hold no
    /// message, such as the markers of transactions, once `read` has met them.
    fn next_offset(&self, slot: usize) -> i64;

    /// Gives `each` up to `most` messages from before the offset `limit`, without waiting for any.
    fn read(
        &mut self,
        slot: usize,
        limit: i64,
        most: usize,
        each: impl FnMut(InputMessage<'_>) -> Result<(), Error>,
    ) -> Result<ReadStop, Error>;

    /// Gives `each` every message before `limit` or the partition's end, waiting if it must.
    fn read_until(
        &mut self,
        slot: usize,
        limit: i64,
        each: impl FnMut(InputMessage<'_>) -> Result<(), Error>,
    ) -> Result<(), Error>;

    /// Tells of the latest rejects, once every message that has been given out has been put in order.
    /// A log whose senders are waiting can answer them then.
    fn note_rejects(&mut self, _rejects: &[Reject]) {}

    /// Waits up to `timeout` for more messages.
    fn wait(&mut self, timeout: Duration) -> Result<(), Error>;

    /// The first call gives every control message that there is, and each later one gives those
    /// that are new. It also returns the offset after the last of them.
    fn read_control(&mut self) -> Result<(Vec<ControlMessage>, i64), Error>;

    /// The latest instant such that every committed message that the input held then has been given
    /// out. It moves while the input is idle or keeps up, and stands still while there is a backlog,
    /// the log is away or the process is paused. An open transaction is a backlog, since committed
    /// messages may wait behind it. `None` until there has been such an instant.
    fn read_up_to(&self) -> Option<Instant>;

    /// As of connecting. It never waits. If either log is later deleted or made again, reads fail
    /// with [`Error::Kafka`], and give no message of the new one.
    ///
    /// Kafka's are the topics' ids. Where a log has none, all that tells of a new one is an extent
    /// that ends before a stored offset.
    fn identity(&self) -> LogIdentity;
}

/// Where records go. Nothing that is sent counts until it is committed.
pub(crate) trait OutputLog: Send {
    fn send_records(&mut self, records: &[Record]) -> Result<(), Error>;

    fn send_reject(&mut self, reject: &Reject) -> Result<(), Error>;

    /// Adds to what [`InputLog::read_control`] reads.
    fn send_control(&mut self, message: &ControlMessage) -> Result<(), Error>;

    /// Sends a journal entry, which [`StateStore::load`] gives back once it is committed. One commit
    /// may hold several. An entry never outlives the records that were sent before it.
    fn send_entry(&mut self, number: u64, entry: &[u8]) -> Result<(), Error>;

    /// Commits what has been sent. `offsets` says how far each partition has been read. Returns the
    /// position of the last entry.
    fn commit(&mut self, offsets: &[(i32, i64)]) -> Result<i64, Error>;
}

/// Where snapshots and the journal are kept. A snapshot has the number of the commit that it follows.
pub(crate) trait StateStore: Send + Sync + 'static {
    fn load(&self) -> Result<StoredState, Error>;

    /// Returns once the snapshot is safe.
    fn write_snapshot(&self, number: u64, bytes: &[u8]) -> Result<(), Error>;

    /// Says that nothing before the journal entry at this position is needed any more.
    fn discard_before(&self, position: i64);

    /// The error for a stored state that cannot be used, with where it is and what the user can do.
    fn refusal(&self, why: impl Display) -> Error;
}

/// Everything that a store holds, sound or not.
#[derive(Default)]
pub(crate) struct StoredState {
    /// With their numbers, in any order.
    pub snapshots: Vec<(u64, Vec<u8>)>,
    pub entries: BTreeMap<u64, StoredEntry>,
    /// Whether the store has had contents that it no longer has.
    pub has_been_trimmed: bool,
    /// How far each partition is known, from outside the store, to have been committed. It is looked
    /// up only if the store lacks a journal that it should have, or is empty.
    pub committed_offsets: Vec<(i32, i64)>,
}

pub(crate) struct StoredEntry {
    /// Where it is in the store. The entries of later commits have higher positions.
    pub position: i64,
    pub bytes: Vec<u8>,
}

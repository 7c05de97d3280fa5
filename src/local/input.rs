//! The service's input: the inbox's log as one partition, and the control log.

use std::{
    ops::Range,
    sync::Arc,
    time::{Duration, Instant},
};

use super::{ControlLog, Inbox, StampedFixes, frames::FrameReader};
use crate::{
    feed::{InputMessage, Reject, SourcePlace},
    runtime::Error,
    service::{ControlMessage, InputLog, LogIdentity, ReadStop},
};

/// A new fix ends any wait at once. So once the last has had this long to be committed, only the
/// wall clock and the control log need looking at, and waits can be this long.
const IDLE_WAIT: Duration = Duration::from_millis(40);

pub(super) struct LocalInput {
    inbox: Arc<Inbox>,
    control: Arc<ControlLog>,
    reader: FrameReader,
    control_offset: usize,
    read_up_to: Option<Instant>,
    last_fix: Instant,
}

impl LocalInput {
    pub fn new(inbox: Arc<Inbox>, control: Arc<ControlLog>) -> Self {
        Self {
            inbox,
            control,
            reader: FrameReader::default(),
            control_offset: 0,
            read_up_to: None,
            last_fix: Instant::now(),
        }
    }
}

impl InputLog for LocalInput {
    const STOPS_WITH_THE_SERVICE: bool = true;

    fn partitions(&self, _: Duration) -> Result<Range<i32>, Error> {
        Ok(0..1)
    }

    fn extent(&self, _: i32) -> Result<Range<i64>, Error> {
        let Range { start, end } = self.inbox.log.extent();
        Ok(start as i64..end as i64)
    }

    fn open(&mut self, _: i32, offset: i64) -> Result<(), Error> {
        self.reader = FrameReader::starting_at(offset as u64);
        Ok(())
    }

    fn next_offset(&self, _: usize) -> i64 {
        self.reader.position as i64
    }

    fn read(
        &mut self,
        slot: usize,
        limit: i64,
        most: usize,
        mut each: impl FnMut(InputMessage<'_>) -> Result<(), Error>,
    ) -> Result<ReadStop, Error> {
        let written_up_to = self.inbox.written_up_to();
        for count in 0..most {
            if self.next_offset(slot) >= limit {
                return Ok(ReadStop::AtTheLimit);
            }
            let frame = self.reader.next(&self.inbox.log);
            let frame =
                frame.map_err(|why| Error::State(format!("cannot read the fixes: {why}")))?;
            let Some((index, payload)) = frame else {
                self.read_up_to = Some(written_up_to);
                return Ok(ReadStop::AtTheEnd);
            };
            if count == 0 {
                self.last_fix = Instant::now();
            }
            let (time, payload) = StampedFixes::split(payload).unzip();
            let place = SourcePlace { part: 0, index };
            each(InputMessage { place, key: &[], payload: payload.unwrap_or_default(), time })?;
        }
        Ok(ReadStop::ForNow)
    }

    fn read_until(
        &mut self,
        slot: usize,
        limit: i64,
        each: impl FnMut(InputMessage<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        self.read(slot, limit, usize::MAX, each).map(drop)
    }

    fn note_rejects(&mut self, rejects: &[Reject]) {
        self.inbox.answer(self.reader.position, rejects);
    }

    fn wait(&mut self, timeout: Duration) -> Result<(), Error> {
        if !timeout.is_zero() {
            let timeout = if self.last_fix.elapsed() > IDLE_WAIT { IDLE_WAIT } else { timeout };
            self.inbox.wait_beyond(self.reader.position, timeout);
        }
        Ok(())
    }

    fn read_control(&mut self) -> Result<(Vec<ControlMessage>, i64), Error> {
        let messages = self.control.messages_from(self.control_offset);
        self.control_offset += messages.len();
        Ok((messages, self.control_offset as i64))
    }

    fn read_up_to(&self) -> Option<Instant> {
        self.read_up_to
    }

    fn identity(&self) -> LogIdentity {
        LogIdentity::default()
    }
}

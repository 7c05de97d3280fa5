//! The changes to the queries, and the repairs. They are few, so all are kept, and in memory too.

use std::{io, sync::Mutex};

use super::{
    StateFolder,
    folder::unusable,
    frames::{FrameReader, open_log, push_frame},
    segmented_file::SegmentedFile,
};
use crate::{
    feed::SourcePlace,
    model::Id,
    runtime::{Error, lock},
    service::ControlMessage,
    stored::{binary, current as stored},
};

#[derive(Debug)]
pub(crate) struct ControlLog {
    log: SegmentedFile,
    /// Each has its index as its offset.
    messages: Mutex<Vec<ControlMessage>>,
}

impl ControlLog {
    pub fn open(folder: &StateFolder) -> Result<Self, Error> {
        let read = || -> io::Result<Self> {
            let log = open_log(folder.path.join("control"))?;
            let mut reader = FrameReader::default();
            let mut messages = Vec::new();
            while let Some((_, payload)) = reader.next(&log)? {
                push_message(&mut messages, binary::decode(payload).map_err(io::Error::other)?);
            }
            Ok(Self { log, messages: Mutex::new(messages) })
        };
        read().map_err(|error| unusable(&folder.path, error))
    }

    /// Returns once the message is safe on disk.
    pub fn append(&self, key: &Id, body: &[u8]) -> io::Result<()> {
        let message = stored::ControlMessage { key: key.clone(), body: body.into() };
        let mut frame = Vec::new();
        push_frame(&mut frame, |out| binary::append(&message, out));
        let mut messages = lock(&self.messages);
        self.log.append(&frame)?;
        push_message(&mut messages, message);
        Ok(())
    }

    pub(super) fn messages_from(&self, offset: usize) -> Vec<ControlMessage> {
        lock(&self.messages)[offset..].to_vec()
    }
}

fn push_message(messages: &mut Vec<ControlMessage>, message: stored::ControlMessage) {
    let place = SourcePlace { part: 0, index: messages.len() as u64 };
    messages.push(ControlMessage { key: message.key, place, body: message.body });
}

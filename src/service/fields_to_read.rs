//! Which fields the intake reads from messages, as the queries change.
//!
//! A field must be read from the moment that a query for it is sent to the engine. But only the engine
//! knows whether it takes a query, and so which fields can be let go again.

use std::sync::mpsc::{Receiver, Sender, channel};

use super::ControlMessage;
use crate::{engine::QueryChange, model::NeededFields};

pub(super) struct FieldsToRead {
    pub needed: NeededFields,
    /// The engine sends the fields that it keeps, after each lot of control messages.
    kept: Receiver<NeededFields>,
    unanswered: usize,
}

impl FieldsToRead {
    /// With the engine's end.
    pub fn new(mut needed: NeededFields, kept: &NeededFields) -> (Self, Sender<NeededFields>) {
        for name in &kept.names {
            needed.add(name);
        }
        let (sender, kept) = channel();
        (Self { needed, kept, unanswered: 0 }, sender)
    }

    /// Takes a lot of messages that the engine is about to apply.
    pub fn widen_for(&mut self, messages: &[ControlMessage]) {
        self.unanswered += 1;
        for definition in messages.iter().filter_map(ControlMessage::definition) {
            let Ok(QueryChange::Set(query)) = definition.change else { continue };
            for name in query.fields() {
                self.needed.add(name);
            }
        }
    }

    /// Reads no more than the engine keeps, once that has applied every message.
    pub fn narrow(&mut self) {
        for kept in self.kept.try_iter() {
            self.unanswered -= 1;
            if self.unanswered == 0 {
                self.needed = kept;
            }
        }
    }
}

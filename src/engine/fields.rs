//! Which fields the engine keeps, and the table that gives those that fixes do not.

use super::Engine;
use crate::{
    config::{ConfigError, QueryConfig, fields_needed_by},
    fleet::ObjectTable,
    model::{Fields, NeededFields, Span},
};

impl Engine {
    pub(crate) fn kept_fields(&self) -> &NeededFields {
        self.world.fleet.fields.kept()
    }

    pub(crate) fn objects_checksum(&self) -> u64 {
        self.world.fleet.fields.table.checksum()
    }

    /// Replaces the table of `input.objects`.
    pub(crate) fn set_objects(&mut self, table: ObjectTable) {
        self.world.set_object_table(table);
        if self.latest_fix().is_some() {
            let next = self.watermark + Span::MILLISECOND;
            self.trips_due = self.trips_due.min(next.ceil(self.world.window.rules.every));
            for scheduled in &mut self.queries {
                scheduled.wake(next);
            }
            self.reschedule();
        }
    }

    pub(super) fn keep_needed_fields(&mut self) {
        let needed = fields_needed_by(self.queries(), &self.world.fleet.fields.shown);
        self.world.fleet.fields.keep(needed);
    }

    /// The fields that a query reads, and that neither the fixes so far nor the table can give.
    pub(super) fn fields_not_kept<'a>(&self, query: &'a QueryConfig) -> Vec<&'a str> {
        let store = &self.world.fleet.fields;
        let mut missing = Vec::new();
        for name in query.fields() {
            let is_there = store.kept().contains(name) || store.table.has_column(name);
            if !is_there && !missing.contains(&name.as_str()) {
                missing.push(name.as_str());
            }
        }
        missing
    }

    pub(super) fn check_room_for_fields(&self, query: &QueryConfig) -> Result<(), ConfigError> {
        let mut needed = self.kept_fields().clone();
        for name in query.fields() {
            needed.add(name);
        }
        if needed.names.len() > Fields::MOST.max(self.kept_fields().names.len()) {
            return Err(ConfigError::new("the queries together would read over 256 fields"));
        }
        Ok(())
    }
}

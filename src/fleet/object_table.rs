//! The table of `input.objects`.

use std::path::Path;

use foldhash::HashMap;

use crate::{
    model::{Fields, Id},
    table::{Column, ReferenceFiles},
};

/// The fields that objects have where their fixes give none.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct ObjectTable {
    rows: HashMap<Id, Fields>,
    /// The names of its fields.
    columns: Vec<String>,
}

impl ObjectTable {
    pub fn read(path: &Path, files: &ReferenceFiles) -> Result<Self, String> {
        let mut table = Self::default();
        files.read(path, &[Column::required(&["id"])], &[], |row| {
            table.rows.insert(row.text(0)?.into(), Fields::default());
            Ok(())
        })?;
        Ok(table)
    }

    #[inline]
    pub fn get(&self, id: &str) -> Option<&Fields> {
        self.rows.get(id)
    }

    pub fn ids(&self) -> impl Iterator<Item = &Id> {
        self.rows.keys()
    }

    pub fn columns(&self) -> &[String] {
        &self.columns
    }
}

//! Which of a feed's other columns or keys are read.

use std::sync::{Arc, Once};

use super::field_names::FieldNames;
use crate::{
    model::{Fields, NeededFields, same_name},
    table::excerpt,
};

#[derive(Debug, Clone)]
pub(crate) struct FieldSelection {
    /// A fix in which these are beyond the limits is rejected.
    pub needed: NeededFields,
    /// Whether the others are read too, where they fit in the limits.
    pub reads_spares: bool,
    /// The column, key or path that the user has chosen to give `name`.
    pub name_column: Option<String>,
    pub seen: FieldNames,
    /// Clones share the warnings, so each is given once for a whole feed.
    garbled_name_warning: Arc<Once>,
    lost_spare_warning: Arc<Once>,
}

/// How much one field is wanted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Demand {
    Unwanted,
    Spare,
    /// Every field is needed.
    Needed,
    /// It is needed, and has this index in the list.
    Listed(usize),
}

impl Demand {
    /// The demand for a column that is also the id, the time or the like. That is a field only for
    /// those who name it.
    pub fn if_listed(self) -> Self {
        if matches!(self, Self::Listed(_)) { self } else { Self::Unwanted }
    }
}

impl FieldSelection {
    pub fn new(needed: NeededFields) -> Self {
        Self {
            needed,
            reads_spares: false,
            name_column: None,
            seen: FieldNames::default(),
            garbled_name_warning: Arc::new(Once::new()),
            lost_spare_warning: Arc::new(Once::new()),
        }
    }

    #[inline]
    pub(super) fn demand(&self, name: &str) -> Demand {
        match self.needed.names.iter().position(|listed| same_name(listed, name)) {
            Some(index) => Demand::Listed(index),
            None => self.demand_for_unlisted(),
        }
    }

    #[inline]
    pub(super) fn demand_for_unlisted(&self) -> Demand {
        if self.needed.has_all {
            Demand::Needed
        } else if self.reads_spares {
            Demand::Spare
        } else {
            Demand::Unwanted
        }
    }

    /// Whether the user has chosen this field to give `name`.
    pub(super) fn is_name_column(&self, name: &str) -> bool {
        self.name_column.as_deref().is_some_and(|chosen| same_name(chosen, name))
    }

    /// For formats that have a field called `name` of their own.
    pub(super) fn gives_name(&self, name: &str) -> bool {
        match self.name_column {
            Some(_) => self.is_name_column(name),
            None => name == Fields::NAME,
        }
    }

    /// Spares leave room for every field that is listed, wherever in a row that comes.
    #[inline]
    pub(super) fn most_spares(&self) -> usize {
        Fields::MOST.saturating_sub(self.needed.names.len())
    }

    #[cold]
    pub(super) fn warn_of_garbled_name(&self, name: &str) {
        self.garbled_name_warning.call_once(|| {
            tracing::warn!(
                "the name {} is not UTF-8; set input.encoding, for example to \"windows-1252\"",
                excerpt(name)
            );
        });
    }

    #[cold]
    pub(super) fn warn_of_lost_spare(&self, problem: impl FnOnce() -> String) {
        self.lost_spare_warning.call_once(|| {
            tracing::warn!("a field that no query needs is left out of a fix: {}", problem());
        });
    }
}

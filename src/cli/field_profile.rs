//! The fields that a feed has, with a few values of each.

use std::{
    fmt,
    sync::{Arc, Mutex},
};

use foldhash::HashMap;
use tokio_stream::StreamExt;

use crate::{
    feed::{Batch, FieldNames},
    model::{Fields, same_name},
    runtime::lock,
    source::Source,
    table::excerpt,
};

/// Enough to show what kind of values a field has.
const EXAMPLES: usize = 3;
/// A bound for a feed whose keys are data.
const MOST_LISTED: usize = Fields::MOST;
/// One long name must not push every other field's values off the screen.
const WIDEST_NAME_COLUMN: usize = 32;

/// It fills up as its source is read.
pub struct FieldProfile {
    examples: Arc<Mutex<FieldExamples>>,
    names: FieldNames,
}

#[derive(Default)]
struct FieldExamples {
    /// The first different values of each field. One more than are shown tells that there are more.
    values: HashMap<String, Vec<String>>,
    has_more_fields: bool,
}

impl FieldProfile {
    pub fn watch(source: &mut Source) -> Self {
        let examples = Arc::<Mutex<FieldExamples>>::default();
        let shared = Arc::clone(&examples);
        let batches = std::mem::replace(&mut source.batches, Box::pin(tokio_stream::empty()));
        source.batches = Box::pin(batches.map(move |batch| {
            if let Ok(batch) = &batch {
                lock(&shared).add(batch);
            }
            batch
        }));
        Self { examples, names: source.field_names.clone() }
    }
}

impl FieldExamples {
    fn add(&mut self, batch: &Batch) {
        for (name, value) in batch.fixes.iter().flat_map(|arrival| arrival.fix.fields.iter()) {
            if let Some(values) = self.values.get_mut(name) {
                if values.len() <= EXAMPLES && !values.iter().any(|known| known == value) {
                    values.push(value.into());
                }
            } else if self.values.len() < MOST_LISTED {
                self.values.insert(name.into(), vec![value.into()]);
            } else {
                self.has_more_fields = true;
            }
        }
    }
}

/// A line for each field, and nothing if there are none.
impl fmt::Display for FieldProfile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let examples = lock(&self.examples);
        let mut fields = Vec::from_iter(&examples.values);
        fields.sort_by_cached_key(|(name, _)| order_of(name));
        let widths = fields.iter().map(|(name, _)| as_typed(name).chars().count());
        let width = widths.filter(|width| *width <= WIDEST_NAME_COLUMN).max().unwrap_or_default();
        let mut label = "fields";
        for (name, values) in fields {
            let shown = Vec::from_iter(values.iter().take(EXAMPLES).map(|value| excerpt(value)));
            let more = if values.len() > EXAMPLES { ", …" } else { "" };
            write!(f, "{label:10}{:width$}  {}{more}", as_typed(name), shown.join(", "))?;
            let sources = self.names.name_sources();
            if same_name(name, Fields::NAME) && !sources.is_empty() {
                let sources = Vec::from_iter(sources.iter().map(|source| excerpt(source)));
                write!(f, " (from {})", sources.join(" or "))?;
            }
            writeln!(f)?;
            label = "";
        }
        if examples.has_more_fields {
            writeln!(f, "{label:10}and more, beyond these {MOST_LISTED}")?;
        }
        Ok(())
    }
}

/// Fields are listed with `name` first, and then in the order of the alphabet.
pub fn order_of(name: &str) -> (bool, String, String) {
    (!same_name(name, Fields::NAME), name.to_lowercase(), name.into())
}

/// An odd name is quoted, as it must be in a condition.
fn as_typed(name: &str) -> String {
    let is_word = |word: &str| {
        word.starts_with(|c: char| c.is_alphabetic() || c == '_')
            && word.chars().all(|c| c.is_alphanumeric() || c == '_')
    };
    if name.split('.').all(is_word) { name.into() } else { format!("{name:?}") }
}

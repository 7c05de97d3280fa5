//! Gathers the fields of one row or message, and holds them to the limits.

use std::borrow::Cow;

use crate::{
    feed::{Decoded, FieldSelection, NameCollector, field_selection::Demand},
    model::{Fields, Rejection},
    table::excerpt,
};

/// Where one row is a whole line or trip, larger fields go only with its first fix. A copy for each
/// fix would take quadratic memory, and a field keeps its last value in any case.
const MOST_BYTES_COPIED: usize = 512;

pub(super) struct FieldWriter<'a> {
    selection: &'a FieldSelection,
    fields: Fields,
    needed: usize,
    spares: usize,
    /// What is wrong with the first needed field that could not be taken.
    problem: Option<String>,
}

impl<'a> FieldWriter<'a> {
    #[inline]
    pub fn new(selection: &'a FieldSelection) -> Self {
        Self { selection, fields: Fields::default(), needed: 0, spares: 0, problem: None }
    }

    /// Takes a field that has not been given before. `name` is the feed's spelling.
    #[inline]
    pub fn push(&mut self, demand: Demand, name: &str, value: &str) {
        let (name, count, most) = match demand {
            Demand::Unwanted => return,
            Demand::Spare => (name, &mut self.spares, self.selection.most_spares()),
            Demand::Needed => (name, &mut self.needed, Fields::MOST),
            Demand::Listed(index) => {
                (self.selection.needed.names[index].as_str(), &mut self.needed, Fields::MOST)
            }
        };
        if value.is_empty() {
            return;
        }
        if *count < most
            && name.len() <= Fields::LONGEST_NAME
            && value.len() <= Fields::LONGEST_VALUE
        {
            *count += 1;
            self.fields.push(name, value);
        } else {
            self.refuse(demand, name, &excess(name, value));
        }
    }

    /// For formats in which a name may come twice. The first stands.
    #[inline]
    pub fn push_if_new(&mut self, demand: Demand, name: &str, value: &str) {
        if demand != Demand::Unwanted && self.fields.get(name).is_none() {
            self.push(demand, name, value);
        }
    }

    /// For formats whose fields have names of their own, and that call the object's `name`.
    pub fn push_named(&mut self, names: &mut NameCollector, name: &str, value: &str) {
        names.note(name);
        self.push_if_new(self.selection.demand(name), name, value);
        if self.selection.gives_name(name) {
            names.note_name_source(name);
            self.push_name(value);
        }
    }

    /// Sets the field `name`. One that it has already stands, unless the user chose the column.
    pub fn push_name(&mut self, value: &str) {
        let demand = self.selection.demand(Fields::NAME);
        match self.fields.get(Fields::NAME) {
            None => self.push(demand, Fields::NAME, value),
            Some(earlier) if earlier != value && self.selection.name_column.is_some() => {
                self.fields.insert(Fields::NAME, "");
                if demand == Demand::Spare {
                    self.spares -= 1;
                } else {
                    self.needed -= 1;
                }
                self.push(demand, Fields::NAME, value);
            }
            Some(_) => {}
        }
    }

    /// A name only labels an object, so a garbled one is better than a rejected fix.
    pub fn decode_name<'b>(&self, bytes: &'b [u8]) -> Cow<'b, str> {
        let name = String::from_utf8_lossy(bytes);
        if let Cow::Owned(garbled) = &name {
            self.selection.warn_of_garbled_name(garbled);
        }
        name
    }

    /// Notes that a field cannot be taken. `why` is a clause that follows its name.
    #[cold]
    pub fn refuse(&mut self, demand: Demand, name: &str, why: &str) {
        let problem = || format!("the field {} {why}", excerpt(name));
        match demand {
            Demand::Unwanted => {}
            Demand::Spare => self.selection.warn_of_lost_spare(problem),
            Demand::Needed | Demand::Listed(_) => {
                self.problem.get_or_insert_with(problem);
            }
        }
    }

    /// Gives the fields to a fix, or makes it a reject. A reject stays as it is.
    #[inline]
    pub fn attach(self, decoded: &mut Decoded) {
        if let Some(problem) = &self.problem {
            reject(decoded, problem);
        } else if let Ok(arrival) = decoded {
            arrival.fix.fields = self.fields;
        }
    }

    /// The same for the fixes of a whole line or trip.
    pub fn attach_to_all<'b>(mut self, all: impl Iterator<Item = &'b mut Decoded>) {
        for decoded in all {
            match (&self.problem, decoded) {
                (Some(problem), decoded) => reject(decoded, problem),
                (None, Ok(arrival)) if self.fields.packed().len() > MOST_BYTES_COPIED => {
                    arrival.fix.fields = std::mem::take(&mut self.fields);
                }
                (None, Ok(arrival)) => arrival.fix.fields = self.fields.clone(),
                (None, Err(_)) => {}
            }
        }
    }
}

#[cold]
fn excess(name: &str, value: &str) -> String {
    if name.len() > Fields::LONGEST_NAME {
        format!("has a name of over {} bytes", Fields::LONGEST_NAME)
    } else if value.len() > Fields::LONGEST_VALUE {
        format!("is over {} bytes", Fields::LONGEST_VALUE)
    } else {
        format!("is beyond the limit of {} fields", Fields::MOST)
    }
}

#[cold]
fn reject(decoded: &mut Decoded, problem: &str) {
    if let Ok(arrival) = decoded {
        let mut reject = arrival.reject(Rejection::BadField);
        reject.cause = format!("{problem} ({} at {})", excerpt(&arrival.fix.id), arrival.fix.time);
        *decoded = Err(reject);
    }
}

//! What the user may have meant by an id or a field that the feed has never had.

use crate::{
    fleet::Fleet,
    model::{Fields, Id},
    table::excerpt,
};

const SUGGESTIONS: usize = 3;
/// A name that needs more than two of every three letters changed is no suggestion.
const LEAST_LIKENESS: f64 = 1.0 / 3.0;
const MOST_FIELDS_LISTED: usize = 20;
/// No more objects than this are compared, so that a warning never holds up a large fleet.
const MOST_COMPARED: usize = 200_000;

/// A sentence that starts with the id.
pub(crate) fn describe_missing_id(id: &Id, fleet: &Fleet) -> String {
    let table = &fleet.fields.table;
    let in_fleet = fleet.known().map(|object| (fleet.id(object), fleet.name(object)));
    let only_listed = table.ids().filter(|listed| *listed != id && fleet.find(listed).is_none());
    let name_in_table = |id: &Id| table.get(id).and_then(|row| row.get(Fields::NAME));
    let released = fleet.sightings.released.iter().filter(|(id, _)| fleet.find(id).is_none());
    let released = released.map(|(id, name)| (id, name.as_deref()));
    let objects = in_fleet.chain(released).chain(only_listed.map(|id| (id, name_in_table(id))));
    let typed = id.to_lowercase();
    let closest = nearest(objects.take(MOST_COMPARED), |(id, name)| {
        likeness(&typed, id).max(name.map_or(0.0, |name| likeness(&typed, name)))
    });
    let mut words = Vec::new();
    for (id, name) in closest {
        words.push(match name {
            Some(name) => format!("{} (named {})", excerpt(id), excerpt(name)),
            None => excerpt(id),
        });
    }
    let missing = format!("{id:?} has never appeared in the feed");
    if words.is_empty() {
        missing
    } else {
        format!("{missing}; the nearest are {}", words.join(", "))
    }
}

/// A sentence about a field that is not among the `known` ones.
pub(crate) fn describe_missing_field(name: &str, known: &[String]) -> String {
    let typed = name.to_lowercase();
    let in_words =
        |names: &[&String]| Vec::from_iter(names.iter().map(|name| excerpt(name))).join(", ");
    let mut closest = nearest(known.iter(), |known| likeness(&typed, known));
    closest.retain(|known| likeness(&typed, known) >= LEAST_LIKENESS);
    let mut sentence = format!("the feed has never had a field {}", excerpt(name));
    if !closest.is_empty() {
        sentence += &format!("; the nearest are {}", in_words(&closest));
    } else if !known.is_empty() {
        let some = Vec::from_iter(known.iter().take(MOST_FIELDS_LISTED));
        let more = if known.len() > some.len() { ", …" } else { "" };
        sentence += &format!("; it has {}{more}", in_words(&some));
    }
    sentence
}

fn nearest<T: Ord>(candidates: impl Iterator<Item = T>, likeness: impl Fn(&T) -> f64) -> Vec<T> {
    let mut scored = Vec::from_iter(candidates.map(|candidate| (likeness(&candidate), candidate)));
    scored.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then_with(|| a.1.cmp(&b.1)));
    scored.dedup_by(|a, b| a.1 == b.1);
    scored.into_iter().take(SUGGESTIONS).map(|(_, candidate)| candidate).collect()
}

/// People often type a part of a name, as `type` for `VesselType`, so that counts for more than any slip.
fn likeness(typed_in_lower_case: &str, known: &str) -> f64 {
    let known = known.to_lowercase();
    let is_a_part = known.contains(typed_in_lower_case);
    strsim::normalized_damerau_levenshtein(typed_in_lower_case, &known) + f64::from(is_a_part)
}

//! The parts of a record, in words for people.

use crate::{
    model::{Alert, Fields, Item, Record, Span, same_name},
    query::Unit,
};

/// A longer name or field would push the rest of a line out of sight. Ids are never cut.
const LONGEST_TEXT: usize = 40;
/// From this many metres on, a distance is given in kilometres.
const KILOMETRES_FROM: f64 = 9_999.5;

/// `NAME (id)`, or the id alone.
pub(super) fn label(id: &str, name: Option<&str>) -> String {
    match name {
        Some(name) if name != id => format!("{} ({id})", shortened(name)),
        _ => id.into(),
    }
}

/// An alert's condition, in which an id has its name.
pub(crate) fn condition(alert: &Alert) -> String {
    let named = alert.id.as_deref().and_then(|id| {
        let verb = alert.condition.strip_prefix(id)?;
        Some(label(id, alert.name.as_deref()) + verb)
    });
    named.unwrap_or_else(|| alert.condition.clone())
}

pub(super) fn target_label(record: &Record) -> Option<String> {
    Some(label(record.target.as_ref()?, record.target_name.as_deref()))
}

pub(super) fn shortened(text: &str) -> String {
    match text.char_indices().nth(LONGEST_TEXT) {
        Some((cut, _)) => format!("{}…", &text[..cut]),
        None => text.into(),
    }
}

/// Escapes whatever could steer a terminal, break a line, or reverse the text after it.
pub(super) fn printable(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for character in text.chars() {
        let moves_text = matches!(
            character,
            '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}'
        );
        if character.is_control() || moves_text {
            safe.extend(character.escape_default());
        } else {
            safe.push(character);
        }
    }
    safe
}

/// An item's fields, without the one that its name shows already.
pub(super) fn shown_fields(item: &Item) -> impl Iterator<Item = (&str, &str)> {
    item.fields.iter().filter(|(name, _)| !same_name(name, Fields::NAME))
}

/// To three decimals if it is small, since some values never pass 2, and otherwise to one.
pub(super) fn number(value: f64) -> String {
    let decimals = if value.abs() < 10.0 { 3 } else { 1 };
    format!("{value:.decimals$}").trim_end_matches('0').trim_end_matches('.').into()
}

pub(super) fn with_unit(value: f64, unit: Unit) -> String {
    match unit {
        Unit::Metres if value.abs() < KILOMETRES_FROM => format!("{value:.0} m"),
        Unit::Metres => format!("{:.1} km", value / 1e3),
        Unit::Seconds => Span::from_secs(value.round() as i64).to_string(),
        Unit::Trips => format!("{} trip{}", number(value), if value == 1.0 { "" } else { "s" }),
        Unit::Number | Unit::Weight => number(value),
    }
}

/// Its kind's [headline](crate::query::Description::headline), filled in.
pub(super) fn headline(record: &Record) -> String {
    let fields = serde_json::json!(record);
    let mut words = String::new();
    let mut rest = record.kind.description().headline;
    while let Some((before, opened)) = rest.split_once('{')
        && let Some((placeholder, after)) = opened.split_once('}')
    {
        let (name, if_missing) = placeholder.split_once('|').unwrap_or((placeholder, "0"));
        let value = match name {
            "count" => Some(length(record).to_string()),
            "target" => target_label(record),
            _ => fields[name].as_f64().map(number),
        };
        words += before;
        words += value.as_deref().unwrap_or(if_missing);
        rest = after;
    }
    words + rest
}

/// How long the whole list is, even if the record has only some of it.
pub(crate) fn length(record: &Record) -> u64 {
    record.count.or(record.truncated).unwrap_or(record.items.len() as u64)
}

/// Where the answer is, if it has a middle.
pub(super) fn place(record: &Record) -> String {
    record.centre.map(|[east, north]| format!(" at {east:.5},{north:.5}")).unwrap_or_default()
}

//! The parts of a record, in words for people.

use crate::{
    model::{Alert, Fields, Item, Position, Record, same_name},
    query::Unit,
};

/// A longer name or field would push the rest of a line out of sight. Ids are never cut.
const LONGEST_TEXT: usize = 40;
/// From this many metres on, a distance is given in kilometres.
const KILOMETRES_FROM: f64 = 9_999.5;

/// `NAME (id)`, or the id alone.
pub(crate) fn label(id: &str, name: Option<&str>) -> String {
    match name {
        Some(name) if name != id => format!("{} ({id})", shortened(name)),
        _ => id.into(),
    }
}

/// An alert's condition, in which an id has its name.
fn condition(alert: &Alert) -> String {
    let named = alert.id.as_deref().and_then(|id| {
        let verb = alert.condition.strip_prefix(id)?;
        Some(label(id, alert.name.as_deref()) + verb)
    });
    named.unwrap_or_else(|| alert.condition.clone())
}

/// The item of an alert on members. Other kinds' alerts carry their first item, which is not what
/// they are about, and have the position of their target.
fn member(record: &Record) -> Option<&Item> {
    record.items.first().filter(|item| item.position.is_some() && item.position == record.position)
}

/// Where the member that an alert is about is.
pub(crate) fn member_position(record: &Record) -> Option<Position> {
    let has_left = record.alert.as_ref().is_some_and(|alert| alert.cause.is_some());
    record.position.filter(|_| has_left || member(record).is_some())
}

/// An alert's condition. If it is about a member, also which one, how it left, and where it is.
pub(crate) fn event(record: &Record, alert: &Alert) -> String {
    let mut words = condition(alert);
    if let Some(item) = member(record).filter(|_| alert.id.is_none()) {
        words += &format!(", with {}{}", label(&item.id, item.name.as_deref()), stay(item.value));
    }
    if let Some((cause, seconds)) = alert.cause.zip(alert.seconds) {
        words += &format!(" ({cause} after {})", duration(seconds));
    }
    words + &member_position(record).map(at).unwrap_or_default()
}

/// Words to follow a member. One that has only just entered needs none.
pub(super) fn stay(seconds: f64) -> String {
    if seconds < 0.5 { String::new() } else { format!(" for {}", duration(seconds)) }
}

/// In its two largest units, as in `1h 5m`.
pub(crate) fn duration(seconds: f64) -> String {
    let seconds = seconds.round() as u64;
    let parts = [
        (seconds / 86_400, 'd'),
        (seconds / 3_600 % 24, 'h'),
        (seconds / 60 % 60, 'm'),
        (seconds % 60, 's'),
    ];
    let largest = parts.iter().skip_while(|(count, _)| *count == 0).take(2);
    let shown =
        largest.filter(|(count, _)| *count > 0).map(|(count, unit)| format!("{count}{unit}"));
    if seconds == 0 { "0s".into() } else { Vec::from_iter(shown).join(" ") }
}

pub(crate) fn target_label(record: &Record) -> Option<String> {
    Some(label(record.target.as_ref()?, record.target_name.as_deref()))
}

pub(super) fn shortened(text: &str) -> String {
    cut_to(text, LONGEST_TEXT)
}

/// At most this many characters, and an ellipsis if there were more.
pub(crate) fn cut_to(text: &str, most: usize) -> String {
    match text.char_indices().nth(most) {
        Some((cut, _)) => format!("{}…", &text[..cut]),
        None => text.into(),
    }
}

/// Escapes whatever could steer a terminal, break a line, or reverse the text after it.
pub(crate) fn printable(text: &str) -> String {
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

pub(crate) fn with_unit(value: f64, unit: Unit) -> String {
    match unit {
        Unit::Metres if value.abs() < KILOMETRES_FROM => format!("{value:.0} m"),
        Unit::Metres => format!("{:.1} km", value / 1e3),
        Unit::Seconds => duration(value),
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
    record.centre.map(at).unwrap_or_default()
}

fn at([east, north]: Position) -> String {
    format!(" at {east:.5},{north:.5}")
}

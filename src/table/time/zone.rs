//! The zone that a time names after its clock, or in a column of its own.

use jiff::{
    civil::DateTime,
    fmt::temporal::DateTimeParser,
    tz::{Offset, TimeZone},
};

/// Abbreviations that feeds use for one zone only, with its minutes east of UTC. `CST`, `IST`,
/// `AST` and their like are left out, since each names several.
const ABBREVIATIONS: &[(&str, i32)] = &[
    ("HST", -600),
    ("AKST", -540),
    ("AKDT", -480),
    ("PST", -480),
    ("PDT", -420),
    ("MST", -420),
    ("MDT", -360),
    ("CDT", -300),
    ("EST", -300),
    ("EDT", -240),
    ("ADT", -180),
    ("BRT", -180),
    ("WET", 0),
    ("WEST", 60),
    ("BST", 60),
    ("WAT", 60),
    ("CET", 60),
    ("MEZ", 60),
    ("CEST", 120),
    ("MESZ", 120),
    ("EET", 120),
    ("CAT", 120),
    ("SAST", 120),
    ("EEST", 180),
    ("EAT", 180),
    ("MSK", 180),
    ("PKT", 300),
    ("WIB", 420),
    ("AWST", 480),
    ("HKT", 480),
    ("SGT", 480),
    ("JST", 540),
    ("KST", 540),
    ("ACST", 570),
    ("AEST", 600),
    ("ACDT", 630),
    ("AEDT", 660),
    ("NZST", 720),
    ("NZDT", 780),
];

/// No zone is further from UTC. A larger number counts minutes, and then seconds.
const MOST_HOURS: f64 = 14.0;

/// What follows the time of day.
pub(super) enum ZoneSuffix {
    Absent,
    Zone(TimeZone),
    /// It names several zones, or none that is known.
    UnknownAbbreviation,
    Unreadable,
}

impl ZoneSuffix {
    /// `local` is `input.timezone`. Its own abbreviations mean what they do there.
    pub fn read(text: &str, moment: DateTime, local: Option<&TimeZone>) -> Self {
        // Go and JavaScript follow an offset with its name, which then adds nothing.
        let Some(word) = text.split_whitespace().next() else { return Self::Absent };
        let joined = text.replace("UTC ", "UTC").replace("GMT ", "GMT");
        let word =
            joined.split(' ').next().filter(|word| word.contains(['+', '-'])).unwrap_or(word);
        if let Some(offset) = local.and_then(|zone| offset_called(word, zone, moment)) {
            return Self::Zone(TimeZone::fixed(offset));
        }
        match zone_named(word) {
            Some(zone) if !word.starts_with(|c: char| c.is_ascii_digit()) => Self::Zone(zone),
            None if word.bytes().all(|byte| byte.is_ascii_uppercase()) => Self::UnknownAbbreviation,
            _ => Self::Unreadable,
        }
    }
}

fn offset_called(abbreviation: &str, zone: &TimeZone, moment: DateTime) -> Option<Offset> {
    let readings = zone.to_ambiguous_timestamp(moment);
    for instant in [readings.earlier().ok()?, readings.later().ok()?] {
        let info = zone.to_offset_info(instant);
        if info.abbreviation() == abbreviation {
            return Some(info.offset());
        }
    }
    None
}

/// Reads `Europe/Berlin`, `CEST`, `+02:00`, `UTC+2`, or a number of hours, minutes or seconds.
pub(crate) fn zone_named(text: &str) -> Option<TimeZone> {
    let text = text.trim_matches(['(', ')', '[', ']']);
    if let Some((_, minutes)) = ABBREVIATIONS.iter().find(|(name, _)| *name == text) {
        return fixed(f64::from(minutes * 60));
    }
    if text.contains('/') {
        return TimeZone::get(text).ok();
    }
    let offset = match ["UTC", "GMT", "utc", "Z"].iter().find_map(|utc| text.strip_prefix(utc)) {
        Some("") => return Some(TimeZone::UTC),
        Some(offset) => offset.trim_start(),
        None => text,
    };
    let (sign, digits) = match offset.strip_prefix(['-', '−']) {
        Some(digits) => ('-', digits),
        None => ('+', offset.strip_prefix('+').unwrap_or(offset)),
    };
    if let Some((hours, minutes)) = digits.split_once(':') {
        return DateTimeParser::new().parse_time_zone(format!("{sign}{hours:0>2}:{minutes}")).ok();
    }
    let number: f64 = format!("{sign}{digits}").parse().ok()?;
    // `+0530` has hours and minutes, and `-3600` seconds.
    if digits.len() == "hhmm".len() && number.abs() <= MOST_HOURS * 100.0 {
        return DateTimeParser::new().parse_time_zone(format!("{sign}{digits}")).ok();
    }
    let unit =
        [3600.0, 60.0, 1.0].into_iter().find(|unit| number.abs() * unit <= MOST_HOURS * 3600.0)?;
    fixed(number * unit)
}

/// Every zone is a whole number of quarter hours from UTC.
fn fixed(seconds: f64) -> Option<TimeZone> {
    let offset = Offset::from_seconds(seconds as i32).ok().filter(|_| seconds % 900.0 == 0.0)?;
    Some(TimeZone::fixed(offset))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_offset_is_read_in_any_unit() {
        let minutes = |text| Some(zone_named(text)?.to_fixed_offset().ok()?.seconds() / 60);
        for text in ["+05:30", "5:30", "+0530", "5.5", "330", "19800", "UTC+5:30", "(GMT+05:30)"] {
            assert_eq!(minutes(text), Some(330), "{text}");
        }
        for text in ["-4", "-04", "-0400", "-240", "-14400", "EDT"] {
            assert_eq!(minutes(text), Some(-240), "{text}");
        }
        for text in ["", "CST", "17", "north", "NaN", "99999"] {
            assert_eq!(minutes(text), None, "{text}");
        }
    }
}

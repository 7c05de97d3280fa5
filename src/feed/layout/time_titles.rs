//! What a title says of whether its column holds the time of the fix.

use jiff::tz::TimeZone;

use super::{Role, Titles, titles::Title};
use crate::{config::InputConfig, model::Crs, table::zone_named};

/// A title with one of these in it is about a time.
const TIME_STEMS: &[&str] =
    &["time", "date", "epoch", "zeit", "datum", "fecha", "heure", "时间", "日時", "время"];
/// So is one with one of these words.
const TIME_WORDS: &[&str] = &[
    "ts", "tst", "dt", "utc", "gmt", "at", "when", "hora", "reported", "updated", "created",
    "received", "now", "lastseen",
];
/// Words that start so are about the receiver's own clock.
const FIX_WORDS: &[&str] = &[
    "fix", "gps", "gnss", "position", "location", "recorded", "tracked", "measured", "observ",
    "captured", "acqui",
];
const DEVICE_WORDS: &[&str] = &["device", "tracker", "sensor", "client"];
/// These add nothing to whose time it is.
const FILLER_WORDS: &[&str] = &["last", "of", "stamp", "update", "ms", "iso", "unix"];
const SERVER_WORDS: &[&str] = &[
    "server", "receiv", "recv", "creat", "insert", "updat", "modif", "ingest", "upload", "import",
    "export", "process", "load", "stored", "sync", "fetch", "request", "response", "query", "poll",
    "system", "kafka",
];
/// Words that start so are about some other moment, or about a length of time.
const OTHER_WORDS: &[&str] = &[
    "expected",
    "aimed",
    "schedul",
    "estimat",
    "arriv",
    "depart",
    "eta",
    "until",
    "expir",
    "start",
    "end",
    "stop",
    "pickup",
    "dropoff",
    "origin",
    "dest",
    "duration",
    "elapsed",
    "zone",
    "timezone",
    "offset",
    "birth",
    "deploy",
    "uptime",
    "runtime",
    "idle",
    "since",
    "delta",
    "diff",
    "timeout",
    "prev",
    "next",
    "validat",
    "candidate",
    "realtime",
];

/// Whose time a column holds, best first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Clock {
    PointOfLine,
    Fix,
    Utc,
    Device,
    Usual,
    Unusual,
    Local,
    Server,
}

pub(super) fn clock_of(title: &Title) -> Option<Clock> {
    let is_usual = Role::Time.names(Crs::default()).contains(&title.name.as_str());
    let is_about_time = |word: &str| {
        TIME_STEMS.iter().any(|stem| word.contains(stem)) || TIME_WORDS.contains(&word)
    };
    let is_time = title.words.iter().any(|word| is_about_time(word))
        || title.name == "lastseen"
        || title.last_step() == ["t"];
    // A time to fix is how long the receiver took.
    let is_other = title.has_word_starting(OTHER_WORDS) || title.name.contains("timetofix");
    // `sunrise_utc` is in UTC too, but only a title that says nothing else can beat a usual one.
    let is_plain = title.last_step().iter().all(|word| {
        let mut starts = FIX_WORDS.iter().chain(DEVICE_WORDS);
        is_about_time(word)
            || FILLER_WORDS.contains(&word.as_str())
            || starts.any(|start| word.starts_with(start))
    });
    if !is_usual && (!is_time || is_other) {
        None
    } else if title.has_word(&["local", "localtime"]) {
        Some(Clock::Local)
    } else if is_plain && title.has_word_starting(FIX_WORDS) {
        Some(Clock::Fix)
    } else if title.has_word_starting(SERVER_WORDS) || title.name == "tsms" {
        Some(Clock::Server)
    } else if is_plain && says_utc(title) {
        Some(Clock::Utc)
    } else if is_plain && title.has_word(DEVICE_WORDS) {
        Some(Clock::Device)
    } else {
        Some(if is_usual { Clock::Usual } else { Clock::Unusual })
    }
}

/// As in `Time (CET)`, `Time UTC-5` or `timestamp_cet`. With it goes whether it is sure, since `est`
/// may be an estimate.
pub(super) fn zone_in(title: &Title, text: &str) -> Option<(TimeZone, bool)> {
    let upper = text.to_ascii_uppercase();
    let with_offset =
        ["UTC", "GMT"].iter().find_map(|utc| zone_named(upper[upper.find(utc)?..].trim_end()));
    let in_note =
        zone_named(&title.note).filter(|_| !title.note.starts_with(|c: char| c.is_ascii_digit()));
    if let Some(zone) = with_offset.or(in_note).or(says_utc(title).then_some(TimeZone::UTC)) {
        return Some((zone, true));
    }
    let last = title
        .words
        .last()
        .filter(|word| word.len() > 2 && word.bytes().all(|byte| byte.is_ascii_alphabetic()))?;
    Some((zone_named(&last.to_ascii_uppercase())?, false))
}

fn says_utc(title: &Title) -> bool {
    title.has_word(&["utc", "gmt", "timeutc", "utctime", "zulu"])
}

/// The columns whose titles say that they hold a time, best first. Those of the fix itself come
/// before those of an object around it.
pub(in crate::feed) fn time_candidates(titles: &Titles, input: &InputConfig) -> Vec<usize> {
    if Role::Time.user_mapping(&input.columns).is_some() {
        return Vec::from_iter(titles.find(Role::Time, input));
    }
    let usual = Role::Time.names(input.crs);
    let mut ranked = Vec::new();
    for (column, title) in titles.iter() {
        let is_of_point = titles.text(column) == Titles::POINT_TIME;
        let Some(clock) = is_of_point.then_some(Clock::PointOfLine).or(clock_of(title)) else {
            continue;
        };
        let rank = title.ending_among(usual).unwrap_or(usual.len());
        ranked.push((title.is_outer, clock, !says_utc(title), rank, column));
    }
    ranked.sort_unstable();
    ranked.into_iter().map(|(.., column)| column).collect()
}

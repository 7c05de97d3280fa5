//! What a title says of whether its column holds the time of the fix.

use super::{Role, Titles, titles::Title};
use crate::{config::InputConfig, model::Crs};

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
    Usual,
    Unusual,
    Local,
    Server,
}

pub(super) fn clock_of(title: &Title) -> Option<Clock> {
    let is_usual = Role::Time.names(Crs::default()).contains(&title.name.as_str());
    let is_time = TIME_STEMS.iter().any(|stem| title.name.contains(stem))
        || title.has_word(TIME_WORDS)
        || title.name == "lastseen";
    // A time to fix is how long the receiver took.
    let is_other = title.has_word_starting(OTHER_WORDS) || title.name.contains("timetofix");
    if !is_usual && (!is_time || is_other) {
        None
    } else if title.has_word_starting(SERVER_WORDS) || title.name == "tsms" {
        Some(Clock::Server)
    } else if title.has_word(&["local", "localtime"]) {
        Some(Clock::Local)
    } else if title.has_word_starting(FIX_WORDS) {
        Some(Clock::Fix)
    } else if says_utc(title) {
        Some(Clock::Utc)
    } else {
        Some(if is_usual { Clock::Usual } else { Clock::Unusual })
    }
}

pub(super) fn says_utc(title: &Title) -> bool {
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

//! Columns in which a feed says that a fix is bad.

use super::{Sample, Titles, titles::Title};
use crate::{config::InputConfig, feed::Notices, model::Rejection, table::excerpt};

/// Metres. Satellites and Wi-Fi do better, so a fix this poor is from a mobile mast or a guess.
const POOR_ACCURACY: f64 = 250.0;

const VALID_NAMES: &[&str] =
    &["valid", "isvalid", "validfix", "fixvalid", "validity", "hasfix", "fixquality"];
/// `valid` alone may be about a ticket, but not after one of these.
const FIX_WORDS: &[&str] = &["gps", "gnss", "position", "location"];
const STATUS_NAMES: &[&str] =
    &["fix", "fixtype", "fixstatus", "fixmode", "gpsfix", "gpsstatus", "gpsfixtype"];
const OUTLIER_NAMES: &[&str] = &["outlier", "isoutlier", "markedoutlier"];
const ACCURACY_NAMES: &[&str] = &[
    "accuracy",
    "horizontalaccuracy",
    "acc",
    "hacc",
    "eph",
    "accuracym",
    "accuracymeters",
    "horizontalaccuracyestimate",
    "locationerrornumerical",
];
/// The accuracy of something other than the position.
const OTHER_MEASURES: &[&str] =
    &["vertical", "v", "altitude", "speed", "course", "bearing", "heading", "time", "x", "y", "z"];
const NO_FIX_WORDS: &[&str] =
    &["false", "f", "no", "n", "v", "void", "invalid", "no fix", "nofix", "no_fix"];
const TRUE_WORDS: &[&str] = &["true", "t", "yes", "y", "1"];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::feed) enum Mark {
    /// False or 0 for a bad fix.
    Valid,
    /// Words such as `no fix` for a bad one. Its numbers mean what each vendor likes.
    Status,
    /// True for a bad one.
    Outlier,
    /// In metres.
    Accuracy,
    /// A ship's number, which is 0 in every transponder that was never set up.
    Mmsi,
}

impl Mark {
    pub const COUNT: usize = 5;
    pub const ALL: [Self; Self::COUNT] =
        [Self::Valid, Self::Status, Self::Outlier, Self::Accuracy, Self::Mmsi];

    pub fn of_key(key: &str) -> Option<Self> {
        Self::of_title(&Title::new(key))
    }

    fn of_title(title: &Title) -> Option<Self> {
        let is_about_fix = |names| {
            title.ending_among(names).is_some()
                && (title.place_among(names).is_some() || title.has_word(FIX_WORDS))
        };
        if title.is_outer {
            None
        } else if is_about_fix(VALID_NAMES) {
            Some(Self::Valid)
        } else if is_about_fix(STATUS_NAMES) {
            Some(Self::Status)
        } else if title.ending_among(OUTLIER_NAMES).is_some() {
            Some(Self::Outlier)
        } else if title.ending_among(ACCURACY_NAMES).is_some() && !title.has_word(OTHER_MEASURES) {
            Some(Self::Accuracy)
        } else {
            title.ending_among(&["mmsi"]).map(|_| Self::Mmsi)
        }
    }

    /// The marks of a table whose id is in the column `id`.
    pub(super) fn find_all(
        titles: &Titles,
        sample: &Sample,
        id: Option<usize>,
    ) -> Vec<(usize, Self)> {
        // Movebank's `visible` sums up its other marks, among them one that overrules the rest.
        let visible = titles
            .header
            .find(&["visible"])
            .filter(|_| titles.header.find(&["locationlong"]).is_some());
        let mut marks = Vec::from_iter(visible.map(|column| (column, Self::Valid)));
        for (column, title) in titles.iter() {
            match Self::of_title(title) {
                Some(Self::Outlier) if visible.is_some() => {}
                Some(Self::Mmsi) if id != Some(column) => {}
                Some(Self::Status) if counts_dimensions(sample, column) => {
                    marks.push((column, Self::Valid))
                }
                Some(mark) => marks.push((column, mark)),
                // NMEA's status, as loggers copy it.
                None if title.name == "status" && is_nmea_status(sample, column) => {
                    marks.push((column, Self::Status))
                }
                None => {}
            }
        }
        marks
    }
}

/// Where most fixes are of kind 2 or 3, for their dimensions, kind 0 is no fix.
fn counts_dimensions(sample: &Sample, column: usize) -> bool {
    2 * sample.values(column).filter(|value| ["2", "3"].contains(value)).count() > sample.rows.len()
}

fn is_nmea_status(sample: &Sample, column: usize) -> bool {
    let mut values = sample.values(column);
    values.clone().any(|value| value == "A") && values.all(|value| ["A", "V"].contains(&value))
}

/// Holds marks against the user's settings.
#[derive(Debug, Clone)]
pub(super) struct MarkJudge {
    keeps_invalid: bool,
    max_accuracy: Option<f64>,
    has_warned: bool,
}

impl MarkJudge {
    pub fn new(input: &InputConfig) -> Self {
        Self {
            keeps_invalid: input.keep_invalid,
            max_accuracy: input.max_accuracy,
            has_warned: false,
        }
    }

    /// The reason and the cause, if the mark's value rejects its fix.
    #[inline]
    pub fn judge(
        &mut self,
        mark: Mark,
        value: &str,
        notices: &Notices,
    ) -> Option<(Rejection, String)> {
        // pandas writes whole numbers as floats where a column has gaps.
        let value = value.strip_suffix(".0").unwrap_or(value);
        let is_among = |words: &[&str]| words.iter().any(|word| value.eq_ignore_ascii_case(word));
        let (reason, what) = match mark {
            Mark::Accuracy => return self.judge_accuracy(value, notices),
            _ if self.keeps_invalid => return None,
            Mark::Mmsi if value.starts_with('0') && value.bytes().all(|digit| digit == b'0') => {
                (Rejection::BadId, "MMSI 0 is a placeholder that many ships share".into())
            }
            Mark::Valid | Mark::Status
                if is_among(NO_FIX_WORDS) || (mark == Mark::Valid && value == "0") =>
            {
                (
                    Rejection::Invalid,
                    format!("the feed marks the fix as not valid, with {}", excerpt(value)),
                )
            }
            Mark::Outlier if is_among(TRUE_WORDS) => {
                (Rejection::Invalid, "the feed marks the fix as an outlier".into())
            }
            _ => return None,
        };
        Some((reason, format!("{what}; input.keep_invalid would keep it")))
    }

    fn judge_accuracy(&mut self, value: &str, notices: &Notices) -> Option<(Rejection, String)> {
        if self.has_warned {
            return None;
        }
        let metres: f64 = value.split([',', ' ']).next()?.parse().ok()?;
        match self.max_accuracy {
            Some(most) if metres > most => Some((
                Rejection::Inaccurate,
                format!("its accuracy is {metres} m, and input.max_accuracy is {most}"),
            )),
            None if metres >= POOR_ACCURACY => {
                self.has_warned = true;
                notices.warn_about("accuracy", || format!(
                    "a fix has an accuracy of {metres} m, and is used. To reject such fixes, set input.max_accuracy (--max-accuracy), for example to 100"
                ));
                None
            }
            _ => None,
        }
    }
}

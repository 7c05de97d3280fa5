//! The settings that decide how dates, times and numbers are read.

use encoding_rs::Encoding;
use jiff::{fmt::temporal::DateTimeParser, tz::TimeZone};
use serde::{Deserialize, Serialize};

use crate::model::Invalid;

/// Which of the first two numbers of a date such as `01/02/2024` is the day.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum DateOrder {
    /// 1 February.
    DayFirst,
    /// 2 January.
    MonthFirst,
}

/// What a time written as a number counts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub enum TimeUnit {
    /// Seconds since 1970.
    #[serde(rename = "s")]
    Seconds,
    /// Milliseconds since 1970.
    #[serde(rename = "ms")]
    Milliseconds,
    /// Microseconds since 1970.
    #[serde(rename = "us")]
    Microseconds,
    /// Nanoseconds since 1970.
    #[serde(rename = "ns")]
    Nanoseconds,
    /// Days since 30 December 1899, as spreadsheets count them.
    #[serde(rename = "spreadsheet")]
    Spreadsheet,
}

/// Which of two coordinates in one column comes first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Axes {
    /// The latitude, as maps show it.
    LatLon,
    /// The longitude, as in GeoJSON and well-known text.
    LonLat,
}

/// What a longitude or a latitude counts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum PositionUnit {
    /// `43.1`.
    Degrees,
    /// `4306.0` is 43° 6′, as in NMEA.
    DegreesMinutes,
    /// `4310000`.
    E5,
    /// `43100000`.
    E6,
    /// `431000000`.
    E7,
    /// 2³¹ of them make 180°, as in Garmin's files.
    Semicircles,
    /// π of them make 180°.
    Radians,
}

/// What separates a number's fraction.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub enum DecimalMark {
    /// `1,234` is over a thousand.
    #[serde(rename = ".")]
    Point,
    /// `1,234` is under two.
    #[serde(rename = ",")]
    Comma,
}

/// What the user has said about how text is to be read.
#[derive(Debug, Clone, Default)]
pub(crate) struct Locale {
    pub zone: Option<TimeZone>,
    pub encoding: Option<&'static Encoding>,
    pub dates: Option<DateOrder>,
    pub time_unit: Option<TimeUnit>,
    /// A pattern of `strptime` that every time follows.
    pub time_format: Option<String>,
    pub decimal: Option<DecimalMark>,
    /// Whether `1,234` is under two unless `decimal` says otherwise.
    pub commas_are_decimal: bool,
    /// Whether each date is read on its own. Otherwise the first that has only one reading, such as
    /// `13/01/2024`, settles the order of day and month for those after it.
    pub reads_each_date_alone: bool,
}

impl Locale {
    pub fn new(zone: Option<&str>, encoding: Option<&str>) -> Result<Self, Invalid> {
        let zone = zone.map(|name| {
            let problem = "is not a zone such as \"Asia/Shanghai\" or \"+08:00\"";
            DateTimeParser::new()
                .parse_time_zone(name)
                .map_err(|_| Invalid::new("timezone", problem))
        });
        let encoding = encoding.map(|label| {
            let problem = "is not an encoding such as \"windows-1252\" or \"shift_jis\"";
            Encoding::for_label_no_replacement(label.as_bytes())
                .ok_or(Invalid::new("encoding", problem))
        });
        Ok(Self { zone: zone.transpose()?, encoding: encoding.transpose()?, ..Self::default() })
    }
}

use std::path::PathBuf;

use jiff::fmt::strtime;
use serde::{Deserialize, Serialize};

use crate::{
    model::{Crs, FieldChoice, Fields, Invalid, Position, Span, ensure, or_off},
    table::{Axes, DateOrder, DecimalMark, Locale, PositionUnit, Projection, TimeUnit},
};

/// The `[input]` table.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct InputConfig {
    /// How positions are written.
    pub crs: Crs,
    /// Where east and north are measured. By default, the bulk of the first fixes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub origin: Option<Position>,
    /// How far out of order a live source may be. A file is put in order whole.
    pub lateness: Span,
    /// What makes time pass in a live source.
    pub clock: Clock,
    /// How long a live source may be silent before that is an outage. Or `"auto"`, or `"off"`.
    #[cfg_attr(test, schemars(with = "String"))]
    pub outage_after: OutageAfter,
    /// A lone fix that needs more metres a second than this is rejected. `None` is `"off"`.
    #[serde(with = "or_off")]
    #[cfg_attr(test, schemars(with = "or_off::Schema<f64>"))]
    pub max_speed: Option<f64>,
    /// A fix whose own accuracy is worse than this many metres is rejected.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_accuracy: Option<f64>,
    /// Whether to use fixes that the feed marks as invalid, or that have one coordinate of 0.
    pub keep_invalid: bool,
    /// An object is live while its latest fix is at most this old.
    pub stale_after: Span,
    /// Tracks are kept at least this long, for queries that are added or asked later.
    pub history: Span,
    /// Whether the first rejected row or fix ends a replay with an error.
    pub strict: bool,
    /// Whether rejects carry the rows that they came from, which costs memory. `--rejects` sets it.
    #[serde(skip)]
    pub keep_rows: bool,
    /// The fields that items carry: a list of names, or `"all"`.
    #[serde(skip_serializing_if = "FieldChoice::is_empty")]
    pub fields: FieldChoice,
    /// A table of `id` and any columns. It gives the fields that an object's fixes do not.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub objects: Option<PathBuf>,
    /// Whether fields that nothing needs are read too, as far as the limits allow. A query that is
    /// added while a file is replayed could not otherwise have them.
    #[serde(skip)]
    pub(crate) reads_spare_fields: bool,
    /// With this many objects live, the fixes of new ones are rejected.
    pub max_objects: usize,
    /// The folder that queries added at run time may name files in.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub data_dir: Option<PathBuf>,
    /// The time between the positions of a polyline.
    pub polyline_interval: Span,
    /// The zone of times that name none: an IANA name or an offset such as `"+08:00"`. By
    /// default, UTC.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub timezone: Option<String>,
    /// The order of dates such as `01/02/2024`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dates: Option<DateOrder>,
    /// The unit of times written as numbers. By default their size decides.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_unit: Option<TimeUnit>,
    /// A pattern that every time follows, such as `"%d%m%y %H%M%S"`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_format: Option<String>,
    /// Which coordinate comes first, where one column has both.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub axes: Option<Axes>,
    /// What longitudes and latitudes count, if not degrees.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub position_unit: Option<PositionUnit>,
    /// The projection of a feed in metres, which is converted to degrees: `"EPSG:3857"`, or a UTM
    /// zone such as `"EPSG:32633"`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub projection: Option<String>,
    /// The encoding of files that are not Unicode, such as `"windows-1252"`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub encoding: Option<String>,
    /// The decimal mark, for numbers such as `1,234` that can be read both ways.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub decimal: Option<DecimalMark>,
    /// `[input.columns]`: where the id, time and so on are, if their names are not the usual ones.
    pub columns: Columns,
}

/// What makes time pass in a live source.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Clock {
    /// The times of the fixes alone, so that time stands still while the feed is silent.
    #[default]
    Feed,
    /// The wall clock too, so that objects go stale while the feed is silent.
    Wall,
}

/// How long a live source may be silent before that is an outage.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
#[non_exhaustive]
pub enum OutageAfter {
    /// Twice the feed's longest usual pause: at least a minute, and at most `stale_after`.
    #[default]
    Auto,
    /// This long.
    Silence(Span),
    /// There is no alert about the feed, and the fleet's alerts are never held.
    Off,
}

impl TryFrom<String> for OutageAfter {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match text.as_str() {
            "auto" => Ok(Self::Auto),
            "off" => Ok(Self::Off),
            _ => match text.parse() {
                Ok(span) => Ok(Self::Silence(span)),
                Err(error) => Err(format!("{error}, or \"auto\", or \"off\"")),
            },
        }
    }
}

impl From<OutageAfter> for String {
    fn from(setting: OutageAfter) -> Self {
        match setting {
            OutageAfter::Auto => "auto".into(),
            OutageAfter::Silence(span) => span.to_string(),
            OutageAfter::Off => "off".into(),
        }
    }
}

/// Which column of a table, or key of a JSON object, holds each part of a fix. A table's column is given
/// by its name, or by its number from 1, and a nested key by a path such as `gps.lat`. The id may be
/// `@file` or `@key`, and the time `@record`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Columns {
    /// The object's id.
    pub id: Option<String>,
    /// The time.
    pub time: Option<String>,
    /// The longitude, or `x`.
    #[serde(alias = "x")]
    pub lon: Option<String>,
    /// The latitude, or `y`.
    #[serde(alias = "y")]
    pub lat: Option<String>,
    /// Both coordinates, as a pair of numbers or as a point in well-known text or binary.
    pub position: Option<String>,
    /// The weight.
    pub weight: Option<String>,
    /// The trip label.
    pub trip: Option<String>,
    /// What people call the object.
    pub name: Option<String>,
}

impl Columns {
    /// The `time` that stands for a Kafka message's own.
    pub(crate) const RECORD_TIME: &str = "@record";
}

impl Default for InputConfig {
    fn default() -> Self {
        Self {
            crs: Crs::default(),
            origin: None,
            lateness: Span::from_secs(30),
            clock: Clock::Feed,
            outage_after: OutageAfter::Auto,
            max_speed: Some(350.0),
            max_accuracy: None,
            keep_invalid: false,
            stale_after: Span::from_mins(15),
            history: Span::ZERO,
            strict: false,
            keep_rows: false,
            fields: FieldChoice::default(),
            objects: None,
            reads_spare_fields: false,
            max_objects: 10_000_000,
            data_dir: None,
            polyline_interval: Span::from_secs(15),
            timezone: None,
            dates: None,
            time_unit: None,
            time_format: None,
            axes: None,
            position_unit: None,
            projection: None,
            encoding: None,
            decimal: None,
            columns: Columns::default(),
        }
    }
}

impl InputConfig {
    /// How the text in files and messages is to be read.
    pub(crate) fn locale(&self) -> Result<Locale, Invalid> {
        self.check_reading()?;
        let mut locale = Locale::new(self.timezone.as_deref(), self.encoding.as_deref())?;
        locale.dates = self.dates;
        locale.time_unit = self.time_unit;
        locale.time_format = self.time_format.clone();
        locale.decimal = self.decimal;
        Ok(locale)
    }

    /// Checks the keys that say how a feed is read.
    fn check_reading(&self) -> Result<(), Invalid> {
        if let Some(format) = &self.time_format {
            let example = jiff::Timestamp::UNIX_EPOCH.to_zoned_datetime(jiff::tz::TimeZone::UTC);
            let read_back =
                strtime::format(format, &example).and_then(|text| strtime::parse(format, text));
            let has_date =
                read_back.is_ok_and(|parts| parts.to_date().is_ok() || parts.timestamp().is_some());
            ensure(
                has_date,
                "time_format",
                "must be a pattern with a whole date, such as \"%d%m%y %H%M%S\"",
            )?;
            ensure(
                self.time_unit.is_none(),
                "time_format",
                "cannot be set together with time_unit",
            )?;
        }
        if let Some(name) = &self.projection {
            let problem =
                "must be Web Mercator, \"EPSG:3857\", or a UTM zone such as \"EPSG:32633\"";
            ensure(Projection::named(name).is_some(), "projection", problem)?;
            ensure(
                self.crs == Crs::Wgs84,
                "projection",
                "converts to degrees, but crs is \"planar\"",
            )?;
        }
        let Columns { position, lon, lat, .. } = &self.columns;
        let has_one_position = position.is_none() || (lon.is_none() && lat.is_none());
        ensure(has_one_position, "columns", "must have either a position, or a lon and a lat")?;
        ensure(
            self.max_accuracy.is_none_or(|metres| metres > 0.0),
            "max_accuracy",
            "must be above 0",
        )
    }

    pub(super) fn check(&self) -> Result<(), Invalid> {
        self.locale()?;
        let origin = self.origin.is_none_or(|origin| self.crs.contains(origin));
        ensure(origin, "origin", "is out of range; it is [lon, lat]")?;
        ensure(self.lateness >= Span::ZERO, "lateness", "must be 0 or more")?;
        if let OutageAfter::Silence(span) = self.outage_after {
            ensure(span >= Span::from_secs(1), "outage_after", "must be 1s or more")?;
        }
        let max_speed = self.max_speed.is_none_or(|speed| speed > 0.0);
        ensure(max_speed, "max_speed", "must be above 0, or \"off\"")?;
        ensure(
            (1..=1_000_000_000).contains(&self.max_objects),
            "max_objects",
            "must be from 1 to 1,000,000,000",
        )?;
        let names = self.fields.names();
        ensure(names.len() < Fields::MOST, "fields", "must name under 256")?;
        let is_a_name = |name: &String| (1..=Fields::LONGEST_NAME).contains(&name.len());
        ensure(names.iter().all(is_a_name), "fields", "must have names of 1 to 128 bytes")?;
        ensure(self.history >= Span::ZERO, "history", "must be 0 or more")?;
        ensure(self.polyline_interval > Span::ZERO, "polyline_interval", "must be above 0")?;
        ensure(self.stale_after >= Span::ZERO, "stale_after", "must be 0 or more")
    }
}

//! The fields of a fix: their usual names, and their values from text.

use super::{Arrival, Decoded, Place, Reject};
use crate::{
    config::{Columns, InputConfig},
    model::{Crs, Fix, Id, Rejection, Timestamp},
    table::{DateOrder, Header, Locale, TimeReader, ValueError, wkt_point},
};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Field {
    Id,
    Time,
    East,
    North,
    Weight,
    Trip,
    TripEnd,
}

/// Something for each [`Field`], in the order of [`Field::ALL`].
pub(super) type PerField<T> = [T; 7];

impl Field {
    pub const ALL: PerField<Self> =
        [Self::Id, Self::Time, Self::East, Self::North, Self::Weight, Self::Trip, Self::TripEnd];
    pub const REQUIRED: [Self; 4] = [Self::Id, Self::Time, Self::East, Self::North];

    /// The normalised names that feeds use, best first. The first is this project's own.
    pub fn names(self, crs: Crs) -> &'static [&'static str] {
        match (self, crs) {
            (Self::Id, _) => &[
                "id",
                "mmsi",
                "vehicleid",
                "deviceid",
                "taxiid",
                "vesselid",
                "shipid",
                "assetid",
                "trackerid",
                "unitid",
                "busid",
                "carid",
                "bikeid",
                "individuallocalidentifier",
                "icao24",
                "imei",
                "objectid",
                "userid",
                "vehicle",
                "device",
                "taxi",
                "vessel",
                "object",
                "trackid",
                "trajectoryid",
                "trajid",
                "uid",
                "tripid",
                "trip",
            ],
            (Self::Time, _) => &[
                "time",
                "timestamp",
                "basedatetime",
                "datetime",
                "fixtime",
                "gpstime",
                "eventtime",
                "recordedat",
                "timeutc",
                "timestamputc",
                "datetimeutc",
                "utc",
                "ts",
                "tst",
                "t",
                "epoch",
                "unixtime",
                "date",
            ],
            (Self::East, Crs::Wgs84) => &["lon", "longitude", "lng", "long", "locationlong"],
            (Self::North, Crs::Wgs84) => &["lat", "latitude", "locationlat"],
            (Self::East, Crs::Planar) => &["x", "easting"],
            (Self::North, Crs::Planar) => &["y", "northing"],
            (Self::Weight, _) => &["weight"],
            (Self::Trip, _) => &["trip", "tripid"],
            (Self::TripEnd, _) => &["tripend"],
        }
    }

    /// The column that the user has named for this field.
    pub fn mapped(self, columns: &Columns) -> Option<&str> {
        let Columns { id, time, lon, lat, weight, trip } = columns;
        [id, time, lon, lat, weight, trip].get(self as usize)?.as_deref()
    }

    pub fn is_from_context(self, columns: &Columns) -> bool {
        matches!(
            (self, self.mapped(columns)),
            (Self::Id, Some("@file" | "@key")) | (Self::Time, Some(Columns::RECORD_TIME))
        )
    }

    pub fn find(self, header: &Header, input: &InputConfig) -> Option<usize> {
        match self.mapped(&input.columns) {
            _ if self.is_from_context(&input.columns) => None,
            Some(column) => header.resolve(column),
            None => header.find(self.names(input.crs)),
        }
    }

    fn rejection(self) -> Rejection {
        match self {
            Self::Id | Self::Trip => Rejection::BadId,
            Self::Time | Self::TripEnd => Rejection::BadTime,
            Self::East | Self::North => Rejection::BadPosition,
            Self::Weight => Rejection::BadWeight,
        }
    }
}

/// What is known of a row or message besides its contents.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Context<'a> {
    /// The file's name, or the message's key.
    pub name: &'a str,
    /// The message's time, if it is wanted.
    pub time: &'a str,
}

impl<'a> Context<'a> {
    /// The fields that it can stand in for.
    pub(super) fn texts(&self) -> PerField<&'a str> {
        [self.name, self.time, "", "", "", "", ""]
    }
}

/// A field that cannot be used.
#[derive(Debug)]
pub(super) struct Fault(pub Field, pub ValueError);

impl Fault {
    pub fn reject(&self, place: Place, crs: Crs) -> Reject {
        let Self(field, error) = self;
        Reject::new(place, field.rejection(), format!("{}: {error}", field.names(crs)[0]))
    }
}

/// Makes fixes from the text of their fields.
#[derive(Debug, Clone)]
pub(super) struct FixParser {
    pub crs: Crs,
    locale: Locale,
    times: TimeReader,
}

impl FixParser {
    pub fn new(input: &InputConfig, locale: Locale) -> Self {
        Self { crs: input.crs, times: TimeReader::new(locale.clone()), locale }
    }

    /// An absent field is an empty one.
    #[inline]
    pub fn parse(&mut self, texts: PerField<&str>, place: Place) -> Result<Decoded, Fault> {
        let [id, time, east, north, weight, trip, trip_end] = texts;
        let time = self.time(time)?;
        let [east, north] = wkt_point(east).unwrap_or([east, north]);
        let coordinate = |field, text| {
            self.locale.coordinate(self.crs, text).map_err(|error| Fault(field, error))
        };
        let mut fix =
            Fix::new(id, time, [coordinate(Field::East, east)?, coordinate(Field::North, north)?]);
        fix.weight = self.weight(weight)?;
        fix.trip = (!trip.is_empty()).then(|| Id::from(trip));
        fix.trip_end = (!trip_end.is_empty()).then(|| self.time(trip_end)).transpose()?;
        Ok(screen(Arrival::new(fix, place), self.crs))
    }

    pub fn parse_or_reject(&mut self, texts: PerField<&str>, place: Place) -> Decoded {
        self.parse(texts, place).unwrap_or_else(|fault| Err(fault.reject(place, self.crs)))
    }

    pub fn dates(&self) -> Option<DateOrder> {
        self.times.dates()
    }

    pub fn time(&mut self, text: &str) -> Result<Timestamp, Fault> {
        self.times.read(text).map_err(|error| Fault(Field::Time, error))
    }

    pub fn weight(&self, text: &str) -> Result<f64, Fault> {
        if text.is_empty() {
            Ok(1.0)
        } else {
            self.locale.number(text).map_err(|error| Fault(Field::Weight, error))
        }
    }
}

#[inline]
pub(super) fn screen(arrival: Arrival, crs: Crs) -> Decoded {
    let Err(reason) = arrival.fix.screen(crs) else { return Ok(arrival) };
    let mut reject = arrival.reject(reason);
    let [east, north] = arrival.fix.position;
    if reason == Rejection::BadPosition && crs.contains([north, east]) {
        reject.cause.push_str("; longitude and latitude may be swapped");
    }
    Err(reject)
}

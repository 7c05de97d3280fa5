//! What a column or key can give to a fix besides a field, and the names that feeds use for it.

use crate::{
    config::{Columns, InputConfig},
    feed::{Reject, SourcePlace},
    model::{Crs, Rejection},
    table::{Header, ID_COLUMNS, ValueError},
};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::feed) enum Role {
    Id,
    Time,
    East,
    North,
    Weight,
    Trip,
    TripEnd,
}

/// Something for each [`Role`], in the order of [`Role::ALL`].
pub(in crate::feed) type PerRole<T> = [T; Role::COUNT];

impl Role {
    pub const COUNT: usize = 7;
    pub const ALL: PerRole<Self> =
        [Self::Id, Self::Time, Self::East, Self::North, Self::Weight, Self::Trip, Self::TripEnd];
    /// They are the first of [`Role::ALL`].
    pub const REQUIRED: [Self; 4] = [Self::Id, Self::Time, Self::East, Self::North];

    /// The normalised names that feeds use, best first. The first is this project's own.
    pub fn names(self, crs: Crs) -> &'static [&'static str] {
        match (self, crs) {
            (Self::Id, _) => ID_COLUMNS,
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

    /// The name that this project gives the role.
    pub fn own_name(self, crs: Crs) -> &'static str {
        self.names(crs)[0]
    }

    /// The column, key or path that the user has named for this role.
    pub fn user_mapping(self, columns: &Columns) -> Option<&str> {
        match self {
            Self::Id => columns.id.as_deref(),
            Self::Time => columns.time.as_deref(),
            Self::East => columns.lon.as_deref().or(columns.position.as_deref()),
            Self::North => columns.lat.as_deref().or(columns.position.as_deref()),
            Self::Weight => columns.weight.as_deref(),
            Self::Trip => columns.trip.as_deref(),
            Self::TripEnd => None,
        }
    }

    /// Whether the user has said that its value comes from the [`RoleDefaults`].
    pub fn is_from_context(self, columns: &Columns) -> bool {
        matches!(
            (self, self.user_mapping(columns)),
            (Self::Id, Some("@file" | "@key")) | (Self::Time, Some(Columns::RECORD_TIME))
        )
    }

    pub fn find_column(self, header: &Header, input: &InputConfig) -> Option<usize> {
        if self.is_from_context(&input.columns) {
            return None;
        }
        match self.user_mapping(&input.columns) {
            Some(column) => header.resolve(column),
            None => header.find(self.names(input.crs)),
        }
    }

    pub fn error(self, error: ValueError) -> RoleError {
        RoleError { role: self, error }
    }

    /// The reason for rejecting a fix in which this cannot be read.
    pub fn rejection(self) -> Rejection {
        match self {
            Self::Id | Self::Trip => Rejection::BadId,
            Self::Time | Self::TripEnd => Rejection::BadTime,
            Self::East | Self::North => Rejection::BadPosition,
            Self::Weight => Rejection::BadWeight,
        }
    }
}

/// A role whose text cannot be read.
#[derive(Debug)]
pub(in crate::feed) struct RoleError {
    pub role: Role,
    pub error: ValueError,
}

impl RoleError {
    pub fn reject(&self, place: SourcePlace, crs: Crs) -> Reject {
        let Self { role, error } = self;
        Reject::new(place, role.rejection(), format!("{}: {error}", role.own_name(crs)))
    }
}

/// What is known of a row or message besides its contents.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct RoleDefaults<'a> {
    /// The file's name, or the message's key.
    pub name: &'a str,
    /// The message's time, if it is wanted.
    pub time: &'a str,
}

impl<'a> RoleDefaults<'a> {
    /// The text that each role has if the row or message itself lacks it.
    pub(in crate::feed) fn default_texts(&self) -> PerRole<&'a str> {
        let mut texts = [""; Role::COUNT];
        texts[Role::Id as usize] = self.name;
        texts[Role::Time as usize] = self.time;
        texts
    }
}

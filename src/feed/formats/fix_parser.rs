//! Makes fixes from the text of their ids, times and positions, and screens them.

use super::roles::{PerRole, Role};
use crate::{
    config::InputConfig,
    feed::{Arrival, Decoded, Reject, SourcePlace},
    model::{Crs, Fix, Id, Rejection, Timestamp},
    table::{DateOrder, Locale, TimeReader, ValueError, wkt_point},
};

/// The text of each role in one fix. An absent text is an empty one.
#[derive(Clone, Copy, Default)]
pub(super) struct RoleTexts<'a> {
    pub id: &'a str,
    pub time: &'a str,
    /// It may hold both coordinates, as a point in well-known text.
    pub east: &'a str,
    pub north: &'a str,
    pub weight: &'a str,
    pub trip: &'a str,
    pub trip_end: &'a str,
}

impl<'a> From<PerRole<&'a str>> for RoleTexts<'a> {
    #[inline]
    fn from([id, time, east, north, weight, trip, trip_end]: PerRole<&'a str>) -> Self {
        Self { id, time, east, north, weight, trip, trip_end }
    }
}

/// A role whose text cannot be read.
#[derive(Debug)]
pub(super) struct RoleError {
    pub role: Role,
    pub error: ValueError,
}

impl RoleError {
    pub fn reject(&self, place: SourcePlace, crs: Crs) -> Reject {
        let Self { role, error } = self;
        Reject::new(place, role.rejection(), format!("{}: {error}", role.own_name(crs)))
    }
}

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

    /// A text that cannot be read is an error, which the caller may make a reject or treat as fatal.
    /// A fix that is read but fails screening is always a reject.
    #[inline]
    pub fn parse(
        &mut self,
        texts: RoleTexts<'_>,
        place: SourcePlace,
    ) -> Result<Decoded, RoleError> {
        let time = self.time(texts.time)?;
        let [east, north] = wkt_point(texts.east).unwrap_or([texts.east, texts.north]);
        let coordinate = |role, text| {
            self.locale.coordinate(self.crs, text).map_err(|error| RoleError { role, error })
        };
        let position = [coordinate(Role::East, east)?, coordinate(Role::North, north)?];
        let mut fix = Fix::new(texts.id, time, position);
        fix.weight = self.weight(texts.weight)?;
        if !texts.trip.is_empty() {
            fix.trip = Some(Id::from(texts.trip));
        }
        if !texts.trip_end.is_empty() {
            fix.trip_end = Some(self.time(texts.trip_end)?);
        }
        Ok(screen(Arrival::new(fix, place), self.crs))
    }

    pub fn parse_or_reject(&mut self, texts: RoleTexts<'_>, place: SourcePlace) -> Decoded {
        self.parse(texts, place).unwrap_or_else(|error| Err(error.reject(place, self.crs)))
    }

    pub fn dates(&self) -> Option<DateOrder> {
        self.times.dates()
    }

    pub fn time(&mut self, text: &str) -> Result<Timestamp, RoleError> {
        self.times.read(text).map_err(|error| RoleError { role: Role::Time, error })
    }

    pub fn weight(&self, text: &str) -> Result<f64, RoleError> {
        if text.is_empty() {
            return Ok(1.0);
        }
        self.locale.number(text).map_err(|error| RoleError { role: Role::Weight, error })
    }
}

/// Rejects a fix whose id, position or weight cannot be used.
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

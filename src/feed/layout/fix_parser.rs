//! Makes fixes from the text of their ids, times and positions, and screens them.

use super::{
    Mark, PerRole, PositionReading, Role, RoleError, marks::MarkJudge, repeated_hour::RepeatedHour,
};
use crate::{
    feed::{Arrival, Decoded, Notices, ReadSettings, Reject, SourcePlace},
    model::{Crs, Fix, Id, Position, Rejection, Span, Timestamp},
    table::{DateOrder, Locale, TimeReader},
};

/// The text of each role in one fix. An absent text is an empty one.
#[derive(Clone, Copy, Default)]
pub(in crate::feed) struct RoleTexts<'a> {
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

#[derive(Debug, Clone)]
pub(in crate::feed) struct FixParser {
    pub crs: Crs,
    pub(super) locale: Locale,
    pub(super) times: TimeReader,
    pub(super) notices: Notices,
    positions: PositionReading,
    marks: MarkJudge,
    repeated_hour: RepeatedHour,
}

impl FixParser {
    pub fn new(settings: &ReadSettings, locale: Locale) -> Self {
        Self {
            crs: settings.input.crs,
            times: TimeReader::new(locale.clone()),
            locale,
            notices: settings.notices.clone(),
            positions: PositionReading::given(&settings.input),
            marks: MarkJudge::new(&settings.input),
            repeated_hour: RepeatedHour::default(),
        }
    }

    /// For a format whose standard has degrees and UTC, whatever the settings for other files say.
    pub fn for_standard(settings: &ReadSettings) -> Self {
        Self { positions: PositionReading::default(), ..Self::new(settings, Locale::default()) }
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
        let position = self.positions.pair([texts.east, texts.north], self.crs, &self.locale)?;
        self.assemble(&texts, time, position, place)
    }

    pub fn parse_or_reject(&mut self, texts: RoleTexts<'_>, place: SourcePlace) -> Decoded {
        self.parse(texts, place).unwrap_or_else(|error| Err(error.reject(place, self.crs)))
    }

    /// [`FixParser::parse`], given the position and the time that was read last.
    #[inline]
    pub(super) fn assemble(
        &mut self,
        texts: &RoleTexts<'_>,
        mut time: Timestamp,
        position: Position,
        place: SourcePlace,
    ) -> Result<Decoded, RoleError> {
        if let Some(repeat) = self.times.repeated_after() {
            time = self.choose_pass(texts.id, time, repeat);
        } else if self.times.has_local_zone() {
            self.repeated_hour.note(time);
        }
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

    #[cold]
    fn choose_pass(&mut self, id: &str, first: Timestamp, repeat: Span) -> Timestamp {
        let is_alone = self.locale.reads_each_date_alone;
        let how = if is_alone {
            "each is taken to be the first"
        } else {
            "the order of the rows tells the two apart"
        };
        self.notices.warn_about("repeated hour", || {
            format!("clocks went back after {first}, so some local times came twice, and {how}. Times in UTC would leave no doubt")
        });
        if is_alone { first } else { self.repeated_hour.choose(id, first, repeat) }
    }

    /// Whether rows must now be read in turn, since each depends on those before it.
    pub fn has_met_repeated_hour(&self) -> bool {
        self.repeated_hour.has_been_met()
    }

    /// The reject, if the value of a mark calls for one.
    #[inline]
    pub fn judge(&mut self, mark: Mark, value: &str, place: SourcePlace) -> Option<Reject> {
        let (reason, cause) = self.marks.judge(mark, value, &self.notices)?;
        Some(Reject::new(place, reason, cause))
    }

    pub fn dates(&self) -> Option<DateOrder> {
        self.times.dates()
    }

    pub fn time(&mut self, text: &str) -> Result<Timestamp, RoleError> {
        self.times.read(text).map_err(|error| Role::Time.error(error))
    }

    pub fn weight(&self, text: &str) -> Result<f64, RoleError> {
        if text.is_empty() {
            return Ok(1.0);
        }
        self.locale.number(text).map_err(|error| Role::Weight.error(error))
    }
}

/// Rejects a fix whose id, position or weight cannot be used.
#[inline]
pub(in crate::feed) fn screen(arrival: Arrival, crs: Crs) -> Decoded {
    let Err(reason) = arrival.fix.screen(crs) else { return Ok(arrival) };
    let mut reject = arrival.reject(reason);
    let [east, north] = arrival.fix.position;
    if reason == Rejection::BadPosition && crs.contains([north, east]) {
        reject.cause.push_str("; longitude and latitude may be swapped");
    } else if reason == Rejection::BadPosition
        && crs == Crs::Wgs84
        && east.abs().max(north.abs()) > 360.0
    {
        reject
            .cause
            .push_str("; if it is not in degrees, set input.position_unit or input.projection");
    }
    Err(reject)
}

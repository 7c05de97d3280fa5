//! Tables with a whole trip in each row: an origin and a destination, or a polyline.

use std::collections::VecDeque;

use super::field_columns::{ColumnTitles, FieldColumns};
use crate::{
    config::InputConfig,
    feed::{
        Arrival, Decoded, Reject, SourcePlace,
        layout::{FixParser, Role, RoleError, RoleTexts, screen},
    },
    model::{Fix, Id, Position, Rejection, Span},
    table::{Header, Row, ValueError, excerpt},
};

/// The usual names of the columns of one end of a trip, normalised and best first.
struct TripEndNames {
    time: &'static [&'static str],
    east: &'static [&'static str],
    north: &'static [&'static str],
}

const ORIGIN_NAMES: TripEndNames = TripEndNames {
    time: &[
        "tpeppickupdatetime",
        "lpeppickupdatetime",
        "pickupdatetime",
        "pickuptime",
        "startedat",
        "starttime",
        "origintime",
    ],
    east: &[
        "pickuplongitude",
        "pickuplon",
        "startlng",
        "startlon",
        "startlongitude",
        "startstationlongitude",
        "originlon",
    ],
    north: &[
        "pickuplatitude",
        "pickuplat",
        "startlat",
        "startlatitude",
        "startstationlatitude",
        "originlat",
    ],
};

const DESTINATION_NAMES: TripEndNames = TripEndNames {
    time: &[
        "tpepdropoffdatetime",
        "lpepdropoffdatetime",
        "dropoffdatetime",
        "dropofftime",
        "endedat",
        "endtime",
        "stoptime",
        "destinationtime",
    ],
    east: &[
        "dropofflongitude",
        "dropofflon",
        "endlng",
        "endlon",
        "endlongitude",
        "endstationlongitude",
        "destinationlon",
    ],
    north: &[
        "dropofflatitude",
        "dropofflat",
        "endlat",
        "endlatitude",
        "endstationlatitude",
        "destinationlat",
    ],
};

/// The columns of a trip's origin, or of its destination.
#[derive(Debug, Clone)]
struct TripEndColumns {
    time: usize,
    east: usize,
    north: usize,
}

impl TripEndColumns {
    fn find(header: &Header, names: &TripEndNames) -> Option<Self> {
        Some(Self {
            time: header.find(names.time)?,
            east: header.find(names.east)?,
            north: header.find(names.north)?,
        })
    }

    /// The texts of the fix at this end. `shared` has those that all fixes of the trip share.
    fn texts<'a>(&self, row: &'a Row, shared: RoleTexts<'a>) -> Result<RoleTexts<'a>, RoleError> {
        Ok(RoleTexts {
            time: cell(row, Role::Time, self.time)?,
            east: cell(row, Role::East, self.east)?,
            north: cell(row, Role::North, self.north)?,
            ..shared
        })
    }
}

/// The columns of a start time and of a JSON list of positions, which are `interval` apart.
#[derive(Debug, Clone)]
struct PolylineColumns {
    start: usize,
    positions: usize,
    interval: Span,
}

impl PolylineColumns {
    fn decode(
        &self,
        row: &Row,
        shared: RoleTexts<'_>,
        parser: &mut FixParser,
        place: SourcePlace,
        out: &mut VecDeque<Decoded>,
    ) -> Result<(), RoleError> {
        let text = cell(row, Role::East, self.positions)?;
        let positions = serde_json::from_str::<Vec<Position>>(text).unwrap_or_default();
        let start = parser.time(cell(row, Role::Time, self.start)?)?;
        let weight = parser.weight(shared.weight)?;
        let trip = (!shared.trip.is_empty()).then(|| Id::from(shared.trip));
        if positions.is_empty() {
            let cause = format!("the polyline {} has no positions", excerpt(text));
            out.push_back(Err(Reject::new(place, Rejection::BadPosition, cause)));
        }
        for (step, position) in (0..).zip(positions) {
            let time = start + self.interval * step;
            let fix = Fix { weight, trip: trip.clone(), ..Fix::new(shared.id, time, position) };
            out.push_back(screen(Arrival::new(fix, place), parser.crs));
        }
        Ok(())
    }
}

#[derive(Debug, Clone)]
enum PathColumns {
    Ends { origin: TripEndColumns, destination: TripEndColumns },
    Polyline(PolylineColumns),
}

#[derive(Debug, Clone)]
pub(super) struct TripColumns {
    id: Option<usize>,
    weight: Option<usize>,
    trip: Option<usize>,
    path: PathColumns,
    header: Header,
}

impl TripColumns {
    pub fn recognise(header: &Header, input: &InputConfig) -> Option<Self> {
        let path = if let Some(origin) = TripEndColumns::find(header, &ORIGIN_NAMES)
            && let Some(destination) = TripEndColumns::find(header, &DESTINATION_NAMES)
        {
            PathColumns::Ends { origin, destination }
        } else {
            PathColumns::Polyline(PolylineColumns {
                positions: header.find(&["polyline"])?,
                start: Role::Time.find_column(header, input)?,
                interval: input.polyline_interval,
            })
        };
        Some(Self {
            id: Role::Id.find_column(header, input),
            weight: Role::Weight.find_column(header, input),
            trip: Role::Trip.find_column(header, input),
            path,
            header: header.clone(),
        })
    }

    pub fn titles(&self) -> ColumnTitles {
        let (mut with_roles, coordinates) = match &self.path {
            PathColumns::Ends { origin, destination } => (
                vec![origin.time, destination.time],
                vec![origin.east, origin.north, destination.east, destination.north],
            ),
            PathColumns::Polyline(columns) => (vec![columns.start, columns.positions], Vec::new()),
        };
        with_roles.extend(&coordinates);
        with_roles.extend([self.id, self.weight, self.trip].into_iter().flatten());
        ColumnTitles { header: self.header.clone(), with_roles, coordinates }
    }

    /// Puts the row's fixes and rejects, of which there is at least one, into the empty `out`. With
    /// no column for a vehicle's id, each row is an object of its own.
    pub fn decode(
        &self,
        row: &Row,
        fields: &FieldColumns,
        parser: &mut FixParser,
        place: SourcePlace,
        out: &mut VecDeque<Decoded>,
    ) -> Result<(), RoleError> {
        debug_assert!(out.is_empty());
        let optional_cell = |role, column: Option<usize>| match column {
            Some(column) => cell(row, role, column),
            None => Ok(""),
        };
        let id = match self.id {
            Some(column) => cell(row, Role::Id, column)?,
            None => &id_of_row(place),
        };
        let shared = RoleTexts {
            id,
            weight: optional_cell(Role::Weight, self.weight)?,
            trip: optional_cell(Role::Trip, self.trip)?,
            ..RoleTexts::default()
        };
        match &self.path {
            PathColumns::Ends { origin, destination } => {
                let origin = parser.parse(origin.texts(row, shared)?, place)?;
                let destination = parser.parse(destination.texts(row, shared)?, place)?;
                push_ends(origin, destination, out)?;
            }
            PathColumns::Polyline(columns) => columns.decode(row, shared, parser, place, out)?,
        }
        debug_assert!(!out.is_empty(), "a row that gave nothing would look like the file's end");
        let trip_end = out.iter().flatten().next_back().map(|arrival| arrival.fix.time);
        for arrival in out.iter_mut().flatten() {
            arrival.fix.trip_end = trip_end;
        }
        if !fields.is_empty() {
            fields.read(row, &row.cell_reader()).attach_to_all(out.iter_mut());
        }
        Ok(())
    }
}

/// One end is no trip, so if either is rejected, the row gives only that reject.
fn push_ends(
    origin: Decoded,
    destination: Decoded,
    out: &mut VecDeque<Decoded>,
) -> Result<(), RoleError> {
    match (origin, destination) {
        (Err(reject), _) | (_, Err(reject)) => out.push_back(Err(reject)),
        (Ok(origin), Ok(destination)) => {
            if destination.fix.time <= origin.fix.time {
                let error = ValueError::Unreadable("the trip does not end after it starts".into());
                return Err(RoleError { role: Role::Time, error });
            }
            out.extend([Ok(origin), Ok(destination)]);
        }
    }
    Ok(())
}

fn cell(row: &Row, role: Role, column: usize) -> Result<&str, RoleError> {
    row.cell(column).map_err(|error| RoleError { role, error })
}

fn id_of_row(place: SourcePlace) -> String {
    match place {
        SourcePlace { part: 0, index } => format!("row-{index}"),
        SourcePlace { part, index } => format!("row-{index}-of-{}", part + 1),
    }
}

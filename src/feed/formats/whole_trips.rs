//! Rows that hold a whole trip: an origin and a destination, or a polyline.

use std::collections::VecDeque;

use super::{
    Arrival, Decoded, Place, Reject,
    fields::{Fault, Field, FixParser, screen},
};
use crate::{
    config::InputConfig,
    model::{Fix, Id, Position, Rejection, Span},
    table::{Header, Row, ValueError, excerpt},
};

/// The usual names of each end's time, longitude and latitude.
const ENDS: [[&[&str]; 3]; 2] = [
    [
        &[
            "tpeppickupdatetime",
            "lpeppickupdatetime",
            "pickupdatetime",
            "pickuptime",
            "startedat",
            "starttime",
            "origintime",
        ],
        &[
            "pickuplongitude",
            "pickuplon",
            "startlng",
            "startlon",
            "startlongitude",
            "startstationlongitude",
            "originlon",
        ],
        &[
            "pickuplatitude",
            "pickuplat",
            "startlat",
            "startlatitude",
            "startstationlatitude",
            "originlat",
        ],
    ],
    [
        &[
            "tpepdropoffdatetime",
            "lpepdropoffdatetime",
            "dropoffdatetime",
            "dropofftime",
            "endedat",
            "endtime",
            "stoptime",
            "destinationtime",
        ],
        &[
            "dropofflongitude",
            "dropofflon",
            "endlng",
            "endlon",
            "endlongitude",
            "endstationlongitude",
            "destinationlon",
        ],
        &[
            "dropofflatitude",
            "dropofflat",
            "endlat",
            "endlatitude",
            "endstationlatitude",
            "destinationlat",
        ],
    ],
];

#[derive(Debug, Clone)]
enum Path {
    /// The columns of each end's time, longitude and latitude.
    Ends([[usize; 3]; 2]),
    /// A JSON list of positions, a fixed interval apart from the start.
    Polyline { start: usize, positions: usize, interval: Span },
}

#[derive(Debug, Clone)]
pub(super) struct TripLayout {
    id: Option<usize>,
    weight: Option<usize>,
    label: Option<usize>,
    path: Path,
}

impl TripLayout {
    pub fn recognise(header: &Header, input: &InputConfig) -> Option<Self> {
        let ends = ENDS
            .map(|end| Some([header.find(end[0])?, header.find(end[1])?, header.find(end[2])?]));
        let path = match ends {
            [Some(origin), Some(destination)] => Path::Ends([origin, destination]),
            _ => Path::Polyline {
                positions: header.find(&["polyline"])?,
                start: Field::Time.find(header, input)?,
                interval: input.polyline_interval,
            },
        };
        let [id, weight, label] =
            [Field::Id, Field::Weight, Field::Trip].map(|field| field.find(header, input));
        Some(Self { id, weight, label, path })
    }

    /// Appends the row's fixes. A row with no vehicle's id is an object of its own.
    pub fn decode(
        &self,
        row: &Row,
        parser: &mut FixParser,
        place: Place,
        out: &mut VecDeque<Decoded>,
    ) -> Result<(), Fault> {
        let cell = |field, column: Option<usize>| {
            column.map_or(Ok(""), |c| row.cell(c)).map_err(|e| Fault(field, e))
        };
        let own_id = match place {
            Place { part: 0, index } => format!("row-{index}"),
            Place { part, index } => format!("row-{index}-of-{}", part + 1),
        };
        let id = if self.id.is_some() { cell(Field::Id, self.id)? } else { &own_id };
        let (weight, label) = (cell(Field::Weight, self.weight)?, cell(Field::Trip, self.label)?);
        let first = out.len();
        match self.path {
            Path::Ends(ends) => {
                let mut parse = |[time, east, north]: [usize; 3]| {
                    let [time, east, north] =
                        [(Field::Time, time), (Field::East, east), (Field::North, north)]
                            .map(|(field, column)| cell(field, Some(column)));
                    parser.parse([id, time?, east?, north?, weight, label, ""], place)
                };
                match (parse(ends[0])?, parse(ends[1])?) {
                    (Ok(origin), Ok(destination)) if origin.fix.time < destination.fix.time => {
                        out.extend([Ok(origin), Ok(destination)]);
                    }
                    (Err(reject), _) | (_, Err(reject)) => out.push_back(Err(reject)),
                    _ => {
                        return Err(Fault(
                            Field::Time,
                            ValueError::Unreadable("the trip does not end after it starts".into()),
                        ));
                    }
                }
            }
            Path::Polyline { start, positions, interval } => {
                let text = cell(Field::East, Some(positions))?;
                let positions = serde_json::from_str::<Vec<Position>>(text).unwrap_or_default();
                if positions.is_empty() {
                    let cause = format!("the polyline {} has no positions", excerpt(text));
                    out.push_back(Err(Reject::new(place, Rejection::BadPosition, cause)));
                }
                let start = parser.time(cell(Field::Time, Some(start))?)?;
                let (weight, trip) =
                    (parser.weight(weight)?, (!label.is_empty()).then(|| Id::from(label)));
                for (step, position) in (0..).zip(positions) {
                    let fix = Fix {
                        weight,
                        trip: trip.clone(),
                        ..Fix::new(id, start + interval * step, position)
                    };
                    out.push_back(screen(Arrival::new(fix, place), parser.crs));
                }
            }
        }
        let end = out.range(first..).flatten().last().map(|arrival| arrival.fix.time);
        out.range_mut(first..).flatten().for_each(|arrival| arrival.fix.trip_end = end);
        Ok(())
    }
}

//! Which columns hold the position, and how it is written.

use super::{
    Coordinates, PositionColumns, PositionReading, Role, Sample, Titles,
    position_reading::{evident_axes, in_degrees},
    position_titles::{
        EASTINGS, LATITUDES, LONGITUDES, OWN_PLACE_WORDS, PROJECTION_NAMES, around_letters,
        around_word, position_candidates, projection_in, unit_in,
    },
    titles::Title,
};
use crate::{
    config::InputConfig,
    feed::Notices,
    model::{Crs, Position},
    table::{Axes, Axis, Locale, PointText, PositionUnit, excerpt},
};

/// Metres of Web Mercator reach this far, so only larger numbers are surely scaled degrees.
const LARGEST_PROJECTED: f64 = 2.1e7;

pub(super) struct PositionChooser<'a> {
    pub titles: &'a Titles,
    pub sample: &'a Sample,
    pub input: &'a InputConfig,
    pub locale: &'a Locale,
    pub notices: &'a Notices,
}

impl PositionChooser<'_> {
    /// The first candidate whose values are positions, or else the first whose title is sure.
    pub fn choose(&self) -> Option<PositionColumns> {
        let candidates = position_candidates(self.titles, self.input);
        let mut fallback = None;
        for coordinates in candidates.iter().copied() {
            let mut columns = self.by_titles(coordinates);
            let is_bare_xy = self.is_bare_xy(&columns);
            let doubt = if is_bare_xy { None } else { self.refine(&mut columns) };
            if !self.holds_positions(&columns) || (is_bare_xy && !self.looks_like_degrees(&columns))
            {
                fallback = fallback.or((!is_bare_xy).then(|| self.by_titles(coordinates)));
                continue;
            }
            let quoted =
                coordinates.columns().iter().map(|column| excerpt(self.titles.text(*column)));
            let chosen = Vec::from_iter(quoted).join(" and ");
            let warning = if let Some(unit) = doubt {
                Some(format!("as {unit}; input.position_unit (--position-unit) decides"))
            } else if is_bare_xy {
                Some("as degrees; if they are metres, use --planar, or set input.projection".into())
            } else if self.input.crs == Crs::Planar && self.is_too_small_for_metres(&columns) {
                Some("as metres, since input.crs is \"planar\", but they look like degrees".into())
            } else {
                self.rival(&columns, &candidates)
                    .map(|other| format!("and not from {other}; input.columns decides"))
            };
            if let Some(warning) = warning {
                self.notices.warn(&format!("positions are read from {chosen} {warning}"));
            }
            return Some(columns);
        }
        fallback
    }

    fn by_titles(&self, coordinates: Coordinates) -> PositionColumns {
        let mut columns = PositionColumns::new(coordinates, PositionReading::given(self.input));
        let last = *coordinates.columns().last().expect("there are one or two");
        let Some(title) = self.titles.all.get(last).filter(|_| self.input.crs == Crs::Wgs84) else {
            return columns;
        };
        let reading = &mut columns.reading;
        reading.unit = reading.unit.or(unit_in(title));
        reading.projection = reading.projection.or(projection_in(title));
        // Movebank has a UTM zone beside its longitudes too.
        let says_degrees =
            around_letters(title, LATITUDES).is_some() && !self.titles.text(last).starts_with('@');
        if reading.projection.is_none() && !says_degrees {
            let zone = self.titles.header.find(&["zone"]).filter(|_| title.has_word(&["northing"]));
            columns.projection = self.titles.ending_in(PROJECTION_NAMES).or(zone);
        }
        match coordinates {
            Coordinates::Pair(pair) => {
                columns.hemispheres = self.hemispheres(pair);
                columns.subdivisions = self.subdivisions(pair);
                let note = |axis: usize| {
                    self.titles
                        .all
                        .get(pair[axis])
                        .map_or("", |title| title.note.trim_start_matches(['°', ' ']))
                };
                columns.are_negated =
                    [["W", "West"].contains(&note(0)), ["S", "South"].contains(&note(1))];
            }
            Coordinates::Point(_) => {
                let text = format!("{} {}", title.name, title.note.to_lowercase());
                let by_words = match (text.find("lat"), text.find("lon").or(text.find("lng"))) {
                    (Some(lat), Some(lon)) => {
                        Some(if lat < lon { Axes::LatLon } else { Axes::LonLat })
                    }
                    _ => None,
                };
                // A GeoJSON geometry that is the value of some other key.
                let kind = self
                    .titles
                    .text(last)
                    .strip_suffix("coordinates")
                    .map(|path| format!("{path}type"));
                let is_geojson = self.titles.is_json
                    && kind.is_some_and(|kind| self.titles.exactly(&kind).is_some());
                reading.axes = reading.axes.or(by_words).or(is_geojson.then_some(Axes::LonLat));
            }
        }
        columns
    }

    /// A column with the title for it, or a neighbour that holds nothing but hemispheres.
    fn hemispheres(&self, [east, north]: [usize; 2]) -> [Option<usize>; 2] {
        let find = |axis: Axis, beside: usize, names: &[&str]| {
            let fits =
                |value: &str| Axis::of_hemisphere(value).is_some_and(|(found, _)| found == axis);
            let is_about_axis =
                |title: &Title| title.name.starts_with(names[0]) || title.name.contains("hemi");
            let others = self
                .titles
                .iter()
                .filter(|(_, title)| is_about_axis(title))
                .map(|(column, _)| column);
            let mut near = others.chain([beside + 1, beside.saturating_sub(1)]);
            self.titles
                .ending_in(&names[1..])
                .filter(|column| *column != beside)
                .or_else(|| near.find(|column| self.sample.nearly_all(*column, fits)))
        };
        let east = find(Axis::East, east, &["lon", "ew", "eorw", "ewindicator", "eastwest"]);
        let north = find(Axis::North, north, &["lat", "ns", "nors", "nsindicator", "northsouth"]);
        [east, north]
    }

    /// The columns of minutes and seconds, if the pair has only whole degrees.
    fn subdivisions(&self, pair: [usize; 2]) -> Vec<[usize; 2]> {
        let is_whole =
            |column| self.sample.nearly_all(column, |value| value.parse::<i16>().is_ok());
        let find = |axis: &[&str], unit: &str| {
            let fits =
                |title: &Title| around_letters(title, axis).is_some_and(|rest| rest.contains(unit));
            self.titles.iter().find(|(_, title)| fits(title)).map(|(column, _)| column)
        };
        let pairs = ["min", "sec"]
            .into_iter()
            .map_while(|unit| Some([find(LONGITUDES, unit)?, find(LATITUDES, unit)?]));
        if pair.into_iter().all(is_whole) {
            pairs.filter(|found| *found != pair).collect()
        } else {
            Vec::new()
        }
    }

    /// Whether the columns are `x` and `y`, and nothing says what they count.
    fn is_bare_xy(&self, columns: &PositionColumns) -> bool {
        let Coordinates::Pair([east, _]) = columns.coordinates else { return false };
        let is_xy =
            self.titles.all.get(east).is_some_and(|title| around_word(title, EASTINGS).is_some());
        let is_explained = self.input.crs == Crs::Planar
            || Role::East.user_mapping(&self.input.columns).is_some()
            || columns.projection.is_some()
            || columns.reading.projection.is_some()
            || columns.reading.unit.is_some();
        is_xy && !is_explained
    }

    /// The sample's positions, without those of receivers that have no fix.
    fn positions(&self, columns: &PositionColumns) -> Vec<Position> {
        let silent = Notices::default();
        let mut positions = Vec::new();
        for row in &self.sample.rows {
            let read = columns.read(
                &|column| Ok(Sample::cell(row, column)),
                self.input.crs,
                self.locale,
                &silent,
            );
            positions.extend(read.ok().filter(|position| *position != [0.0; 2]));
        }
        positions
    }

    fn holds_positions(&self, columns: &PositionColumns) -> bool {
        let positions = self.positions(columns);
        let in_range =
            positions.iter().filter(|position| self.input.crs.contains(**position)).count();
        2 * in_range > positions.len()
    }

    /// Degrees need decimals to place anything.
    fn looks_like_degrees(&self, columns: &PositionColumns) -> bool {
        let positions = self.positions(columns);
        let has_three_decimals =
            |number: &f64| ((number * 100.0).round() - number * 100.0).abs() > 1e-6;
        positions.iter().all(|position| Crs::Wgs84.contains(*position))
            && positions.iter().flatten().any(has_three_decimals)
    }

    /// Whether the whole sample is within a metre or so, and yet far from the origin.
    fn is_too_small_for_metres(&self, columns: &PositionColumns) -> bool {
        let positions = self.positions(columns);
        let is_near_first = |[x, y]: &Position| {
            (x - positions[0][0]).hypot(y - positions[0][1]) < 1.0 && x.hypot(*y) > 2.0
        };
        positions.len() > 2
            && self.looks_like_degrees(columns)
            && positions.iter().all(is_near_first)
    }

    /// Settles what the titles leave open. Returns the unit in words, if it is a guess.
    fn refine(&self, columns: &mut PositionColumns) -> Option<&'static str> {
        if self.input.crs == Crs::Planar || columns.reading.projection.is_some() {
            return None;
        }
        if let Coordinates::Point(column) = columns.coordinates {
            let evident = || {
                self.sample.values(column).find_map(|value| evident_axes(&PointText::read(value)?))
            };
            columns.reading.axes = columns.reading.axes.or_else(evident);
        }
        if columns.reading.unit.is_some() || self.holds_positions(columns) {
            return None;
        }
        let positions = self.positions(columns);
        let are_whole = positions.iter().flatten().all(|number| number.fract() == 0.0);
        let are_huge = positions.iter().all(|[x, y]| x.abs().max(y.abs()) > LARGEST_PROJECTED);
        let is_garmin = self.titles.header.find(&["positionlat"]).is_some();
        let units: &[_] = match (are_whole && are_huge, is_garmin) {
            (true, true) => &[(PositionUnit::Semicircles, "semicircles")],
            (true, false) => &[
                (PositionUnit::E6, "millionths of a degree (e6)"),
                (PositionUnit::E7, "ten-millionths of a degree (e7)"),
            ],
            (false, _) => &[(PositionUnit::DegreesMinutes, "degrees and minutes")],
        };
        // A latitude that is merely beyond 90 is more likely a longitude.
        let is_scaled = |position: &Position| !Crs::Wgs84.contains([position[1], position[0]]);
        let fits = |unit| {
            let converts = |position: &Position| {
                Crs::Wgs84.contains(position.map(|number| in_degrees(number, unit)))
            };
            !positions.is_empty()
                && positions.iter().all(|position| is_scaled(position) && converts(position))
        };
        let (unit, words) = units.iter().find(|(unit, _)| fits(*unit))?;
        columns.reading.unit = Some(*unit);
        Some(words)
    }

    /// Another pair whose title says as little as that of the chosen one.
    fn rival(&self, chosen: &PositionColumns, candidates: &[Coordinates]) -> Option<String> {
        let says_little = |coordinates: &Coordinates| match coordinates {
            Coordinates::Pair([east, _]) => self
                .titles
                .all
                .get(*east)
                .is_some_and(|title| {
                    title.words.len() > 1 && !title.has_word_starting(OWN_PLACE_WORDS)
                })
                .then_some(*east),
            Coordinates::Point(_) => None,
        };
        let east = says_little(&chosen.coordinates)?;
        let other = candidates.iter().filter_map(says_little).find(|other| *other != east)?;
        Some(excerpt(self.titles.text(other)))
    }
}

//! The column of each part of a fix: choosing them, and reading a row by them.

use super::{
    Coordinates, FixParser, Mark, PositionColumns, PositionReading, Role, RoleDefaults, RoleError,
    RoleTexts, Sample, TimeColumns, Titles, has_usual_id,
    id_choice::{IdChoice, IdChooser},
    position_choice::PositionChooser,
    time_choice::{TimeChoice, TimeChooser},
    tracks::Sighting,
};
use crate::{
    config::InputConfig,
    feed::{Decoded, Notices, ReadSettings, SourcePlace},
    model::{Crs, Space},
    table::{Axes, DateOrder, Locale, Projection, TimeReader, ValueError, excerpt},
};

#[derive(Debug, Clone)]
pub(in crate::feed) struct Layout {
    /// With none, the id is the file's name or the message's key.
    pub id: Option<usize>,
    pub time: TimeColumns,
    pub position: PositionColumns,
    pub weight: Option<usize>,
    pub trip: Option<usize>,
    pub trip_end: Option<usize>,
    pub marks: Vec<(usize, Mark)>,
    /// The user's settings, with what the titles and the sample have added about times.
    pub locale: Locale,
}

/// Why some titles give no fixes.
#[derive(Debug, Clone)]
pub(in crate::feed) enum NoLayout {
    /// No column has these roles.
    Missing(Vec<Role>),
    /// A sentence that says why not, and what would help.
    Refused(String),
}

impl Layout {
    /// One with nothing but these.
    pub fn new(
        id: Option<usize>,
        time: TimeColumns,
        position: PositionColumns,
        locale: Locale,
    ) -> Self {
        Self {
            id,
            time,
            position,
            weight: None,
            trip: None,
            trip_end: None,
            marks: Vec::new(),
            locale,
        }
    }

    pub fn choose(
        titles: &Titles,
        sample: &Sample,
        settings: &ReadSettings,
        locale: &Locale,
    ) -> Result<Self, NoLayout> {
        Self::choose_like(None, titles, sample, settings, locale)
    }

    /// Keeps as much as it can of a `model` that was chosen under other titles.
    pub fn choose_like(
        model: Option<(&Self, &Titles)>,
        titles: &Titles,
        sample: &Sample,
        settings: &ReadSettings,
        locale: &Locale,
    ) -> Result<Self, NoLayout> {
        let ReadSettings { input, notices, .. } = settings;
        let moved = |column: usize| titles.exactly(model?.1.text(column));
        let position = model.and_then(|(model, _)| model.position.moved(moved));
        let position = position
            .or_else(|| PositionChooser { titles, sample, input, locale, notices }.choose());
        let mut taken = position.as_ref().map(PositionColumns::columns).unwrap_or_default();
        let time = match model.and_then(|(model, _)| model.time.moved(moved)) {
            Some(columns) => Some(TimeChoice { columns, locale: locale.clone() }),
            None => TimeChooser { titles, sample, input, locale, taken: &taken, notices }
                .choose()
                .map_err(NoLayout::Refused)?,
        };
        let mut missing = missing_roles(titles, input, time.is_some(), position.is_some());
        let (Some(TimeChoice { columns: time, locale }), Some(position)) = (time, position) else {
            return Err(NoLayout::Missing(missing));
        };
        taken.extend(time.columns().into_iter().chain(time.zone));
        let mut layout = Self::new(None, time, position, locale);
        let id = match model {
            Some((Self { id: Some(id), .. }, _)) if let Some(id) = moved(*id) => {
                IdChoice::Column(id)
            }
            Some((Self { id: None, .. }, _)) if !has_usual_id(titles, input) => IdChoice::Context,
            _ => layout.choose_id(titles, sample, &taken, settings),
        };
        if let (Some((Self { id: Some(usual), .. }, model_titles)), IdChoice::Column(column)) =
            (model, id)
            && moved(*usual).is_none()
        {
            let (usual, other) = (excerpt(model_titles.text(*usual)), excerpt(titles.text(column)));
            notices.warn(&format!(
                "some fixes have no {usual}, and take their id from {other}; see input.columns.id"
            ));
        }
        match id {
            IdChoice::Column(column) => layout.id = Some(column),
            IdChoice::Context => {}
            IdChoice::Missing => missing.insert(0, Role::Id),
        }
        if id != IdChoice::Missing {
            missing.retain(|role| *role != Role::Id);
        }
        missing.dedup();
        if !missing.is_empty() {
            return Err(NoLayout::Missing(missing));
        }
        let nested_trip = || {
            titles.ending_in(&["tripid"]).filter(|_| titles.is_json && input.columns.trip.is_none())
        };
        layout.weight = titles.find(Role::Weight, input);
        layout.trip = titles.find(Role::Trip, input).or_else(nested_trip);
        layout.trip_end = titles.find(Role::TripEnd, input);
        layout.marks = Mark::find_all(titles, sample, layout.id);
        Ok(layout)
    }

    fn choose_id(
        &self,
        titles: &Titles,
        sample: &Sample,
        taken: &[usize],
        settings: &ReadSettings,
    ) -> IdChoice {
        let ReadSettings { input, notices, chosen_ids, .. } = settings;
        if Role::Id.is_from_context(&input.columns) {
            return IdChoice::Context;
        }
        if input.columns.id.is_some() {
            return titles.find(Role::Id, input).map_or(IdChoice::Missing, IdChoice::Column);
        }
        if let Some(column) = chosen_ids.get(&titles.header.cells) {
            return IdChoice::Column(column);
        }
        let sightings = self.sightings(sample, input.crs);
        let has_usual_layout = [Role::Time, Role::East]
            .into_iter()
            .all(|role| role.is_from_context(&input.columns) || titles.find(role, input).is_some());
        let choice =
            IdChooser { titles, sample, sightings: &sightings, taken, has_usual_layout, notices }
                .choose();
        if let IdChoice::Column(column) = choice
            && !sample.is_empty()
        {
            chosen_ids.insert(&titles.header.cells, column);
        }
        choice
    }

    /// In order of time.
    fn sightings(&self, sample: &Sample, crs: Crs) -> Vec<Sighting> {
        // Either order of day and month keeps the rows of one day together.
        let dates = self.locale.dates.or(Some(DateOrder::DayFirst));
        let mut times = TimeReader::new(self.locale.clone());
        let mut fallback = TimeReader::new(Locale { dates, ..self.locale.clone() });
        let silent = Notices::default();
        let space = Space::new(crs, [0.0; 2]);
        let mut sightings = Vec::new();
        for (index, row) in sample.rows.iter().enumerate() {
            let cell = |column| Ok(Sample::cell(row, column));
            if let Ok(time) = self
                .time
                .read(&cell, "", &mut times)
                .or_else(|_| self.time.read(&cell, "", &mut fallback))
                && let Ok(position) = self.position.read(&cell, crs, &self.locale, &silent)
                && crs.screen(position).is_ok()
            {
                sightings.push(Sighting { row: index, time, point: space.project(position) });
            }
        }
        sightings.sort_by_key(|sighting| sighting.time);
        sightings
    }

    /// The columns that give the id, the time and the position.
    pub fn required_columns(&self) -> Vec<usize> {
        self.id.into_iter().chain(self.time.columns()).chain(self.position.columns()).collect()
    }

    /// Those, and the columns of the weight and the trip.
    pub fn used_columns(&self) -> Vec<usize> {
        let optional = [self.weight, self.trip, self.trip_end].into_iter().flatten();
        self.required_columns().into_iter().chain(optional).collect()
    }

    #[inline]
    pub fn decode<'a>(
        &self,
        cell: &impl Fn(usize) -> Result<&'a str, ValueError>,
        parser: &mut FixParser,
        context: &RoleDefaults<'a>,
        place: SourcePlace,
    ) -> Result<Decoded, RoleError> {
        for &(column, mark) in &self.marks {
            if let Some(reject) = parser.judge(mark, cell(column).unwrap_or_default(), place) {
                return Ok(Err(reject));
            }
        }
        let text = |role: Role, column: Option<usize>, default| match column {
            Some(column) => cell(column).map_err(|error| role.error(error)),
            None => Ok(default),
        };
        let texts = RoleTexts {
            id: text(Role::Id, self.id, context.name)?,
            weight: text(Role::Weight, self.weight, "")?,
            trip: text(Role::Trip, self.trip, "")?,
            trip_end: text(Role::TripEnd, self.trip_end, "")?,
            ..RoleTexts::default()
        };
        let time = self
            .time
            .read(cell, context.time, &mut parser.times)
            .map_err(|error| Role::Time.error(error))?;
        let position = match self.position.read_plain(cell, &parser.locale) {
            Some(position) => position,
            None => self.position.read(cell, parser.crs, &parser.locale, &parser.notices)?,
        };
        parser.assemble(&texts, time, position, place)
    }

    /// As in `id = "MMSI", time = "Date" + "Time", lon = "LON", lat = "LAT"`.
    pub fn describe(&self, titles: &Titles, crs: Crs) -> String {
        let quote = |columns: &[Option<usize>]| {
            let quoted = columns
                .iter()
                .flatten()
                .map(|column| excerpt(titles.text(*column).trim_start_matches('@')));
            Vec::from_iter(quoted).join(" + ")
        };
        let mut parts = vec![match self.id {
            Some(_) => format!("id = {}", quote(&[self.id])),
            None => "id = the file's name".into(),
        }];
        let extras =
            [self.time.half_of_day, self.time.zone, self.time.shift.map(|(column, _)| column)];
        let time = Vec::from_iter(self.time.columns().into_iter().map(Some).chain(extras));
        parts.push(format!("time = {}", quote(&time)));
        let PositionColumns { coordinates, subdivisions, hemispheres, projection, reading, .. } =
            &self.position;
        match *coordinates {
            Coordinates::Point(column) => {
                parts.push(format!("position = {}", quote(&[Some(column), *projection])))
            }
            Coordinates::Pair(pair) => {
                for (axis, name) in crs.axes().into_iter().enumerate() {
                    let numbers = [pair]
                        .into_iter()
                        .chain(subdivisions.iter().copied())
                        .map(|pair| Some(pair[axis]));
                    parts.push(format!(
                        "{name} = {}",
                        quote(&Vec::from_iter(numbers.chain([hemispheres[axis], *projection])))
                    ));
                }
            }
        }
        parts.extend(describe_reading(reading, *coordinates));
        for (name, column) in
            [("weight", self.weight), ("trip", self.trip), ("trip_end", self.trip_end)]
        {
            parts.extend(column.map(|_| format!("{name} = {}", quote(&[column]))));
        }
        let marks = self.marks.iter().filter(|(_, mark)| *mark != Mark::Mmsi);
        let marks = Vec::from_iter(marks.map(|(column, _)| Some(*column)));
        if !marks.is_empty() {
            parts.push(format!("quality = {}", quote(&marks)));
        }
        parts.join(", ")
    }
}

fn describe_reading(reading: &PositionReading, coordinates: Coordinates) -> Option<String> {
    Some(match (reading.projection, reading.unit, reading.axes, coordinates) {
        (Some(Projection::WebMercator), ..) => "from Web Mercator".into(),
        (Some(Projection::Utm { zone, is_south }), ..) => {
            format!("from UTM {zone}{}", if is_south { 'S' } else { 'N' })
        }
        (_, Some(unit), ..) => format!("in {}", serde_json::json!(unit).as_str()?),
        (.., Some(Axes::LatLon), Coordinates::Point(_)) => "latitude first".into(),
        (.., Some(Axes::LonLat), Coordinates::Point(_)) => "longitude first".into(),
        _ => return None,
    })
}

/// The roles that are needed, or that the user has named, and that no title has.
fn missing_roles(
    titles: &Titles,
    input: &InputConfig,
    has_time: bool,
    has_position: bool,
) -> Vec<Role> {
    let is_missing = |role: &Role| match role {
        Role::Time => !has_time,
        Role::East | Role::North if has_position => false,
        // JSON may leave out what a fix can do without.
        Role::Weight | Role::Trip | Role::TripEnd
            if titles.is_json || role.user_mapping(&input.columns).is_none() =>
        {
            false
        }
        _ => !role.is_from_context(&input.columns) && titles.find(*role, input).is_none(),
    };
    Role::ALL.into_iter().filter(is_missing).collect()
}

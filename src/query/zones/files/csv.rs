//! Tables with a row for each feature: its shape in well-known text, or the middle of a circle.

use std::io::Cursor;

use compact_str::{CompactString, ToCompactString};

use super::{
    feature::{Feature, Place, Properties},
    wkt,
};
use crate::{
    model::Crs,
    query::zones::shape::Outline,
    table::{
        DecimalMark, Delimiters, Header, LineReader, Locale, OpenTableError, Recognised,
        ReferenceFiles, Row, TableReader, WKT_COLUMNS, excerpt, normalise,
    },
};

/// These can only be shapes. Others, such as `location`, may be addresses beside a `lon` and `lat`.
const SHAPE_COLUMNS: &[&str] = &["wkt", "geometry", "geom", "thegeom", "wktgeom", "polygon"];
const OTHER_SHAPE_COLUMNS: &[&str] = &["shape", "boundary", "geofence"];
const METRES: &[&str] = &["", "m", "metres", "meters", "inmetres", "inmeters"];

pub(super) fn read(bytes: Vec<u8>, files: &ReferenceFiles) -> Result<Vec<Feature>, String> {
    let lines = LineReader::new(Box::new(Cursor::new(bytes)), files.locale.encoding)
        .map_err(|error| error.to_string())?;
    let recognise = |header: &Header| Layout::find(header, files.crs).map(Recognised::Header);
    let opened = TableReader::open_with(lines, Delimiters::NO_SPACES, recognise);
    let (mut table, mut layout) = opened.map_err(|error| match error {
        OpenTableError::Io(error) => error.to_string(),
        OpenTableError::Unrecognised(header) => {
            let [east, north] = files.crs.axes();
            format!(
                "it is not GeoJSON, KML or a shapefile, and as a table it needs a column `wkt`, \
                 or `{east}` and `{north}`, in {}",
                excerpt(&header.cells.join(","))
            )
        }
    })?;
    layout.radius = radius_column(&layout.titles)?;
    let locale = table.locale(&files.locale);
    let mut features = Vec::new();
    while let Some(row) = table.next_row().map_err(|error| error.to_string())? {
        let place = Place { noun: "line", number: row.line.number };
        if let Some(damage) = &row.damage {
            return Err(format!("{place}: {damage}"));
        }
        let properties =
            layout.properties(row, &locale).map_err(|problem| format!("{place}: {problem}"))?;
        let outlines = layout.outlines(row, &locale, files.crs);
        features.push(Feature { place, own_id: None, properties, outlines });
    }
    Ok(features)
}

/// Which column holds what.
struct Layout {
    titles: Vec<String>,
    wkt: Option<usize>,
    /// It serves the rows that have no well-known text.
    position: Option<[usize; 2]>,
    radius: Option<usize>,
}

impl Layout {
    fn find(header: &Header, crs: Crs) -> Option<Self> {
        let axes: [&[&str]; 2] = match crs {
            Crs::Wgs84 => [&["lon", "longitude", "lng", "long"], &["lat", "latitude"]],
            Crs::Planar => [&["x", "easting"], &["y", "northing"]],
        };
        let position = header.find(axes[0]).zip(header.find(axes[1])).map(<[usize; 2]>::from);
        let mut wkt = header.find(SHAPE_COLUMNS);
        if wkt.is_none() && position.is_none() {
            wkt = Some(header.find(OTHER_SHAPE_COLUMNS).or(header.find(WKT_COLUMNS))?);
        }
        Some(Self { titles: header.cells.clone(), wkt, position, radius: None })
    }

    fn properties(&self, row: &Row, locale: &Locale) -> Result<Properties, String> {
        let mut properties = Properties::new();
        for (column, title) in self.titles.iter().enumerate() {
            if self.wkt == Some(column) || self.position.is_some_and(|at| at.contains(&column)) {
                continue;
            }
            let in_column = |error| format!("{}: {error}", excerpt(title));
            let text = row.cell(column).map_err(in_column)?;
            if self.radius == Some(column) && !text.is_empty() {
                let metres = self.locale_of(row, locale).number(text).map_err(in_column)?;
                properties.push(("radius".into(), metres.to_compact_string()));
            } else {
                properties.push((CompactString::from(title), text.into()));
            }
        }
        Ok(properties)
    }

    /// Beside coordinates with decimal commas, `1.500` is fifteen hundred.
    fn locale_of(&self, row: &Row, locale: &Locale) -> Locale {
        let mut coordinates = self.position.iter().flatten();
        let has_comma = coordinates.any(|column| row.cell_bytes(*column).contains(&b','));
        let shown = (has_comma && locale.commas_are_decimal).then_some(DecimalMark::Comma);
        Locale { decimal: locale.decimal.or(shown), ..locale.clone() }
    }

    fn outlines(&self, row: &Row, locale: &Locale, crs: Crs) -> Result<Vec<Outline>, String> {
        let is_filled = |column: &usize| !row.cell_bytes(*column).is_empty();
        if let Some(column) = self.wkt.filter(is_filled) {
            return wkt::read(row.cell(column).map_err(|error| error.to_string())?, crs);
        }
        let Some([east, north]) = self.position.filter(|at| at.iter().any(is_filled)) else {
            return Ok(Vec::new());
        };
        let coordinate = |column: usize| {
            let number = row.cell(column).and_then(|text| locale.coordinate(crs, text));
            number.map_err(|error| format!("{}: {error}", excerpt(&self.titles[column])))
        };
        Ok(vec![Outline::Point([coordinate(east)?, coordinate(north)?])])
    }
}

/// A radius in another unit is refused, as it would be wrong both to read it and to pass it over.
fn radius_column(titles: &[String]) -> Result<Option<usize>, String> {
    let mut other_unit = None;
    for (column, title) in titles.iter().enumerate() {
        // Without its brackets, the unit stays in the name.
        match normalise(&title.replace(['(', '['], " ")).strip_prefix("radius") {
            Some(unit) if METRES.contains(&unit) => return Ok(Some(column)),
            Some(_) => other_unit = Some(title),
            None => {}
        }
    }
    match other_unit {
        Some(title) => Err(format!("{} must be in metres, and be called `radius`", excerpt(title))),
        None => Ok(None),
    }
}

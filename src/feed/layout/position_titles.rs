//! What titles say of positions: which columns hold one, and in what unit or projection.

use super::{Coordinates, Role, Titles, titles::Title};
use crate::{
    config::InputConfig,
    model::Crs,
    table::{PositionUnit, Projection, WKT_COLUMNS},
};

/// The longest come first, so that `longitude` is not taken for `lon` and more.
pub(super) const LONGITUDES: &[&str] = &[
    "longitudine",
    "longitude",
    "longitud",
    "längengrad",
    "laengengrad",
    "länge",
    "laenge",
    "long",
    "lon",
    "lng",
    "долгота",
    "经度",
    "経度",
];
pub(super) const LATITUDES: &[&str] = &[
    "latitudine",
    "latitude",
    "latitud",
    "breitengrad",
    "breite",
    "lat",
    "широта",
    "纬度",
    "緯度",
];
pub(super) const EASTINGS: &[&str] = &["x", "easting", "east"];
const NORTHINGS: &[&str] = &["y", "northing", "north"];
/// Besides [`WKT_COLUMNS`].
const POINT_NAMES: &[&str] = &[
    "latlng",
    "latlon",
    "latlong",
    "lonlat",
    "lnglat",
    "longlat",
    "latitudelongitude",
    "coordinates",
    "coordinate",
    "coords",
    "geolocation",
    "geography",
    "geog",
    "geo",
    "gps",
    "pos",
    "loc",
    "shape",
    "wkb",
    "ewkb",
    "ewkt",
];
/// A title with one of these words is about where the object is now.
pub(super) const OWN_PLACE_WORDS: &[&str] = &[
    "vehicle", "gps", "gnss", "pos", "loc", "geo", "coord", "point", "current", "decimal", "deg",
    "dd", "fix", "wgs", "utm", "epsg", "mercator", "e5", "e6", "e7",
];
/// One with a word that starts so is about some other place, or is no place at all.
const OTHER_PLACE_WORDS: &[&str] = &[
    "origin", "dest", "pickup", "dropoff", "start", "end", "stop", "next", "prev", "home",
    "station", "target", "depot", "place", "center", "centre", "bbox", "bound", "max", "err",
    "sigma", "std", "delta", "dir", "hemi", "before",
];
pub(super) const PROJECTION_NAMES: &[&str] =
    &["utmzone", "epsg", "srid", "crs", "wkid", "crspropertiesname", "crspropertiescode"];
/// It bounds the work of pairing, for a very wide table.
const MOST_PER_AXIS: usize = 64;

/// Whether a key such as `origin` or `gps` says what a place is to a fix.
pub(in crate::feed) fn is_word_for_a_place(key: &str) -> bool {
    let title = Title::new(key);
    title.has_word_starting(OWN_PLACE_WORDS) || title.has_word_starting(OTHER_PLACE_WORDS)
}

/// The columns whose titles say that they hold a position, best first.
pub(in crate::feed) fn position_candidates(
    titles: &Titles,
    input: &InputConfig,
) -> Vec<Coordinates> {
    let usual = titles.find(Role::East, input).zip(titles.find(Role::North, input));
    let usual = usual.map(|(east, north)| {
        if east == north { Coordinates::Point(east) } else { Coordinates::Pair([east, north]) }
    });
    let mut candidates = Vec::from_iter(usual);
    if [Role::East, Role::North].iter().any(|role| role.user_mapping(&input.columns).is_some()) {
        return candidates;
    }
    if input.crs == Crs::Wgs84 {
        candidates.extend(pairs(titles, [LONGITUDES, LATITUDES], around_letters));
    }
    let mut points = Vec::new();
    for (column, title) in own_titles(titles) {
        let rank = title
            .ending_among(WKT_COLUMNS)
            .or(title.ending_among(POINT_NAMES).map(|rank| rank + WKT_COLUMNS.len()));
        points.extend(rank.map(|rank| (title.place_among(WKT_COLUMNS).is_none(), rank, column)));
    }
    points.sort_unstable();
    candidates.extend(points.into_iter().map(|(_, _, column)| Coordinates::Point(column)));
    candidates.extend(pairs(titles, [EASTINGS, NORTHINGS], around_word));
    candidates
}

fn own_titles(titles: &Titles) -> impl Iterator<Item = (usize, &Title)> {
    titles
        .iter()
        .filter(|(_, title)| !title.is_outer && !title.has_word_starting(OTHER_PLACE_WORDS))
}

/// The rest of a title, around the name of an axis anywhere in it, as in `gpslatitudee7`.
pub(super) fn around_letters(title: &Title, names: &[&str]) -> Option<String> {
    let (before, after) = names.iter().find_map(|name| title.name.rsplit_once(name))?;
    // Loggers write `LATITUDE N/S` and `LONGITUDE E/W`.
    let after = if ["ns", "ew"].contains(&after) { "" } else { after };
    Some(format!("{before}|{after}"))
}

/// The same around a whole word, as in `point_x`. Sensors have axes too, so the title must be about
/// a place.
pub(super) fn around_word(title: &Title, names: &[&str]) -> Option<String> {
    let index = title.words.iter().position(|word| names.contains(&word.as_str()))?;
    let is_place = title.words.len() == 1
        || title.has_word_starting(OWN_PLACE_WORDS)
        || projection_in(title).is_some();
    is_place
        .then(|| format!("{}|{}", title.words[..index].concat(), title.words[index + 1..].concat()))
}

/// Titles that differ only in their axis. Those that say they are the object's own come first.
fn pairs(
    titles: &Titles,
    axes: [&[&str]; 2],
    around: fn(&Title, &[&str]) -> Option<String>,
) -> Vec<Coordinates> {
    let [easts, norths] = axes.map(|names| {
        let found =
            own_titles(titles).filter_map(|(column, title)| Some((column, around(title, names)?)));
        Vec::from_iter(found.take(MOST_PER_AXIS))
    });
    let mut ranked = Vec::new();
    for (east, rest) in &easts {
        if let Some((north, _)) =
            norths.iter().find(|(north, other)| other == rest && north != east)
        {
            let is_own = rest == "|" || titles.all[*east].has_word_starting(OWN_PLACE_WORDS);
            ranked.push((!is_own, titles.all[*east].words.len(), [*east, *north]));
        }
    }
    ranked.sort_unstable();
    ranked.into_iter().map(|(_, _, pair)| Coordinates::Pair(pair)).collect()
}

/// As in `x_3857` or `Easting (UTM 33N)`.
pub(super) fn projection_in(title: &Title) -> Option<Projection> {
    let in_word =
        title.words.iter().filter(|word| word.len() > 2).find_map(|word| Projection::named(word));
    let is_mercator = title.has_word(&["mercator"]).then_some(Projection::WebMercator);
    Projection::named(&title.note).or(in_word).or(is_mercator)
}

pub(super) fn unit_in(title: &Title) -> Option<PositionUnit> {
    let scales = [("e5", PositionUnit::E5), ("e6", PositionUnit::E6), ("e7", PositionUnit::E7)];
    if title.has_word(&["semicircles"]) {
        Some(PositionUnit::Semicircles)
    } else if title.has_word(&["rad", "radians"]) {
        Some(PositionUnit::Radians)
    } else if title.has_word(&["ddmm", "dddmm"]) {
        Some(PositionUnit::DegreesMinutes)
    } else {
        // `latitude5` may be the fifth latitude.
        let scale = scales.into_iter().find(|(mark, _)| {
            title.has_word(&[mark])
                || title.name.ends_with(&format!("e{mark}"))
                || title.name.ends_with(&format!("t{mark}"))
        });
        scale.map(|(_, unit)| unit)
    }
}

//! Both coordinates in one value: well-known text or binary, GeoJSON, or a plain pair.

use std::borrow::Cow;

use super::Angle;

/// The usual names of a column that holds whole points.
pub(crate) const WKT_COLUMNS: &[&str] =
    &["geometry", "geom", "thegeom", "wkt", "point", "location", "position"];

/// In PostGIS's extended binary, this bit of the type says that an SRID follows it.
const HAS_SRID: u32 = 0x2000_0000;
const WKB_POINT: u32 = 1;
const WKB_MULTI_POINT: u32 = 4;

/// How a point is written, which may say which coordinate comes first.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum PointSyntax {
    /// A standard that has the longitude first.
    LonLatStandard,
    /// A `geo:` address, or degree signs, which both have the latitude first.
    LatLonStandard,
    /// `[10.5, 50.25]`
    List,
    /// `50.25, 10.5`
    Pair,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct PointText<'a> {
    /// In the order in which they were written.
    pub coordinates: [Cow<'a, str>; 2],
    pub syntax: PointSyntax,
    /// The EPSG code that it names.
    pub srid: Option<u32>,
}

impl<'a> PointText<'a> {
    pub fn read(text: &'a str) -> Option<Self> {
        let (srid, text) = match text.split_once(';') {
            Some((start, rest))
                if let Some(code) = start.to_ascii_uppercase().strip_prefix("SRID=") =>
            {
                (Some(code.parse().ok()?), rest)
            }
            _ => (None, text),
        };
        let found = |pair: [&'a str; 2], syntax| Self {
            coordinates: pair.map(Cow::Borrowed),
            syntax,
            srid,
        };
        if let Some(pair) = wkt_point(text) {
            return Some(found(pair, PointSyntax::LonLatStandard));
        }
        if let Some(point) = Self::read_hex(text) {
            return Some(Self { srid: point.srid.or(srid), ..point });
        }
        if text.starts_with('{') && text.contains("Point") {
            let (list, _) = text.split_once("coordinates")?.1.split_once('[')?.1.split_once(']')?;
            return Some(found(split_pair(list)?, PointSyntax::LonLatStandard));
        }
        // R's `sf` writes a point so.
        if let Some(list) = text.strip_prefix("c(") {
            return Some(found(split_pair(list.strip_suffix(')')?)?, PointSyntax::LonLatStandard));
        }
        if let Some(address) = text.strip_prefix("geo:") {
            return Some(found(
                split_pair(address.split([';', '?']).next()?)?,
                PointSyntax::LatLonStandard,
            ));
        }
        let syntax = if text.starts_with('[') {
            PointSyntax::List
        } else if text.contains('°') {
            PointSyntax::LatLonStandard
        } else {
            PointSyntax::Pair
        };
        let inside = text.strip_prefix(['(', '[']).unwrap_or(text);
        Some(found(split_pair(inside.strip_suffix([')', ']']).unwrap_or(inside))?, syntax))
    }

    /// Well-known binary, plain or extended, as databases print it.
    fn read_hex(text: &str) -> Option<Self> {
        let digits = text.strip_prefix("\\x").or(text.strip_prefix("0x")).unwrap_or(text);
        let byte = |index| u8::from_str_radix(digits.get(2 * index..2 * index + 2)?, 16).ok();
        let bytes = (0..digits.len() / 2).map(byte).collect::<Option<Vec<u8>>>()?;
        PointText::read_binary(&bytes)
    }

    /// A point, or a set of one point, with or without a height and a measure.
    pub fn read_binary(bytes: &[u8]) -> Option<PointText<'static>> {
        let mut reader = BinaryReader { rest: bytes, is_little_endian: false };
        let (mut kind, srid) = reader.header()?;
        if kind == WKB_MULTI_POINT && u32::from_be_bytes(reader.take()?) == 1 {
            (kind, _) = reader.header()?;
        }
        let pair = [reader.take()?, reader.take()?].map(f64::from_be_bytes);
        let is_whole = kind == WKB_POINT && [0, 8, 16].contains(&reader.rest.len());
        let coordinates = pair.map(|number| number.to_string().into());
        is_whole.then_some(PointText { coordinates, syntax: PointSyntax::LonLatStandard, srid })
    }
}

struct BinaryReader<'a> {
    rest: &'a [u8],
    is_little_endian: bool,
}

impl BinaryReader<'_> {
    /// The kind of shape, and its SRID.
    fn header(&mut self) -> Option<(u32, Option<u32>)> {
        let [order @ (0 | 1)] = self.take()? else { return None };
        self.is_little_endian = order == 1;
        let code = u32::from_be_bytes(self.take()?);
        let srid = if code & HAS_SRID == 0 { None } else { Some(u32::from_be_bytes(self.take()?)) };
        // Heights and measures add thousands to the code, or set its top bits.
        Some(((code & 0xffff) % 1000, srid))
    }

    /// The bytes of a number, with the most significant first.
    fn take<const N: usize>(&mut self) -> Option<[u8; N]> {
        let (bytes, rest) = self.rest.split_first_chunk::<N>()?;
        self.rest = rest;
        let mut bytes = *bytes;
        if self.is_little_endian {
            bytes.reverse();
        }
        Some(bytes)
    }
}

/// The first two numbers of a point in well-known text, such as `SRID=4326;POINT Z (10 50 3)`.
#[inline]
pub(crate) fn wkt_point(text: &str) -> Option<[&str; 2]> {
    let (kind, numbers) = text.strip_suffix(')')?.split_once('(')?;
    let kind = kind.rsplit(';').next()?.get(.."point".len())?;
    if !kind.eq_ignore_ascii_case("point") {
        return None;
    }
    let mut numbers = numbers.split_whitespace().map(|number| number.trim_end_matches(','));
    Some([numbers.next()?, numbers.next()?])
}

/// Two angles, and perhaps a height and a time.
fn split_pair(text: &str) -> Option<[&str; 2]> {
    let text = text.trim();
    let is_coordinate = |part: &str| part.parse::<f64>().is_ok() || Angle::read(part).is_some();
    // Commas come late, since they may be decimal marks.
    for separator in [";", "/", "|", ", ", " ", ","] {
        let parts = Vec::from_iter(
            text.split(separator).map(str::trim).filter(|part| !part.is_empty()).take(5),
        );
        // Spaces may be inside angles, as in `50 15 10 30`.
        let most =
            if separator == " " && parts.iter().any(|part| !part.contains('.')) { 2 } else { 4 };
        if (2..=most).contains(&parts.len())
            && parts.iter().all(|part| is_coordinate(part) && !part.ends_with(','))
        {
            return Some([parts[0], parts[1]]);
        }
    }
    // Only the hemispheres show where `N50 15.0 E10 30.0` or `50 15 N 10 30 E` divides.
    let letters = ['N', 'S', 'E', 'W'];
    let middle =
        if text.starts_with(letters) { text.rfind(letters)? } else { text.find(letters)? + 1 };
    let (first, second) = text.split_at(middle);
    (is_coordinate(first) && is_coordinate(second)).then_some([first.trim(), second.trim()])
}

#[cfg(test)]
mod tests {
    use super::{PointSyntax::*, *};

    #[test]
    fn every_spelling_gives_its_two_coordinates() {
        for (text, first, second, syntax, srid) in [
            ("srid=3857;Point Z (1 2 3)", "1", "2", LonLatStandard, Some(3857)),
            (
                "0101000020E6100000000000000000F03F0000000000000040",
                "1",
                "2",
                LonLatStandard,
                Some(4326),
            ),
            (
                "\\x00000003e93ff000000000000040000000000000004008000000000000",
                "1",
                "2",
                LonLatStandard,
                None,
            ),
            (
                "0104000000010000000101000000000000000000F03F0000000000000040",
                "1",
                "2",
                LonLatStandard,
                None,
            ),
            (r#"{"type":"Point","coordinates":[1.5,2]}"#, "1.5", "2", LonLatStandard, None),
            ("geo:1.5,2;u=30", "1.5", "2", LatLonStandard, None),
            ("1.5°, -2°", "1.5°", "-2°", LatLonStandard, None),
            ("[ 1.5,\n2, 80 ]", "1.5", "2", List, None),
            ("(1.5,2)", "1.5", "2", Pair, None),
            ("1,5 2,5", "1,5", "2,5", Pair, None),
            ("N50 15.0 E10 30.0", "N50 15.0", "E10 30.0", Pair, None),
            ("50 15 N 10 30 E", "50 15 N", "10 30 E", Pair, None),
        ] {
            let coordinates = [first.into(), second.into()];
            assert_eq!(PointText::read(text), Some(PointText { coordinates, syntax, srid }));
        }
        for text in
            ["", "7", "4 Elm Rd, Newtown", "LINESTRING(1 2, 3 4)", "0101000000", "50 15 10 30"]
        {
            assert_eq!(PointText::read(text), None, "{text}");
        }
    }
}

//! Geometries in well-known text, such as `SRID=4326;POLYGON Z ((0 0 5, 1 0 5, 1 1 5))`.

use super::projection;
use crate::{
    model::{Crs, Position},
    query::zones::{shape::Outline, zone::without_altitude},
    table::excerpt,
};

/// How deeply collections may nest. It bounds the recursion.
const MOST_DEPTH: usize = 32;

pub(super) fn read(mut text: &str, crs: Crs) -> Result<Vec<Outline>, String> {
    if let Some((prefix, geometry)) = text.split_once(';')
        && let Some(code) = prefix.to_ascii_uppercase().strip_prefix("SRID=")
    {
        // PostGIS writes 0 for a system that it does not know.
        if code != "0" {
            projection::check_name(&format!("EPSG:{code}"), crs)?;
        }
        text = geometry;
    }
    let mut parser = Parser { rest: text };
    let outlines = parser.geometry(0).and_then(|outlines| parser.end().map(|()| outlines));
    outlines.map_err(|problem| format!("its geometry is not well-known text: {problem}"))
}

struct Parser<'a> {
    rest: &'a str,
}

impl<'a> Parser<'a> {
    fn geometry(&mut self, depth: usize) -> Result<Vec<Outline>, String> {
        let start = self.rest;
        let kind = self.word().to_ascii_uppercase();
        // The mark of altitudes and measures may stand alone or end the word, or be left out.
        for mark in ["Z", "M", "ZM"] {
            self.skip_word(mark);
        }
        let line = |parser: &mut Self| parser.path().map(Outline::Line);
        let polygon = |parser: &mut Self| parser.list(Self::path).map(Outline::Polygon);
        match kind.trim_end_matches(['Z', 'M']) {
            "POINT" | "MULTIPOINT" => self.list(Self::point),
            "LINESTRING" => Ok(vec![line(self)?]),
            "MULTILINESTRING" => self.list(line),
            "POLYGON" => Ok(vec![polygon(self)?]),
            "MULTIPOLYGON" => self.list(polygon),
            "GEOMETRYCOLLECTION" if depth == MOST_DEPTH => Err("it nests too deeply".into()),
            "GEOMETRYCOLLECTION" => {
                let parts = self.list(|parser| parser.geometry(depth + 1))?;
                Ok(parts.into_iter().flatten().collect())
            }
            _ => Err(expected("a POINT, LINESTRING or POLYGON", start)),
        }
    }

    /// Items in brackets with commas between them, or `EMPTY`.
    fn list<T>(&mut self, item: impl Fn(&mut Self) -> Result<T, String>) -> Result<Vec<T>, String> {
        if self.skip_word("EMPTY") {
            return Ok(Vec::new());
        }
        self.expect('(')?;
        let mut items = vec![item(self)?];
        while self.skip(',') {
            items.push(item(self)?);
        }
        self.expect(')')?;
        Ok(items)
    }

    fn path(&mut self) -> Result<Vec<Position>, String> {
        self.list(Self::position)
    }

    /// The points of a `MULTIPOINT` are written both with brackets and without.
    fn point(&mut self) -> Result<Outline, String> {
        let has_brackets = self.skip('(');
        let position = self.position()?;
        if has_brackets {
            self.expect(')')?;
        }
        Ok(Outline::Point(position))
    }

    fn position(&mut self) -> Result<Position, String> {
        let mut numbers = Vec::new();
        loop {
            match self.word() {
                "" => return without_altitude(&numbers),
                word => numbers.push(word.parse().map_err(|_| expected("a number", word))?),
            }
        }
    }

    /// It is empty before punctuation and at the end.
    fn word(&mut self) -> &'a str {
        let text = self.rest.trim_start();
        let end = text.find(|c: char| c.is_whitespace() || matches!(c, '(' | ')' | ','));
        let (word, rest) = text.split_at(end.unwrap_or(text.len()));
        self.rest = rest;
        word
    }

    fn skip_word(&mut self, wanted: &str) -> bool {
        let start = self.rest;
        let is_next = self.word().eq_ignore_ascii_case(wanted);
        if !is_next {
            self.rest = start;
        }
        is_next
    }

    fn skip(&mut self, punctuation: char) -> bool {
        let Some(rest) = self.rest.trim_start().strip_prefix(punctuation) else { return false };
        self.rest = rest;
        true
    }

    fn expect(&mut self, bracket: char) -> Result<(), String> {
        if self.skip(bracket) { Ok(()) } else { Err(expected(&format!("`{bracket}`"), self.rest)) }
    }

    fn end(&self) -> Result<(), String> {
        if self.rest.trim().is_empty() { Ok(()) } else { Err(expected("the end", self.rest)) }
    }
}

fn expected(wanted: &str, found: &str) -> String {
    match found.trim() {
        "" => format!("it ends where {wanted} should be"),
        found => format!("expected {wanted} at {}", excerpt(found)),
    }
}

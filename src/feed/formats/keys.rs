//! Finding a fix's fields among the keys of a JSON object, in one pass.

use std::{borrow::Cow, fmt};

use serde::{
    Deserialize, Deserializer,
    de::{MapAccess, Visitor},
};
use serde_json::value::RawValue;

use super::fields::{Field, PerField};
use crate::table::normalise;

/// How many distinct keys have their meaning remembered.
const KEYS_REMEMBERED: usize = 64;
/// The rank of a name that is not one of a field's.
const UNRANKED: u8 = u8::MAX;

/// For each field, how good a name for it a key is: lower is better.
type Ranks = PerField<u8>;

#[derive(Debug, Clone)]
pub(super) struct Keys {
    /// The normalised names of each field, best first.
    names: PerField<Vec<String>>,
    seen: Vec<(String, Ranks)>,
}

/// What one pass over an object finds. Values are JSON text.
#[derive(Debug, PartialEq)]
pub(super) struct Found<'a> {
    pub values: PerField<Option<&'a str>>,
    ranks: Ranks,
    /// Whether a key shows it to be a shape of its own, whose other keys may mislead.
    pub has_a_shape: bool,
    /// The list of fixes that it wraps.
    pub list: Option<&'a str>,
}

impl Found<'_> {
    const NOTHING: Self =
        Self { values: [None; 7], ranks: [UNRANKED; 7], has_a_shape: false, list: None };
}

impl Keys {
    pub fn new(names: impl Fn(Field) -> Vec<String>) -> Self {
        Self { names: Field::ALL.map(names), seen: Vec::new() }
    }

    pub fn scan<'a>(&mut self, text: &'a str) -> serde_json::Result<Found<'a>> {
        self.scan_plain(text).map_or_else(|| self.scan_any(text), Ok)
    }

    fn scan_any<'a>(&mut self, text: &'a str) -> serde_json::Result<Found<'a>> {
        let mut json = serde_json::Deserializer::from_str(text);
        json.deserialize_map(self).and_then(|found| json.end().map(|()| found))
    }

    /// An object of numbers and of strings with no escapes, as nearly every message is. The full
    /// parser is slower, and is left to judge anything else.
    fn scan_plain<'a>(&mut self, text: &'a str) -> Option<Found<'a>> {
        let (mut rest, mut found) = (Cursor(text), Found::NOTHING);
        rest.take(b'{')?;
        loop {
            let key = rest.string()?;
            rest.take(b':')?;
            let value = rest.string().or_else(|| rest.number())?;
            self.note(&key[1..key.len() - 1], value, &mut found);
            if rest.take(b',').is_none() {
                return rest.take(b'}').filter(|()| rest.0.is_empty()).and(Some(found));
            }
        }
    }

    #[inline]
    fn note<'a>(&mut self, key: &str, value: &'a str, found: &mut Found<'a>) {
        match key {
            "_type" | "geometry" | "fixTime" => found.has_a_shape = true,
            "features" | "locations" if value.starts_with('[') => found.list = Some(value),
            _ => {}
        }
        // Keys are too short to be worth a call to `memcmp`.
        let known = self
            .seen
            .iter()
            .find(|(seen, _)| seen.len() == key.len() && seen.bytes().eq(key.bytes()));
        let ranks = known.map(|(_, ranks)| *ranks).unwrap_or_else(|| self.rank(key));
        for (field, rank) in ranks.into_iter().enumerate() {
            if rank < found.ranks[field] {
                (found.values[field], found.ranks[field]) = (Some(value), rank);
            }
        }
    }

    #[cold]
    fn rank(&mut self, key: &str) -> Ranks {
        let normal = normalise(key);
        let rank = |names: &Vec<String>| names.iter().position(|name| *name == normal);
        let ranks =
            self.names.each_ref().map(|names| rank(names).map_or(UNRANKED, |rank| rank as u8));
        if self.seen.len() < KEYS_REMEMBERED {
            self.seen.push((key.to_owned(), ranks));
        }
        ranks
    }
}

impl<'de> Visitor<'de> for &mut Keys {
    type Value = Found<'de>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        #[derive(Deserialize)]
        struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

        let mut found = Found::NOTHING;
        while let Some((Text(key), value)) = map.next_entry::<Text<'de>, &RawValue>()? {
            self.note(&key, value.get(), &mut found);
        }
        Ok(found)
    }
}

/// The rest of some JSON. Each method takes nothing if it fails.
struct Cursor<'a>(&'a str);

impl<'a> Cursor<'a> {
    /// Takes a mark, and the space that writers often put after one.
    #[inline]
    fn take(&mut self, mark: u8) -> Option<()> {
        let length = match self.0.as_bytes() {
            [first, b' ', ..] if *first == mark => 2,
            [first, ..] if *first == mark => 1,
            _ => return None,
        };
        self.split(length).map(drop)
    }

    /// With its quotes.
    #[inline]
    fn string(&mut self) -> Option<&'a str> {
        let inside = self.0.as_bytes().strip_prefix(b"\"")?;
        let length = inside.iter().position(|byte| matches!(byte, b'"' | b'\\' | ..b' '))?;
        if inside[length] == b'"' { self.split(length + 2) } else { None }
    }

    /// One with no exponent.
    #[inline]
    fn number(&mut self) -> Option<&'a str> {
        let bytes = self.0.as_bytes();
        let digits = |from: usize| {
            let count = bytes[from..].iter().take_while(|byte| byte.is_ascii_digit()).count();
            (count > 0).then_some(from + count)
        };
        let start = usize::from(bytes.starts_with(b"-"));
        let point = digits(start).filter(|end| *end == start + 1 || bytes[start] != b'0')?;
        self.split(if bytes.get(point) == Some(&b'.') { digits(point + 1)? } else { point })
    }

    #[inline]
    fn split(&mut self, length: usize) -> Option<&'a str> {
        let taken;
        (taken, self.0) = self.0.split_at_checked(length)?;
        Some(taken)
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, seq::IndexedRandom};

    use super::*;
    use crate::model::Crs;

    #[test]
    fn the_plain_scan_finds_what_the_full_parser_does_or_gives_up() {
        let mut keys =
            Keys::new(|field| field.names(Crs::Wgs84).iter().map(|n| n.to_string()).collect());
        let sound = r#"{"mmsi":0,"id":"é", "time": 1593475451,"lon":-0.25,"lat":40,"fixTime":""}"#;
        let (mut rng, mut taken) = (rand_pcg::Pcg64Mcg::seed_from_u64(1), 0);
        let strays = Vec::from_iter("{}[]\":,\\ \t\n-+.e01né".chars());
        for _ in 0..20_000 {
            let mut text = Vec::from_iter(sound.chars());
            for _ in 0..rng.random_range(0..3) {
                let (at, stray) =
                    (rng.random_range(0..text.len()), strays.choose(&mut rng).copied());
                text.splice(
                    at..at + rng.random_range(0..2),
                    stray.filter(|_| rng.random_ratio(3, 4)),
                );
            }
            let text = String::from_iter(text);
            if let Some(found) = keys.scan_plain(&text) {
                assert_eq!(keys.scan_any(&text).ok(), Some(found), "{text}");
                taken += 1;
            }
        }
        assert!((8_000..16_000).contains(&taken), "{taken}");
    }
}

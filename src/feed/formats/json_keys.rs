//! Finds a fix's fields among the keys of a JSON object, in one pass.

use std::{borrow::Cow, fmt};

use serde::{
    Deserialize, Deserializer,
    de::{MapAccess, Visitor},
};
use serde_json::value::RawValue;

use super::fields::{Field, PerField};
use crate::table::normalise;

/// The cache of keys is searched in turn, so it must stay short even if a feed's keys never repeat.
const MOST_CACHED_KEYS: usize = 64;
/// The rank of a key that is not one of a field's names.
const UNRANKED: u8 = u8::MAX;

/// For each field, where a key comes in the list of that field's names. Lower is better.
type Ranks = PerField<u8>;

#[derive(Debug, Clone)]
pub(super) struct KeyScanner {
    /// The normalised names of each field, best first.
    names: PerField<Vec<String>>,
    /// Keys as they were written, which saves normalising them for each object.
    cached_ranks: Vec<(String, Ranks)>,
}

/// What one pass over an object finds. Values are JSON text.
#[derive(Debug, PartialEq)]
pub(super) struct ScannedObject<'a> {
    /// For each field, the value of the best key for it.
    values: PerField<Option<&'a str>>,
    /// The ranks of those keys.
    ranks: Ranks,
    /// Whether it has a key of OwnTracks, GeoJSON or Traccar. In those shapes a usual name such as
    /// `id` or `t` may mean something else.
    pub has_known_shape: bool,
    /// The list of a GeoJSON collection or of an Overland message.
    pub wrapped_list: Option<&'a str>,
}

impl<'a> ScannedObject<'a> {
    const EMPTY: Self = Self {
        values: [None; Field::COUNT],
        ranks: [UNRANKED; Field::COUNT],
        has_known_shape: false,
        wrapped_list: None,
    };

    #[inline]
    pub fn value(&self, field: Field) -> Option<&'a str> {
        self.values[field as usize]
    }
}

impl KeyScanner {
    pub fn new(names: PerField<Vec<String>>) -> Self {
        Self { names, cached_ranks: Vec::new() }
    }

    pub fn scan<'a>(&mut self, text: &'a str) -> serde_json::Result<ScannedObject<'a>> {
        match self.scan_plain(text) {
            Some(object) => Ok(object),
            None => self.scan_any(text),
        }
    }

    fn scan_any<'a>(&mut self, text: &'a str) -> serde_json::Result<ScannedObject<'a>> {
        let mut json = serde_json::Deserializer::from_str(text);
        let object = json.deserialize_map(self)?;
        json.end()?;
        Ok(object)
    }

    /// A fast path for an object of numbers and of strings with no escapes, as nearly every message
    /// is. For anything else, valid or not, it gives `None` and the full parser decides.
    fn scan_plain<'a>(&mut self, text: &'a str) -> Option<ScannedObject<'a>> {
        let mut tokens = PlainJsonTokens { rest: text };
        let mut object = ScannedObject::EMPTY;
        tokens.punctuation(b'{')?;
        loop {
            let quoted_key = tokens.string()?;
            tokens.punctuation(b':')?;
            let value = tokens.string().or_else(|| tokens.number())?;
            self.note_entry(&quoted_key[1..quoted_key.len() - 1], value, &mut object);
            if tokens.punctuation(b',').is_none() {
                break;
            }
        }
        tokens.punctuation(b'}')?;
        tokens.rest.is_empty().then_some(object)
    }

    #[inline]
    fn note_entry<'a>(&mut self, key: &str, value: &'a str, object: &mut ScannedObject<'a>) {
        match key {
            "_type" | "geometry" | "fixTime" => object.has_known_shape = true,
            "features" | "locations" if value.starts_with('[') => object.wrapped_list = Some(value),
            _ => {}
        }
        // `==` would call `memcmp`, and keys are too short to be worth the call.
        let is_key = |cached: &str| cached.len() == key.len() && cached.bytes().eq(key.bytes());
        let ranks = match self.cached_ranks.iter().find(|(cached, _)| is_key(cached)) {
            Some((_, ranks)) => *ranks,
            None => self.rank_new_key(key),
        };
        for (field, rank) in ranks.into_iter().enumerate() {
            if rank < object.ranks[field] {
                object.values[field] = Some(value);
                object.ranks[field] = rank;
            }
        }
    }

    #[cold]
    fn rank_new_key(&mut self, key: &str) -> Ranks {
        let normalised = normalise(key);
        let ranks = self.names.each_ref().map(|names| {
            names.iter().position(|name| *name == normalised).map_or(UNRANKED, |rank| rank as u8)
        });
        if self.cached_ranks.len() < MOST_CACHED_KEYS {
            self.cached_ranks.push((key.to_owned(), ranks));
        }
        ranks
    }
}

impl<'de> Visitor<'de> for &mut KeyScanner {
    type Value = ScannedObject<'de>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        /// serde borrows a `Cow` from the input only if it is a field with this attribute.
        #[derive(Deserialize)]
        struct BorrowedKey<'a>(#[serde(borrow)] Cow<'a, str>);

        let mut object = ScannedObject::EMPTY;
        while let Some((BorrowedKey(key), value)) =
            map.next_entry::<BorrowedKey<'de>, &RawValue>()?
        {
            self.note_entry(&key, value.get(), &mut object);
        }
        Ok(object)
    }
}

/// Takes tokens from the front of some JSON. A method that gives `None` has taken nothing.
struct PlainJsonTokens<'a> {
    rest: &'a str,
}

impl<'a> PlainJsonTokens<'a> {
    /// Takes this mark, and the one space that writers often put after it.
    #[inline]
    fn punctuation(&mut self, mark: u8) -> Option<&'a str> {
        match self.rest.as_bytes() {
            [first, b' ', ..] if *first == mark => self.take(2),
            [first, ..] if *first == mark => self.take(1),
            _ => None,
        }
    }

    /// Takes a string that has no escapes or control characters, with its quotes.
    #[inline]
    fn string(&mut self) -> Option<&'a str> {
        let inside = self.rest.as_bytes().strip_prefix(b"\"")?;
        let length = inside.iter().position(|byte| matches!(byte, b'"' | b'\\' | ..b' '))?;
        if inside[length] == b'"' { self.take(length + 2) } else { None }
    }

    /// Takes a number, up to any exponent.
    #[inline]
    fn number(&mut self) -> Option<&'a str> {
        let bytes = self.rest.as_bytes();
        let end_of_digits = |from: usize| {
            let count = bytes[from..].iter().take_while(|byte| byte.is_ascii_digit()).count();
            (count > 0).then_some(from + count)
        };
        let start = usize::from(bytes.starts_with(b"-"));
        let mut end = end_of_digits(start)?;
        // JSON does not allow leading zeros.
        if end > start + 1 && bytes[start] == b'0' {
            return None;
        }
        if bytes.get(end) == Some(&b'.') {
            end = end_of_digits(end + 1)?;
        }
        self.take(end)
    }

    #[inline]
    fn take(&mut self, length: usize) -> Option<&'a str> {
        let (taken, rest) = self.rest.split_at_checked(length)?;
        self.rest = rest;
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
        let names = |field: Field| field.names(Crs::Wgs84).iter().map(|n| n.to_string()).collect();
        let mut keys = KeyScanner::new(Field::ALL.map(names));
        let sound = r#"{"mmsi":0,"id":"é", "time": 1593475451,"lon":-0.25,"lat":40,"fixTime":""}"#;
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        let mut taken = 0;
        let strays = Vec::from_iter("{}[]\":,\\ \t\n-+.e01né".chars());
        for _ in 0..20_000 {
            let mut text = Vec::from_iter(sound.chars());
            for _ in 0..rng.random_range(0..3) {
                let at = rng.random_range(0..text.len());
                let stray = strays.choose(&mut rng).copied();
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

//! Finds a fix's id, time and position among the keys of a JSON object, in one pass.

use std::{borrow::Cow, fmt, ops::Range};

use compact_str::CompactString;
use serde::{
    Deserialize, Deserializer,
    de::{MapAccess, Visitor},
};
use serde_json::value::RawValue;

use super::json_paths::{PathPlanner, Ranks, UNRANKED};
use crate::feed::layout::{Mark, PerRole, Role};

/// The cache of keys is searched in turn, so it must stay short even if a feed's keys never repeat.
const MOST_CACHED_KEYS: usize = 64;
/// How deep the fast path follows objects within objects.
const DEEPEST_PLAIN_OBJECT: usize = 3;

#[derive(Debug, Clone)]
pub(super) struct KeyScanner {
    planner: PathPlanner,
    /// Keys as they were written, which saves normalising them for each object.
    cached_keys: Vec<(String, KeyUse)>,
    /// Where in the cache the next key is likely to be, since a feed keeps its keys in one order.
    next_cached: usize,
    /// Those keys of the last object that may give fields, each with the addresses of its value.
    field_members: Vec<(CompactString, Range<usize>)>,
}

#[derive(Debug, Clone, Copy)]
struct KeyUse {
    ranks: Ranks,
    may_give_fields: bool,
    mark: Option<Mark>,
}

/// What one pass over an object finds. Values are JSON text.
#[derive(Debug, PartialEq)]
pub(super) struct ScannedObject<'a> {
    /// For each role, the value of the best key for it.
    values: PerRole<Option<&'a str>>,
    /// The ranks of those keys.
    pub ranks: Ranks,
    /// Whether it has a key of OwnTracks, GeoJSON or Traccar. In those shapes a usual name such as
    /// `id` or `t` may mean something else.
    pub has_known_shape: bool,
    /// The value of each mark, in the order of [`Mark::ALL`].
    pub marks: [Option<&'a str>; Mark::COUNT],
}

impl<'a> ScannedObject<'a> {
    const EMPTY: Self = Self {
        values: [None; Role::COUNT],
        ranks: [UNRANKED; Role::COUNT],
        has_known_shape: false,
        marks: [None; Mark::COUNT],
    };

    #[inline]
    pub fn value(&self, role: Role) -> Option<&'a str> {
        self.values[role as usize]
    }
}

impl KeyScanner {
    pub fn new(planner: PathPlanner) -> Self {
        Self { planner, cached_keys: Vec::new(), next_cached: 0, field_members: Vec::new() }
    }

    /// The keys that may give fields, with their values. `text` is what was scanned last.
    #[inline]
    pub fn field_members<'a>(
        &self,
        text: &'a str,
    ) -> impl ExactSizeIterator<Item = (&str, &'a str)> {
        let start = text.as_ptr().addr();
        let members = self.field_members.iter();
        members
            .map(move |(key, value)| (key.as_str(), &text[value.start - start..value.end - start]))
    }

    #[inline]
    fn start_object<'a>(&mut self) -> ScannedObject<'a> {
        self.next_cached = 0;
        self.field_members.clear();
        ScannedObject::EMPTY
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

    /// A fast path for an object with no lists, escapes or exponents, as nearly every message is.
    /// For anything else, valid or not, it gives `None` and the full parser decides.
    fn scan_plain<'a>(&mut self, text: &'a str) -> Option<ScannedObject<'a>> {
        let mut tokens = PlainJsonTokens { rest: text };
        let mut object = self.start_object();
        tokens.punctuation(b'{')?;
        loop {
            let quoted_key = tokens.string()?;
            tokens.punctuation(b':')?;
            let value = tokens.value(DEEPEST_PLAIN_OBJECT)?;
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
        object.has_known_shape |= matches!(key, "_type" | "geometry" | "fixTime");
        let KeyUse { ranks, may_give_fields, mark } = self.use_of(key);
        if let Some(mark) = mark {
            object.marks[mark as usize] = Some(value);
        }
        if may_give_fields {
            let start = value.as_ptr().addr();
            self.field_members.push((key.into(), start..start + value.len()));
        }
        for (role, rank) in ranks.into_iter().enumerate() {
            if rank < object.ranks[role] {
                object.values[role] = Some(value);
                object.ranks[role] = rank;
            }
        }
    }

    #[inline]
    fn use_of(&mut self, key: &str) -> KeyUse {
        // `==` would call `memcmp`, and keys are too short to be worth the call.
        let is_key = |(cached, _): &(String, KeyUse)| {
            cached.len() == key.len() && cached.bytes().eq(key.bytes())
        };
        if !self.cached_keys.get(self.next_cached).is_some_and(is_key) {
            match self.cached_keys.iter().position(is_key) {
                Some(index) => self.next_cached = index,
                None => return self.plan_new_key(key),
            }
        }
        let (_, key_use) = self.cached_keys[self.next_cached];
        self.next_cached += 1;
        key_use
    }

    #[cold]
    fn plan_new_key(&mut self, key: &str) -> KeyUse {
        let path_use = self.planner.plan(key);
        let key_use = KeyUse {
            ranks: path_use.ranks,
            may_give_fields: path_use.may_give_fields(),
            mark: Mark::of_key(key),
        };
        if self.cached_keys.len() < MOST_CACHED_KEYS {
            self.cached_keys.push((key.to_owned(), key_use));
        }
        key_use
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

        let mut object = self.start_object();
        while let Some((BorrowedKey(key), value)) =
            map.next_entry::<BorrowedKey<'de>, &RawValue>()?
        {
            self.note_entry(&key, value.get(), &mut object);
        }
        Ok(object)
    }
}

/// Takes tokens from the front of some JSON. A method that finds no such token takes nothing.
struct PlainJsonTokens<'a> {
    rest: &'a str,
}

impl<'a> PlainJsonTokens<'a> {
    /// Takes a value whose objects are at most this deep. `None` may leave it partly taken.
    #[inline]
    fn value(&mut self, depth: usize) -> Option<&'a str> {
        self.string().or_else(|| self.number()).or_else(|| self.word_or_object(depth))
    }

    fn word_or_object(&mut self, depth: usize) -> Option<&'a str> {
        let start = self.rest;
        if let Some(word) = ["true", "false", "null"].iter().find(|word| start.starts_with(**word))
        {
            return self.take(word.len());
        }
        let inner_depth = depth.checked_sub(1)?;
        self.punctuation(b'{')?;
        loop {
            self.string()?;
            self.punctuation(b':')?;
            self.value(inner_depth)?;
            if self.punctuation(b',').is_none() {
                break;
            }
        }
        self.rest = self.rest.strip_prefix('}')?;
        Some(&start[..start.len() - self.rest.len()])
    }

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
    use crate::{config::InputConfig, feed::FieldSelection, model::NeededFields};

    #[test]
    fn the_plain_scan_finds_what_the_full_parser_does_or_gives_up() {
        let selection = FieldSelection::new(NeededFields::all());
        let mut keys = KeyScanner::new(PathPlanner::new(&InputConfig::default(), selection));
        let sound = r#"{"mmsi":0,"id":"é", "time": 1593475451,"lon":-0.25,"lat":40,"fixTime":"","a":{"b":true, "c":{"d":null}}}"#;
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
                let members = keys.field_members.clone();
                assert_eq!(keys.scan_any(&text).ok(), Some(found), "{text}");
                assert_eq!(keys.field_members, members);
                taken += 1;
            }
        }
        assert!((8_000..16_000).contains(&taken), "{taken}");
    }
}

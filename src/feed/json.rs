//! Fixes as JSON objects, in Kafka messages and in JSON Lines.

use std::{borrow::Cow, fmt};

use serde::{
    Deserialize, Deserializer, Serialize, Serializer,
    de::{MapAccess, Visitor},
    ser::SerializeMap,
};
use serde_json::value::RawValue;

use super::{
    Decoded, Place, Reject,
    fields::{Field, FixParser, PerField},
};
use crate::{
    config::InputConfig,
    model::{Crs, Fix, Rejection},
    table::{Locale, excerpt, normalise},
};

/// How many distinct keys have their meaning remembered.
const KEYS_REMEMBERED: usize = 64;

/// The fields that a key stands for, each with how good a name it is: lower is better.
type Meaning = PerField<Option<u8>>;

#[derive(Debug, Clone)]
pub(crate) struct JsonDecoder {
    keys: Keys,
    parser: FixParser,
}

#[derive(Debug, Clone)]
struct Keys {
    /// The normalised names of each field, best first.
    names: PerField<Vec<String>>,
    seen: Vec<(String, Meaning)>,
}

impl Keys {
    fn meaning(&mut self, key: &str) -> Meaning {
        if let Some((_, meaning)) = self.seen.iter().find(|(seen, _)| seen == key) {
            return *meaning;
        }
        let normal = normalise(key);
        let rank = |names: &Vec<String>| names.iter().position(|name| *name == normal);
        let meaning = self.names.each_ref().map(|names| rank(names).map(|rank| rank as u8));
        if self.seen.len() < KEYS_REMEMBERED {
            self.seen.push((key.to_owned(), meaning));
        }
        meaning
    }
}

#[derive(Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

impl<'de> Visitor<'de> for &mut Keys {
    type Value = PerField<Option<&'de RawValue>>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let (mut values, mut ranks) = ([None; 7], [u8::MAX; 7]);
        while let Some((Text(key), value)) = map.next_entry::<Text<'de>, &RawValue>()? {
            for (field, rank) in self.meaning(&key).into_iter().enumerate() {
                if let Some(rank) = rank.filter(|rank| *rank < ranks[field]) {
                    (values[field], ranks[field]) = (Some(value), rank);
                }
            }
        }
        Ok(values)
    }
}

impl JsonDecoder {
    pub fn new(input: &InputConfig, locale: &Locale) -> Self {
        let names = Field::ALL.map(|field| match field.mapped(&input.columns) {
            Some(key) => vec![normalise(key)],
            None => field.names(input.crs).iter().map(|name| name.to_string()).collect(),
        });
        let parser = FixParser::new(input, Locale { decimal: None, ..locale.clone() });
        Self { keys: Keys { names, seen: Vec::new() }, parser }
    }

    pub fn decode(&mut self, bytes: &[u8], place: Place) -> Decoded {
        let malformed = |cause| Reject::new(place, Rejection::Malformed, cause);
        let text =
            str::from_utf8(bytes).map_err(|_| malformed(not_json(bytes, "it is not UTF-8")))?;
        let mut json = serde_json::Deserializer::from_str(text.trim_start_matches('\u{feff}'));
        let values = (json.deserialize_map(&mut self.keys))
            .and_then(|values| json.end().map(|()| values))
            .map_err(|error| malformed(not_json(bytes, error)))?;
        let mut texts: PerField<Cow<'_, str>> = Default::default();
        for field in Field::ALL {
            let name = &self.keys.names[field as usize][0];
            texts[field as usize] = match values[field as usize] {
                Some(value) => scalar(value)
                    .ok_or_else(|| malformed(format!("`{name}` is neither text nor a number")))?,
                None if Field::REQUIRED.contains(&field) => {
                    return Err(malformed(format!("there is no `{name}` in {}", excerpt(text))));
                }
                None => continue,
            };
        }
        let parsed = self.parser.parse(texts.each_ref().map(|text| &**text), place);
        parsed.unwrap_or_else(|fault| Err(fault.reject(place, self.parser.crs)))
    }
}

/// A string's contents, or a number as it was written, so that a long numeric id keeps its digits.
fn scalar(value: &RawValue) -> Option<Cow<'_, str>> {
    match value.get() {
        "null" => Some("".into()),
        text if text.starts_with('"') && !text.contains('\\') => {
            Some(text[1..text.len() - 1].into())
        }
        text if text.starts_with('"') => serde_json::from_str(text).ok().map(Cow::Owned),
        text => text.starts_with(|c: char| c == '-' || c.is_ascii_digit()).then_some(text.into()),
    }
}

fn not_json(bytes: &[u8], why: impl fmt::Display) -> String {
    match bytes {
        [] => "it is empty".into(),
        [0, _, _, _, _, ..] => "it has a schema registry's framing, and is not plain JSON".into(),
        _ => format!("{} is not a JSON fix: {why}", excerpt(&String::from_utf8_lossy(bytes))),
    }
}

/// Appends a fix in the form that `streams/fix.schema.json` describes.
pub(crate) fn encode_json(fix: &Fix, crs: Crs, out: &mut Vec<u8>) {
    struct Message<'a>(&'a Fix, Crs);

    impl Serialize for Message<'_> {
        fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            let Self(fix, crs) = self;
            let mut map = serializer.serialize_map(None)?;
            map.serialize_entry("id", &fix.id)?;
            map.serialize_entry("time", &fix.time)?;
            for (axis, value) in crs.axes().iter().zip(&fix.position) {
                map.serialize_entry(axis, value)?;
            }
            if fix.weight != 1.0 {
                map.serialize_entry("weight", &fix.weight)?;
            }
            if let Some(trip) = &fix.trip {
                map.serialize_entry("trip", trip)?;
            }
            if let Some(end) = &fix.trip_end {
                map.serialize_entry("trip_end", end)?;
            }
            map.end()
        }
    }

    serde_json::to_writer(out, &Message(fix, crs)).expect("writing to memory cannot fail");
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Timestamp;

    fn decode(text: impl AsRef<[u8]>) -> Result<Fix, Reject> {
        let mut decoder = JsonDecoder::new(&InputConfig::default(), &Locale::default());
        decoder.decode(text.as_ref(), Place::default()).map(|arrival| arrival.fix)
    }

    #[test]
    fn a_fix_reads_back_as_it_is_written() {
        let mut fix =
            Fix::new("a\"é\\", Timestamp::from_millis(1_593_475_451_123), [0.1 + 0.2, 40.7]);
        (fix.weight, fix.trip) = (2.5, Some("7".into()));
        let mut bytes = Vec::new();
        encode_json(&fix, Crs::Wgs84, &mut bytes);
        assert_eq!(decode(bytes), Ok(fix));
    }

    #[test]
    fn usual_names_and_quoted_numbers_are_understood() {
        let text = r#"{"MMSI":12345678901234567890123,"timestamp":1593475451,"lng":"-74","Latitude":40.7,"x":{}}"#;
        let time = Timestamp::from_millis(1_593_475_451_000);
        assert_eq!(decode(text), Ok(Fix::new("12345678901234567890123", time, [-74.0, 40.7])));
    }

    #[test]
    fn each_fault_has_its_reason_and_cause() {
        for (text, reason, cause) in [
            ("[1]", Rejection::Malformed, "expected a JSON object"),
            ("\0\0\0\0\u{7}{}", Rejection::Malformed, "schema registry"),
            (r#"{"id":"a","time":1,"lon":1}"#, Rejection::Malformed, "no `lat`"),
            (r#"{"id":[],"time":1,"lon":1,"lat":1}"#, Rejection::Malformed, "`id` is neither"),
            (r#"{"id":null,"time":1,"lon":1,"lat":1}"#, Rejection::BadId, "empty"),
            (r#"{"id":"a","time":"x","lon":1,"lat":1}"#, Rejection::BadTime, "\"x\" is not a time"),
            (r#"{"id":"a","time":1,"lon":39,"lat":116}"#, Rejection::BadPosition, "swapped"),
            (r#"{"id":"a","time":1,"lon":"NaN","lat":1}"#, Rejection::BadPosition, "out of range"),
            (r#"{"id":"a","time":1,"lon":0,"lat":0}"#, Rejection::NullIsland, "0,0"),
            (r#"{"id":"a","time":1,"lon":1,"lat":1,"weight":0}"#, Rejection::BadWeight, "above 0"),
        ] {
            let reject = decode(text).unwrap_err();
            assert!(reject.reason == reason && reject.cause.contains(cause), "{text}: {reject:?}");
        }
    }
}

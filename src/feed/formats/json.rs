//! Fixes as JSON. A flat object is read in one pass by `keys`; anything else is first flattened by `shapes`.

use std::{borrow::Cow, fmt};

use serde::{Serialize, Serializer, ser::SerializeMap};
use serde_json::value::RawValue;

use super::{
    Decoded, LineCounter, Place, Reject,
    fields::{Context, Field, FixParser},
    keys::{Found, Keys},
    shapes,
};
use crate::{
    config::{Columns, InputConfig},
    model::{Crs, Fix, Rejection},
    table::{DateOrder, Locale, excerpt, normalise},
};

#[derive(Debug, Clone)]
pub(crate) struct JsonDecoder {
    keys: Keys,
    parser: FixParser,
    columns: Columns,
    /// Whether any column is a path.
    is_nested: bool,
}

impl JsonDecoder {
    pub fn new(input: &InputConfig, locale: &Locale) -> Self {
        let keys = Keys::new(|field| match field.mapped(&input.columns) {
            _ if field.is_from_context(&input.columns) => Vec::new(),
            Some(key) => vec![normalise(key)],
            None => field.names(input.crs).iter().map(|name| name.to_string()).collect(),
        });
        let parser = FixParser::new(input, Locale { decimal: None, ..locale.clone() });
        let mut paths = Field::ALL.iter().filter_map(|field| field.mapped(&input.columns));
        let is_nested = paths.any(|path| path.contains('.'));
        Self { keys, parser, columns: input.columns.clone(), is_nested }
    }

    pub fn dates(&self) -> Option<DateOrder> {
        self.parser.dates()
    }

    /// One object, or a list of them.
    pub fn decode(
        &mut self,
        bytes: &[u8],
        context: &Context<'_>,
        place: Place,
        out: &mut impl Extend<Decoded>,
    ) {
        let decoded = match str::from_utf8(bytes) {
            Ok(text) => self
                .list(text.trim_start_matches('\u{feff}'), context, &mut |_| place, out)
                .map_err(|error| error.to_string()),
            Err(_) => Err("it is not UTF-8".into()),
        };
        out.extend(
            decoded
                .err()
                .map(|why| Err(Reject::new(place, Rejection::Malformed, not_json(bytes, why)))),
        );
    }

    /// Any number of values, over any number of lines.
    pub fn decode_document(
        &mut self,
        text: &str,
        context: &Context<'_>,
        start: Place,
        out: &mut Vec<Decoded>,
    ) -> Result<(), String> {
        let mut lines = LineCounter::new(text, start);
        let mut place = |part: &str| lines.at(part.as_ptr().addr() - text.as_ptr().addr());
        let mut values = serde_json::Deserializer::from_str(text).into_iter::<&RawValue>();
        let read = values.try_for_each(|value| self.list(value?.get(), context, &mut place, out));
        read.map_err(|error| format!("it is not sound JSON: {error}"))
    }

    fn list(
        &mut self,
        text: &str,
        context: &Context<'_>,
        place: &mut impl FnMut(&str) -> Place,
        out: &mut impl Extend<Decoded>,
    ) -> serde_json::Result<()> {
        let list = match text.trim_start().starts_with('[') {
            true => text,
            false => match self.keys.scan(text)? {
                Found { list: Some(list), values: [_, _, None, ..], .. } => list,
                found => return self.object(text, &found, context, place(text), out),
            },
        };
        for text in serde_json::from_str::<Vec<&RawValue>>(list)?.into_iter().map(RawValue::get) {
            let (place, mut own) = (place(text), Vec::new());
            if let Err(error) = self
                .keys
                .scan(text)
                .and_then(|found| self.object(text, &found, context, place, &mut own))
            {
                own.push(Err(Reject::new(
                    place,
                    Rejection::Malformed,
                    not_json(text.as_bytes(), error),
                )));
            }
            out.extend(own.into_iter().map(|decoded| {
                decoded.map_err(|reject| Reject { bytes: text.as_bytes().into(), ..reject })
            }));
        }
        Ok(())
    }

    fn object(
        &mut self,
        text: &str,
        found: &Found<'_>,
        context: &Context<'_>,
        place: Place,
        out: &mut impl Extend<Decoded>,
    ) -> serde_json::Result<()> {
        let is_there = |field: &Field| {
            found.values[*field as usize].is_some() || field.is_from_context(&self.columns)
        };

        if !found.has_a_shape && Field::REQUIRED.iter().all(is_there) && !self.is_nested {
            out.extend([self.fix(text, found, false, context, place)]);
            return Ok(());
        }
        match shapes::flatten(&serde_json::from_str(text)?, &self.columns) {
            Err(cause) => out.extend([Err(Reject::new(place, Rejection::NotAFix, cause))]),
            Ok((flats, may_lack_id)) => {
                for flat in flats.iter().map(ToString::to_string) {
                    let found = self.keys.scan(&flat)?;
                    out.extend([self.fix(
                        text,
                        &found,
                        may_lack_id && self.columns.id.is_none(),
                        context,
                        place,
                    )]);
                }
            }
        }
        Ok(())
    }

    fn fix(
        &mut self,
        text: &str,
        found: &Found<'_>,
        may_lack_id: bool,
        context: &Context<'_>,
        place: Place,
    ) -> Decoded {
        let malformed = |cause| Reject::new(place, Rejection::Malformed, cause);
        let (mut texts, mut unescaped) = (context.texts(), Vec::new());
        for field in Field::ALL {
            let name = || field.mapped(&self.columns).unwrap_or(field.names(self.parser.crs)[0]);
            let is_spared =
                || field.is_from_context(&self.columns) || (field == Field::Id && may_lack_id);
            match found.values[field as usize].map(scalar) {
                Some(Some(Cow::Borrowed(text))) => texts[field as usize] = text,
                Some(Some(Cow::Owned(text))) => unescaped.push((field, text)),
                Some(None) => {
                    return Err(malformed(format!("`{}` is neither text nor a number", name())));
                }
                None if Field::REQUIRED.contains(&field) && !is_spared() => {
                    return Err(malformed(format!(
                        "there is no `{}` in {}",
                        name(),
                        excerpt(text)
                    )));
                }
                None => {}
            }
        }
        unescaped.iter().for_each(|(field, text)| texts[*field as usize] = text);
        self.parser.parse_or_reject(texts, place)
    }
}

/// A string's contents, or a number as it was written, so that a long numeric id keeps its digits.
#[inline]
fn scalar(json: &str) -> Option<Cow<'_, str>> {
    match json {
        "null" => Some("".into()),
        text if text.starts_with('"') && text.bytes().all(|byte| byte != b'\\') => {
            Some(text[1..text.len() - 1].into())
        }
        text if text.starts_with('"') => serde_json::from_str(text).ok().map(Cow::Owned),
        text => text.starts_with(|c: char| c == '-' || c.is_ascii_digit()).then_some(text.into()),
    }
}

fn not_json(bytes: &[u8], why: impl fmt::Display) -> String {
    match bytes {
        [] => "it is empty".into(),
        [0, _, _, _, _, ..] => {
            "it has a schema registry's framing; for Avro, set kafka.payload".into()
        }
        [0xb1, ..] => "it looks like bincode; set kafka.payload".into(),
        [0x1f, 0x8b, ..] => "it is gzip; leave compression to the Kafka producer".into(),
        head if super::gtfs_realtime::is_start(head) => {
            "it looks like GTFS-realtime; set kafka.payload".into()
        }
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
        let mut decoded = Vec::new();
        decoder.decode(text.as_ref(), &Context::default(), Place::default(), &mut decoded);
        decoded.remove(0).map(|arrival| arrival.fix)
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

//! Fixes from JSON. A flat object is read in one pass by `json_keys`. Anything else is first turned
//! into flat objects by `json_shapes`.

use std::{borrow::Cow, fmt};

use serde_json::value::RawValue;

use super::{
    fix_parser::FixParser,
    gtfs_realtime,
    json_fields::{FixObject, JsonFieldReader},
    json_keys::{KeyScanner, ScannedObject},
    json_members::Members,
    json_paths::{PathPlanner, UNRANKED},
    json_shapes::{self, FlatFixes, Shape},
    line_counter::LineCounter,
    roles::{Role, RoleDefaults},
};
use crate::{
    config::{Columns, InputConfig},
    feed::{Decoded, FieldSelection, Reject, SourcePlace},
    model::Rejection,
    stored::{v1::COMPACT_FIX_MARK, v2::COMPACT_FIX_WITH_FIELDS_MARK},
    table::{DateOrder, Locale, excerpt},
};

#[derive(Debug, Clone)]
pub(crate) struct JsonDecoder {
    scanner: KeyScanner,
    fields: JsonFieldReader,
    parser: FixParser,
    columns: Columns,
    /// Whether the user has mapped any role to a path such as `gps.lon`.
    has_paths: bool,
}

impl JsonDecoder {
    pub fn new(input: &InputConfig, selection: &FieldSelection, locale: &Locale) -> Self {
        let planner = PathPlanner::new(input, selection.clone());
        let scanner = KeyScanner::new(planner.clone());
        let fields = JsonFieldReader::new(planner);
        // JSON numbers have a point, whatever the decimal mark of other files.
        let parser = FixParser::new(input, Locale { decimal: None, ..locale.clone() });
        let mut mappings = Role::ALL.iter().filter_map(|role| role.user_mapping(&input.columns));
        let has_paths = mappings.any(|mapping| mapping.contains('.'));
        Self { scanner, fields, parser, columns: input.columns.clone(), has_paths }
    }

    pub fn select(&mut self, input: &InputConfig, selection: &FieldSelection) {
        let planner = PathPlanner::new(input, selection.clone());
        self.scanner = KeyScanner::new(planner.clone());
        self.fields = JsonFieldReader::new(planner);
    }

    pub fn dates(&self) -> Option<DateOrder> {
        self.parser.dates()
    }

    /// Decodes one object, or a list of them.
    pub fn decode(
        &mut self,
        bytes: &[u8],
        context: &RoleDefaults<'_>,
        place: SourcePlace,
        out: &mut impl Extend<Decoded>,
    ) {
        let Ok(text) = str::from_utf8(bytes) else {
            out.extend([Err(reject_as_not_json(bytes, "it is not UTF-8", place))]);
            return;
        };
        let text = text.trim_start_matches('\u{feff}');
        if let Err(error) = self.decode_value(text, context, &mut |_| place, out) {
            out.extend([Err(reject_as_not_json(bytes, error, place))]);
        }
    }

    /// Decodes any number of values, over any number of lines.
    pub fn decode_document(
        &mut self,
        text: &str,
        context: &RoleDefaults<'_>,
        start: SourcePlace,
    ) -> Result<Vec<Decoded>, String> {
        let unsound = |error| format!("it is not sound JSON: {error}");
        let mut lines = LineCounter::new(text, start);
        // Every value is a slice of `text`, so its address gives its offset.
        let mut place_of =
            |value: &str| lines.advance_to(value.as_ptr().addr() - text.as_ptr().addr());
        let mut decoded = Vec::new();
        for value in serde_json::Deserializer::from_str(text).into_iter::<&RawValue>() {
            let value = value.map_err(unsound)?.get();
            self.decode_value(value, context, &mut place_of, &mut decoded).map_err(unsound)?;
        }
        Ok(decoded)
    }

    /// Decodes an object, a list of objects, or an object that only wraps such a list.
    fn decode_value(
        &mut self,
        text: &str,
        context: &RoleDefaults<'_>,
        place_of: &mut impl FnMut(&str) -> SourcePlace,
        out: &mut impl Extend<Decoded>,
    ) -> serde_json::Result<()> {
        let list = if text.trim_start().starts_with('[') {
            text
        } else {
            let object = self.scanner.scan(text)?;
            match object.wrapped_list {
                Some(list) if object.value(Role::East).is_none() => list,
                _ => return self.decode_object(text, &object, context, place_of(text), out),
            }
        };
        for element in serde_json::from_str::<Vec<&RawValue>>(list)? {
            let element = element.get();
            out.extend(self.decode_list_element(element, context, place_of(element)));
        }
        Ok(())
    }

    /// A bad element does not spoil the rest of its list. Its rejects keep the element's text.
    fn decode_list_element(
        &mut self,
        text: &str,
        context: &RoleDefaults<'_>,
        place: SourcePlace,
    ) -> Vec<Decoded> {
        let mut results = Vec::new();
        let outcome = match self.scanner.scan(text) {
            Ok(object) => self.decode_object(text, &object, context, place, &mut results),
            Err(error) => Err(error),
        };
        if let Err(error) = outcome {
            results.push(Err(reject_as_not_json(text.as_bytes(), error, place)));
        }
        for decoded in &mut results {
            if let Err(reject) = decoded {
                reject.bytes = text.as_bytes().into();
            }
        }
        results
    }

    fn decode_object(
        &mut self,
        text: &str,
        object: &ScannedObject<'_>,
        context: &RoleDefaults<'_>,
        place: SourcePlace,
        out: &mut impl Extend<Decoded>,
    ) -> serde_json::Result<()> {
        let is_present =
            |role: &Role| object.value(*role).is_some() || role.is_from_context(&self.columns);
        if !object.has_known_shape && Role::REQUIRED.iter().all(is_present) && !self.has_paths {
            let mut decoded = self.decode_flat_object(text, object, false, context, place);
            let object = FixObject { text, shape: Shape::Plain, chosen: object.ranks };
            self.fields.survey(object);
            let members = self.scanner.field_members(text);
            if members.len() > 0 {
                self.fields.read(object, members).attach(&mut decoded);
            }
            out.extend([decoded]);
            return Ok(());
        }
        match json_shapes::flatten(&serde_json::from_str(text)?, &self.columns) {
            Err(cause) => out.extend([Err(Reject::new(place, Rejection::NotAFix, cause))]),
            Ok(flattened) => out.extend(self.decode_flattened(text, &flattened, context, place)?),
        }
        Ok(())
    }

    fn decode_flattened(
        &mut self,
        text: &str,
        FlatFixes { objects, shape }: &FlatFixes,
        context: &RoleDefaults<'_>,
        place: SourcePlace,
    ) -> serde_json::Result<Vec<Decoded>> {
        let may_lack_id = shape.may_lack_id() && self.columns.id.is_none();
        let mut object = FixObject { text, shape: *shape, chosen: [UNRANKED; Role::COUNT] };
        let mut decoded = Vec::with_capacity(objects.len());
        for flat in objects {
            let flat_text = flat.to_string();
            let flat = self.scanner.scan(&flat_text)?;
            if shape.has_usual_names() {
                object.chosen = flat.ranks;
            }
            decoded.push(self.decode_flat_object(text, &flat, may_lack_id, context, place));
        }
        self.fields.survey(object);
        self.fields.read(object, Members::of(text)).attach_to_all(decoded.iter_mut());
        Ok(decoded)
    }

    /// `original` is the text that the user wrote, which a reject quotes.
    fn decode_flat_object(
        &mut self,
        original: &str,
        object: &ScannedObject<'_>,
        may_lack_id: bool,
        context: &RoleDefaults<'_>,
        place: SourcePlace,
    ) -> Decoded {
        let malformed = |cause| Reject::new(place, Rejection::Malformed, cause);
        let is_needed = |role: Role| {
            let has_default =
                || role.is_from_context(&self.columns) || (role == Role::Id && may_lack_id);
            Role::REQUIRED.contains(&role) && !has_default()
        };
        let mut texts = context.default_texts();
        // Owns the strings that had escapes. Nearly always it stays empty, and allocates nothing.
        let mut unescaped = Vec::new();
        for role in Role::ALL {
            let Some(value) = object.value(role) else {
                if is_needed(role) {
                    let key = self.key_of(role);
                    return Err(malformed(format!("there is no `{key}` in {}", excerpt(original))));
                }
                continue;
            };
            match scalar_text(value) {
                Some(Cow::Borrowed(text)) => texts[role as usize] = text,
                Some(Cow::Owned(text)) => unescaped.push((role, text)),
                None => {
                    let key = self.key_of(role);
                    return Err(malformed(format!("`{key}` is neither text nor a number")));
                }
            }
        }
        for (role, text) in &unescaped {
            texts[*role as usize] = text;
        }
        self.parser.parse_or_reject(texts.into(), place)
    }

    /// What a message to the user calls a role.
    fn key_of(&self, role: Role) -> &str {
        role.user_mapping(&self.columns).unwrap_or(role.own_name(self.parser.crs))
    }
}

/// A string's contents, or a number as it was written, so that a long numeric id keeps its digits.
#[inline]
fn scalar_text(json: &str) -> Option<Cow<'_, str>> {
    match json {
        "null" => Some("".into()),
        text if text.starts_with('"') && text.bytes().all(|byte| byte != b'\\') => {
            Some(text[1..text.len() - 1].into())
        }
        text if text.starts_with('"') => serde_json::from_str(text).ok().map(Cow::Owned),
        text => text.starts_with(|c: char| c == '-' || c.is_ascii_digit()).then_some(text.into()),
    }
}

/// If the bytes look like another kind of payload, the cause says which.
fn reject_as_not_json(bytes: &[u8], why: impl fmt::Display, place: SourcePlace) -> Reject {
    let cause = match bytes {
        [] => "it is empty".into(),
        [0, _, _, _, _, ..] => {
            "it has a schema registry's framing; for Avro, set kafka.payload".into()
        }
        [COMPACT_FIX_MARK | COMPACT_FIX_WITH_FIELDS_MARK, ..] => {
            "it looks like bincode; set kafka.payload".into()
        }
        [0x1f, 0x8b, ..] => "it is gzip; leave compression to the Kafka producer".into(),
        _ if gtfs_realtime::is_start(bytes) => {
            "it looks like GTFS-realtime; set kafka.payload".into()
        }
        _ => format!("{} is not a JSON fix: {why}", excerpt(&String::from_utf8_lossy(bytes))),
    };
    Reject::new(place, Rejection::Malformed, cause)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        feed::encode_json,
        model::{Crs, Fields, Fix, NeededFields, Timestamp},
    };

    fn decode(text: impl AsRef<[u8]>) -> Result<Fix, Reject> {
        let selection = FieldSelection::new(NeededFields::all());
        let mut decoder = JsonDecoder::new(&InputConfig::default(), &selection, &Locale::default());
        let mut decoded = Vec::new();
        decoder.decode(
            text.as_ref(),
            &RoleDefaults::default(),
            SourcePlace::default(),
            &mut decoded,
        );
        decoded.remove(0).map(|arrival| arrival.fix)
    }

    #[test]
    fn a_fix_reads_back_as_it_is_written() {
        let mut fix =
            Fix::new("a\"é\\", Timestamp::from_millis(1_593_475_451_123), [0.1 + 0.2, 40.7]);
        fix.weight = 2.5;
        fix.trip = Some("7".into());
        // None of these may be taken for the fix's own, or for its name.
        let names = ["id", "weight", "trip_end", "geometry", "fields", "label", "a.b"];
        fix.fields = Fields::from_iter(names.map(|name| (name, "\"0\n")));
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

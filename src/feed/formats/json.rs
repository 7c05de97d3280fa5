//! Fixes from JSON. A flat object is read in one pass by `json_flat`. In anything else, `json_search`
//! finds the objects that hold fixes.

use std::{fmt, ops::ControlFlow, sync::Arc};

use serde::de::IgnoredAny;

use super::{
    gtfs_realtime,
    json_flat::FlatReader,
    json_layouts::JsonLayouts,
    json_members::Members,
    json_mend::mend,
    json_records::RecordReader,
    json_search::{Found, Record, Searcher},
    line_counter::LineCounter,
};
use crate::{
    feed::{
        Decoded, ReadSettings, Reject, SourcePlace,
        layout::{FixParser, RoleDefaults},
    },
    model::Rejection,
    stored::{v1::COMPACT_FIX_MARK, v2::COMPACT_FIX_WITH_FIELDS_MARK},
    table::excerpt,
};

/// Gives the place of a slice of the text that is being read.
type Places<'p> = dyn FnMut(&str) -> SourcePlace + 'p;

#[derive(Debug, Clone)]
pub(crate) struct JsonDecoder {
    settings: Arc<ReadSettings>,
    flat: FlatReader,
    searcher: Searcher,
    records: RecordReader,
    /// Whether the keys have been looked over for doubts, by a sample or in the first flat object.
    has_reviewed_keys: bool,
}

impl JsonDecoder {
    /// For messages, each of which is read by its own keys alone.
    pub fn new(settings: &ReadSettings) -> Self {
        Self::with_layouts(settings, JsonLayouts::new(settings))
    }

    /// For a file that starts with these values. The error says why they cannot be read.
    pub fn with_sample<'a>(
        settings: &ReadSettings,
        values: impl Iterator<Item = &'a str>,
    ) -> Result<Self, String> {
        let mut layouts = JsonLayouts::new(settings);
        layouts.learn(values, &mut Searcher::new(settings))?;
        Ok(Self::with_layouts(settings, layouts))
    }

    fn with_layouts(settings: &ReadSettings, layouts: JsonLayouts) -> Self {
        Self {
            settings: Arc::new(settings.clone()),
            flat: FlatReader::new(&settings.input, &settings.fields, layouts.model.as_deref()),
            searcher: Searcher::new(settings),
            has_reviewed_keys: layouts.model.is_some(),
            records: RecordReader::new(settings, layouts),
        }
    }

    /// The name of the format, and the keys that the sample has shown.
    pub fn describe(&self, format: &str) -> String {
        match &self.records.layouts.model {
            Some(model) => format!(
                "{format}: {}",
                model.layout.describe(&model.titles, self.settings.input.crs)
            ),
            None => format.into(),
        }
    }

    pub(in crate::feed) fn parser(&self) -> &FixParser {
        &self.records.parser
    }

    /// Decodes one line or message.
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
        if self.decode_value(text, context, &mut |_| place, out).is_err() {
            self.decode_unsound(&mend(text), context, &mut |_| place, out);
        }
    }

    /// Decodes any number of values, over any number of lines. Returns the description too.
    pub fn decode_document(
        mut text: String,
        settings: &ReadSettings,
        context: &RoleDefaults<'_>,
        start: SourcePlace,
    ) -> Result<(String, Vec<Decoded>), String> {
        let is_sound = check_values(&text).is_ok();
        if !is_sound {
            text = mend(&text);
        }
        let mut decoder = Self::with_sample(settings, Members::sequence(&text))?;
        let mut lines = LineCounter::new(&text, start);
        // Every value is a slice of `text`, so its address gives its offset.
        let mut place_of =
            |value: &str| lines.advance_to(value.as_ptr().addr() - text.as_ptr().addr());
        let mut decoded = Vec::new();
        if is_sound {
            for value in Members::sequence(&text) {
                decoder
                    .decode_value(value, context, &mut place_of, &mut decoded)
                    .map_err(|error| error.to_string())?;
            }
        } else {
            decoder.decode_unsound(&text, context, &mut place_of, &mut decoded);
        }
        Ok((decoder.describe("a JSON document"), decoded))
    }

    /// If the value is not sound, it gives nothing.
    #[inline]
    fn decode_value(
        &mut self,
        text: &str,
        context: &RoleDefaults<'_>,
        place_of: &mut Places<'_>,
        out: &mut impl Extend<Decoded>,
    ) -> serde_json::Result<()> {
        if !text.trim_ascii_start().starts_with('[') {
            match self.decode_flat(text, context, place_of(text))? {
                Some(decoded) => out.extend([decoded]),
                None => self.search(text, true, context, place_of, out),
            }
            return Ok(());
        }
        serde_json::from_str::<IgnoredAny>(text)?;
        if !Members::elements(text).next().is_some_and(|first| first.starts_with('{')) {
            self.search(text, true, context, place_of, out);
            return Ok(());
        }
        for element in Members::elements(text) {
            match self.decode_flat(element, context, place_of(element)) {
                Ok(Some(decoded)) => out.extend([keeping_text(decoded, element)]),
                _ => self.search(element, true, context, place_of, out),
            }
        }
        Ok(())
    }

    #[inline]
    fn decode_flat(
        &mut self,
        text: &str,
        context: &RoleDefaults<'_>,
        place: SourcePlace,
    ) -> serde_json::Result<Option<Decoded>> {
        let RecordReader { parser, layouts, .. } = &mut self.records;
        let decoded = self.flat.decode(text, parser, context, place)?;
        if decoded.is_some() && !self.has_reviewed_keys {
            self.has_reviewed_keys = true;
            let _ = self.searcher.search(text, &mut |found| {
                if let Found::Record(record) = found {
                    // Choosing is what gives the warnings.
                    let _ = layouts.for_leaves(&record.leaves);
                }
                ControlFlow::Break(())
            });
        }
        Ok(decoded)
    }

    /// Gives the fixes that are whole, and a reject for the damage if mending has not cured it.
    #[cold]
    fn decode_unsound(
        &mut self,
        mended: &str,
        context: &RoleDefaults<'_>,
        place_of: &mut Places<'_>,
        out: &mut impl Extend<Decoded>,
    ) {
        let start = place_of(mended);
        let damage = check_values(mended).err();
        let mut whole = Vec::new();
        // A value at the very end may have been cut, and yet look whole.
        let end = mended.rfind(['}', ']']).map_or(0, |last| last + 1);
        for value in Members::sequence(&mended[..end]).filter(|value| value.starts_with(['{', '[']))
        {
            self.search(value, damage.is_none(), context, place_of, &mut whole);
        }
        let reject = match damage {
            None if whole.is_empty() => {
                Some(reject_as_not_json(mended.as_bytes(), "expected a JSON object", start))
            }
            None => None,
            Some(error) if whole.is_empty() && error.line() <= 1 => {
                Some(reject_as_not_json(mended.as_bytes(), error, start))
            }
            Some(error) => {
                let place = place_of(
                    mended
                        .split_inclusive('\n')
                        .nth(error.line().saturating_sub(1))
                        .unwrap_or(&mended[mended.len()..]),
                );
                let what = if error.is_eof() {
                    "cut short".into()
                } else {
                    format!("not sound ({error})")
                };
                Some(Reject::new(
                    place,
                    Rejection::Malformed,
                    format!("the JSON is {what}, so only the fixes that are whole are read"),
                ))
            }
        };
        if reject.is_none() {
            let warning =
                "the JSON is not sound, and is read without its NaNs, comments and spare commas";
            self.settings.notices.warn(warning);
        }
        out.extend(whole.into_iter().chain(reject.map(Err)));
    }

    /// Unless the JSON `is_sound`, each object is checked, and left out if it is damaged.
    fn search(
        &mut self,
        json: &str,
        is_sound: bool,
        context: &RoleDefaults<'_>,
        place_of: &mut Places<'_>,
        out: &mut impl Extend<Decoded>,
    ) {
        let Self { searcher, records, settings, .. } = self;
        let _ = searcher.search(json, &mut |found| {
            let (Found::Record(Record { text, .. }) | Found::NoFix { text, .. }) = found;
            if is_sound || check_values(text).is_ok() {
                let place = place_of(text);
                let decoded = match found {
                    Found::Record(record) => {
                        records.decode(record, &settings.input, context, place)
                    }
                    Found::NoFix { reason, cause, .. } => {
                        vec![Err(Reject::new(place, reason, cause))]
                    }
                };
                // A copy of a whole line for each of its points would cost their square.
                let kept = if decoded.len() == 1 { text } else { "" };
                out.extend(decoded.into_iter().map(|decoded| keeping_text(decoded, kept)));
            }
            ControlFlow::Continue(())
        });
    }
}

fn check_values(text: &str) -> serde_json::Result<()> {
    for value in serde_json::Deserializer::from_str(text).into_iter::<IgnoredAny>() {
        value?;
    }
    Ok(())
}

/// A reject keeps the text of its own object, which may be one of many in its line or message.
fn keeping_text(mut decoded: Decoded, text: &str) -> Decoded {
    if let Err(reject) = &mut decoded {
        reject.bytes = text.as_bytes().into();
    }
    decoded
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
        model::{Crs, Fields, Fix, Timestamp},
    };

    fn decode(text: impl AsRef<[u8]>) -> Result<Fix, Reject> {
        let config = "input.fields = 'all'".parse().unwrap();
        let mut decoder = JsonDecoder::new(&ReadSettings::new(&config).unwrap());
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
            (r#"{"id":true,"time":1,"lon":1,"lat":1}"#, Rejection::Malformed, "`id` is neither"),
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

//! From the messages of a log to fixes.

use std::borrow::Cow;

#[cfg(feature = "avro")]
use super::registry::SchemaRegistry;
use crate::{
    config::{Columns, Config, Payload},
    feed::{
        CsvMessageDecoder, Decoded, FieldNames, InputMessage, JsonDecoder, ReadSettings, Reject,
        RoleDefaults, compact, gtfs_realtime, message_key, with_bytes,
    },
    model::{NeededFields, Rejection},
    runtime::Error,
};

/// A whole GTFS-realtime feed fits, and one message cannot take all the memory.
const LARGEST_PAYLOAD: usize = 16 << 20;

enum PayloadDecoder {
    Json(Box<JsonDecoder>),
    Csv(Box<CsvMessageDecoder>),
    GtfsRealtime(Box<gtfs_realtime::Decoder>),
    #[cfg(feature = "avro")]
    Avro(Box<SchemaRegistry>, Box<JsonDecoder>),
    Bincode(Box<compact::Decoder>),
}

pub(crate) struct MessageDecoder {
    decoder: PayloadDecoder,
    settings: ReadSettings,
    keeps_bytes: bool,
    decoded: Vec<Decoded>,
}

impl MessageDecoder {
    pub fn new(config: &Config) -> Result<Self, Error> {
        let mut settings = ReadSettings::new(config)?;
        let kafka = &config.kafka;
        // A message must mean the same when recovery reads it again.
        settings.locale.reads_each_date_alone = true;
        let json = Box::new(JsonDecoder::new(&settings));
        let bad =
            |key: &'static str| move |problem| Error::State(format!("kafka.{key}: {problem}"));
        let decoder = match kafka.payload {
            Payload::Json => PayloadDecoder::Json(json),
            Payload::Csv => PayloadDecoder::Csv(
                CsvMessageDecoder::new(&kafka.csv_header, &settings)
                    .map(Box::new)
                    .map_err(bad("csv_header"))?,
            ),
            Payload::GtfsRealtime => {
                PayloadDecoder::GtfsRealtime(Box::new(gtfs_realtime::Decoder::new(&settings)))
            }
            #[cfg(not(feature = "avro"))]
            Payload::Avro => {
                return Err(bad("payload")("Avro needs a build with `--features avro`".into()));
            }
            #[cfg(feature = "avro")]
            Payload::Avro => {
                let url = kafka.schema_registry.as_deref().unwrap_or_default();
                PayloadDecoder::Avro(
                    SchemaRegistry::new(url).map(Box::new).map_err(bad("schema_registry"))?,
                    json,
                )
            }
            Payload::Bincode => PayloadDecoder::Bincode(Box::new(compact::Decoder::new(
                settings.input.crs,
                &settings.fields,
            ))),
        };
        Ok(Self {
            decoder,
            settings,
            keeps_bytes: kafka.rejects_topic().is_some(),
            decoded: Vec::new(),
        })
    }

    /// For a service that publishes no rejects, and so needs no copies of their messages.
    pub fn without_copies(self) -> Self {
        Self { keeps_bytes: false, ..self }
    }

    /// The names of the fields that messages have had.
    pub fn field_names(&self) -> FieldNames {
        self.settings.fields.seen.clone()
    }

    /// Takes effect from the next message. What a message gives depends on nothing else that came
    /// before it.
    pub fn set_needed_fields(&mut self, needed: &NeededFields) {
        if self.settings.fields.needed == *needed {
            return;
        }
        self.settings.fields.needed = needed.clone();
        let settings = &self.settings;
        match &mut self.decoder {
            PayloadDecoder::Json(json) => **json = JsonDecoder::new(settings),
            PayloadDecoder::Csv(csv) => csv.select(&settings.fields),
            PayloadDecoder::GtfsRealtime(gtfs) => **gtfs = gtfs_realtime::Decoder::new(settings),
            #[cfg(feature = "avro")]
            PayloadDecoder::Avro(_, json) => **json = JsonDecoder::new(settings),
            PayloadDecoder::Bincode(bincode) => {
                **bincode = compact::Decoder::new(settings.input.crs, &settings.fields)
            }
        }
    }

    /// Fails only if a schema registry does.
    pub fn decode(
        &mut self,
        message: &InputMessage<'_>,
        mut each: impl FnMut(Decoded),
    ) -> Result<(), Error> {
        let InputMessage { place, key, payload, time } = *message;
        let out = &mut self.decoded;
        let uses_its_time =
            self.settings.input.columns.time.as_deref() == Some(Columns::RECORD_TIME);
        let time = time.filter(|_| uses_its_time).map(|time| time.to_string()).unwrap_or_default();
        let (name, key_problem) = match self.decoder.read_key(key, &self.settings.input.columns)? {
            Ok(name) => (name, None),
            Err(cause) => (Cow::default(), Some(cause)),
        };
        let context = RoleDefaults { name: &name, time: &time };
        let malformed = |cause: String| Err(Reject::new(place, Rejection::Malformed, cause));
        match &mut self.decoder {
            _ if payload.len() > LARGEST_PAYLOAD => {
                out.push(malformed("it is larger than 16 MiB".into()))
            }
            _ if let Some(cause) = key_problem => {
                out.push(Err(Reject::new(place, Rejection::BadId, cause)))
            }
            PayloadDecoder::Json(json) => json.decode(without_frame(payload), &context, place, out),
            PayloadDecoder::Csv(csv) => csv.decode(payload, &context, place, out),
            PayloadDecoder::GtfsRealtime(gtfs) => out.extend(
                gtfs.decode(payload, |_| place).unwrap_or_else(|cause| vec![malformed(cause)]),
            ),
            #[cfg(feature = "avro")]
            PayloadDecoder::Avro(registry, json) => match message_key::split_frame(payload) {
                Some((schema_id, datum)) => match registry.read(schema_id, datum)? {
                    Ok(tree) => json.decode(tree.to_string().as_bytes(), &context, place, out),
                    Err(cause) => out.push(malformed(cause)),
                },
                None => out.push(malformed("it lacks a schema registry's framing".into())),
            },
            PayloadDecoder::Bincode(bincode) => out.push(bincode.decode(payload, place)),
        }
        // A copy of a message for each of its many fixes would cost their square.
        let bytes = if self.keeps_bytes && out.len() == 1 { payload } else { &[] };
        for decoded in out.drain(..) {
            each(if self.keeps_bytes { with_bytes(decoded, bytes) } else { decoded });
        }
        Ok(())
    }
}

impl PayloadDecoder {
    /// The id that a key gives, or why it gives none. The outer error is a schema registry's.
    fn read_key<'a>(
        &mut self,
        key: &'a [u8],
        columns: &Columns,
    ) -> Result<Result<Cow<'a, str>, String>, Error> {
        if let Some(text) = message_key::as_text(key) {
            return Ok(Ok(text.into()));
        }
        // A key that is not asked for may be anything.
        if !message_key::is_the_id(columns)
            || matches!(self, Self::GtfsRealtime(_) | Self::Bincode(_))
        {
            return Ok(Ok(Cow::default()));
        }
        let decoded = match (self, message_key::split_key_frame(key)) {
            #[cfg(feature = "avro")]
            (Self::Avro(registry, _), Some((schema_id, datum))) => {
                registry.read(schema_id, datum)?.map_err(|why| format!("in the key: {why}"))
            }
            (_, Some((_, datum))) if let Ok(json) = serde_json::from_slice(datum) => Ok(json),
            _ => Err(message_key::explain_binary(key)),
        };
        Ok(decoded.and_then(|tree| message_key::id_in(&tree)).map(Cow::Owned))
    }
}

/// JSON as a JSON Schema serializer frames it needs no schema to be read.
fn without_frame(payload: &[u8]) -> &[u8] {
    match message_key::split_frame(payload) {
        Some((_, json @ [b'{' | b'[', ..])) => json,
        _ => payload,
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, seq::IndexedRandom};

    use super::*;
    use crate::{
        feed::encode_json,
        model::{Crs, Fields, Fix, Timestamp},
    };

    fn fields(decoder: &mut MessageDecoder, payload: &[u8]) -> String {
        let mut found = String::new();
        let message = InputMessage { payload, ..InputMessage::default() };
        let each = |decoded: Decoded| found = format!("{:?}", decoded.unwrap().fix.fields);
        decoder.decode(&message, each).unwrap();
        found
    }

    #[test]
    fn each_payload_gives_the_fields_that_are_needed_at_the_time() {
        let mut fix = Fix::new("a", Timestamp::from_millis(1 << 40), [1.0, 2.0]);
        fix.fields = Fields::from_iter([("name", "Zoé"), ("SOG", "1.5"), ("type", "tug")]);
        let (mut json, mut bincode) = (Vec::new(), Vec::new());
        encode_json(&fix, Crs::Wgs84, &mut json);
        compact::encode(&fix, &mut bincode);
        let csv = "payload = 'csv'\ncsv_header = 'id;time;lon;lat;name;SOG;type'\n\
                   [input]\nencoding = 'windows-1252'";
        for (keys, payload) in [
            ("payload = 'json'", &json[..]),
            ("payload = 'bincode'", &bincode),
            (csv, "a;1;1;2;Zoé;1,5;tug".as_bytes()),
            (csv, b"a;1;1;2;Zo\xe9;1,5;tug"),
        ] {
            let config = format!("[kafka]\n{keys}").parse().unwrap();
            let mut decoder = MessageDecoder::new(&config).unwrap();
            assert_eq!(fields(&mut decoder, payload), r#"{"name": "Zoé"}"#);
            assert!(decoder.field_names().list().contains(&"SOG".into()));
            decoder.set_needed_fields(&NeededFields::all());
            assert_eq!(fields(&mut decoder, payload), format!("{:?}", fix.fields));
            decoder.set_needed_fields(&NeededFields { names: vec!["sog".into()], has_all: false });
            assert_eq!(fields(&mut decoder, payload), r#"{"sog": "1.5"}"#);
        }
    }

    #[test]
    fn damage_to_a_csv_message_costs_no_other_message() {
        let header = "id,date,time,position,name,valid";
        let config = format!("[kafka]\npayload = 'csv'\ncsv_header = '{header}'").parse().unwrap();
        let mut decoder = MessageDecoder::new(&config).unwrap();
        let mut decode = |payload: &[u8]| {
            let mut all = Vec::new();
            let message = InputMessage { payload, ..InputMessage::default() };
            decoder.decode(&message, |decoded| all.push(decoded)).unwrap();
            all
        };
        let sound =
            "é,13/01/2024,08:00,\"50.25N, 10.5E\",\"A\nB\",1\nb,2024-01-13,08:01,POINT(1 2),,1";
        let expected = decode(sound.as_bytes());
        assert!(matches!(expected[..], [Ok(_), Ok(_)]), "{expected:?}");
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        for _ in 0..5_000 {
            let mut bytes = sound.as_bytes().to_vec();
            for _ in 0..rng.random_range(1..4) {
                let place = rng.random_range(0..bytes.len());
                match rng.random_range(0..3) {
                    0 => bytes[place] = rng.random(),
                    1 => bytes.insert(place, *b"\",\n\r(-9".choose(&mut rng).unwrap()),
                    _ => bytes.truncate(place + 1),
                }
            }
            decode(&bytes);
            assert_eq!(decode(sound.as_bytes()), expected, "after {bytes:?}");
        }
    }
}

//! Avro data, converted by their schema into the tree that JSON has, so that paths and the usual
//! names work alike for both.
//!
//! Every field is kept, and no value can fail. What JSON has no exact number for becomes text that
//! a fix's parser reads: `"NaN"`, a decimal's digits, or a time in RFC 3339.

use apache_avro::{
    BigDecimal, Schema,
    reader::datum::GenericDatumReader,
    schema::{NamesRef, ResolvedSchema},
    types::Value as Avro,
};
use jiff::{SignedDuration, Timestamp, civil::Time, tz::Offset};
use serde_json::{Map, Value, json};

/// A damaged length must not ask for all the memory.
const LARGEST_ALLOCATION: usize = 16 << 20;
/// Writing a decimal out takes quadratic time. Both bounds are beyond what a float can hold.
const MOST_DECIMAL_BITS: u64 = 2_048;
const LARGEST_DECIMAL_SCALE: u64 = 1_000;
const SECONDS_PER_DAY: i64 = 86_400;

pub(super) struct AvroSchema {
    /// A record whose fields are the referenced schemas, and then the datum's own. So each may use
    /// any name that one before it defines, however deep.
    all: Schema,
}

impl AvroSchema {
    /// Each of `referenced` must come after those that it needs.
    pub fn parse(text: &str, referenced: &[String]) -> Result<Self, String> {
        apache_avro::util::max_allocation_bytes(LARGEST_ALLOCATION);
        let mut fields = Vec::new();
        for text in referenced.iter().map(String::as_str).chain([text]) {
            let mut schema = serde_json::from_str(text).map_err(|error| error.to_string())?;
            remove_defaults(&mut schema);
            fields.push(json!({ "name": format!("schema{}", fields.len()), "type": schema }));
        }
        let all = json!({ "type": "record", "name": "TrailwatchSchemas", "fields": fields });
        let all = Schema::parse_str(&all.to_string()).map_err(|error| error.to_string())?;
        ResolvedSchema::new(&all).map_err(|error| error.to_string())?;
        Ok(Self { all })
    }

    pub fn read(&self, mut datum: &[u8]) -> Result<Value, apache_avro::Error> {
        let Schema::Record(record) = &self.all else { unreachable!("`parse` makes it a record") };
        let schema = &record.fields[record.fields.len() - 1].schema;
        let resolved = ResolvedSchema::new(&self.all)?;
        let reader = GenericDatumReader::builder(schema).resolved_writer_schemata(resolved.clone());
        Ok(convert(reader.build()?.read_value(&mut datum)?, schema, resolved.get_names()))
    }
}

/// Data are read by the schema that wrote them, so defaults play no part. Registries take some that
/// the parser would refuse, such as `null` for a string.
fn remove_defaults(schema: &mut Value) {
    match schema {
        Value::Object(keys) => {
            keys.remove("default");
            for value in keys.values_mut() {
                remove_defaults(value);
            }
        }
        Value::Array(items) => {
            for item in items {
                remove_defaults(item);
            }
        }
        _ => {}
    }
}

/// `value` must have been read by `schema`.
fn convert(value: Avro, schema: &Schema, names: &NamesRef<'_>) -> Value {
    match (value, schema) {
        (value, Schema::Ref { name }) if names.contains_key(name) => {
            convert(value, names[name], names)
        }
        (Avro::Union(index, value), Schema::Union(union)) => {
            convert(*value, &union.variants()[index as usize], names)
        }
        (Avro::Record(values), Schema::Record(record)) => {
            let mut object = Map::new();
            for ((name, value), field) in values.into_iter().zip(&record.fields) {
                object.insert(name, convert(value, &field.schema, names));
            }
            Value::Object(object)
        }
        (Avro::Array(items), Schema::Array(array)) => {
            items.into_iter().map(|item| convert(item, &array.items, names)).collect()
        }
        (Avro::Map(entries), Schema::Map(map)) => {
            let entries = entries.into_iter();
            entries.map(|(key, value)| (key, convert(value, &map.types, names))).collect()
        }
        (Avro::Decimal(unscaled), Schema::Decimal(decimal)) => {
            decimal_text(&BigDecimal::new(unscaled.into(), decimal.scale as i64))
        }
        (value, _) => convert_scalar(value),
    }
}

fn convert_scalar(value: Avro) -> Value {
    use SignedDuration as Since;
    match value {
        Avro::Boolean(truth) => truth.into(),
        Avro::Int(number) => number.into(),
        Avro::Long(number) => number.into(),
        Avro::Float(number) => float(number.into()),
        Avro::Double(number) => float(number),
        Avro::BigDecimal(decimal) => decimal_text(&decimal),
        Avro::String(text) | Avro::Enum(_, text) => text.into(),
        Avro::Uuid(uuid) => uuid.to_string().into(),
        Avro::Bytes(bytes) | Avro::Fixed(_, bytes) => hexadecimal(&bytes),
        Avro::TimestampMillis(count) => instant(Since::from_millis(count)),
        Avro::TimestampMicros(count) => instant(Since::from_micros(count)),
        Avro::TimestampNanos(count) => instant(Since::from_nanos(count)),
        Avro::LocalTimestampMillis(count) => local_time(Since::from_millis(count)),
        Avro::LocalTimestampMicros(count) => local_time(Since::from_micros(count)),
        Avro::LocalTimestampNanos(count) => local_time(Since::from_nanos(count)),
        Avro::Date(days) => date(Since::from_secs(i64::from(days) * SECONDS_PER_DAY)),
        Avro::TimeMillis(count) => time_of_day(Since::from_millis(count.into())),
        Avro::TimeMicros(count) => time_of_day(Since::from_micros(count)),
        Avro::Duration(duration) => json!({
            "months": u32::from(duration.months()),
            "days": u32::from(duration.days()),
            "millis": u32::from(duration.millis()),
        }),
        // `convert` has taken all of these but the first.
        Avro::Null
        | Avro::Union(..)
        | Avro::Record(_)
        | Avro::Array(_)
        | Avro::Map(_)
        | Avro::Decimal(_) => Value::Null,
    }
}

fn float(number: f64) -> Value {
    if number.is_finite() { number.into() } else { number.to_string().into() }
}

fn decimal_text(decimal: &BigDecimal) -> Value {
    let (digits, scale) = decimal.as_bigint_and_scale();
    if digits.bits() > MOST_DECIMAL_BITS || scale.unsigned_abs() > LARGEST_DECIMAL_SCALE {
        return "a decimal of too many digits".into();
    }
    decimal.to_plain_string().into()
}

/// With the prefix, no bytes are mistaken for a decimal number.
fn hexadecimal(bytes: &[u8]) -> Value {
    let digits = String::from_iter(bytes.iter().map(|byte| format!("{byte:02x}")));
    format!("0x{digits}").into()
}

fn instant(since_1970: SignedDuration) -> Value {
    write_time(since_1970, |time| time.to_string())
}

/// It has no offset, and so is read in `input.timezone`.
fn local_time(since_1970: SignedDuration) -> Value {
    write_time(since_1970, |time| Offset::UTC.to_datetime(time).to_string())
}

fn date(since_1970: SignedDuration) -> Value {
    write_time(since_1970, |time| Offset::UTC.to_datetime(time).date().to_string())
}

/// One that is out of range gives text that is no time.
fn write_time(since_1970: SignedDuration, write: impl Fn(Timestamp) -> String) -> Value {
    match Timestamp::from_duration(since_1970) {
        Ok(time) => write(time).into(),
        Err(_) => format!("{} s after 1970", since_1970.as_secs()).into(),
    }
}

fn time_of_day(since_midnight: SignedDuration) -> Value {
    match Time::midnight().checked_add(since_midnight) {
        Ok(time) => time.to_string().into(),
        Err(_) => format!("{} s after midnight", since_midnight.as_secs()).into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn long(number: i64) -> Vec<u8> {
        let mut bytes = Vec::new();
        prost::encoding::encode_varint(((number << 1) ^ (number >> 63)) as u64, &mut bytes);
        bytes
    }

    fn read(schema: &Value, datum: &[u8]) -> Value {
        AvroSchema::parse(&schema.to_string(), &[]).unwrap().read(datum).unwrap()
    }

    #[test]
    fn times_are_written_out_in_the_unit_of_their_type() {
        for (kind, logical_type, count, expected) in [
            ("long", "timestamp-millis", 1_500, "1970-01-01T00:00:01.5Z"),
            ("long", "timestamp-micros", 1_500, "1970-01-01T00:00:00.0015Z"),
            ("long", "timestamp-nanos", -1, "1969-12-31T23:59:59.999999999Z"),
            ("long", "local-timestamp-millis", 1_500, "1970-01-01T00:00:01.5"),
            ("long", "local-timestamp-micros", 1_500, "1970-01-01T00:00:00.0015"),
            ("long", "local-timestamp-nanos", 1_500, "1970-01-01T00:00:00.0000015"),
            ("long", "timestamp-millis", i64::MIN, "-9223372036854775 s after 1970"),
            ("int", "date", 31, "1970-02-01"),
            ("int", "date", i32::MAX.into(), "185542587100800 s after 1970"),
            ("int", "time-millis", 61_000, "00:01:01"),
            ("long", "time-micros", -2_000_000, "-2 s after midnight"),
        ] {
            let schema = json!({ "type": kind, "logicalType": logical_type });
            assert_eq!(read(&schema, &long(count)), expected);
        }
    }

    #[test]
    fn a_record_gives_fields_as_json_does_and_nan_rejects_nothing() {
        use crate::{config::Config, feed::*};

        let field = |name, kind| json!({ "name": name, "type": kind });
        let record = |name, fields| json!({ "type": "record", "name": name, "fields": fields });
        let mut fields = Vec::from(["id", "time", "lon", "lat"].map(|n| field(n, json!("int"))));
        fields.push(field("gps", record("Gps", vec![field("speed", json!("double"))])));
        let datum = [&[2, 2, 2, 2][..], &f64::NAN.to_le_bytes()].concat();
        let text = read(&record("Fix", fields), &datum).to_string();
        let config: Config = "input.fields = 'all'".parse().unwrap();
        let settings = ReadSettings::new(&config).unwrap();
        let mut decoded = Vec::new();
        let mut json = JsonDecoder::new(&settings);
        json.decode(
            text.as_bytes(),
            &RoleDefaults::default(),
            SourcePlace::default(),
            &mut decoded,
        );
        assert_eq!(decoded.remove(0).unwrap().fix.fields.get("gps.speed"), Some("NaN"));
    }

    #[test]
    fn every_other_value_is_kept() {
        let decimal =
            json!({ "type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 4 });
        let fixed = |size, logical_type| {
            json!({ "type": "fixed", "name": "F", "size": size, "logicalType": logical_type,
                    "precision": 4, "scale": 1 })
        };
        let big_decimal = json!({ "type": "bytes", "logicalType": "big-decimal" });
        let twice = json!({ "type": "record", "name": "a.R", "fields": [
            { "name": "one", "type": fixed(2, "decimal") },
            { "name": "two", "type": ["null", "F"], "default": "wrong" },
        ]});
        let uuid = "07070707-0707-0707-0707-070707070707";
        let cases: [(Value, &[u8], Value); _] = [
            (json!("double"), &f64::NAN.to_le_bytes(), json!("NaN")),
            (json!("float"), &f32::NEG_INFINITY.to_le_bytes(), json!("-inf")),
            (json!("long"), &long(i64::MAX), json!(i64::MAX)),
            (json!("bytes"), &[4, 1, 0x23], json!("0x0123")),
            (decimal.clone(), &[2, 0xfb], json!("-0.0005")),
            (big_decimal.clone(), &[6, 2, 123, 4], json!("1.23")),
            (big_decimal, &[10, 2, 123, 0xfe, 0xff, 0x7f], json!("a decimal of too many digits")),
            (twice, &[1, 0, 2, 0xff, 0xff], json!({ "one": "25.6", "two": "-0.1" })),
            (fixed(16, "uuid"), &[7; 16], json!(uuid)),
            (json!({ "type": "enum", "name": "E", "symbols": ["A", "B"] }), &[2], json!("B")),
            (json!({ "type": "array", "items": decimal }), &[2, 2, 1, 0], json!(["0.0001"])),
            (
                json!({ "type": "map", "values": decimal }),
                b"\x02\x02k\x02\x01\0",
                json!({ "k": "0.0001" }),
            ),
            (json!(["null", "boolean"]), &[0], Value::Null),
        ];
        for (schema, datum, expected) in cases {
            assert_eq!(read(&schema, datum), expected, "{schema}");
        }
    }
}

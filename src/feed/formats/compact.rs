//! A fix in about 35 bytes of bincode, and its fields. `streams/README.md` describes the form.

use super::field_writer::FieldWriter;
use crate::{
    feed::{
        Arrival, Decoded, FieldSelection, Reject, SourcePlace, field_names::NameCollector,
        field_selection::Demand, layout::screen,
    },
    model::{Crs, Fix, Rejection, Timestamp},
    stored::{
        binary,
        v1::{COMPACT_FIX_MARK, CompactFix},
        v2::{COMPACT_FIX_WITH_FIELDS_MARK, CompactFixWithFields},
    },
};

pub(crate) fn encode(fix: &Fix, out: &mut Vec<u8>) {
    let message = CompactFix {
        id: &fix.id,
        time: fix.time.millis(),
        position: fix.position,
        weight: Some(fix.weight).filter(|weight| *weight != 1.0),
        trip: fix.trip.as_deref(),
        trip_end: fix.trip_end.map(Timestamp::millis),
    };
    if fix.fields.is_empty() {
        out.push(COMPACT_FIX_MARK);
        binary::append(&message, out);
    } else {
        out.push(COMPACT_FIX_WITH_FIELDS_MARK);
        let fields = fix.fields.iter().collect();
        binary::append(&CompactFixWithFields { fix: message, fields }, out);
    }
}

pub(crate) struct Decoder {
    crs: Crs,
    selection: FieldSelection,
    names: NameCollector,
}

impl Decoder {
    pub fn new(crs: Crs, selection: &FieldSelection) -> Self {
        Self { crs, selection: selection.clone(), names: NameCollector::new(&selection.seen) }
    }

    pub fn decode(&mut self, bytes: &[u8], place: SourcePlace) -> Decoded {
        let message = match bytes {
            [COMPACT_FIX_MARK, body @ ..] => binary::decode(body)
                .ok()
                .map(|fix| CompactFixWithFields { fix, fields: Vec::new() }),
            [COMPACT_FIX_WITH_FIELDS_MARK, body @ ..] => binary::decode(body).ok(),
            _ => None,
        };
        let Some(CompactFixWithFields { fix, fields }) = message else {
            return Err(Reject::new(place, Rejection::Malformed, "it is not a fix in bincode"));
        };
        let mut decoded = decode_fix(fix, self.crs, place);
        if !fields.is_empty() {
            self.read_fields(&fields).attach(&mut decoded);
        }
        decoded
    }

    fn read_fields(&mut self, fields: &[(&str, &str)]) -> FieldWriter<'_> {
        let is_survey = self.names.is_survey_due();
        let mut writer = FieldWriter::new(&self.selection);
        for (name, value) in fields {
            let demand = self.selection.demand(name);
            if is_survey || demand != Demand::Unwanted {
                self.names.note(name);
                writer.push_if_new(demand, name, value);
            }
        }
        writer
    }
}

fn decode_fix(message: CompactFix<'_>, crs: Crs, place: SourcePlace) -> Decoded {
    let timestamp = |millis| {
        let time = Timestamp::from_millis(millis);
        if Timestamp::VALID.contains(&time) {
            Ok(time)
        } else {
            Err(Reject::new(place, Rejection::BadTime, format!("{millis} ms is out of range")))
        }
    };
    let mut fix = Fix::new(message.id, timestamp(message.time)?, message.position);
    fix.weight = message.weight.unwrap_or(1.0);
    fix.trip = message.trip.map(Into::into);
    fix.trip_end = message.trip_end.map(timestamp).transpose()?;
    screen(Arrival::new(fix, place), crs)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Fields, NeededFields};

    #[test]
    fn a_fix_reads_back_and_damage_to_it_is_never_a_panic() {
        let mut fix = Fix::new("é", Timestamp::from_millis(1 << 40), [10.0, 50.0]);
        fix.weight = 2.0;
        fix.trip = Some("t".into());
        fix.trip_end = Some(fix.time);
        let some = Fields::from_iter([("name", "Ann"), ("SOG", "1.5")]);
        let mut decoder = Decoder::new(Crs::Wgs84, &FieldSelection::new(NeededFields::all()));
        let mut read =
            |bytes: &[u8]| decoder.decode(bytes, SourcePlace::default()).map(|arrival| arrival.fix);
        for (fields, mark) in [(Fields::default(), 0xb1), (some, 0xb2)] {
            fix.fields = fields;
            let mut bytes = Vec::new();
            encode(&fix, &mut bytes);
            assert_eq!((bytes[0], read(&bytes)), (mark, Ok(fix.clone())));
            for place in 0..bytes.len() {
                assert!(read(&bytes[..place]).is_err());
                for byte in (0..=u8::MAX).filter(|byte| *byte != bytes[place]) {
                    assert_ne!(
                        read(&[&bytes[..place], &[byte], &bytes[place + 1..]].concat()),
                        Ok(fix.clone())
                    );
                }
            }
        }
    }
}

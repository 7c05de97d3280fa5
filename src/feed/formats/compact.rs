//! A fix in about 35 bytes of bincode. `streams/README.md` describes the form.

use super::fix_parser::screen;
use crate::{
    feed::{Arrival, Decoded, Reject, SourcePlace},
    model::{Crs, Fix, Rejection, Timestamp},
    stored::{
        binary,
        v1::{COMPACT_FIX_MARK, CompactFix},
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
    out.push(COMPACT_FIX_MARK);
    binary::append(&message, out);
}

pub(crate) fn decode(bytes: &[u8], crs: Crs, place: SourcePlace) -> Decoded {
    let body = bytes.strip_prefix(&[COMPACT_FIX_MARK]);
    let Some(Ok(message)) = body.map(binary::decode::<CompactFix<'_>>) else {
        return Err(Reject::new(place, Rejection::Malformed, "it is not a fix in bincode"));
    };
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

    #[test]
    fn a_fix_reads_back_and_damage_to_it_is_never_a_panic() {
        let mut fix = Fix::new("é", Timestamp::from_millis(1 << 40), [10.0, 50.0]);
        fix.weight = 2.0;
        fix.trip = Some("t".into());
        fix.trip_end = Some(fix.time);
        let mut bytes = Vec::new();
        encode(&fix, &mut bytes);
        let read = |bytes: &[u8]| {
            decode(bytes, Crs::Wgs84, SourcePlace::default()).map(|arrival| arrival.fix)
        };
        assert_eq!(read(&bytes), Ok(fix.clone()));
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

//! A fix in about 35 bytes of bincode. `streams/README.md` describes the form.

use super::{Arrival, Decoded, Place, Reject, fields::screen};
use crate::model::{Crs, Fix, Rejection, Timestamp, binary};

/// It starts no UTF-8 text, and another version of the form would have another.
const MARK: u8 = 0xb1;

/// The text is borrowed, so a damaged length asks for no memory.
type Fields<'a> = (&'a str, i64, [f64; 2], Option<f64>, Option<&'a str>, Option<i64>);

pub(crate) fn encode(fix: &Fix, out: &mut Vec<u8>) {
    let (weight, end) =
        (Some(fix.weight).filter(|weight| *weight != 1.0), fix.trip_end.map(Timestamp::millis));
    let fields: Fields<'_> =
        (&fix.id, fix.time.millis(), fix.position, weight, fix.trip.as_deref(), end);
    out.push(MARK);
    binary::append(&fields, out);
}

pub(crate) fn decode(bytes: &[u8], crs: Crs, place: Place) -> Decoded {
    let read = bytes.strip_prefix(&[MARK]).and_then(|body| binary::decode::<Fields<'_>>(body).ok());
    let (id, time, position, weight, trip, end) =
        read.ok_or_else(|| Reject::new(place, Rejection::Malformed, "it is not a fix in bincode"))?;
    let stamp = |millis| {
        let time =
            Some(Timestamp::from_millis(millis)).filter(|time| Timestamp::VALID.contains(time));
        time.ok_or_else(|| {
            Reject::new(place, Rejection::BadTime, format!("{millis} ms is out of range"))
        })
    };
    let mut fix = Fix::new(id, stamp(time)?, position);
    (fix.weight, fix.trip, fix.trip_end) =
        (weight.unwrap_or(1.0), trip.map(Into::into), end.map(stamp).transpose()?);
    screen(Arrival::new(fix, place), crs)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fix_reads_back_and_damage_to_it_is_never_a_panic() {
        let (mut fix, mut bytes) =
            (Fix::new("é", Timestamp::from_millis(1 << 40), [10.0, 50.0]), Vec::new());
        (fix.weight, fix.trip, fix.trip_end) = (2.0, Some("t".into()), Some(fix.time));
        encode(&fix, &mut bytes);
        let read =
            |bytes: &[u8]| decode(bytes, Crs::Wgs84, Place::default()).map(|arrival| arrival.fix);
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

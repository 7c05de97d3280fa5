//! Longitudes and latitudes with minutes, seconds or a hemisphere: `43°06′00″N`, `W071 12.000`.

/// What may stand after degrees, minutes or seconds.
const MARKS: [char; 13] = ['°', 'º', '˚', 'd', '\'', '′', '’', '´', '"', '″', '”', ' ', '\u{a0}'];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Axis {
    East,
    North,
}

impl Axis {
    /// The axis of a hemisphere such as `S` or `West`, and the sign of its coordinates.
    pub fn of_hemisphere(name: &str) -> Option<(Self, f64)> {
        match name.to_ascii_lowercase().as_str() {
            "n" | "north" => Some((Self::North, 1.0)),
            "s" | "south" => Some((Self::North, -1.0)),
            "e" | "east" => Some((Self::East, 1.0)),
            "w" | "west" => Some((Self::East, -1.0)),
            _ => None,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Angle {
    /// Negative to the south and the west.
    pub degrees: f64,
    /// What its hemisphere shows, if it names one.
    pub axis: Option<Axis>,
    /// Whether it is one number with four or five digits before its point, as `0012.5` is. NMEA
    /// writes degrees and minutes so.
    pub has_nmea_digits: bool,
}

impl Angle {
    pub fn read(text: &str) -> Option<Self> {
        let (text, hemisphere) = split_hemisphere(text.trim());
        let unsigned = text.trim_start_matches(['-', '−', '+']);
        let is_negative =
            text.starts_with(['-', '−']) || hemisphere.is_some_and(|(_, sign)| sign < 0.0);
        // With no hemisphere, `08:00:00` is more likely a clock.
        let is_mark = |c: char| MARKS.contains(&c) || (c == ':' && hemisphere.is_some());
        let parts = Vec::from_iter(unsigned.split(is_mark).filter(|part| !part.is_empty()).take(4));
        let (last, wholes) = parts.split_last().filter(|_| parts.len() <= 3)?;
        let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
        let (whole_of_last, fraction) = last.split_once(['.', ',']).unwrap_or((last, ""));
        if !wholes.iter().chain(&[whole_of_last, fraction]).all(|part| is_digits(part)) {
            return None;
        }
        let mut degrees = 0.0;
        for (part, per_degree) in parts.iter().zip([1.0, 60.0, 3600.0]) {
            let number: f64 = part.replace(',', ".").parse().ok()?;
            if per_degree > 1.0 && number > 60.0 {
                return None;
            }
            degrees += number / per_degree;
        }
        Some(Self {
            degrees: if is_negative { -degrees } else { degrees },
            axis: hemisphere.map(|(axis, _)| axis),
            has_nmea_digits: wholes.is_empty() && matches!(whole_of_last.len(), 4 | 5),
        })
    }
}

fn split_hemisphere(text: &str) -> (&str, Option<(Axis, f64)>) {
    let is_letter = |c: char| c.is_ascii_alphabetic();
    let after = text.trim_start_matches(is_letter);
    if let Some(hemisphere) = Axis::of_hemisphere(&text[..text.len() - after.len()]) {
        return (after.trim_start(), Some(hemisphere));
    }
    let before = text.trim_end_matches(is_letter);
    match Axis::of_hemisphere(&text[before.len()..]) {
        Some(hemisphere) => (before.trim_end_matches([' ', ',']), Some(hemisphere)),
        None => (text, None),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_gives_the_same_angle() {
        for text in [
            "33.51S",
            "s 33,51",
            "-33.51 South",
            "33° 30.6′ S",
            "S33 30.600",
            "33°30'36\"S",
            "33:30:36.0 S",
            "-33d30'36''",
        ] {
            assert!((Angle::read(text).unwrap().degrees + 33.51).abs() < 1e-12, "{text}");
        }
        assert_eq!(Angle::read("-0°30'").unwrap().degrees, -0.5);
        for text in ["", "N", "33 61 N", "33.5 30 N", "08:00:00", "1 2 3 4", "33X", "1e5N"] {
            assert_eq!(Angle::read(text), None, "{text}");
        }
    }
}

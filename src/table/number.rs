//! Numbers and coordinates, with either decimal mark.

use compact_str::CompactString;

use super::{Angle, DecimalMark, Locale, ValueError, excerpt};
use crate::model::Crs;

/// The text with a decimal point, if it is exactly a number with a decimal comma, such as `-12,5`,
/// `1.234,5` or `1,5E+03`. Its digits stay as they are.
#[inline]
pub(crate) fn with_decimal_point(text: &str) -> Option<CompactString> {
    // Most cells fail here, and they are too short to repay a call of `memchr`.
    let comma = text.bytes().position(|byte| byte == b',')?;
    replace_decimal_comma(&text[..comma], &text[comma + 1..])
}

/// The number without the marks between its thousands, if it has some, as `1,200.5` has where the
/// decimal mark is a point.
pub(crate) fn without_grouping(text: &str, mark: DecimalMark) -> Option<CompactString> {
    let (decimal, grouping) = if mark == DecimalMark::Comma { (',', '.') } else { ('.', ',') };
    let is_grouping = |character| [grouping, ' ', '\u{a0}', '\u{202f}'].contains(&character);
    let (whole, fraction) = text.split_once(decimal).unwrap_or((text, "0"));
    // Otherwise it is more likely a code, or a number with the other decimal mark.
    if !whole.contains(is_grouping) || whole.trim_start_matches('-').starts_with('0') {
        return None;
    }
    let mut number = replace_decimal_comma(&whole.replace(grouping, "."), fraction)?;
    if !text.contains(decimal) {
        number.truncate(number.len() - ".0".len());
    }
    Some(number)
}

fn replace_decimal_comma(whole: &str, fraction: &str) -> Option<CompactString> {
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let (decimals, exponent) = fraction.split_once(['e', 'E']).unwrap_or((fraction, "0"));
    if !is_digits(decimals) || !is_digits(exponent.strip_prefix(['-', '+']).unwrap_or(exponent)) {
        return None;
    }
    let unsigned = whole.strip_prefix(['-', '+', '−']).unwrap_or(whole);
    let mut number = CompactString::from(&whole[..whole.len() - unsigned.len()]);
    if number == "−" {
        number = "-".into();
    }
    let mut groups = unsigned.split(['.', ' ', '\u{a0}', '\u{202f}']);
    let first = groups.next().filter(|first| is_digits(first))?;
    number.push_str(first);
    for group in groups {
        if first.len() > 3 || group.len() != 3 || !is_digits(group) {
            return None;
        }
        number.push_str(group);
    }
    number.push('.');
    number.push_str(fraction);
    Some(number)
}

impl Locale {
    /// The decimal mark, if the user or the table's delimiter tells it.
    pub fn decimal_mark(&self) -> Option<DecimalMark> {
        self.decimal.or(self.commas_are_decimal.then_some(DecimalMark::Comma))
    }

    /// Reads a number with either decimal mark, and with its thousands grouped or not.
    pub fn number(&self, text: &str) -> Result<f64, ValueError> {
        let implied = (self.commas_are_decimal && text.contains(',')).then_some(DecimalMark::Comma);
        self.read_number(text, self.decimal.or(implied))
    }

    /// The fast path of [`Locale::coordinate`].
    #[inline]
    pub fn plain_coordinate(&self, text: &str) -> Option<f64> {
        if self.decimal == Some(DecimalMark::Comma) {
            return None;
        }
        short_decimal(text).or_else(|| text.parse().ok())
    }

    pub fn coordinate(&self, crs: Crs, text: &str) -> Result<f64, ValueError> {
        if let Some(number) = self.plain_coordinate(text) {
            return Ok(number);
        }
        if crs == Crs::Wgs84 { self.degrees(text) } else { self.number(text) }
    }

    /// Reads degrees, with any minutes, seconds and hemisphere. They never reach a thousand, so
    /// either mark is a decimal one.
    pub fn degrees(&self, text: &str) -> Result<f64, ValueError> {
        text.parse().or_else(|_| {
            let mark = if text.contains(',') { DecimalMark::Comma } else { DecimalMark::Point };
            self.read_number(text.trim_end_matches('°'), Some(mark))
                .or_else(|error| Angle::read(text).map(|angle| angle.degrees).ok_or(error))
        })
    }

    fn read_number(&self, text: &str, mark: Option<DecimalMark>) -> Result<f64, ValueError> {
        if mark != Some(DecimalMark::Comma)
            && let Ok(number) = text.parse()
        {
            return Ok(number);
        }
        let unreadable = || ValueError::Unreadable(format!("{} is not a number", excerpt(text)));
        let text = text.trim().replace('−', "-");
        let with_point = parse_with_marks(&text, '.', ',');
        let with_comma = parse_with_marks(&text, ',', '.');
        match (with_point, with_comma, mark) {
            (Some(point), Some(comma), None) if point != comma => {
                Err(ValueError::Ambiguous(format!(
                    "{} can be {point} or {comma}; set input.decimal to \".\" or \",\"",
                    excerpt(&text)
                )))
            }
            (point, comma, Some(DecimalMark::Comma)) => comma.or(point).ok_or_else(unreadable),
            (point, comma, _) => point.or(comma).ok_or_else(unreadable),
        }
    }
}

/// A fast path for a number such as `-116.38176`, of up to 15 digits. Such digits and their power of
/// ten are both exact as floats, so one division rounds just as `parse` does.
#[inline]
fn short_decimal(text: &str) -> Option<f64> {
    const MOST_EXACT_DIGITS: usize = 15;
    const POWERS_OF_TEN: [f64; MOST_EXACT_DIGITS + 1] =
        [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];
    let (sign, text) = match text.strip_prefix('-') {
        Some(unsigned) => (-1.0, unsigned),
        None => (1.0, text),
    };
    if text.len() > MOST_EXACT_DIGITS || !text.as_bytes().last()?.is_ascii_digit() {
        return None;
    }
    let mut digits = 0;
    let mut decimals = 0;
    for (index, byte) in text.bytes().enumerate() {
        match byte {
            b'0'..=b'9' => digits = 10 * digits + i64::from(byte - b'0'),
            b'.' if decimals == 0 => decimals = text.len() - index - 1,
            _ => return None,
        }
    }
    Some(sign * digits as f64 / POWERS_OF_TEN[decimals])
}

/// The number, if it is well formed with this decimal mark. Its thousands may be grouped by
/// `grouping`, or by a space or an apostrophe, which are never decimal marks.
fn parse_with_marks(text: &str, decimal: char, grouping: char) -> Option<f64> {
    let (whole, fraction) = text.split_once(decimal).unwrap_or((text, ""));
    let mut groups = whole.split([grouping, ' ', '\u{a0}', '\u{202f}', '\'', '’']);
    let mut digits = groups.next()?.to_owned();
    let first_group = digits.trim_start_matches(['-', '+']);
    let may_be_grouped = (1..=3).contains(&first_group.len()) && !first_group.starts_with('0');
    for group in groups {
        if !may_be_grouped || group.len() != 3 {
            return None;
        }
        digits.push_str(group);
    }
    if !fraction.is_empty() {
        digits.push('.');
        digits.push_str(fraction);
    }
    digits.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    proptest::proptest! {
        #![proptest_config(proptest::test_runner::Config {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            cases: 5_000,
            ..Default::default()
        })]

        #[test]
        fn the_short_way_reads_what_parse_does(text in "-?[0-9]{0,9}[.]{0,2}[0-9]{0,9}") {
            let short = short_decimal(&text);
            let parsed = text.parse::<f64>().ok();
            assert!(short.is_none() || short.map(f64::to_bits) == parsed.map(f64::to_bits));
            assert!(short.is_some() || parsed.is_none() || text.len() > 15 || text.ends_with('.'));
        }
    }

    #[test]
    fn reads_numbers_as_spreadsheets_write_them() {
        for (text, number) in [
            ("1.5", 1.5),
            ("1,5", 1.5),
            ("0,125", 0.125),
            ("−2,25", -2.25),
            ("446,097.65", 446_097.65),
            ("446.097,65", 446_097.65),
            ("4 636 565,41", 4_636_565.41),
            ("1,234,567", 1_234_567.0),
            ("1,5E+03", 1500.0),
        ] {
            assert_eq!(Locale::default().number(text), Ok(number), "{text}");
        }
        for text in ["", "1,2,3", "12 34", "1.2.3", "abc"] {
            assert!(
                matches!(Locale::default().number(text), Err(ValueError::Unreadable(_))),
                "{text}"
            );
        }
    }

    #[test]
    fn only_a_whole_number_with_a_decimal_comma_gets_a_point() {
        for (text, number) in [
            ("12,5", "12.5"),
            ("007,50", "007.50"),
            ("−1.234,5", "-1234.5"),
            ("4 636 565,41", "4636565.41"),
            ("1,5E+03", "1.5E+03"),
        ] {
            assert_eq!(with_decimal_point(text).as_deref(), Some(number));
        }
        for text in
            ["", "007", "1.5", "1,", ",5", "1,2,3", "1, 2", "A1,5", "1,5 t", "1.5,2", "1,5e"]
        {
            assert_eq!(with_decimal_point(text), None, "{text}");
        }
    }

    #[test]
    fn a_number_with_two_readings_needs_the_setting() {
        let with = |decimal| Locale { decimal, ..Locale::default() };
        assert!(with(None).number("1,234").unwrap_err().to_string().contains("input.decimal"));
        assert_eq!(with(Some(DecimalMark::Point)).number("1,234"), Ok(1234.0));
        assert_eq!(with(Some(DecimalMark::Comma)).number("1,234"), Ok(1.234));
        assert_eq!(with(Some(DecimalMark::Comma)).number("1.234"), Ok(1234.0));
        assert_eq!(with(None).degrees("41,234"), Ok(41.234));
    }
}

//! One line of an NMEA log: a sentence, and the time that its receiver may have put around it.

/// The standard allows 82, and some receivers go a little beyond that.
const LONGEST_SENTENCE: usize = 1_024;
/// The digits of a count of seconds or milliseconds since 1970, or of a date and a clock.
const DIGITS_OF_A_TIME: [usize; 3] = [10, 13, 14];

#[derive(Debug, PartialEq)]
pub(super) struct Sentence<'a> {
    /// Such as `GPRMC`, of which the first two letters are the talker.
    pub address: &'a str,
    /// What follows the address, up to the checksum.
    body: &'a str,
    /// Whether its checksum is right, or absent.
    pub is_intact: bool,
    /// When it was received, from a tag block or from the rest of its line.
    pub received: Option<&'a str>,
}

impl<'a> Sentence<'a> {
    pub fn find(line: &'a str) -> Option<Self> {
        let is_address = |text: &str| {
            (4..=8).contains(&text.len())
                && text.bytes().all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit())
        };
        let (start, _) = line.match_indices(['$', '!']).next()?;
        let (before, sentence) = (&line[..start], &line[start + 1..]);
        let (checked, after) = sentence
            .split_once('*')
            .map_or((sentence.trim_end(), None), |(checked, after)| (checked, Some(after)));
        let (address, body) = checked
            .split_once(',')
            .filter(|(address, _)| is_address(address) && checked.len() <= LONGEST_SENTENCE)?;
        let is_intact = after.is_none_or(|after| has_checksum(checked, after));
        let after = after.and_then(|after| after.get(2..)).unwrap_or_default();
        Some(Self { address, body, is_intact, received: time_around(before, after) })
    }

    /// Such as `RMC`. A maker's own sentence goes by its whole address.
    pub fn kind(&self) -> &'a str {
        if self.address.starts_with('P') { self.address } else { &self.address[2..] }
    }

    /// Those that it lacks are empty.
    pub fn fields<const N: usize>(&self) -> [&'a str; N] {
        let mut fields = self.body.split(',');
        [(); N].map(|()| fields.next().unwrap_or_default())
    }
}

fn has_checksum(text: &str, digits: &str) -> bool {
    let sum = text.bytes().fold(0, |sum, byte| sum ^ byte);
    digits.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok()) == Some(sum)
}

/// A tag block is such as `\s:station,c:1565218798*53\`. Loggers put a time before the sentence,
/// and the US Coast Guard puts one last.
fn time_around<'a>(before: &'a str, after: &'a str) -> Option<&'a str> {
    let (prefix, blocks) = before.split_once('\\').unwrap_or((before, ""));
    let mut tags = blocks.split(['\\', ',', '*']);
    let separators = [' ', '\t', ',', ';', '|', '"', '[', ']', ':', '-', '>'];
    let is_count = |text: &&str| {
        DIGITS_OF_A_TIME.contains(&text.split('.').next().unwrap_or_default().len())
            && text.parse::<f64>().is_ok()
    };
    let is_time = |text: &&str| {
        is_count(text)
            || (text.contains(':')
                && text.len() > "08:00:00.000".len()
                && text.contains(|c: char| c.is_ascii_digit()))
    };
    tags.find_map(|tag| tag.strip_prefix("c:"))
        .or(Some(prefix.trim_matches(separators)).filter(is_time))
        .or(after.rsplit([',', ';', '\t']).map(|part| part.trim_matches(separators)).find(is_time))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_is_found_wherever_receivers_put_it() {
        for (line, received) in [
            ("$GPTXT,a*02", None),
            ("\\s:x,c:1710403200*00\\$GPTXT,a*02", Some("1710403200")),
            ("[2024-03-14 08:00:00] $GPTXT,a*02", Some("2024-03-14 08:00:00")),
            ("1710403200.5,\"$GPTXT,a*02\"", Some("1710403200.5")),
            ("$GPTXT,a*02,r003669945,1710403200", Some("1710403200")),
        ] {
            let expected = Sentence { address: "GPTXT", body: "a", is_intact: true, received };
            assert_eq!(Sentence::find(line), Some(expected), "{line}");
        }
        assert!(!Sentence::find("$GPTXT,b*02").unwrap().is_intact);
        assert_eq!(Sentence::find("it costs $5, or so"), None);
    }
}

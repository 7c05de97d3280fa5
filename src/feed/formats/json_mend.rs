//! Mends what writers commonly get wrong in JSON: `NaN`, a comma before a closing bracket, and
//! comments. Every line stays where it was.

use super::json_members::string_length;

/// Python writes these for floats that JSON has no way to write.
const NOT_NUMBERS: [&str; 3] = ["NaN", "-Infinity", "Infinity"];

pub(super) fn mend(mut rest: &str) -> String {
    let mut mended = String::with_capacity(rest.len());
    while let Some(first) = rest.chars().next() {
        let length = if let Some(word) = NOT_NUMBERS.iter().find(|word| rest.starts_with(**word)) {
            mended.push_str("null");
            word.len()
        } else if let Some(length) = comment_length(rest) {
            mended.extend(rest[..length].matches('\n'));
            length
        } else if first == ',' && rest[1..].trim_ascii_start().starts_with(['}', ']']) {
            1
        } else {
            let length =
                if first == '"' { string_length(rest.as_bytes()) } else { first.len_utf8() };
            mended.push_str(&rest[..length]);
            length
        };
        rest = &rest[length..];
    }
    mended
}

fn comment_length(text: &str) -> Option<usize> {
    if text.starts_with("//") {
        Some(text.find('\n').unwrap_or(text.len()))
    } else {
        Some(text.strip_prefix("/*")?.find("*/").map_or(text.len(), |end| end + "/**/".len()))
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_what_is_outside_strings_is_mended() {
        let text = "[{\"é\":NaN,\"b\":\"NaN, ] //\", }, // one\n/* two\n*/ -Infinity,\n]";
        assert_eq!(super::mend(text), "[{\"é\":null,\"b\":\"NaN, ] //\" }, \n\n null\n]");
    }
}

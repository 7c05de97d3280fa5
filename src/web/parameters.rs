//! The parameters of a URL or a form.

use percent_encoding::percent_decode_str;

/// For a device that cannot set a header.
pub(super) const TOKEN: &str = "token";

/// Each name and value.
pub(super) fn parse(text: &str) -> impl Iterator<Item = (String, String)> {
    let decode =
        |text: &str| percent_decode_str(&text.replace('+', " ")).decode_utf8_lossy().into();
    let pairs = text.split('&').filter_map(|pair| pair.split_once('='));
    pairs.map(move |(name, value)| (decode(name), decode(value)))
}

pub(super) fn find(text: &str, wanted: &str) -> Option<String> {
    parse(text).find(|(name, _)| name == wanted).map(|(_, value)| value)
}

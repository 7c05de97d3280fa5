//! Takes apart JSON without building a tree. Values stay as the text that was written, so a number
//! keeps its digits. Nothing here checks that the JSON is sound.

use std::borrow::Cow;

/// A key, and the JSON of its value.
pub(super) type Member<'a> = (Cow<'a, str>, &'a str);

pub(super) fn member<'a>(members: &[Member<'a>], key: &str) -> Option<&'a str> {
    members.iter().find(|(found, _)| found == key).map(|(_, json)| *json)
}

/// The keys and values of an object, or the indexes and elements of a list. Other values have none.
pub(super) struct Members<'a> {
    rest: &'a str,
    /// `None` for an object.
    next_index: Option<usize>,
}

impl<'a> Members<'a> {
    pub fn of(json: &'a str) -> Self {
        match json.trim_ascii_start().split_at_checked(1) {
            Some(("{", rest)) => Self { rest, next_index: None },
            Some(("[", rest)) => Self { rest, next_index: Some(0) },
            _ => Self { rest: "", next_index: None },
        }
    }

    /// The elements of a list. Any other value has none.
    pub fn elements(json: &'a str) -> impl Iterator<Item = &'a str> {
        Self::sequence(json.trim_ascii_start().strip_prefix('[').unwrap_or_default())
    }

    /// Values that follow each other, with or without commas.
    pub fn sequence(json: &'a str) -> impl Iterator<Item = &'a str> {
        let mut values = Self { rest: json, next_index: None };
        std::iter::from_fn(move || values.take_value())
    }

    /// Takes a key or a value, and the colon or comma after it.
    #[inline]
    fn take_value(&mut self) -> Option<&'a str> {
        let text = self.rest.trim_ascii_start();
        let (value, rest) = text.split_at_checked(value_length(text.as_bytes()))?;
        let rest = rest.trim_ascii_start();
        self.rest = rest.strip_prefix([':', ',']).unwrap_or(rest);
        (!value.is_empty()).then_some(value)
    }
}

impl<'a> Iterator for Members<'a> {
    type Item = Member<'a>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let first = self.take_value()?;
        match self.next_index {
            Some(index) => {
                self.next_index = Some(index + 1);
                Some((index.to_string().into(), first))
            }
            None => {
                Some((string_contents(first).unwrap_or_else(Cow::Borrowed), self.take_value()?))
            }
        }
    }
}

/// What a string in quotes says. The error is its contents as they were written, if an escape in it
/// stands for no character.
#[inline]
pub(super) fn string_contents(json: &str) -> Result<Cow<'_, str>, &str> {
    let inside = json.get(1..json.len().saturating_sub(1)).unwrap_or_default();
    if inside.bytes().all(|byte| byte != b'\\') {
        return Ok(inside.into());
    }
    serde_json::from_str(json).map(Cow::Owned).map_err(|_| inside)
}

/// Null is empty. The error is that of [`string_contents`].
#[inline]
pub(super) fn scalar_text(json: &str) -> Result<Cow<'_, str>, &str> {
    match json {
        "null" => Ok("".into()),
        _ if json.starts_with('"') => string_contents(json),
        _ => Ok(json.into()),
    }
}

/// [`scalar_text`], but a string with an escape that is no character stays as it was written.
pub(super) fn text_of(json: &str) -> Cow<'_, str> {
    scalar_text(json).unwrap_or_else(Cow::Borrowed)
}

/// The same JSON with no white space outside its strings.
pub(super) fn without_spaces(mut json: &str) -> String {
    let mut compact = String::with_capacity(json.len());
    while !json.is_empty() {
        let length = match json.find('"') {
            Some(0) => string_length(json.as_bytes()),
            Some(next_string) => next_string,
            None => json.len(),
        };
        let (piece, rest) = json.split_at(length);
        if piece.starts_with('"') {
            compact.push_str(piece);
        } else {
            compact.extend(piece.split_ascii_whitespace());
        }
        json = rest;
    }
    compact
}

/// Follows a path such as `properties.tags.0`.
pub(super) fn follow_path<'a>(mut json: &'a str, path: &str) -> Option<&'a str> {
    for step in path.split('.') {
        (_, json) = Members::of(json).find(|(key, _)| key == step)?;
    }
    Some(json)
}

/// The length of the value that the bytes start with. It is 0 at the end of an object or a list.
#[inline]
fn value_length(bytes: &[u8]) -> usize {
    let mut depth = 0;
    let mut length = 0;
    while let Some(byte) = bytes.get(length) {
        match byte {
            b'}' | b']' | b',' | b':' | ..=b' ' if depth == 0 => break,
            b'"' => length += string_length(&bytes[length..]) - 1,
            b'{' | b'[' => depth += 1,
            b'}' | b']' if depth == 1 => return length + 1,
            b'}' | b']' => depth -= 1,
            _ => {}
        }
        length += 1;
    }
    length
}

/// The length of the string that the bytes start with, quotes included.
#[inline]
pub(super) fn string_length(bytes: &[u8]) -> usize {
    let mut length = 1;
    while let Some(byte) = bytes.get(length) {
        match byte {
            b'"' => return length + 1,
            b'\\' => length += 2,
            _ => length += 1,
        }
    }
    bytes.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn members_are_found_past_any_brackets_and_quotes_in_strings() {
        let json = r#" { "a\"]" : [ 1 , {"}": "\\"}, "x y" ] ,"é":-1.50e3, "c":{ } , "d":null } "#;
        let found = Vec::from_iter(Members::of(json).map(|(key, value)| format!("{key} {value}")));
        assert_eq!(found, [r#"a"] [ 1 , {"}": "\\"}, "x y" ]"#, "é -1.50e3", "c { }", "d null"]);
        assert_eq!(follow_path(json, "a\"].1.}"), Some(r#""\\""#));
        assert_eq!(follow_path(json, "c.0"), None);
        let compact = r#"{"a\"]":[1,{"}":"\\"},"x y"],"é":-1.50e3,"c":{},"d":null}"#;
        assert_eq!(without_spaces(json), compact);
    }
}

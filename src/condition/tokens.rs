//! Cuts a condition into words, values and signs.

use super::test_tree::Comparison;

/// How much of the condition an error quotes, in characters.
const QUOTED_LENGTH: usize = 20;
/// From here on, several whole numbers are the same float.
const FIRST_INEXACT: f64 = (1u64 << 53) as f64;
/// Each is before any that it starts with.
const SIGNS: [(&str, Token<'_>); 11] = [
    ("<=", Token::Comparison(Comparison::AtMost)),
    (">=", Token::Comparison(Comparison::AtLeast)),
    ("<>", Token::Comparison(Comparison::NotEqual)),
    ("!=", Token::Comparison(Comparison::NotEqual)),
    ("==", Token::Comparison(Comparison::Equal)),
    ("=", Token::Comparison(Comparison::Equal)),
    ("<", Token::Comparison(Comparison::Less)),
    (">", Token::Comparison(Comparison::Greater)),
    ("(", Token::Open),
    (")", Token::Close),
    (",", Token::Comma),
];

/// A condition that cannot be read. It says what is wrong, and where.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ParseConditionError(pub(super) String);

impl ParseConditionError {
    /// `offset` is in bytes.
    pub(super) fn at(text: &str, offset: usize, problem: &str) -> Self {
        let (before, after) = text.split_at(offset);
        if after.is_empty() {
            return Self(format!("at the end of the condition, {problem}"));
        }
        let quoted: String = after.chars().take(QUOTED_LENGTH).collect();
        let quoted = quoted.replace(char::is_control, " ");
        let more = if after.chars().nth(QUOTED_LENGTH).is_some() { "…" } else { "" };
        let place = before.chars().count() + 1;
        Self(format!("at character {place} of the condition (`{quoted}{more}`), {problem}"))
    }
}

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Token<'a> {
    /// A keyword or a name.
    Word(&'a str),
    QuotedName(String),
    Text(String),
    Number(f64),
    Comparison(Comparison),
    Open,
    Close,
    Comma,
    End,
}

/// Each token with its offset. The last is [`Token::End`].
pub(super) fn tokens(text: &str) -> Result<Vec<(usize, Token<'_>)>, ParseConditionError> {
    let mut found = Vec::new();
    let mut rest = text.trim_start();
    while !rest.is_empty() {
        let offset = text.len() - rest.len();
        let (token, length) =
            first_token(rest).map_err(|problem| ParseConditionError::at(text, offset, problem))?;
        found.push((offset, token));
        rest = rest[length..].trim_start();
    }
    found.push((text.len(), Token::End));
    Ok(found)
}

/// With its length in bytes.
fn first_token(text: &str) -> Result<(Token<'_>, usize), &'static str> {
    if let Some((sign, token)) = SIGNS.iter().find(|(sign, _)| text.starts_with(sign)) {
        return Ok((token.clone(), sign.len()));
    }
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    if unsigned.starts_with(|first: char| first.is_ascii_digit() || first == '.') {
        return number(text);
    }
    match text.chars().next() {
        Some('\'') => quoted(text, '\'').map(|(text, length)| (Token::Text(text), length)),
        Some('"') => quoted(text, '"').map(|(name, length)| (Token::QuotedName(name), length)),
        Some(first) if is_in_a_word(first) => {
            let length = text.find(|next| !is_in_a_word(next)).unwrap_or(text.len());
            Ok((Token::Word(&text[..length]), length))
        }
        Some('&' | '|' | '!') => Err("write `and`, `or` or `not`"),
        Some('+' | '-' | '*' | '/') => {
            Err("there is no arithmetic; a name with such a sign goes in \"double quotes\"")
        }
        _ => Err("this is not SQL; text goes in 'straight quotes', and an odd name in \"double\""),
    }
}

fn is_in_a_word(character: char) -> bool {
    character.is_alphanumeric() || matches!(character, '_' | '.')
}

fn number(text: &str) -> Result<(Token<'_>, usize), &'static str> {
    let mut length = 0;
    for character in text.chars() {
        let may_be_a_sign = length == 0 || text[..length].ends_with(['e', 'E']);
        if !(is_in_a_word(character) || (may_be_a_sign && matches!(character, '-' | '+'))) {
            break;
        }
        length += character.len_utf8();
    }
    match text[..length].parse::<f64>() {
        Ok(number) if number.abs() >= FIRST_INEXACT && !text[..length].contains(['e', 'E']) => {
            Err("so long a number cannot be compared exactly; put it in 'quotes'")
        }
        Ok(number) if number.is_finite() => Ok((Token::Number(number), length)),
        _ => Err("this is not a number; text goes in 'quotes'"),
    }
}

/// A quote inside is written twice.
fn quoted(text: &str, quote: char) -> Result<(String, usize), &'static str> {
    let mut inside = String::new();
    let mut rest = &text[1..];
    loop {
        let (part, after) = rest.split_once(quote).ok_or("this quote is never closed")?;
        inside.push_str(part);
        let Some(after_second) = after.strip_prefix(quote) else {
            return Ok((inside, text.len() - after.len()));
        };
        inside.push(quote);
        rest = after_second;
    }
}

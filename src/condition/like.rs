//! The patterns of `like`.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Piece {
    /// `%`
    AnyText,
    /// `_`
    AnyCharacter,
    Character(char),
}

#[derive(Debug)]
pub(super) struct LikePattern(Vec<Piece>);

impl LikePattern {
    /// After `escape`, the next character stands for itself.
    pub fn new(text: &str, escape: Option<char>) -> Self {
        let mut pieces = Vec::new();
        let mut characters = text.chars();
        while let Some(character) = characters.next() {
            pieces.push(match character {
                _ if Some(character) == escape => {
                    Piece::Character(characters.next().unwrap_or(character))
                }
                '%' => Piece::AnyText,
                '_' => Piece::AnyCharacter,
                _ => Piece::Character(character),
            });
        }
        Self(pieces)
    }

    /// Only the latest `%` is ever made to take more text, so the time is at most the product of the
    /// two lengths.
    pub fn matches(&self, text: &str) -> bool {
        let mut pieces = self.0.iter();
        let mut characters = text.chars();
        let mut after_latest_any = None;
        loop {
            let fits = match pieces.next() {
                Some(Piece::AnyText) => {
                    after_latest_any = Some((pieces.clone(), characters.clone()));
                    true
                }
                Some(Piece::AnyCharacter) => characters.next().is_some(),
                Some(Piece::Character(own)) => {
                    characters.next().is_some_and(|next| next.eq_ignore_ascii_case(own))
                }
                None if characters.as_str().is_empty() => return true,
                None => false,
            };
            if !fits {
                let Some((later_pieces, rest)) = &mut after_latest_any else { return false };
                if rest.next().is_none() {
                    return false;
                }
                pieces = later_pieces.clone();
                characters = rest.clone();
            }
        }
    }
}

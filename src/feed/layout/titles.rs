//! The titles of columns, taken apart into words.

use crate::{
    config::InputConfig,
    table::{Header, normalise},
};

use super::Role;

#[derive(Debug, Clone)]
pub(in crate::feed) struct Title {
    /// See [`normalise`].
    pub name: String,
    /// In lower case. `GPS.fixTime (UTC)` has `gps`, `fix` and `time`.
    pub words: Vec<String>,
    /// How many of them are of the last step of its path.
    words_in_last_step: usize,
    /// What is in brackets after them, as it was written.
    pub note: String,
    /// Whether it is a key of an object around the fix.
    pub is_outer: bool,
}

impl Title {
    pub fn new(text: &str) -> Self {
        let inner = text.trim_start_matches(['(', '[']);
        let (main, note) = inner.split_once(['(', '[']).unwrap_or((inner, ""));
        Self {
            name: normalise(text),
            words: words_of(main),
            words_in_last_step: words_of(
                main.trim_end_matches(['.', ' ']).rsplit('.').next().unwrap_or(main),
            )
            .len(),
            note: note.trim_end_matches([')', ']']).trim().into(),
            is_outer: text.starts_with(Titles::OUTER),
        }
    }

    pub fn last_step(&self) -> &[String] {
        &self.words[self.words.len().saturating_sub(self.words_in_last_step)..]
    }

    /// Where in `names` is the first that its last words spell, as those of `bus.device_id` spell
    /// `deviceid`.
    pub fn ending_among(&self, names: &[&str]) -> Option<usize> {
        names.iter().position(|name| {
            let mut rest = *name;
            for word in self.words.iter().rev() {
                match rest.strip_suffix(word.as_str()) {
                    Some("") => return true,
                    Some(start) => rest = start,
                    None => return false,
                }
            }
            false
        })
    }

    /// Where in `names` its whole name is, if it is a key of the fix itself.
    pub fn place_among(&self, names: &[&str]) -> Option<usize> {
        names.iter().position(|name| *name == self.name).filter(|_| !self.is_outer)
    }

    /// Whether one of its words, or of those in its note, is among these.
    pub fn has_word(&self, wanted: &[&str]) -> bool {
        self.has_word_that(|word| wanted.contains(&word))
    }

    pub fn has_word_starting(&self, starts: &[&str]) -> bool {
        self.has_word_that(|word| starts.iter().any(|start| word.starts_with(start)))
    }

    fn has_word_that(&self, fits: impl Fn(&str) -> bool) -> bool {
        self.words.iter().chain(&words_of(&self.note)).any(|word| fits(word))
    }
}

/// Words end at punctuation, and where a capital starts one, as in `GPSFixTime`.
fn words_of(text: &str) -> Vec<String> {
    let characters = Vec::from_iter(text.chars());
    let mut words = vec![String::new()];
    for (index, character) in characters.iter().enumerate() {
        let before = index.checked_sub(1).map(|before| characters[before]);
        let starts_word = character.is_uppercase()
            && (before.is_some_and(|before| !before.is_uppercase())
                || characters.get(index + 1).is_some_and(|after| after.is_lowercase()));
        if starts_word || !character.is_alphanumeric() {
            words.push(String::new());
        }
        if character.is_alphanumeric() {
            words.last_mut().expect("it starts with one").extend(character.to_lowercase());
        }
    }
    words.retain(|word| !word.is_empty());
    words
}

/// A table's header, or the paths of the values in a JSON object.
#[derive(Debug, Clone)]
pub(in crate::feed) struct Titles {
    pub header: Header,
    pub all: Vec<Title>,
    /// In JSON, a number that the user maps is a key or an index, and not a column counted from 1.
    pub is_json: bool,
}

impl Titles {
    /// The paths of an object around the fix start with this.
    pub const OUTER: &str = "../";
    /// A stand-in, for formats whose fixes may take the file's name or the message's key as id.
    pub const KEY: &str = "@key";
    /// The time of a point of a line, which beats any time that the whole line has.
    pub const POINT_TIME: &str = "@time";
    /// Columns beyond this are never looked at, so that a line of junk costs little.
    const MOST: usize = 16_384;

    pub fn of_table(header: Header) -> Self {
        let all = header.cells.iter().take(Self::MOST).map(|text| Title::new(text)).collect();
        Self { header, all, is_json: false }
    }

    pub fn of_json(paths: Vec<String>) -> Self {
        Self { is_json: true, ..Self::of_table(Header::new(paths)) }
    }

    pub fn text(&self, column: usize) -> &str {
        &self.header.cells[column]
    }

    pub fn iter(&self) -> impl Iterator<Item = (usize, &Title)> {
        self.all.iter().enumerate()
    }

    /// The column with exactly this title.
    pub fn exactly(&self, text: &str) -> Option<usize> {
        self.header.cells.iter().position(|cell| cell == text)
    }

    /// The first column whose last words spell one of these names.
    pub fn ending_in(&self, names: &[&str]) -> Option<usize> {
        let ranked = self.iter().filter_map(|(column, title)| {
            Some((title.is_outer, title.ending_among(names)?, column))
        });
        ranked.min().map(|(_, _, column)| column)
    }

    /// The column that the user has named for a role, or else that with one of its usual names.
    pub fn find(&self, role: Role, input: &InputConfig) -> Option<usize> {
        match role.user_mapping(&input.columns) {
            _ if role.is_from_context(&input.columns) => None,
            Some(key) if self.is_json => {
                self.exactly(key).or_else(|| self.header.find(&[&normalise(key)]))
            }
            Some(column) => self.header.resolve(column),
            None => {
                let names = role.names(input.crs);
                let ranked = self
                    .iter()
                    .filter_map(|(column, title)| Some((title.place_among(names)?, column)));
                ranked.min().map(|(_, column)| column)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_title_is_cut_into_words_in_any_style() {
        for text in ["GPSFixTime", "gps.fix_time (UTC)", "# GPS FIX TIME", "[gpsFix-Time]"] {
            let title = Title::new(text);
            assert_eq!(title.words, ["gps", "fix", "time"], "{text}");
            assert_eq!(title.ending_among(&["ime", "gpsfix", "fixtime", "time"]), Some(2));
        }
    }
}

//! Finds columns by name, in any case and spacing.

/// A column's name with case, spacing, punctuation and any unit in brackets left out.
pub(crate) fn normalise(name: &str) -> String {
    let name = name.split(['(', '[']).find(|part| !part.trim().is_empty()).unwrap_or_default();
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// A row that may be a table's header.
#[derive(Debug, Clone, Default)]
pub(crate) struct Header {
    pub cells: Vec<String>,
    normalised: Vec<String>,
}

impl Header {
    pub fn new(cells: Vec<String>) -> Self {
        Self { normalised: cells.iter().map(|cell| normalise(cell)).collect(), cells }
    }

    /// The column with the first of these normalised names that is present.
    pub fn find(&self, names: &[&str]) -> Option<usize> {
        names.iter().find_map(|name| self.normalised.iter().position(|cell| cell == name))
    }

    /// The column that a user means by a name, or by a number from 1.
    pub fn resolve(&self, column: &str) -> Option<usize> {
        if let Ok(number) = column.parse::<usize>() {
            return number.checked_sub(1).filter(|index| *index < self.cells.len());
        }
        let exact = self.cells.iter().position(|cell| cell == column);
        exact.or_else(|| self.find(&[&normalise(column)]))
    }
}

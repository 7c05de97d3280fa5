/// A column's name with case, spacing, punctuation and any unit in brackets left out.
pub(crate) fn normalise(name: &str) -> String {
    let name = name.split(['(', '[']).find(|part| !part.trim().is_empty()).unwrap_or_default();
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// A row that may be a table's header.
#[derive(Debug, Clone, Default)]
pub(crate) struct Header {
    pub cells: Vec<String>,
    keys: Vec<String>,
}

impl Header {
    pub fn new(cells: Vec<String>) -> Self {
        Self { keys: cells.iter().map(|cell| normalise(cell)).collect(), cells }
    }

    /// The column with the first of these normalised names that is present.
    pub fn find(&self, names: &[&str]) -> Option<usize> {
        names.iter().find_map(|name| self.keys.iter().position(|key| key == name))
    }

    /// The column that a user means by a name, or by a number from 1.
    pub fn resolve(&self, column: &str) -> Option<usize> {
        let numbered =
            || column.parse::<usize>().ok()?.checked_sub(1).filter(|i| *i < self.cells.len());
        match column.parse::<usize>() {
            Ok(_) => numbered(),
            Err(_) => (self.cells.iter().position(|cell| cell == column))
                .or_else(|| self.find(&[&normalise(column)])),
        }
    }
}

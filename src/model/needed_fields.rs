use super::{FieldChoice, same_name};

/// The fields that are read and kept.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct NeededFields {
    /// These are supplied even if their columns are also the id, the time or the like.
    pub names: Vec<String>,
    /// Whether every other field is needed too.
    pub has_all: bool,
}

impl NeededFields {
    pub fn all() -> Self {
        Self { names: Vec::new(), has_all: true }
    }

    #[inline]
    pub fn contains(&self, name: &str) -> bool {
        self.has_all || self.lists(name)
    }

    pub fn add(&mut self, name: &str) {
        if !self.lists(name) {
            self.names.push(name.into());
        }
    }

    #[inline]
    pub fn lists(&self, name: &str) -> bool {
        self.names.iter().any(|own| same_name(own, name))
    }
}

impl From<&FieldChoice> for NeededFields {
    fn from(choice: &FieldChoice) -> Self {
        let mut needed = Self { names: Vec::new(), has_all: *choice == FieldChoice::All };
        for name in choice.names() {
            needed.add(name);
        }
        needed
    }
}

use std::{
    fmt,
    path::{Path, PathBuf},
};

use crate::model::{Id, Invalid};

/// A config that cannot be used. It names the file, the line and the key, where they are known.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ConfigError {
    file: Option<PathBuf>,
    line: Option<usize>,
    /// The table and key at fault, from which the line can be found.
    pub(super) subject: Option<Box<(Table, &'static str)>>,
    message: String,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Table {
    Named(&'static str),
    /// One of a list of tables, by its name.
    Listed(&'static str, Id),
}

impl ConfigError {
    /// The line of the file at fault, from 1.
    pub fn line(&self) -> Option<usize> {
        self.line
    }

    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { file: None, line: None, subject: None, message: message.into() }
    }

    pub(super) fn in_table(table: &'static str, invalid: Invalid) -> Self {
        let subject = Some(Box::new((Table::Named(table), invalid.key)));
        Self { subject, ..Self::new(format!("[{table}]: {invalid}")) }
    }

    pub(super) fn in_list(list: &'static str, name: &Id, invalid: Invalid) -> Self {
        let subject = Some(Box::new((Table::Listed(list, name.clone()), invalid.key)));
        Self { subject, ..Self::new(format!("{list} {name:?}: {invalid}")) }
    }

    pub(super) fn in_file(self, path: &Path) -> Self {
        Self { file: Some(path.to_owned()), ..self }
    }

    /// Places the error at a byte of the config's text.
    pub(super) fn at(self, text: &str, offset: Option<usize>) -> Self {
        let line = |offset| text.bytes().take(offset).filter(|byte| *byte == b'\n').count() + 1;
        Self { line: offset.map(line), ..self }
    }
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.file, self.line) {
            (Some(file), Some(line)) => write!(f, "{}, line {line}: ", file.display())?,
            (Some(file), None) => write!(f, "{}: ", file.display())?,
            (None, Some(line)) => write!(f, "line {line}: ")?,
            (None, None) => {}
        }
        f.write_str(&self.message)
    }
}

impl std::error::Error for ConfigError {}

use crate::feed::SourcePlace;

/// What a [`SourcePlace`] refers to.
#[derive(Debug, Clone)]
pub(crate) enum PlaceNames {
    Files(Vec<String>),
    Topic(String),
    Sequence,
}

impl PlaceNames {
    pub fn describe(&self, SourcePlace { part, index }: SourcePlace) -> String {
        match self {
            Self::Files(names) => format!("{}, line {index}", names[part as usize]),
            Self::Topic(topic) => format!("{topic}, partition {part}, offset {index}"),
            Self::Sequence => format!("fix {index}"),
        }
    }
}

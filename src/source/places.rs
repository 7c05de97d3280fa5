use crate::feed::Place;

/// What a [`Place`] refers to.
#[derive(Debug, Clone)]
pub(crate) enum Places {
    Files(Vec<String>),
    Topic(String),
    Sequence,
}

impl Places {
    pub fn describe(&self, Place { part, index }: Place) -> String {
        match self {
            Self::Files(names) => format!("{}, line {index}", names[part as usize]),
            Self::Topic(topic) => format!("{topic}, partition {part}, offset {index}"),
            Self::Sequence => format!("fix {index}"),
        }
    }
}

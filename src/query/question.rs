//! The settings of any kind, as one type.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize};

use super::{Description, Settings};
use crate::model::Kind;

macro_rules! define_question {
    ($($(#[$doc:meta])* $folder:ident::$kind:ident = $number:literal,)*) => {
        $(use super::$folder::$kind;)*

        /// What a query asks: its kind, with that kind's settings.
        #[derive(Debug, Clone, PartialEq, Serialize)]
        #[cfg_attr(test, derive(schemars::JsonSchema))]
        #[serde(tag = "kind", rename_all = "lowercase")]
        #[non_exhaustive]
        pub enum Question {
            $(#[doc = concat!("See [`", stringify!($kind), "`].")] $kind($kind),)*
        }

        impl Question {
            /// The kind of query.
            pub fn kind(&self) -> Kind {
                match self {
                    $(Self::$kind(_) => Kind::$kind,)*
                }
            }

            pub(crate) fn settings(&self) -> &dyn Settings {
                match self {
                    $(Self::$kind(settings) => settings,)*
                }
            }

            /// Reads the keys of a `kind`.
            pub(crate) fn read<'de, D: Deserializer<'de>>(
                kind: Kind,
                keys: D,
            ) -> Result<Self, D::Error> {
                match kind {
                    $(Kind::$kind => $kind::deserialize(keys).map(Self::$kind),)*
                    Kind::Alert => Err(serde::de::Error::custom("an alert is an [[alert]] table, not a query")),
                }
            }
        }

        impl Kind {
            /// What the kind says of itself.
            pub(crate) fn description(self) -> &'static Description {
                match self {
                    $(Self::$kind => &super::$folder::DESCRIPTION,)*
                    Self::Alert => &Description::PLAIN,
                }
            }
        }

        $(impl From<$kind> for Question {
            fn from(settings: $kind) -> Self {
                Self::$kind(settings)
            }
        })*
    };
}

with_every_kind!(define_question);

impl Question {
    /// Whether one's records can carry on where the other's stop.
    pub(crate) fn is_about_the_same_as(&self, other: &Self) -> bool {
        self.kind() == other.kind() && self.settings().target() == other.settings().target()
    }
}

/// Each kind's description, by the name that records use.
pub(crate) fn descriptions() -> BTreeMap<String, &'static Description> {
    Kind::OF_QUERIES.iter().map(|kind| (kind.to_string(), kind.description())).collect()
}

//! The register of kinds. A new kind adds a variant to [`Kind`] and a line here.

use std::{path::Path, sync::Arc};

use serde::{Deserialize, Deserializer, Serialize};

use super::{
    Query, branch::Branch, hotspot::Hotspot, nearest::Nearest, outliers::Outliers, routes::Routes,
    search::Search, sites::Sites,
};
use crate::{
    model::{Id, Invalid, Kind, Span, ensure},
    roads::Network,
    table::Files,
};

/// What a query is built against.
#[derive(Debug, Clone)]
pub(crate) struct Setup {
    pub files: Files,
    /// How often queries over trips are evaluated.
    pub every: Span,
    pub has_network: bool,
    /// Not loaded while settings are only being checked.
    pub network: Option<Arc<Network>>,
}

impl Setup {
    pub fn network(&self) -> Result<&Arc<Network>, Invalid> {
        self.network.as_ref().ok_or_else(|| Invalid::new("kind", "needs a [network] table"))
    }
}

/// The config keys of one kind.
pub(crate) trait Settings {
    /// Checks the values, without reading any file.
    fn check(&self, setup: &Setup) -> Result<(), Invalid>;

    /// The files that it names.
    fn paths(&self) -> Vec<&Path> {
        Vec::new()
    }

    /// Makes the query from checked settings.
    fn build(&self, name: &Id, setup: &Setup) -> Result<Box<dyn Query>, Invalid>;
}

/// The limit on `k` for the kinds that read trips.
pub(super) fn check_k(k: usize) -> Result<(), Invalid> {
    ensure((1..=10_000).contains(&k), "k", "must be from 1 to 10,000")
}

macro_rules! kinds {
    ($($kind:ident),*) => {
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

        $(impl From<$kind> for Question {
            fn from(settings: $kind) -> Self {
                Self::$kind(settings)
            }
        })*
    };
}

kinds!(Nearest, Hotspot, Routes, Sites, Branch, Search, Outliers);

impl Question {
    /// Whether one's records can carry on where the other's stop.
    pub(crate) fn is_about_the_same_as(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Nearest(a), Self::Nearest(b)) => a.target == b.target,
            _ => self.kind() == other.kind(),
        }
    }
}

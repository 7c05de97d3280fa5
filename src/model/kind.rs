use std::fmt;

use serde::{Deserialize, Serialize};

macro_rules! define_kind {
    ($($(#[$doc:meta])* $folder:ident::$kind:ident = $number:literal,)*) => {
        /// The kinds of query.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
        #[cfg_attr(test, derive(schemars::JsonSchema))]
        #[serde(rename_all = "lowercase")]
        #[non_exhaustive]
        pub enum Kind {
            $($(#[$doc])* $kind = $number,)*
            /// No query: the kind of an alert's records.
            Alert = 7,
        }

        impl Kind {
            /// Every kind but [`Kind::Alert`].
            pub(crate) const OF_QUERIES: &[Self] = &[$(Self::$kind),*];
        }
    };
}

with_every_kind!(define_kind);

/// Prints the name that configs and records use.
impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

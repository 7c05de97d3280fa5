//! The register of kinds.

/// Calls a macro with every kind of query, as its question and `folder::Settings`.
///
/// [`Kind`](crate::Kind), [`Question`](crate::query::Question), the names at the crate's root and
/// the schemas are all made from this list. It is a macro because records need the kinds' names,
/// and the kinds need records.
macro_rules! with_every_kind {
    ($consumer:ident) => {
        $consumer! {
            /// Whose recent path is closest to this one?
            nearest::Nearest,
            /// Where does a rectangle cover the most weight?
            hotspot::Hotspot,
            /// Which routes serve the most trips?
            routes::Routes,
            /// Where do k facilities serve the most trips?
            sites::Sites,
            /// Which new location saves people the most distance?
            branch::Branch,
            /// Which trips pass closest to these points?
            search::Search,
            /// Who travels unlike everyone else?
            outliers::Outliers,
        }
    };
}

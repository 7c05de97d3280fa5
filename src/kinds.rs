//! The register of kinds.

/// Calls a macro with every kind of query, as its question and `folder::Settings = number`.
///
/// [`Kind`](crate::Kind), [`Question`](crate::query::Question), the names at the crate's root and
/// the schemas are all made from this list. It is a macro because records need the kinds' names,
/// and the kinds need records. A released kind keeps its number, and 7 is that of alerts.
macro_rules! with_every_kind {
    ($consumer:ident) => {
        $consumer! {
            /// Whose recent path is closest to this one?
            nearest::Nearest = 0,
            /// Where does a rectangle cover the most weight?
            hotspot::Hotspot = 1,
            /// Which routes serve the most trips?
            routes::Routes = 2,
            /// Where do k facilities serve the most trips?
            sites::Sites = 3,
            /// Which new location saves people the most distance?
            branch::Branch = 4,
            /// Which trips pass closest to these points?
            search::Search = 5,
            /// Who travels unlike everyone else?
            outliers::Outliers = 6,
            /// Who is inside each area?
            zones::Zones = 8,
            /// Who is silent, stopped, or in some state?
            status::Status = 9,
        }
    };
}

use super::{incumbent::Incumbent, interval::Interval, paths::ObjectPaths};

/// One algorithm. It is shown each stretch of time in turn, except those in which nothing is
/// present.
pub(super) trait Solver: Send {
    /// Makes `incumbent` a heaviest set at each millisecond of `during`, and commits it at each
    /// one at which it changes.
    fn solve(&mut self, paths: &ObjectPaths, during: Interval, incumbent: &mut Incumbent);
}

use super::{ranking::Ranking, view::TargetView};

/// One algorithm's state for one target.
///
/// It starts from the history that the fleet holds, and then sees every tick in turn, with the
/// target live at each. If a tick is skipped, a new ranker takes its place.
pub(super) trait Ranker: Send {
    /// Moves on to the view's tick, and returns the nearest objects at it.
    fn rank(&mut self, view: &TargetView<'_>) -> &Ranking;
}

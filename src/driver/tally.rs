use super::Summary;
use crate::{
    feed::Reject,
    model::{Rejection, Timestamp},
    runtime::{Error, GaugePart},
    source::PlaceNames,
};

/// How many rejects of each reason are logged one by one: enough to show a pattern.
pub(super) const EXAMPLES: u64 = 3;

/// Keeps a [`Summary`], the metrics and the log in step.
#[derive(Debug)]
pub(crate) struct Tally {
    pub summary: Summary,
    places: PlaceNames,
    first_reject: Option<String>,
    /// How many accepted fixes the metrics know of.
    reported: u64,
    live_objects: GaugePart,
    stream_time: GaugePart,
    /// Whether a reject is an error.
    pub is_strict: bool,
    /// Whether all this was counted by an earlier run.
    pub is_muted: bool,
}

impl Tally {
    pub fn new(places: PlaceNames) -> Self {
        Self {
            summary: Summary::default(),
            places,
            first_reject: None,
            reported: 0,
            live_objects: GaugePart::of_sum("trailwatch_live_objects"),
            stream_time: GaugePart::of_smallest("trailwatch_stream_time_seconds"),
            is_strict: false,
            is_muted: false,
        }
    }

    /// Forgets what it has counted, and is no longer muted.
    pub fn start_again(&mut self) {
        *self = Self::new(self.places.clone());
    }

    pub fn accept(&mut self, time: Timestamp) {
        self.summary.accepted += 1;
        let (_, last) = self.summary.span.get_or_insert((time, time));
        *last = time;
    }

    /// `describe` is called only for the few that are logged.
    pub fn reject(
        &mut self,
        reason: Rejection,
        describe: impl FnOnce() -> Reject,
    ) -> Result<(), Error> {
        if self.is_muted {
            return Ok(());
        }
        metrics::counter!("trailwatch_rejects_total", "reason" => reason.name()).increment(1);
        let count = self.summary.rejected.entry(reason).or_default();
        *count += 1;
        // A bad query is logged where it is refused, and is no fault of the feed.
        if *count <= EXAMPLES && reason != Rejection::BadQuery {
            let Reject { place, cause, .. } = describe();
            let example = format!("{}: {cause}", self.places.describe(place));
            if self.is_strict && reason != Rejection::NotAFix {
                return Err(Error::Rejected(example));
            }
            let rest = if *count == EXAMPLES { "; more like it are only counted" } else { "" };
            tracing::warn!("skipped {example}{rest}");
            self.first_reject.get_or_insert(example);
        }
        Ok(())
    }

    pub fn update_metrics(&mut self, live_objects: usize) {
        if !self.is_muted
            && let Some((_, last)) = self.summary.span
        {
            let accepted = self.summary.accepted;
            metrics::counter!("trailwatch_fixes_total").increment(accepted - self.reported);
            self.reported = accepted;
            self.live_objects.set(live_objects as f64);
            self.stream_time.set(last.millis() as f64 / 1e3);
        }
    }

    /// A feed that has ended must have had a usable fix.
    pub fn require_a_fix(&self) -> Result<(), Error> {
        if self.summary.accepted > 0 {
            return Ok(());
        }
        match &self.first_reject {
            Some(first) => {
                Err(Error::NoFixes(format!("{}. The first: {first}", self.summary.reasons())))
            }
            None => Err(Error::NoFixes("it is empty".into())),
        }
    }
}

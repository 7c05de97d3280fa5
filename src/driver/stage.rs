//! Feeds batches to an engine, and accounts for every fix in them.

use super::{
    Outbox, RateSampler, ReportingRate, Summary, Tally, rate_warnings::RateWarnings,
    suspect_ids::SuspectIds,
};
use crate::{
    config::Config,
    engine::{Engine, FeedEvent, outage_rule},
    feed::{Arrival, Batch, FieldNames, Reject},
    model::{Fix, Rejection, Span, Timestamp},
    runtime::{Error, GaugePart},
    source::PlaceNames,
};

/// Without `input.origin`, the first fixes decide it: this many, so that a few strays cannot, or
/// those of this long, so that a small fleet's first answers do not wait.
const ORIGIN_FIXES: usize = 100;
const ORIGIN_SPAN: Span = Span::from_secs(30);
/// A fix with a coordinate of 0 may have lost it, so it takes this many of them to decide.
const ORIGIN_FIXES_AT_ZERO: usize = 3;
/// Metres. Two receivers on one vehicle are closer than this.
const FARTHEST_DOUBLE: f64 = 100.0;
/// How much of a live feed passes between two looks at its rate.
const RATE_CHECK_INTERVAL: Span = Span::from_mins(1);

pub(crate) struct EngineStage {
    pub engine: Engine,
    pub tally: Tally,
    /// The first fixes, until there are enough to decide the origin.
    pub held: Vec<Arrival>,
    pub field_names: FieldNames,
    pub rate_sampler: RateSampler,
    rate_warnings: RateWarnings,
    suspect_ids: SuspectIds,
    /// The time of the latest fix at the last look at the rate.
    rate_checked: Timestamp,
    /// A live feed never ends, so its warnings come after this much of it. `None` once they have.
    warn_after: Option<Span>,
    has_feed_alert: bool,
    /// Whether the log has told of an outage that is still going on.
    is_silent: bool,
    silent_gauge: GaugePart,
}

impl EngineStage {
    pub fn new(engine: Engine, places: PlaceNames, warn_after: Span) -> Self {
        Self {
            rate_sampler: RateSampler::new(engine.crs()),
            field_names: FieldNames::default(),
            rate_warnings: RateWarnings::default(),
            suspect_ids: SuspectIds::default(),
            rate_checked: Timestamp::MIN,
            engine,
            tally: Tally::new(places),
            held: Vec::new(),
            warn_after: Some(warn_after),
            has_feed_alert: false,
            is_silent: false,
            silent_gauge: GaugePart::of_largest("trailwatch_feed_silent"),
        }
    }

    /// Watches for outages from here on.
    pub fn go_live(&mut self, config: &Config) {
        self.engine.watch_for_outages(outage_rule(config));
        self.has_feed_alert = config.has_feed_alert();
        self.is_silent = self.engine.is_feed_alert_firing();
        self.silent_gauge.set(self.is_silent.into());
    }

    /// See [`Engine::rewind`].
    pub fn rewind(&mut self, config: &Config, time: Timestamp) -> Result<(), Error> {
        self.held.retain(|arrival| arrival.fix.time <= time);
        self.rate_checked = Timestamp::MIN;
        Ok(self.engine.rewind(config, time)?)
    }

    /// Takes a batch's rejects, fixes and watermark. Ending the feed is left to the caller.
    pub fn apply<C>(&mut self, batch: Batch, out: &mut Outbox<C>) -> Result<(), Error> {
        self.apply_and_observe(batch, out, |_| {})
    }

    /// Also shows `observe` each fix that is accepted.
    pub fn apply_and_observe<C>(
        &mut self,
        mut batch: Batch,
        out: &mut Outbox<C>,
        observe: impl FnMut(&Fix),
    ) -> Result<(), Error> {
        for reject in batch.rejects.drain(..) {
            self.reject(reject.reason, || reject, out)?;
        }
        for event in batch.events.drain(..) {
            self.report_feed(event, out);
        }
        batch.fixes.splice(..0, self.held.drain(..));
        if !self.settle_origin(&batch) {
            self.held = batch.fixes;
            return Ok(());
        }
        self.push_fixes(&batch.fixes, out, observe)?;
        let span = self.tally.summary.span;
        if let Some(watermark) = batch.watermark {
            self.engine.advance(watermark, out);
        } else if batch.paced
            && let Some((_, last)) = span
        {
            // The next batch may still have fixes of the last instant.
            self.engine.advance(last - Span::MILLISECOND, out);
        }
        out.flush();
        self.tally.update_metrics(self.engine.live_objects());
        if let Some((first, last)) = span
            && batch.watermark.is_some()
            && !out.is_closed()
            && self.warn_after.is_some_and(|after| last - first > after)
        {
            self.warn_after = None;
            self.log_warnings();
        }
        if !out.is_closed() {
            self.warn_if_due(&batch);
        }
        Ok(())
    }

    /// `describe` is called only if someone will read the description.
    pub fn reject<C>(
        &mut self,
        reason: Rejection,
        describe: impl FnOnce() -> Reject,
        out: &mut Outbox<C>,
    ) -> Result<(), Error> {
        if !out.keeps_rejects() {
            return self.tally.reject(reason, describe);
        }
        let reject = describe();
        let counted = self.tally.reject(reason, || reject.clone());
        out.reject(reject);
        counted
    }

    /// Of the run so far.
    pub fn summary(&self) -> Summary {
        let mut summary = self.tally.summary.clone();
        for (query, left_out) in self.engine.left_out() {
            summary.add_left_out(query, left_out);
        }
        for (query, time) in self.engine.time_by_query() {
            summary.query_times.add(query, time);
        }
        summary
    }

    pub fn log_warnings(&mut self) {
        self.engine.set_feed_fields(self.field_names.list());
        for warning in self.engine.warnings() {
            tracing::warn!("{warning}");
        }
    }

    /// A file that is read at full speed is judged whole, which gives the best values.
    fn warn_if_due(&mut self, batch: &Batch) {
        if batch.last {
            // The engine gives its own warnings when it is closed.
            self.engine.set_feed_fields(self.field_names.list());
            self.warn_about(self.rate_sampler.final_rate());
        } else if (batch.watermark.is_some() || batch.paced)
            && let Some(latest) = self.engine.latest_fix()
            && latest >= self.rate_checked + RATE_CHECK_INTERVAL
        {
            self.rate_checked = latest;
            self.warn_about(self.rate_sampler.settled_rate());
            self.engine.set_feed_fields(self.field_names.list());
            for warning in self.engine.take_warnings_of_added_queries() {
                tracing::warn!("{warning}");
            }
        }
    }

    fn warn_about(&mut self, rate: Option<ReportingRate>) {
        let Some(rate) = rate else { return };
        for warning in self.rate_warnings.check(self.engine.gap_limits(), &rate) {
            tracing::warn!("{warning}");
        }
    }

    fn report_feed<C>(&mut self, event: FeedEvent, out: &mut Outbox<C>) {
        match event {
            FeedEvent::Silent { length, .. } if !self.is_silent => {
                tracing::warn!("the feed has had no usable fix for {}", length.rounded());
            }
            FeedEvent::Back { .. } if self.is_silent => tracing::info!("the feed is back"),
            _ => return,
        }
        self.is_silent = !self.is_silent;
        self.silent_gauge.set(self.is_silent.into());
        // An alert that an earlier config let fire is resolved all the same.
        if self.has_feed_alert || !self.is_silent {
            self.engine.report_feed(event, out);
            out.flush();
        }
    }

    fn push_fixes<C>(
        &mut self,
        fixes: &[Arrival],
        out: &mut Outbox<C>,
        mut observe: impl FnMut(&Fix),
    ) -> Result<(), Error> {
        for arrivals in fixes.chunks(Engine::LOOK_AHEAD) {
            let slots = self.engine.look_ahead(arrivals.iter().map(|arrival| &arrival.fix));
            for (arrival, slot) in arrivals.iter().zip(slots) {
                let outcome = if self.engine.has_lost_coordinate(&arrival.fix) {
                    Err(Rejection::ZeroCoordinate)
                } else {
                    self.engine.push_found(&arrival.fix, slot, out)
                };
                match outcome {
                    Ok(()) => {
                        self.tally.accept(arrival.fix.time);
                        self.rate_sampler.add(&arrival.fix);
                        observe(&arrival.fix);
                    }
                    Err(reason) => {
                        self.reject(reason, || arrival.reject(reason), out)?;
                        let is_elsewhere =
                            || self.engine.distance_from_latest(&arrival.fix) > FARTHEST_DOUBLE;
                        self.suspect_ids.note(&arrival.fix, reason, is_elsewhere);
                    }
                }
            }
        }
        Ok(())
    }

    /// Returns whether the origin is known. The fixes that decide it end between two instants, so
    /// that neither batching nor the order of simultaneous fixes has a say.
    fn settle_origin(&mut self, batch: &Batch) -> bool {
        if self.engine.origin().is_some() {
            return true;
        }
        let time = |index: usize| batch.fixes[index].fix.time;
        let is_enough = |count: usize| {
            let ends_an_instant = time(count) > time(count - 1);
            let may_all_be_lost = count < ORIGIN_FIXES_AT_ZERO
                && batch.fixes[..count].iter().all(|arrival| arrival.fix.position.contains(&0.0));
            ends_an_instant
                && !may_all_be_lost
                && (count >= ORIGIN_FIXES || time(count) - time(0) > ORIGIN_SPAN)
        };
        let count = match (1..batch.fixes.len()).find(|count| is_enough(*count)) {
            Some(count) => count,
            None if batch.quiet || batch.last => batch.fixes.len(),
            None => return false,
        };
        self.engine.centre_on(batch.fixes[..count].iter().map(|arrival| arrival.fix.position));
        true
    }
}

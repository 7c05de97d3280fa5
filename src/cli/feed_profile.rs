//! What a feed holds, before any question is asked of it.

use std::{cmp::Reverse, collections::BTreeMap, fmt};

use foldhash::HashMap;
use tokio::task::spawn_blocking;
use tokio_stream::StreamExt;

use crate::{
    config::Config,
    driver::{EngineStage, Outbox, ReportingRate, Summary, with_commas},
    engine::Engine,
    model::{Fix, Id, Position, Span, Timestamp},
    runtime::{Error, join},
    source::Source,
};

/// A description of a feed.
#[derive(Debug, Clone, Default)]
pub struct FeedProfile {
    /// Each format with its columns, and how many files have it.
    pub formats: BTreeMap<String, usize>,
    /// The fixes and the rejects.
    pub summary: Summary,
    /// How many ids there are.
    pub objects: usize,
    /// The id with the most fixes.
    pub busiest: Id,
    /// Where the first fixes are.
    pub origin: Position,
    /// `[west, south, east, north]`.
    pub bounds: [f64; 4],
    /// The median and the 90th percentile of the time between an object's fixes, to two digits.
    /// `None` if no object has two.
    pub intervals: Option<[Span; 2]>,
    /// The same by object, as the warnings about it have it.
    pub rate: Option<ReportingRate>,
}

#[derive(Default)]
struct FixStatistics {
    objects: HashMap<Id, ObjectStatistics>,
    /// How often each time between an object's fixes occurs, in milliseconds to two digits.
    intervals: BTreeMap<i64, u64>,
    bounds: Option<[f64; 4]>,
}

struct ObjectStatistics {
    fixes: u64,
    last: Timestamp,
}

/// Reads a feed to its end, screening it as a replay does.
pub async fn inspect(config: &Config, mut source: Source) -> Result<FeedProfile, Error> {
    let engine = Engine::new(&Config { input: config.input.clone(), ..Config::default() })?;
    let progress = source.progress();
    let runtime = tokio::runtime::Handle::current();
    join(spawn_blocking(move || {
        let mut stage = EngineStage::new(engine, source.places, Span::ZERO);
        let mut statistics = FixStatistics::default();
        while let Some(batch) = runtime.block_on(source.batches.next()).transpose()? {
            progress.add(batch.fixes.len());
            stage
                .apply_and_observe(batch, &mut Outbox::<()>::muted(), |fix| statistics.add(fix))?;
        }
        stage.tally.require_a_fix()?;
        Ok(FeedProfile {
            formats: progress.formats(),
            summary: stage.tally.summary,
            objects: statistics.objects.len(),
            busiest: statistics.busiest().cloned().unwrap_or_default(),
            origin: stage.engine.origin().unwrap_or_default(),
            bounds: statistics.bounds.unwrap_or_default(),
            intervals: statistics.interval(0.5).zip(statistics.interval(0.9)).map(Into::into),
            rate: stage.rate_sampler.final_rate(),
        })
    }))
    .await
}

impl FixStatistics {
    fn add(&mut self, fix: &Fix) {
        let [x, y] = fix.position;
        let [west, south, east, north] = self.bounds.unwrap_or([x, y, x, y]);
        self.bounds = Some([west.min(x), south.min(y), east.max(x), north.max(y)]);
        let new = ObjectStatistics { fixes: 0, last: fix.time };
        let object = self.objects.entry(fix.id.clone()).or_insert(new);
        let millis = (fix.time - object.last).millis();
        object.fixes += 1;
        object.last = fix.time;
        if millis > 0 {
            let unit = 10i64.pow(millis.ilog10().saturating_sub(1));
            *self.intervals.entry((millis + unit / 2) / unit * unit).or_default() += 1;
        }
    }

    /// Of equals, the smallest id.
    fn busiest(&self) -> Option<&Id> {
        let busiest = self.objects.iter().min_by_key(|(id, object)| (Reverse(object.fixes), *id));
        busiest.map(|(id, _)| id)
    }

    /// The interval that this share of them do not exceed.
    fn interval(&self, share: f64) -> Option<Span> {
        let mut left = share * self.intervals.values().sum::<u64>() as f64;
        for (millis, count) in &self.intervals {
            left -= *count as f64;
            if left <= 0.0 {
                return Some(Span::from_millis(*millis));
            }
        }
        None
    }
}

impl fmt::Display for FeedProfile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { formats, summary, objects, busiest, bounds: [west, south, east, north], .. } =
            self;
        for (format, files) in formats {
            writeln!(
                f,
                "format    {format}{}",
                if *files > 1 { format!(" ({files} files)") } else { String::new() }
            )?;
        }
        if let Some((first, last)) = summary.span {
            writeln!(f, "time      {first} to {last} ({})", in_words(last - first))?;
        }
        writeln!(f, "area      {west}, {south} to {east}, {north}")?;
        writeln!(
            f,
            "objects   {}, of which {busiest:?} has the most fixes",
            with_commas(*objects as u64)
        )?;
        if let Some([median, high]) = self.intervals {
            writeln!(
                f,
                "interval  {} at the median, and up to {} for nine fixes in ten",
                in_words(median),
                in_words(high)
            )?;
        }
        writeln!(f, "fixes     {}", with_commas(summary.accepted))?;
        write!(
            f,
            "rejects   {}",
            if summary.rejected.is_empty() { "none".into() } else { summary.reasons() }
        )?;
        for advice in summary.advice() {
            write!(f, "\n          {advice}")?;
        }
        Ok(())
    }
}

/// A span to its two largest units, such as `2d5h`.
pub fn in_words(span: Span) -> String {
    let units = [Span::from_days(1), Span::from_hours(1), Span::from_mins(1), Span::from_secs(1)];
    let Some(&[large, small]) = units.windows(2).find(|pair| span >= pair[0]) else {
        return span.to_string();
    };
    let rounded = small * ((span + Span::from_millis(small.millis() / 2)) / small);
    let whole = large * (rounded / large);
    let rest = rounded - whole;
    if rest == Span::ZERO { whole.to_string() } else { format!("{whole}{rest}") }
}

#[cfg(test)]
mod tests {
    #[test]
    fn spans_are_rounded_to_two_units() {
        let spans = ["1500ms", "172s", "1799995ms", "86000s", "12d", "950000s"];
        let words = spans.map(|span| super::in_words(span.parse().unwrap()));
        assert_eq!(words, ["1500ms", "2m52s", "30m", "23h53m", "12d", "11d"]);
    }
}

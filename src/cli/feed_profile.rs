//! What a feed holds, before any question is asked of it.

use std::{collections::BTreeMap, fmt};

use foldhash::HashMap;
use tokio::task::spawn_blocking;
use tokio_stream::StreamExt;

use crate::{
    config::Config,
    driver::{EngineStage, Outbox, Summary, with_commas},
    engine::Engine,
    model::{Fix, Id, Position, Span, Timestamp},
    runtime::{Error, join},
    source::Source,
};

/// A description of a feed.
#[derive(Debug, Clone, Default)]
pub struct Profile {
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
}

#[derive(Default)]
struct Census {
    objects: HashMap<Id, (u64, Timestamp)>,
    intervals: BTreeMap<i64, u64>,
    bounds: Option<[f64; 4]>,
}

/// Reads a feed to its end, screening it as a replay does.
pub async fn inspect(config: &Config, mut source: Source) -> Result<Profile, Error> {
    let engine = Engine::new(&Config { input: config.input.clone(), ..Config::default() })?;
    let (progress, runtime) = (source.progress(), tokio::runtime::Handle::current());
    join(spawn_blocking(move || {
        let (mut stage, mut census) =
            (EngineStage::new(engine, source.places, Span::ZERO), Census::default());
        while let Some(batch) = runtime.block_on(source.batches.next()).transpose()? {
            progress.add(batch.fixes.len());
            stage.apply_and_observe(batch, &mut Outbox::<()>::muted(), |fix| census.count(fix))?;
        }
        stage.tally.require_a_fix()?;
        let busiest =
            census.objects.iter().min_by_key(|(id, (count, _))| (std::cmp::Reverse(count), *id));
        Ok(Profile {
            formats: progress.formats(),
            summary: stage.tally.summary,
            objects: census.objects.len(),
            busiest: busiest.map(|(id, _)| id.clone()).unwrap_or_default(),
            origin: stage.engine.origin().unwrap_or_default(),
            bounds: census.bounds.unwrap_or_default(),
            intervals: census.interval(0.5).zip(census.interval(0.9)).map(Into::into),
        })
    }))
    .await
}

impl Census {
    fn count(&mut self, &Fix { ref id, time, position: [x, y], .. }: &Fix) {
        let [west, south, east, north] = self.bounds.unwrap_or([x, y, x, y]);
        self.bounds = Some([west.min(x), south.min(y), east.max(x), north.max(y)]);
        let (count, last) = self.objects.entry(id.clone()).or_insert((0, time));
        let millis = (time - std::mem::replace(last, time)).millis();
        *count += 1;
        if millis > 0 {
            let unit = 10i64.pow(millis.ilog10().saturating_sub(1));
            *self.intervals.entry((millis + unit / 2) / unit * unit).or_default() += 1;
        }
    }

    fn interval(&self, share: f64) -> Option<Span> {
        let mut left = share * self.intervals.values().sum::<u64>() as f64;
        let (millis, _) = self.intervals.iter().find(|(_, count)| {
            left -= **count as f64;
            left <= 0.0
        })?;
        Some(Span::from_millis(*millis))
    }
}

impl fmt::Display for Profile {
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
        )
    }
}

/// A span to its two largest units, such as `2d5h`.
fn in_words(span: Span) -> String {
    let units = [Span::from_days(1), Span::from_hours(1), Span::from_mins(1), Span::from_secs(1)];
    let Some(&[large, small]) = units.windows(2).find(|pair| span >= pair[0]) else {
        return span.to_string();
    };
    let rounded = small * ((span + Span::from_millis(small.millis() / 2)) / small);
    let (whole, rest) = (large * (rounded / large), rounded - large * (rounded / large));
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

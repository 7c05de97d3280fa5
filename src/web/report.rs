//! One self-contained page about a replay.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
};

use serde_json::json;

use super::{
    assets,
    latest::{SequenceKey, sequence_key},
    scene,
    thinned_series::ThinnedSeries,
};
use crate::{
    config::Config,
    driver::{EngineHandle, Summary},
    model::{Id, Record},
    query::descriptions,
    runtime::{Error, lock},
    sink::Sink,
};

/// These keep the page small enough to send. It says how many records it leaves out.
const MOST_SEQUENCES: usize = 200;
const MOST_TARGETS: usize = 10;
const RECORDS_PER_SEQUENCE: usize = 500;
const MOST_ALERTS: usize = 5_000;

/// A sink that gathers the timeline of a replay. Clones share it.
#[derive(Debug, Clone, Default)]
pub(crate) struct Report(Arc<Mutex<Timeline>>);

#[derive(Debug, Default)]
struct Timeline {
    answers: BTreeMap<SequenceKey, ThinnedSeries<Record>>,
    alerts: Vec<Record>,
}

impl Timeline {
    fn add(&mut self, record: &Record) {
        if record.alert.is_some() {
            if self.alerts.len() < MOST_ALERTS {
                self.alerts.push(record.clone());
            }
            return;
        }
        let key = sequence_key(record);
        if self.answers.contains_key(&key) || self.has_room_for_another_of(&record.query) {
            let new_series = || ThinnedSeries::new(RECORDS_PER_SEQUENCE);
            self.answers.entry(key).or_insert_with(new_series).push(record.time, record.clone());
        }
    }

    fn has_room_for_another_of(&self, query: &Id) -> bool {
        let from_its_first = self.answers.range((query.clone(), None, None)..);
        let targets = from_its_first.take_while(|((other, ..), _)| other == query).count();
        self.answers.len() < MOST_SEQUENCES && targets < MOST_TARGETS
    }
}

impl Sink for Report {
    fn write(&mut self, records: &[Record]) -> Result<(), Error> {
        let mut timeline = lock(&self.0);
        for record in records {
            timeline.add(record);
        }
        Ok(())
    }
}

impl Report {
    /// The page. Its roads, routes and last positions come from `engines`, which must
    /// [linger](crate::replay::Monitor::handle).
    pub async fn into_html(
        self,
        config: &Config,
        engines: &EngineHandle,
        summary: &Summary,
    ) -> String {
        let Timeline { answers, alerts } = std::mem::take(&mut *lock(&self.0));
        let answers =
            answers.into_values().flat_map(|series| series.values).map(|(_, record)| record);
        let mut records: Vec<_> = answers.chain(alerts).collect();
        records.sort_by_key(|record| record.time);
        let listed = records.iter().filter(|record| record.kind.description().is_featured);
        let featured =
            listed.flat_map(|record| record.target.iter().chain(record.ids())).cloned().collect();
        let data = json!({
            "crs": config.input.crs,
            "kinds": descriptions(),
            "fixes": summary.accepted,
            "rejected": summary.read() - summary.accepted,
            "published": summary.published,
            "scene": scene::scene(engines, featured).await,
            "roads": scene::roads(engines).await,
            "records": records,
        });
        assets::self_contained(&data.to_string())
    }
}

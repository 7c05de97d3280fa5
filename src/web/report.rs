//! One self-contained page about a replay.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, PoisonError},
};

use serde_json::json;

use super::{
    api, assets,
    board::{Sequence, sequence},
    thinned::Thinned,
};
use crate::{
    config::Config,
    driver::{EngineHandle, Summary},
    model::Record,
    query::descriptions,
    runtime::Error,
    sink::Sink,
};

/// These keep the page small enough to send. It says how many records it leaves out.
const MOST_SEQUENCES: usize = 200;
const MOST_TARGETS: usize = 10;
const RECORDS_PER_SEQUENCE: usize = 500;
const MOST_ALERTS: usize = 5_000;

/// A sink that gathers the timeline of a replay. Clones share it.
#[derive(Debug, Clone, Default)]
pub struct Report(Arc<Mutex<Timeline>>);

#[derive(Debug, Default)]
struct Timeline {
    answers: BTreeMap<Sequence, Thinned<Record>>,
    alerts: Vec<Record>,
}

impl Sink for Report {
    fn write(&mut self, records: &[Record]) -> Result<(), Error> {
        let Timeline { answers, alerts } =
            &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        for record in records {
            if record.alert.is_some() {
                alerts.extend((alerts.len() < MOST_ALERTS).then(|| record.clone()));
                continue;
            }
            let (key, first) = (sequence(record), (record.query.clone(), None, None));
            let targets = answers.range(first..).take_while(|(other, _)| other.0 == key.0);
            if answers.contains_key(&key)
                || (answers.len() < MOST_SEQUENCES && targets.count() < MOST_TARGETS)
            {
                let series =
                    answers.entry(key).or_insert_with(|| Thinned::new(RECORDS_PER_SEQUENCE));
                series.push(record.time, record.clone());
            }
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
        let Timeline { answers, alerts } =
            std::mem::take(&mut *self.0.lock().unwrap_or_else(PoisonError::into_inner));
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
            "scene": api::scene(engines, featured).await,
            "roads": api::roads(engines).await,
            "records": records,
        });
        assets::self_contained(&data.to_string())
    }
}

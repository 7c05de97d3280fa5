//! One self-contained page about a replay.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
};

use serde_json::json;

use super::{assets, scene, thinned_series::ThinnedSeries};
use crate::{
    config::Config,
    driver::{EngineHandle, Summary},
    model::{Id, Record},
    query::descriptions,
    runtime::{Error, lock},
    sink::{SequenceKey, Sink, sequence_key, whole_record},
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
            let series = self.answers.entry(key).or_insert_with(new_series);
            // Thinning drops records, so each must stand alone. It never drops the latest.
            let whole = whole_record(series.values.last().map(|(_, last)| last), record);
            series.push(record.time, whole);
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        model::{Item, Kind, Reason, Timestamp},
        web::latest::LatestAnswers,
    };

    /// Each brings one id in, and from the fourth on takes the oldest out.
    fn changes(count: u64) -> Vec<Record> {
        let id = |seq: u64| Id::from(format!("{seq:04}"));
        let change = |seq: u64| {
            let time = Timestamp::from_millis(seq as i64);
            Record {
                seq,
                partial: true,
                count: Some(seq.min(3)),
                items: vec![Item::new(id(seq), 1.0)],
                left: Vec::from_iter((seq > 3).then(|| id(seq - 3))),
                ..Record::empty("crowd".into(), Kind::Hotspot, time, Reason::Change)
            }
        };
        (1..=count).map(change).collect()
    }

    #[test]
    fn every_record_that_a_report_keeps_is_whole() {
        let mut report = Report::default();
        report.write(&changes(2_000)).unwrap();
        let timeline = lock(&report.0);
        let kept = &timeline.answers.values().next().unwrap().values;
        assert!(kept.len() <= RECORDS_PER_SEQUENCE);
        for (_, record) in kept {
            let listed = Vec::from_iter(record.ids().map(|id| id.parse::<u64>().unwrap()));
            assert_eq!(listed, Vec::from_iter(record.seq.max(3) - 2..=record.seq));
            assert!(!record.partial);
        }
    }

    #[test]
    fn a_dashboard_that_skips_records_gets_the_whole_list() {
        let mut latest = LatestAnswers::default();
        latest.write(&changes(10)).unwrap();
        let mut table = latest.lock();
        for records in [table.answers(), table.snapshot().0, table.take_unsent(10).unwrap()] {
            let [record] = &records[..] else { panic!("{records:?}") };
            assert_eq!(Vec::from_iter(record.ids().cloned()), ["0008", "0009", "0010"]);
            assert_eq!((record.partial, record.count, record.truncated), (false, None, None));
        }
    }
}

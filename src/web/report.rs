//! One self-contained page about a replay.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
};

use serde_json::json;

use super::{areas, assets, member_timeline::MemberTimeline, scene, thinned_series::ThinnedSeries};
use crate::{
    config::Config,
    driver::{EngineHandle, Summary},
    model::{Id, Record},
    query::descriptions,
    runtime::{Error, lock},
    sink::{SequenceKey, Sink, WholeList, sequence_key},
};

/// These keep the page small enough to send. It says how many records it leaves out.
const MOST_SEQUENCES: usize = 200;
const MOST_TARGETS: usize = 10;
const RECORDS_PER_SEQUENCE: usize = 500;
const MOST_QUERIES_WITH_MEMBERS: usize = 20;
const MOST_ALERTS: usize = 5_000;

/// A sink that gathers the timeline of a replay. Clones share it.
#[derive(Debug, Clone, Default)]
pub(crate) struct Report(Arc<Mutex<Timeline>>);

#[derive(Debug, Default)]
struct Timeline {
    answers: BTreeMap<SequenceKey, (WholeList, ThinnedSeries<Arc<Record>>)>,
    /// By query, for those that have members.
    members: BTreeMap<Id, MemberTimeline>,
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
        if record.kind.description().has_members {
            if self.members.len() < MOST_QUERIES_WITH_MEMBERS
                || self.members.contains_key(&record.query)
            {
                let new = || MemberTimeline::new(record.time);
                self.members.entry(record.query.clone()).or_insert_with(new).add(record);
            }
            return;
        }
        let key = sequence_key(record);
        if self.answers.contains_key(&key) || self.has_room_for_another_of(&record.query) {
            let new = || (WholeList::new(record), ThinnedSeries::new(RECORDS_PER_SEQUENCE));
            let entry = self.answers.entry(key).and_modify(|(list, _)| list.follow(record));
            let (list, series) = entry.or_insert_with(new);
            // Thinning drops records, so each must stand alone.
            series.push(record.time, list.whole());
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
    /// The page. Its roads, routes, areas and last positions come from `engines`, which must
    /// [linger](crate::replay::Monitor::handle).
    pub async fn into_html(
        self,
        config: &Config,
        engines: &EngineHandle,
        summary: &Summary,
    ) -> String {
        let Timeline { answers, members, alerts } = std::mem::take(&mut *lock(&self.0));
        let member_ids =
            scene::sample_members(members.values().flat_map(|query| query.lists.values()));
        let answers = answers.into_values().flat_map(|(_, series)| series.values);
        let mut records = Vec::from_iter(answers.map(|(_, record)| Arc::unwrap_or_clone(record)));
        records.extend(members.into_values().flat_map(MemberTimeline::into_records));
        records.extend(alerts);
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
            "scene": scene::scene(engines, featured, member_ids).await,
            "areas": areas::areas(engines, config.input.crs).await,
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
        let kept = &timeline.answers.values().next().unwrap().1.values;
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

    /// Each second one more object enters the next of the lists, and none leaves.
    fn arrivals(count: u64, lists: u64) -> Vec<Record> {
        let arrival = |number: u64| {
            let time = Timestamp::from_millis(number as i64 * 1_000);
            Record {
                target: Some((number % lists).to_string().into()),
                seq: number / lists + 1,
                partial: true,
                count: Some(number / lists + 1),
                items: vec![Item::new(number.to_string().into(), 0.0)],
                ..Record::empty("docks".into(), Kind::Zones, time, Reason::Change)
            }
        };
        (0..count).map(arrival).collect()
    }

    #[test]
    fn a_report_has_every_zone_and_their_counts_add_up_throughout() {
        let mut timeline = MemberTimeline::new(Timestamp::from_millis(0));
        for record in arrivals(50_000, 263) {
            timeline.add(&record);
        }
        let records = timeline.into_records();
        assert!((5_000..21_000).contains(&records.len()), "{}", records.len());
        let mut counts = BTreeMap::new();
        for record in &records {
            counts.insert(&record.target, record.truncated.unwrap_or(record.items.len() as u64));
            // No step is longer than this.
            let seconds = record.time.millis() as u64 / 1_000 + 1;
            if seconds.is_multiple_of(2_048) || seconds == 50_000 {
                assert_eq!(counts.values().sum::<u64>(), seconds);
            }
        }
    }

    /// If a record cost the whole list, this would take an hour.
    #[test]
    fn a_long_list_of_members_is_followed_in_linear_time_and_streamed_in_part() {
        let records = arrivals(100_000, 1);
        Report::default().write(&records).unwrap();
        let mut latest = LatestAnswers::default();
        latest.write(&records).unwrap();
        let mut table = latest.lock();
        assert_eq!(table.answers()[0].items.len(), 100_000);
        let streamed = &table.take_unsent(1).unwrap()[0];
        assert_eq!((streamed.items.len(), streamed.truncated), (1_000, Some(100_000)));
        assert_eq!(streamed.items[0].value, 99_999.0);
        let points = table.snapshot().1[0]["points"].clone();
        assert_eq!(points.as_array().unwrap().last().unwrap()[1], 100_000);
    }
}

//! The definition of `nearest`, worked out from nothing at every tick.

use std::collections::BTreeMap;

use trailwatch::{Fix, Id, Nearest, Position, Reason, Record, Span, query::nearest::Aggregate};

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Published {
    target: Option<Id>,
    time: i64,
    is_end: bool,
    /// Millimetres and ids.
    items: Vec<(i64, Id)>,
}

impl From<&Record> for Published {
    fn from(record: &Record) -> Self {
        let items = record.items.iter().map(|i| ((i.value * 1e3).round() as i64, i.id.clone()));
        Self {
            target: record.target.clone(),
            time: record.time.millis(),
            is_end: record.reason == Reason::End,
            items: items.collect(),
        }
    }
}

/// Where something is at each tick, if it is live.
type PositionsByTick = Vec<Option<Position>>;

/// A fix with `hidden = 'yes'` is not listed, and one with `ignored = 'yes'` is no target of `"*"`.
pub fn changes(settings: &Nearest, stale_after: Span, fixes: &[Fix]) -> Vec<Published> {
    let step = settings.tick.millis();
    let first_ticks = || fixes.iter().map(|fix| (fix.time.millis() + step - 1) / step);
    let ticks = first_ticks().min().unwrap()..=first_ticks().max().unwrap();
    let times: Vec<i64> = ticks.map(|tick| tick * step).collect();
    let mut tracks = BTreeMap::<&Id, Vec<&Fix>>::new();
    for fix in fixes {
        tracks.entry(&fix.id).or_default().push(fix);
    }
    let latest_fix = |id: &Id, time: i64| {
        let earlier = tracks[id].iter().filter(|fix| fix.time.millis() <= time);
        earlier.max_by_key(|fix| fix.time).copied()
    };
    let hold = |id: &Id, time: i64| {
        let latest = latest_fix(id, time)?;
        (time - latest.time.millis() <= stale_after.millis()).then_some(latest.position)
    };
    let is_marked = |mark: &str, id: &Id, time: i64| {
        latest_fix(id, time).is_some_and(|fix| fix.fields.get(mark) == Some("yes"))
    };
    let held: BTreeMap<&Id, PositionsByTick> =
        tracks.keys().map(|id| (*id, times.iter().map(|t| hold(id, *t)).collect())).collect();

    let everyone = settings.target == Some("*".into());
    let targets: Vec<(Option<&Id>, PositionsByTick)> = match &settings.target {
        None => vec![(None, vec![settings.at; times.len()])],
        Some(_) if everyone => held.iter().map(|(id, path)| (Some(*id), path.clone())).collect(),
        Some(id) => vec![(Some(id), held[id].clone())],
    };
    let mut published = Vec::new();
    for (target, centre) in targets {
        let mut before = Vec::new();
        for (now, &time) in times.iter().enumerate() {
            let is_ignored = everyone && target.is_some_and(|id| is_marked("ignored", id, time));
            let others = held.iter().filter(|(id, _)| Some(**id) != target && !is_ignored);
            let mut items: Vec<_> = others
                .filter_map(|(id, path)| {
                    Some((value(settings, path, &centre, now)?, (*id).clone()))
                })
                .collect();
            items.retain(|(_, id)| !is_marked("hidden", id, time));
            items.sort();
            items.truncate(settings.k);
            let record =
                |is_end| Published { target: target.cloned(), time, is_end, items: items.clone() };
            let ids: Vec<_> = items.iter().map(|(_, id)| id.clone()).collect();
            if ids != before {
                published.push(record(false));
            }
            if now == times.len() - 1 && (!everyone || centre[now].is_some()) && !is_ignored {
                published.push(record(true));
            }
            before = ids;
        }
    }
    published
}

fn value(
    settings: &Nearest,
    path: &PositionsByTick,
    centre: &PositionsByTick,
    now: usize,
) -> Option<i64> {
    let distance = |tick: usize| {
        let ([x, y], [cx, cy]) = path[tick].zip(centre[tick])?;
        Some((((x - cx).powi(2) + (y - cy).powi(2)).sqrt() * 1e3).round() as i64)
    };
    distance(now)?;
    let oldest = now.saturating_sub((settings.window / settings.tick) as usize);
    let distances: Vec<i64> = (oldest..=now).filter_map(distance).collect();
    let high = *distances.iter().max()?;
    let low = *distances.iter().min()?;
    let value = match settings.aggregate {
        Aggregate::Max => high,
        Aggregate::Min => low,
        Aggregate::Mean => {
            (distances.iter().sum::<i64>() as f64 / distances.len() as f64).round() as i64
        }
        _ => (high + low + 1) / 2,
    };
    let overlaps = settings.tick * (distances.len() as i64 - 1) >= settings.min_overlap;
    (overlaps && settings.within.is_none_or(|within| value as f64 <= within * 1e3)).then_some(value)
}

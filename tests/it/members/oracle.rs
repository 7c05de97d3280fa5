//! The definitions of `zones` and `status`, tried at every millisecond.

use std::collections::BTreeMap;

use trailwatch::{Cause, Fix, Position, Reason, Record};

use crate::support::START;

/// A zone's id and an object's, when it was listed, and when and why it was dropped.
pub type Visit = (String, String, i64, Option<(i64, Cause)>);

/// A box with its boundary, less the inside of a hole. Its east side may be past 180°.
#[derive(Debug, Clone, Copy)]
pub struct Frame {
    pub outer: [f64; 4],
    pub hole: Option<[f64; 4]>,
}

pub struct ZoneRules {
    pub is_planar: bool,
    pub stale_after: i64,
    pub radius: f64,
    pub margin: f64,
    pub enter_after: i64,
    pub leave_after: i64,
    pub is_filtered: bool,
}

pub struct StatusRules {
    pub stale_after: i64,
    pub silent_for: Option<i64>,
    pub forget_after: i64,
    pub stopped_for: Option<i64>,
    pub stop_radius: f64,
    pub is_filtered: bool,
}

pub fn millis(fix: &Fix) -> i64 {
    fix.time.millis() - START
}

impl Frame {
    fn distance(&self, [x, y]: Position) -> f64 {
        if let Some([west, south, east, north]) = self.hole {
            let depth = (x - west).min(east - x).min(y - south).min(north - y);
            if depth > 0.0 {
                return depth;
            }
        }
        let [west, south, east, north] = self.outer;
        (west - x).max(x - east).max(0.0).hypot((south - y).max(y - north).max(0.0))
    }

    fn holds_on_the_globe(&self, [lon, lat]: Position) -> bool {
        let [_, south, _, north] = self.outer;
        // A pole has every longitude.
        if lat.abs() == 90.0 {
            return south == lat || north == lat;
        }
        [-360.0, 0.0, 360.0].iter().any(|turn| self.distance([lon + turn, lat]) == 0.0)
    }
}

fn tracks(fixes: &[Fix]) -> BTreeMap<String, Vec<&Fix>> {
    let mut tracks = BTreeMap::<_, Vec<_>>::new();
    for fix in fixes {
        tracks.entry(fix.id.to_string()).or_default().push(fix);
    }
    tracks
}

fn matches(fix: &Fix, is_filtered: bool) -> bool {
    !is_filtered || fix.fields.get("wanted") == Some("yes")
}

/// `frame_at` gives the zone's shape at each instant, if it exists then.
pub fn visits_to_zone(
    rules: &ZoneRules,
    zone: &str,
    frame_at: impl Fn(i64) -> Option<Frame>,
    fixes: &[Fix],
) -> Vec<Visit> {
    let end = millis(fixes.last().unwrap());
    let mut visits = Vec::new();
    for (id, track) in tracks(fixes) {
        let mut was_in = Vec::new();
        let mut was_near = Vec::new();
        let mut listed = None;
        for now in 0..=end {
            let latest = track.iter().rfind(|fix| millis(fix) <= now);
            let live = latest.filter(|fix| now - millis(fix) <= rules.stale_after);
            let is_within = |reach: f64| {
                let counted = live.filter(|fix| matches(fix, rules.is_filtered));
                counted.zip(frame_at(now)).is_some_and(|(fix, frame)| match rules.is_planar {
                    true => frame.distance(fix.position) <= reach,
                    false => frame.holds_on_the_globe(fix.position),
                })
            };
            let is_near = is_within(rules.radius + rules.margin);
            let has_a_fix_now = latest.is_some_and(|fix| millis(fix) == now);
            let is_edited_out = was_near.last() == Some(&true) && !is_near && !has_a_fix_now;
            let is_in = is_within(rules.radius);
            // An object that a new shape takes in has been there since its latest fix.
            if is_in && was_in.last() == Some(&false) {
                was_in[millis(latest.unwrap()) as usize..].fill(true);
                if !has_a_fix_now {
                    was_in[..millis(latest.unwrap()) as usize].fill(false);
                }
            }
            was_in.push(is_in);
            was_near.push(is_near);
            let throughout = |history: &[bool], length: i64, wanted: bool| {
                (now - length..=now).all(|time| time >= 0 && history[time as usize] == wanted)
            };
            let Some(since) = listed else {
                listed = throughout(&was_in, rules.enter_after, true).then_some(now);
                continue;
            };
            let cause = if frame_at(now).is_none() {
                Cause::Edited
            } else if live.is_none() {
                Cause::Lost
            } else if is_edited_out {
                Cause::Edited
            } else if throughout(&was_near, rules.leave_after, false) {
                Cause::Left
            } else {
                continue;
            };
            visits.push((zone.to_owned(), id.clone(), since, Some((now, cause))));
            listed = None;
        }
        visits.extend(listed.map(|since| (zone.to_owned(), id, since, None)));
    }
    visits
}

pub fn spells(rules: &StatusRules, fixes: &[Fix]) -> Vec<Visit> {
    let end = millis(fixes.last().unwrap());
    let oldest = if rules.silent_for.is_some() { rules.forget_after } else { rules.stale_after };
    let mut spells = Vec::new();
    for (id, track) in tracks(fixes) {
        let mut listed = None;
        for now in millis(track[0])..=end {
            let so_far = &track[..track.partition_point(|fix| millis(fix) <= now)];
            let latest = so_far.last().unwrap();
            let age = now - millis(latest);
            let belongs = matches(latest, rules.is_filtered)
                && (rules.silent_for.unwrap_or(0)..=oldest).contains(&age)
                && stay_length(rules, so_far) >= rules.stopped_for.unwrap_or(0);
            if belongs {
                listed.get_or_insert(now);
            } else if let Some(since) = listed.take() {
                let cause = if age > oldest { Cause::Lost } else { Cause::Left };
                spells.push((String::new(), id.clone(), since, Some((now, cause))));
            }
        }
        spells.extend(listed.map(|since| (String::new(), id, since, None)));
    }
    spells
}

fn stay_length(rules: &StatusRules, track: &[&Fix]) -> i64 {
    let mut first = track[0];
    for pair in track.windows(2) {
        let [x, y] = pair[1].position;
        let has_moved = (x - first.position[0]).hypot(y - first.position[1]) > rules.stop_radius;
        if has_moved || millis(pair[1]) - millis(pair[0]) > rules.stale_after {
            first = pair[1];
        }
    }
    millis(track.last().unwrap()) - millis(first)
}

/// What the records tell, in order of zone, object and time. Each must agree with those before it.
#[track_caller]
pub fn published_visits(records: &[Record]) -> Vec<Visit> {
    let mut visits = Vec::new();
    for sequence in crate::town::sequences(records).into_values() {
        let zone = sequence[0].target.as_deref().unwrap_or_default().to_owned();
        let mut listed = BTreeMap::new();
        let mut last_change = None;
        for record in &sequence {
            let now = record.time.millis() - START;
            if record.reason == Reason::Change {
                assert!(last_change.replace(now) < Some(now), "{record:?}");
                assert!(record.entered.len() + record.left.len() > 0, "{record:?}");
            }
            assert!(record.departures.iter().map(|departure| &departure.id).eq(&record.left));
            for departure in &record.departures {
                let since = listed.remove(&departure.id).unwrap();
                assert_eq!(departure.since.millis() - START, since);
                assert_eq!(departure.until(), record.time);
                let id = departure.id.to_string();
                visits.push((zone.clone(), id, since, Some((now, departure.cause))));
            }
            for id in &record.entered {
                assert_eq!(listed.insert(id.clone(), now), None, "{record:?}");
            }
            assert_eq!(record.total, Some(listed.len() as f64));
            if record.partial {
                assert!(record.ids().eq(&record.entered) && record.entered.is_sorted());
            } else {
                assert!(record.ids().eq(listed.keys()), "{record:?}");
            }
            for item in &record.items {
                assert_eq!(item.value, (now - listed[&item.id]) as f64 / 1e3);
            }
        }
        assert!(listed.is_empty() || sequence.last().unwrap().reason == Reason::End);
        for (id, since) in listed {
            visits.push((zone.clone(), id.to_string(), since, None));
        }
    }
    visits.sort_by(|a, b| (&a.0, &a.1, a.2).cmp(&(&b.0, &b.1, b.2)));
    visits
}

//! The definition of `hotspot`, checked at one instant by trying every placement.

use std::collections::BTreeMap;

use trailwatch::{Fix, Hotspot, Id, Position, Record, Span, Timestamp, query::hotspot::Motion};

/// Each object's fixes, in order.
pub type Tracks = BTreeMap<Id, Vec<Fix>>;
/// Metres by which a set may be too large, or must be too small to count as better.
const ROUNDING: f64 = 1e-5;

pub struct Snapshot {
    objects: BTreeMap<Id, (Position, f64)>,
    size: [f64; 2],
}

impl Snapshot {
    pub fn new(settings: &Hotspot, tracks: &Tracks, time: Timestamp) -> Self {
        let inside = |(_, ([x, y], _)): &(Id, (Position, f64))| {
            settings.area.is_none_or(|[w, s, e, n]| {
                *x >= w - 1e-9 && *x <= e + 1e-9 && *y >= s - 1e-9 && *y <= n + 1e-9
            })
        };
        let objects = tracks
            .iter()
            .filter_map(|(id, track)| Some((id.clone(), place(settings, track, time)?)));
        Self { objects: objects.filter(inside).collect(), size: [settings.width, settings.height] }
    }

    /// The weight of a record's members, if they are all present and fit with `slack` to spare.
    pub fn weigh(&self, record: &Record, slack: f64) -> Option<f64> {
        let members: Vec<_> = record.ids().map(|id| self.objects.get(id)).collect::<Option<_>>()?;
        let apart = |a: &Position, b: &Position| {
            (0..2).any(|axis| a[axis] - b[axis] > self.size[axis] - slack)
        };
        let fits = members.iter().all(|(a, _)| members.iter().all(|(b, _)| !apart(a, b)));
        fits.then(|| members.iter().map(|(_, weight)| weight).sum())
    }

    pub fn best(&self) -> f64 {
        let mut best = 0.0;
        for ([west, _], _) in self.objects.values() {
            let within = |value: f64, low: f64, axis: usize| {
                value >= low && value <= low + self.size[axis] + 1e-9
            };
            let strip: Vec<_> =
                self.objects.values().filter(|([x, _], _)| within(*x, *west, 0)).collect();
            for ([_, south], _) in &strip {
                let covered = strip.iter().filter(|([_, y], _)| within(*y, *south, 1));
                best = covered.map(|(_, weight)| weight).sum::<f64>().max(best);
            }
        }
        best
    }

    /// Checks the record in force. `replaced` is `Some` if that was published at this very instant,
    /// and then holds the record before it, if there was one.
    pub fn check(
        &self,
        record: Option<&Record>,
        replaced: Option<Option<&Record>>,
    ) -> Result<(), String> {
        let total = record.map_or(0.0, |record| record.total.unwrap());
        let weight = record.map_or(Some(0.0), |record| self.weigh(record, -ROUNDING));
        if weight.is_none_or(|weight| (weight - total).abs() > 1e-9) || self.best() > total + 1e-9 {
            return Err(format!("the members weigh {weight:?}, and {} fits", self.best()));
        }
        let (Some(record), Some(replaced)) = (record, replaced) else { return Ok(()) };
        let still_best =
            |old: &Record| self.weigh(old, -1e-9).is_some_and(|weight| weight > total - 1e-9);
        if replaced.is_some_and(|old| !old.ids().eq(record.ids()) && still_best(old)) {
            return Err("a set that was still the best was replaced".into());
        }
        let covered = |id: &Id| {
            let [west, south, east, north] = record.bounds.unwrap();
            let ([x, y], _) = self.objects[id];
            (west - 2e-3..=east + 2e-3).contains(&x) && (south - 2e-3..=north + 2e-3).contains(&y)
        };
        if record.ids().all(covered) && record.ids().is_sorted() {
            Ok(())
        } else {
            Err("bad bounds or order".into())
        }
    }
}

fn place(settings: &Hotspot, track: &[Fix], time: Timestamp) -> Option<(Position, f64)> {
    let index = track.iter().rposition(|fix| fix.time <= time)?;
    let fix = &track[index];
    let age = time - track[index].time;
    let pair = match settings.motion {
        Motion::Interpolate => track.get(index + 1).map(|next| (fix, next)),
        Motion::Predict => index.checked_sub(1).map(|before| (&track[before], fix)),
        _ => None,
    };
    let moved = |axis: usize| match pair.filter(|(a, b)| b.time - a.time <= settings.max_gap) {
        Some((a, b)) => (b.position[axis] - a.position[axis]) * ratio(age, b.time - a.time),
        None => 0.0,
    };
    (age < settings.max_gap && fix.fields.get("hidden") != Some("yes"))
        .then(|| ([0, 1].map(|axis| fix.position[axis] + moved(axis)), fix.weight))
}

fn ratio(part: Span, whole: Span) -> f64 {
    part.millis() as f64 / whole.millis() as f64
}

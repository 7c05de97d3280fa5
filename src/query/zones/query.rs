//! The running query: keeps each object's visits up to date.

use std::{cell::OnceCell, path::Path};

use foldhash::HashSet;
use smallvec::SmallVec;

use super::{
    Zones, files,
    index::{Hit, ZoneIndex},
    shape::{LoadedZone, Outline},
    visit::{Delays, Phase, Place, Visit},
};
use crate::{
    condition::Condition,
    fleet::{Fleet, ObjectId, Retention, Subset, TripsConfig},
    model::{Cause, Crs, Id, Invalid, Span, Timestamp},
    query::{
        AreaShape, Areas, ListLabel, Outlet, Query, Roster, SavedQueryState, Settings, Setup,
        Trigger, Wait, World, deadlines::Deadlines,
    },
    stored::current as stored,
};

impl Settings for Zones {
    fn check(&self, _: &Setup) -> Result<(), Invalid> {
        self.check_keys()
    }

    fn paths(&self) -> Vec<&Path> {
        Vec::from_iter(self.zones.path())
    }

    fn lists_objects(&self) -> bool {
        true
    }

    fn waits(&self, _: &TripsConfig) -> Vec<Wait> {
        Vec::new()
    }

    fn needs_presence(&self, trigger: Trigger) -> bool {
        matches!(trigger, Trigger::Entry | Trigger::Growth)
    }

    fn listed_ids(&self, setup: &Setup) -> Option<HashSet<Id>> {
        let own = Self { add: Vec::new(), remove: Vec::new(), ..self.clone() };
        Some(files::load(&own, &setup.files).ok()?.into_iter().map(|zone| zone.id).collect())
    }

    fn build(&self, _: &Id, setup: &Setup) -> Result<Box<dyn Query>, Invalid> {
        let zones =
            files::load(self, &setup.files).map_err(|cause| Invalid::unusable("zones", cause))?;
        let label = |zone: &LoadedZone| ListLabel { id: zone.id.clone(), name: zone.name.clone() };
        Ok(Box::new(ZonesQuery {
            index: ZoneIndex::new(&zones, setup.files.crs, self.margin),
            roster: Roster::new(zones.iter().map(label).collect()),
            zones,
            checksum: OnceCell::new(),
            delays: Delays { enter_after: self.enter_after, leave_after: self.leave_after },
            filter: None,
            visits: Vec::new(),
            deadlines: Deadlines::default(),
            inherited: Some(Vec::new()),
            hits: Vec::new(),
            has_had_a_visit: false,
            crs: setup.files.crs,
        }))
    }
}

/// A zone that is farther than this from every object is probably misplaced.
const FAR_DEGREES: f64 = 1.0;
const FAR_METRES: f64 = 100e3;

/// Few objects are in two zones at once.
type Visits = SmallVec<[Visit; 1]>;

struct ZonesQuery {
    zones: Vec<LoadedZone>,
    /// Of the zones, once a map has asked for them.
    checksum: OnceCell<u32>,
    index: ZoneIndex,
    delays: Delays,
    filter: Option<Condition>,
    /// By slot, each in order of zone. Only a live object has any.
    visits: Vec<Visits>,
    deadlines: Deadlines,
    roster: Roster,
    /// The visits to start from at the next evaluation. Until then slots may change hands unseen,
    /// so these go by id.
    inherited: Option<Vec<stored::Visit>>,
    /// Room for the index to work in.
    hits: Vec<Hit>,
    has_had_a_visit: bool,
    crs: Crs,
}

impl Query for ZonesQuery {
    fn cadence(&self) -> Span {
        Span::MILLISECOND
    }

    fn retention(&self) -> Retention {
        // An object must still have its id at the instant when it goes stale.
        let instant = Span::MILLISECOND;
        Retention { changes: instant, remember_for: instant, ..Retention::default() }
    }

    fn prepare(&mut self, world: &mut World, filter: Option<&Condition>) {
        self.filter = filter.cloned();
        if let Some(filter) = filter {
            world.fleet.share_subset(filter, 0);
        }
    }

    fn evaluate(&mut self, world: &World, now: Timestamp, outlet: &mut dyn Outlet) -> Timestamp {
        let fleet = &world.fleet;
        let matching = self.filter.as_ref().and_then(|filter| fleet.subset(filter));
        if !self.start_if_new(fleet, now) {
            self.visits.resize_with(fleet.capacity(), Visits::new);
            for (_, object) in fleet.changes_since(now - Span::MILLISECOND) {
                self.judge(fleet, matching, object, now);
            }
            while let Some((_, object)) = self.deadlines.pop_due(now) {
                self.judge(fleet, matching, object, now);
            }
        }
        outlet.offer_members(now, fleet, &mut self.roster);
        self.deadlines.next().min(fleet.next_deadline().unwrap_or(Timestamp::MAX))
    }

    fn finish(&mut self, world: &World, end: Timestamp, outlet: &mut dyn Outlet) {
        self.start_if_new(&world.fleet, end);
        outlet.conclude_members(end, &world.fleet, &mut self.roster);
        // More fixes may yet come, after some time in which it was not evaluated.
        self.inherited = Some(self.save_visits(&world.fleet));
    }

    /// A question that is asked once cannot wait.
    fn answer_once(&mut self, world: &World, now: Timestamp, outlet: &mut dyn Outlet) {
        self.delays.enter_after = Span::ZERO;
        self.finish(world, now, outlet);
    }

    fn save(&self, world: &World) -> SavedQueryState {
        let visits = self.inherited.clone().unwrap_or_else(|| self.save_visits(&world.fleet));
        SavedQueryState { visits, ..SavedQueryState::default() }
    }

    fn resume(&mut self, _: &World, saved: SavedQueryState) {
        self.inherited = Some(saved.visits);
    }

    fn areas(&self) -> Option<Areas<'_>> {
        let shapes = self.zones.iter().flat_map(|zone| {
            zone.shapes.iter().map(|shape| AreaShape {
                target: zone.id.clone(),
                name: zone.name.clone(),
                radius: shape.radius,
                is_filled: matches!(shape.outline, Outline::Polygon(_)),
                paths: match &shape.outline {
                    Outline::Point(position) => vec![vec![*position]],
                    Outline::Line(positions) => vec![positions.clone()],
                    Outline::Polygon(rings) => rings.clone(),
                },
            })
        });
        let checksum = *self.checksum.get_or_init(|| AreaShape::checksum(shapes.clone()));
        Some(Areas { checksum, shapes: Box::new(shapes) })
    }

    fn lists(&self) -> &[ListLabel] {
        &self.roster.lists
    }

    fn warning(&self, world: &World) -> Option<String> {
        if self.has_had_a_visit {
            return None;
        }
        let fleet = &world.fleet;
        let [x, y] = fleet.position(fleet.known().next()?);
        let Some(zone) = self.zones.first() else { return Some("it has no zones".into()) };
        let [zone_x, zone_y] = zone.shapes.first()?.outline.first_position()?;
        // A `where` for something rare may rightly list nobody, so it needs more evidence.
        if self.filter.is_some() {
            let far = if self.crs == Crs::Planar { FAR_METRES } else { FAR_DEGREES };
            let mut hits = Vec::new();
            for position in fleet.known().map(|object| fleet.position(object)) {
                let is_near = (position[0] - zone_x).hypot(position[1] - zone_y) < far;
                if is_near || !self.index.find(position, &mut hits).is_empty() {
                    return None;
                }
            }
        }
        Some(format!(
            "no object has been in any zone. The zone {:?} is at {zone_x:.3},{zone_y:.3}, and an object is at {x:.3},{y:.3}",
            zone.id
        ))
    }
}

impl ZonesQuery {
    /// Moves an object's visits on to `now`.
    fn judge(
        &mut self,
        fleet: &Fleet,
        matching: Option<&Subset>,
        object: ObjectId,
        now: Timestamp,
    ) {
        let is_live = fleet.is_live(object);
        let counts = is_live && matching.is_none_or(|subset| subset.matches(object));
        let hits =
            if counts { self.index.find(fleet.position(object), &mut self.hits) } else { &[] };
        let visits = &mut self.visits[object.index()];
        let is_unmoved = |(visit, hit): (&Visit, &Hit)| {
            visit.zone == hit.zone && matches!(visit.phase, Phase::Present { .. })
        };
        if visits.len() == hits.len() && visits.iter().zip(hits).all(is_unmoved) {
            return;
        }

        let fix_time = fleet.time(object);
        let mut before = std::mem::take(visits).into_iter().peekable();
        let mut hits = hits.iter().peekable();
        loop {
            let zones = [before.peek().map(|visit| visit.zone), hits.peek().map(|hit| hit.zone)];
            let Some(zone) = zones.into_iter().flatten().min() else { break };
            let old = before.next_if(|visit| visit.zone == zone).map(|visit| visit.phase);
            let place = match hits.next_if(|hit| hit.zone == zone) {
                Some(Hit { is_in: true, .. }) => Place::In,
                Some(_) => Place::Near,
                None => Place::Away,
            };
            let was_present = matches!(old, Some(Phase::Present { .. }));
            let cause = if !is_live {
                Cause::Lost
            } else if was_present && place == Place::Away && fix_time < now {
                // The object has not moved, so the zone or the query has.
                Cause::Edited
            } else {
                Cause::Left
            };
            let new = match cause {
                Cause::Left => {
                    let phase = old.unwrap_or(Phase::Entering { in_since: fix_time });
                    phase.next(place, now, self.delays)
                }
                _ => None,
            };
            match (old.and_then(Phase::since), new.and_then(Phase::since)) {
                (None, Some(since)) => self.roster.list(zone, fleet.id(object), since),
                (Some(since), None) => self.roster.drop(zone, fleet.id(object), since, cause),
                _ => {}
            }
            let Some(phase) = new else { continue };
            if let Some(deadline) = phase.deadline(self.delays).filter(|_| new != old) {
                self.deadlines.push(deadline, object);
            }
            visits.push(Visit { zone, phase });
            self.has_had_a_visit = true;
        }
    }

    /// Takes up the inherited visits, and judges the whole fleet. Returns whether it had to.
    fn start_if_new(&mut self, fleet: &Fleet, now: Timestamp) -> bool {
        let Some(inherited) = self.inherited.take() else { return false };
        self.visits = vec![Visits::new(); fleet.capacity()];
        self.deadlines = Deadlines::default();
        for stored::Visit { zone, id, phase } in inherited {
            let Some(zone) = self.roster.find(&zone) else { continue };
            let phase = Phase::from(phase);
            if let Some(object) = fleet.find(&id) {
                self.visits[object.index()].push(Visit { zone, phase });
                self.has_had_a_visit = true;
                if let Some(deadline) = phase.deadline(self.delays).filter(|time| *time > now) {
                    self.deadlines.push(deadline, object);
                }
            } else if let Some(since) = phase.since() {
                self.roster.drop(zone, &id, since, Cause::Lost);
            }
        }
        let matching = self.filter.as_ref().and_then(|filter| fleet.subset(filter));
        for object in fleet.known() {
            self.judge(fleet, matching, object, now);
        }
        self.roster.start_whole();
        for object in fleet.live() {
            for visit in &self.visits[object.index()] {
                if let Some(since) = visit.phase.since() {
                    self.roster.list(visit.zone, fleet.id(object), since);
                }
            }
        }
        true
    }

    fn save_visits(&self, fleet: &Fleet) -> Vec<stored::Visit> {
        let mut saved = Vec::new();
        for (slot, visits) in self.visits.iter().enumerate() {
            for visit in visits {
                saved.push(stored::Visit {
                    zone: self.zones[visit.zone as usize].id.clone(),
                    id: fleet.id(ObjectId::from_index(slot)).clone(),
                    phase: visit.phase.into(),
                });
            }
        }
        saved
    }
}

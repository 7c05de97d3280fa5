//! Which column names the objects.

use std::collections::BTreeSet;

use super::{
    Sample, Titles,
    id_titles::{Kind, classify},
    tracks::{Sighting, Tracks, Verdict},
};
use crate::{
    feed::Notices,
    table::{ID_COLUMNS, excerpt},
};

/// It bounds the work for a very wide table.
const MOST_CANDIDATES: usize = 64;
/// Less is too little evidence to warn on, or to choose a column whose title says nothing.
const FEWEST_TELLING_ROWS: usize = 6;

#[derive(Debug, Clone, Copy)]
struct Candidate {
    column: usize,
    kind: Kind,
    tracks: Tracks,
}

impl Candidate {
    fn is(&self, verdict: Verdict) -> bool {
        self.tracks.verdict() == verdict
    }

    /// Whether the evidence for it is enough to pass over a column with a better title.
    fn is_convincing(&self) -> bool {
        let Tracks { count, rows, moves, .. } = self.tracks;
        let has_enough = match self.kind {
            Kind::Object | Kind::Generic | Kind::Journey => true,
            Kind::SomeId => moves >= 2,
            Kind::Label | Kind::Unknown => moves >= 2 && count >= 2 && rows >= FEWEST_TELLING_ROWS,
        };
        has_enough && self.is(Verdict::Plausible)
    }
}

/// What is known in choosing.
pub(super) struct IdChooser<'a> {
    pub titles: &'a Titles,
    pub sample: &'a Sample,
    /// In order of time.
    pub sightings: &'a [Sighting],
    /// The columns that cannot be the id.
    pub taken: &'a [usize],
    /// Whether the time and the position have their usual names, or the user's.
    pub has_usual_layout: bool,
    pub notices: &'a Notices,
}

/// Where the id is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum IdChoice {
    Column(usize),
    /// The file's name, or the message's key.
    Context,
    Missing,
}

impl IdChooser<'_> {
    pub fn choose(&self) -> IdChoice {
        let candidates = self.candidates();
        let first = candidates.first().filter(|first| first.kind <= Kind::Journey);
        let choice = match first {
            _ if self.sightings.len() < 2 => self.choose_by_title(&candidates),
            Some(first) => self.choose_against(first, &candidates),
            None => self.choose_among_unusual(&candidates),
        };
        if let IdChoice::Column(column) = choice {
            self.warn_of_doubts(column, &candidates);
        }
        choice
    }

    /// Those that name the object outright come first, best first.
    fn candidates(&self) -> Vec<Candidate> {
        let mut ranked = Vec::new();
        for (column, title) in self.titles.iter() {
            if !self.taken.contains(&column)
                && self.titles.text(column) != Titles::KEY
                && let Some((kind, rank)) = classify(title)
                && (kind < Kind::Unknown
                    || (!title.is_outer && self.sample.nearly_all(column, may_be_an_id)))
            {
                ranked.push((rank, kind, column));
            }
        }
        ranked.sort_unstable();
        ranked.truncate(MOST_CANDIDATES);
        let mut candidates = Vec::new();
        for (_, kind, column) in ranked {
            let tracks = Tracks::of(self.sightings, |row| self.id_in(row, column));
            candidates.push(Candidate { column, kind, tracks });
        }
        // A column that is mostly empty is the id only if no other can be.
        let is_filled = |candidate: &Candidate| {
            2 * self.sample.values(candidate.column).count() >= self.sightings.len()
        };
        if candidates.iter().any(|candidate| candidate.kind < Kind::Unknown && is_filled(candidate))
        {
            candidates.retain(is_filled);
        }
        candidates
    }

    /// Rows with MMSI 0 are rejected, and so are no evidence.
    fn id_in(&self, row: usize, column: usize) -> &str {
        let id = Sample::cell(&self.sample.rows[row], column);
        if id.bytes().all(|digit| digit == b'0') && self.titles.all[column].name.ends_with("mmsi") {
            ""
        } else {
            id
        }
    }

    /// Whether the format has a rule that a fix with no id takes the file's name.
    fn may_lack_id(&self) -> bool {
        self.titles.exactly(Titles::KEY).is_some()
    }

    fn choose_by_title(&self, candidates: &[Candidate]) -> IdChoice {
        let title = |candidate: &Candidate| &self.titles.all[candidate.column];
        let named = || candidates.iter().filter(|candidate| candidate.kind <= Kind::Journey);
        let usual = named().find(|candidate| title(candidate).place_among(ID_COLUMNS).is_some());
        // In a service's own layout, `id` numbers the message if a part of it describes the vehicle.
        let nested = named().find(|candidate| {
            self.titles.is_json
                && !self.has_usual_layout
                && candidate.kind == Kind::Object
                && self.titles.text(candidate.column).contains('.')
        });
        let chosen = match usual {
            Some(usual) if usual.kind == Kind::Generic => nested.or(Some(usual)),
            Some(usual) => Some(usual),
            None if self.may_lack_id() => return IdChoice::Context,
            None => named().next(),
        };
        match chosen {
            Some(chosen) => IdChoice::Column(chosen.column),
            None if self.sample.is_empty() => IdChoice::Missing,
            // One row cannot show that a file has only one object, unless nothing could tell two apart.
            None => match candidates.first() {
                Some(only) if only.kind < Kind::Unknown => IdChoice::Column(only.column),
                Some(_) => IdChoice::Missing,
                None => self.whole_file(candidates),
            },
        }
    }

    /// `first` has the best title, and stands unless the evidence is against it.
    fn choose_against(&self, first: &Candidate, candidates: &[Candidate]) -> IdChoice {
        let objects = || candidates.iter().filter(|other| other.kind == Kind::Object);
        let better = match (first.kind, first.tracks.verdict()) {
            (Kind::Generic, _) if let Some(label) = self.label_of_renumbered(first, candidates) => {
                Some(label)
            }
            (_, Verdict::Jumping) => {
                objects().find(|other| other.is(Verdict::Plausible)).or_else(|| {
                    // Each level of JSON may have an `id`, and only one of them is the object's.
                    let is_outer =
                        |candidate: &Candidate| self.titles.all[candidate.column].is_outer;
                    best_by_evidence(candidates).filter(|other| is_outer(first) != is_outer(other))
                })
            }
            (Kind::Generic, Verdict::Short) => {
                objects().find(|other| other.is_convincing() && other.tracks.count > 1)
            }
            (Kind::Generic, Verdict::NoRepeats) => {
                objects().find(|other| !other.is(Verdict::Jumping)).or_else(|| {
                    best_by_evidence(candidates)
                        .filter(|other| other.kind < Kind::Unknown || self.may_number_rows(first))
                })
            }
            _ => None,
        };
        if let Some(better) = better {
            if better.kind != Kind::Object || !first.is(Verdict::NoRepeats) {
                let (chosen, passed) = (self.quoted(better), self.quoted(first));
                self.notices.warn(&format!(
                    "objects are told apart by {chosen}, which makes better tracks than {passed}; input.columns.id decides"
                ));
            }
            return IdChoice::Column(better.column);
        }
        if first.kind != Kind::Generic || !first.is(Verdict::NoRepeats) {
            return IdChoice::Column(first.column);
        }
        let whole = self.whole();
        let is_one_track = !whole_jumps(&whole);
        // GeoJSON's writers number the features of one track.
        if is_one_track && self.may_lack_id() && self.titles.all[first.column].is_outer {
            return self.whole_file(&candidates[1..]);
        }
        if (is_one_track && whole.rows >= FEWEST_TELLING_ROWS)
            || best_by_evidence(candidates).is_some()
        {
            let title = self.quoted(first);
            self.notices.warn(&format!(
                "no value of {title} repeats, so each row is an object of its own. If it only numbers the rows, use --columns id=NAME, or id=@file for a single object"
            ));
        }
        IdChoice::Column(first.column)
    }

    /// A database numbers its rows, or gives them long keys. People give short names such as `v12`.
    fn may_number_rows(&self, candidate: &Candidate) -> bool {
        const LONGEST_NAME: usize = 4;
        self.sample.nearly_all(candidate.column, |value| {
            value.len() > LONGEST_NAME || value.parse::<u64>().is_ok()
        })
    }

    /// GTFS-realtime's `vehicle.label`, if the entities around it are numbered afresh in each message.
    fn label_of_renumbered<'c>(
        &self,
        entity: &Candidate,
        candidates: &'c [Candidate],
    ) -> Option<&'c Candidate> {
        let column = self.titles.exactly("vehicle.vehicle.label")?;
        let label = candidates
            .iter()
            .find(|label| label.column == column && !label.is(Verdict::Jumping))?;
        if candidates.iter().any(|other| other.kind == Kind::Object) {
            return None;
        }
        let rows = 0..self.sample.rows.len();
        let pairs = BTreeSet::from_iter(
            rows.map(|row| [entity.column, column].map(|column| self.id_in(row, column))),
        );
        let is_counted = |first: usize| {
            (first..)
                .zip(self.sample.values(entity.column))
                .all(|(number, id)| id.parse() == Ok(number))
        };
        let is_one_counted_message =
            label.is(Verdict::NoRepeats) && (is_counted(0) || is_counted(1));
        (is_one_counted_message
            || (pairs.len() > label.tracks.count && pairs.len() > entity.tracks.count))
            .then_some(label)
    }

    fn choose_among_unusual(&self, candidates: &[Candidate]) -> IdChoice {
        let is_one_track = !whole_jumps(&self.whole());
        let may_be_id = |candidate: &&Candidate| match (candidate.kind, candidate.tracks.verdict())
        {
            (_, Verdict::Jumping) => false,
            (Kind::Unknown, _) => !is_one_track && candidate.is_convincing(),
            (_, Verdict::NoRepeats) => !is_one_track,
            // The tracks of one device have names too.
            (Kind::Label, _) => !(is_one_track && self.may_lack_id()),
            _ => true,
        };
        let order = |candidate: &&Candidate| {
            (candidate.is(Verdict::NoRepeats), candidate.kind, candidate.tracks.count)
        };
        match candidates.iter().filter(may_be_id).min_by_key(order) {
            Some(chosen) => {
                if chosen.kind > Kind::SomeId || chosen.tracks.count == 1 {
                    let title = self.quoted(chosen);
                    self.notices.warn(&format!(
                        "no column has a usual name for an id, so objects are told apart by {title}; input.columns.id decides"
                    ));
                }
                IdChoice::Column(chosen.column)
            }
            None if is_one_track || self.may_lack_id() => self.whole_file(candidates),
            None => IdChoice::Missing,
        }
    }

    fn whole(&self) -> Tracks {
        Tracks::of(self.sightings, |_| Titles::KEY)
    }

    fn whole_file(&self, candidates: &[Candidate]) -> IdChoice {
        let repeating = candidates.iter().filter(|candidate| {
            // A column with one value may have another further on.
            let may_vary = candidate.tracks.count > 1 || self.sample.rows.len() >= Sample::ROWS;
            may_vary && !candidate.is(Verdict::NoRepeats)
        });
        let others = Vec::from_iter(repeating.take(3).map(|candidate| self.quoted(candidate)));
        let doubt = if whole_jumps(&self.whole()) {
            ", though its track jumps to and fro, as if it had several"
        } else if !others.is_empty() {
            &format!(", though {} may tell several apart", others.join(" or "))
        } else if self.may_lack_id() {
            return IdChoice::Context;
        } else {
            ""
        };
        self.notices.warn(&format!(
            "no column names the object, so the file is taken to be one{doubt}. Set input.columns.id to a column, or to \"@file\""
        ));
        IdChoice::Context
    }

    fn warn_of_doubts(&self, column: usize, candidates: &[Candidate]) {
        let Some(chosen) = candidates.iter().find(|candidate| candidate.column == column) else {
            return;
        };
        let title = self.quoted(chosen);
        let mut cells = self.sample.rows.iter().filter_map(|row| row.get(column));
        if let Some(missing) = cells.find(|cell| !cell.is_empty() && Sample::is_missing(cell)) {
            self.notices.warn(&format!("some rows have {missing} in {title}, and are read as one object with that id; see input.columns.id"));
        }
        let is_rival =
            |other: &&Candidate| other.kind == Kind::Object && !other.is(Verdict::Jumping);
        if chosen.is(Verdict::Jumping) && chosen.tracks.jumps() >= FEWEST_TELLING_ROWS {
            self.notices.warn(&format!(
                "rows with one value of {title} jump to and fro, as if several devices shared it; see input.columns.id"
            ));
        } else if self.titles.all[column].name.starts_with("trip") {
            self.notices.warn(
                "no column names the object, so each trip is taken to be one; see input.columns.id",
            );
        } else if chosen.kind == Kind::Generic
            && let Some(rival) = candidates.iter().find(is_rival)
        {
            let other = self.quoted(rival);
            self.notices.warn(&format!(
                "objects are told apart by {title}; if {other} names them, set input.columns.id"
            ));
        }
    }

    fn quoted(&self, candidate: &Candidate) -> String {
        excerpt(self.titles.text(candidate.column))
    }
}

fn whole_jumps(whole: &Tracks) -> bool {
    whole.verdict() == Verdict::Jumping
}

/// Of columns with titles that say as much, the one that needs the fewest objects.
fn best_by_evidence(candidates: &[Candidate]) -> Option<&Candidate> {
    let convincing = candidates.iter().filter(|candidate| candidate.is_convincing());
    convincing.min_by_key(|candidate| (candidate.kind, candidate.tracks.count))
}

/// Measurements, lists and truth values are no ids.
fn may_be_an_id(value: &str) -> bool {
    let is_fraction = value.contains(['.', ',']) && value.replace(',', ".").parse::<f64>().is_ok();
    let is_truth = ["true", "false"].iter().any(|word| value.eq_ignore_ascii_case(word));
    !is_fraction && !is_truth && !value.starts_with('[')
}

//! Whether the rows that share a value make a track that one object could have left.
//!
//! Two devices under one id show as a track that jumps to and fro between them.

use std::collections::BTreeMap;

use crate::model::{Point, Timestamp};

/// A shorter step, in metres, may be a receiver's noise, and shows nothing.
const SHORTEST_MOVE: f64 = 50.0;
/// Metres a second. No aircraft that reports its position is this fast.
const IMPOSSIBLE_SPEED: f64 = 1_000.0;
/// A real track has a stray fix now and then, but not this share of impossible moves.
const MOST_IMPOSSIBLE_SHARE: f64 = 0.25;
/// A random walk turns back at about two moves in five, and points in no order at two in three.
const MOST_TURNING_SHARE: f64 = 0.55;
/// A short track may well go out and come back.
const FEWEST_TELLING_TURNS: usize = 3;
/// With fewer rows than this to a value, on average, there are no turns to judge.
const SHORTEST_TRACK: usize = 3;
/// Under this many rows to a value, the repeats are likely to be chance or doubled rows.
const FEWEST_ROWS_TO_REPEAT: f64 = 1.25;

/// A row of the sample that has a time and a position.
#[derive(Debug, Clone, Copy)]
pub(super) struct Sighting {
    pub row: usize,
    pub time: Timestamp,
    pub point: Point,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Verdict {
    /// As with row numbers, or with one fix for each object.
    NoRepeats,
    /// Values repeat, but too little to judge.
    Short,
    Plausible,
    Jumping,
}

/// The tracks that result from taking some column for the id.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Tracks {
    /// How many there are.
    pub count: usize,
    pub rows: usize,
    pub moves: usize,
    impossible_moves: usize,
    /// Other moves, after which the object is nearer to where it was before the previous one.
    turns_back: usize,
}

impl Tracks {
    /// `sightings` are in order of time. Rows with an empty id are left out.
    pub fn of<'a>(sightings: &[Sighting], id_of_row: impl Fn(usize) -> &'a str) -> Self {
        let mut by_id = BTreeMap::<&str, Vec<Sighting>>::new();
        for sighting in sightings {
            by_id.entry(id_of_row(sighting.row)).or_default().push(*sighting);
        }
        by_id.remove("");
        let mut tracks = Self::default();
        for track in by_id.values() {
            tracks.add(track);
        }
        tracks
    }

    fn add(&mut self, track: &[Sighting]) {
        self.count += 1;
        self.rows += track.len();
        for index in 1..track.len() {
            let (from, to) = (track[index - 1], track[index]);
            let length = from.point.distance(to.point);
            if length < SHORTEST_MOVE {
                continue;
            }
            self.moves += 1;
            if length > IMPOSSIBLE_SPEED * (to.time - from.time).seconds() {
                self.impossible_moves += 1;
            } else if let Some(before) = index.checked_sub(2).map(|before| track[before].point)
                && before.distance(to.point)
                    < length.max(before.distance(from.point)) - SHORTEST_MOVE / 2.0
            {
                self.turns_back += 1;
            }
        }
    }

    /// Moves that are impossible or that turn back.
    pub fn jumps(&self) -> usize {
        self.impossible_moves + self.turns_back
    }

    pub fn verdict(&self) -> Verdict {
        let exceeds = |count: usize, share: f64| count as f64 > share * self.moves as f64;
        if self.rows as f64 <= FEWEST_ROWS_TO_REPEAT * self.count as f64 {
            Verdict::NoRepeats
        } else if exceeds(self.impossible_moves, MOST_IMPOSSIBLE_SHARE)
            || (self.jumps() >= FEWEST_TELLING_TURNS && exceeds(self.jumps(), MOST_TURNING_SHARE))
        {
            Verdict::Jumping
        } else if self.rows < SHORTEST_TRACK * self.count {
            Verdict::Short
        } else {
            Verdict::Plausible
        }
    }
}

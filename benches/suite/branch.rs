//! The MILE-RUN paper's California: its roads, 800 hospitals and 200 candidates.
//!
//! The methods divide their work differently between taking places in and ranking, so every time
//! covers both.

use std::{fmt::Write, path::Path};

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use trailwatch::{
    Branch, Config, Engine, Item, Position,
    query::{
        Site,
        branch::{Algorithm, Planner},
    },
};

use crate::{
    dijkstra::{Dijkstra, Edge},
    inputs::shared,
    report::Row,
    timing::{RUNS, median, median_time, time},
};

const USERS: usize = 60_000;
/// As many as the naive method gets through in about ten seconds.
const FEW_USERS: usize = 1_000;
const PLACES_PER_USER: usize = 3;
const PROBABILITY: f64 = 1.0 / PLACES_PER_USER as f64;
/// An update moves one user in this many.
const MOVING_ONE_IN: usize = 100;

/// A hospital, a candidate, or a place where a user is often found.
#[derive(Clone, Copy)]
struct Location {
    position: Position,
    /// The node at one end of its road.
    junction: usize,
}

type User = [Location; PLACES_PER_USER];

struct California {
    engine: Engine,
    nodes: Vec<Position>,
    edges: Vec<Edge>,
    hospitals: Vec<Location>,
    candidates: Vec<Location>,
    check_ins: Vec<Location>,
}

/// The lines of a file that hold only numbers.
fn numeric_rows(path: &Path) -> Vec<Vec<f64>> {
    let mut rows = Vec::new();
    for line in std::fs::read_to_string(path).unwrap().lines() {
        if let Ok(row) = line.split_whitespace().map(str::parse).collect::<Result<Vec<f64>, _>>()
            && !row.is_empty()
        {
            rows.push(row);
        }
    }
    rows
}

/// From rows of an id, a junction, other columns, a longitude and a latitude.
fn locations(path: &Path) -> Vec<Location> {
    let location = |row: &Vec<f64>| Location {
        position: *row.last_chunk().unwrap(),
        junction: row[1] as usize,
    };
    numeric_rows(path).iter().map(location).collect()
}

fn engine(nodes: &Path, edges: &[Edge]) -> Engine {
    let mut table = String::from("from,to,length\n");
    for Edge { ends: [from, to], metres } in edges {
        writeln!(table, "{from},{to},{metres}").unwrap();
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("edges.csv");
    std::fs::write(&path, table).unwrap();
    let text = format!("network = {{ nodes = {nodes:?}, edges = {path:?} }}");
    Engine::new(&text.parse::<Config>().unwrap()).unwrap()
}

/// Each is named by its index.
fn sites(locations: &[Location]) -> Vec<Site> {
    let numbered = locations.iter().enumerate();
    numbered.map(|(index, location)| Site::new(index.to_string(), location.position)).collect()
}

fn set_places(planner: &mut Planner, number: usize, user: &User) {
    let places = user.map(|place| (place.position, PROBABILITY));
    planner.set_places(&number.to_string(), &places).unwrap();
}

impl California {
    fn load() -> Option<Self> {
        let folder = shared("data/california")?;
        let nodes = folder.join("cal.cnode");
        let edges: Vec<Edge> = numeric_rows(&folder.join("gen_edges.txt"))
            .iter()
            .map(|row| Edge { ends: [row[1] as usize, row[2] as usize], metres: row[3] * 1e3 })
            .collect();
        Some(Self {
            engine: engine(&nodes, &edges),
            nodes: numeric_rows(&nodes).iter().map(|row| [row[1], row[2]]).collect(),
            edges,
            hospitals: locations(&folder.join("800_hospitals_xy.txt")),
            candidates: locations(&folder.join("gen_cands_200.txt")),
            check_ins: locations(&folder.join("real_reflocs.txt")),
        })
    }

    /// Lets a method that knows only nodes answer exactly the same question.
    fn move_everything_to_junctions(&mut self) {
        for locations in [&mut self.hospitals, &mut self.candidates, &mut self.check_ins] {
            for location in locations {
                location.position = self.nodes[location.junction];
            }
        }
    }

    fn random_users(&self, count: usize, rng: &mut Pcg64Mcg) -> Vec<User> {
        let mut place = || self.check_ins[rng.random_range(0..self.check_ins.len())];
        (0..count).map(|_| std::array::from_fn(|_| place())).collect()
    }

    /// From nothing but the roads to the best candidate.
    fn first_answer(&self, algorithm: Algorithm, users: &[User]) -> (Planner, Vec<Item>) {
        let mut branch = Branch::new(sites(&self.hospitals), sites(&self.candidates));
        branch.algorithm = algorithm;
        let mut planner = self.engine.branch_planner(&branch).unwrap();
        for (number, user) in users.iter().enumerate() {
            set_places(&mut planner, number, user);
        }
        let answer = planner.rank();
        (planner, answer)
    }

    /// The metres that each candidate saves, by the paper's straightforward method: open it, and
    /// find each place's nearest facility again.
    fn naive_savings(&self, dijkstra: &mut Dijkstra, users: &[User]) -> Vec<f64> {
        let mut has_hospital = vec![false; self.nodes.len()];
        for hospital in &self.hospitals {
            has_hospital[hospital.junction] = true;
        }
        let mut expected_metres = |opened: Option<usize>| {
            let mut millimetres = 0;
            for place in users.as_flattened() {
                dijkstra.search(place.junction, |node, distance| {
                    let has_arrived = has_hospital[node] || Some(node) == opened;
                    if has_arrived {
                        millimetres += distance;
                    }
                    !has_arrived
                });
            }
            millimetres as f64 / 1e3 * PROBABILITY
        };
        let before = expected_metres(None);
        self.candidates.iter().map(|site| before - expected_metres(Some(site.junction))).collect()
    }
}

pub fn against_naive() {
    /// The planner rounds probabilities to billionths.
    const TOLERANCE_METRES: f64 = 0.01;
    let Some(mut california) = California::load() else { return };
    california.move_everything_to_junctions();
    let users = california.random_users(FEW_USERS, &mut Pcg64Mcg::seed_from_u64(1));
    let mut dijkstra = Dijkstra::new(california.nodes.len(), california.edges.iter().copied());

    let (savings, naive) = time(|| california.naive_savings(&mut dijkstra, &users));
    let ((_, answer), lnb) = median_time(|| california.first_answer(Algorithm::Lnb, &users));
    let most = savings.iter().copied().fold(0.0, f64::max);
    let chosen: usize = answer[0].id.parse().unwrap();
    assert_eq!(savings[chosen], most, "lnb chooses another candidate");
    assert!((answer[0].value - most).abs() < TOLERANCE_METRES, "{answer:?} should save {most} m");
    Row::speedup("`lnb` against the naive method, for 1,000 users", lnb, naive)
        .at_least(1_000.0)
        .print();
}

/// One algorithm's answers, and their seconds.
struct Outcome {
    answers: Vec<Vec<Item>>,
    first: f64,
    update: f64,
}

pub fn algorithms() {
    let Some(california) = California::load() else { return };
    let mut rng = Pcg64Mcg::seed_from_u64(1);
    let users = california.random_users(USERS, &mut rng);
    let moved = california.random_users(USERS, &mut rng);
    let measure = |algorithm| {
        let ((mut planner, answer), first) =
            median_time(|| california.first_answer(algorithm, &users));
        let mut answers = vec![answer];
        let mut updates = Vec::new();
        // Each run moves other users.
        for run in 0..RUNS {
            let (answer, seconds) = time(|| {
                for number in (run..USERS).step_by(MOVING_ONE_IN) {
                    set_places(&mut planner, number, &moved[number]);
                }
                planner.rank()
            });
            answers.push(answer);
            updates.push(seconds);
        }
        Outcome { answers, first, update: median(&updates) }
    };
    let [en, nsj, lnb, auto] =
        [Algorithm::En, Algorithm::Nsj, Algorithm::Lnb, Algorithm::Auto].map(measure);
    assert!(en.answers.iter().all(|answer| !answer.is_empty()));
    for other in [&nsj, &lnb, &auto] {
        assert_eq!(other.answers, en.answers);
    }

    Row::speedup("First answer: `lnb` against `en`", lnb.first, en.first).at_least(100.0).print();
    Row::speedup("First answer: `nsj` against `en`", nsj.first, en.first).print();
    Row::speedup("First answer: `auto` against `en`", auto.first, en.first).print();
    Row::speedup("Update: `lnb` against `en`", lnb.update, en.update).at_least(100.0).print();
    Row::speedup("Update: `nsj` against `en`", nsj.update, en.update).print();
    Row::speedup("Update: `auto` against `en`", auto.update, en.update).print();
    Row::new("An update of `lnb` against its first answer", 100.0 * lnb.update / lnb.first, "%")
        .at_most(3.0)
        .print();
    Row::peak_memory("Peak memory for 60,000 users").at_most(500.0).print();
}

//! The MILE-RUN paper's California: its roads, 800 hospitals and 200 candidates.

use std::path::{Path, PathBuf};

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use trailwatch::{
    Branch, Config, Engine, Position,
    query::{
        Site,
        branch::{Algorithm, Planner},
    },
};

use crate::{
    measure::{at_least, at_most, best_of, figure, memory_at_most, shared, timed},
    streets::Dijkstra,
};

const USERS: usize = 60_000;

fn rows(path: PathBuf) -> Vec<Vec<f64>> {
    let numbers = |line: &str| {
        line.split_whitespace().map(|word| word.parse().ok()).collect::<Option<Vec<f64>>>()
    };
    std::fs::read_to_string(path)
        .unwrap()
        .lines()
        .filter_map(numbers)
        .filter(|row| !row.is_empty())
        .collect()
}

fn position(row: &[f64]) -> Position {
    [row[row.len() - 2], row[row.len() - 1]]
}

fn engine(folder: &Path, edges: &[Vec<f64>]) -> Engine {
    let scratch = tempfile::tempdir().unwrap();
    let lengths: String =
        edges.iter().map(|edge| format!("{},{},{}\n", edge[1], edge[2], edge[3] * 1e3)).collect();
    std::fs::write(scratch.path().join("edges.csv"), format!("from,to,length\n{lengths}")).unwrap();
    let text = format!(
        "network = {{ nodes = {:?}, edges = {:?} }}",
        folder.join("cal.cnode"),
        scratch.path().join("edges.csv")
    );
    Engine::new(&text.parse::<Config>().unwrap()).unwrap()
}

/// The paper's straightforward method: for each candidate, finds each place's nearest facility again.
fn naive(
    dijkstra: &mut Dijkstra,
    facilities: &[Vec<f64>],
    candidates: &[Vec<f64>],
    places: &[&Vec<f64>],
) -> f64 {
    let (mut is_open, mut total) = (vec![false; dijkstra.labels.len()], 0.0);
    facilities.iter().for_each(|row| is_open[row[1] as usize] = true);
    for candidate in candidates {
        for place in places {
            dijkstra.run(
                &[1, 2].map(|end| (place[end] as usize, (place[end + 2] * 1e6) as u64)),
                |node, distance| {
                    let is_there = is_open[node] || node == candidate[1] as usize;
                    total += if is_there { distance as f64 * place[5] } else { 0.0 };
                    !is_there
                },
            );
        }
    }
    total
}

pub fn paper() {
    let Some(folder) = shared("data/california") else { return };
    let [edges, real, facilities, candidates] =
        ["gen_edges.txt", "real_reflocs.txt", "800_hospitals_xy.txt", "gen_cands_200.txt"]
            .map(|name| rows(folder.join(name)));
    let (engine, mut rng) = (engine(&folder, &edges), Pcg64Mcg::seed_from_u64(1));
    let sites = |rows: &[Vec<f64>]| {
        Vec::from_iter(
            rows.iter().zip(0..).map(|(row, n)| Site::new(format!("{n}"), position(row))),
        )
    };
    let planner = |algorithm| {
        let mut branch = Branch::new(sites(&facilities), sites(&candidates));
        branch.algorithm = algorithm;
        engine.branch_planner(&branch).unwrap()
    };
    let algorithms = [Algorithm::En, Algorithm::Nsj, Algorithm::Lnb, Algorithm::Auto];
    let best = algorithms.map(|algorithm| {
        let mut planner = planner(algorithm);
        real.iter().for_each(|row| {
            _ = planner.set_places(&row[0].to_string(), &[(position(row), row[5])]).unwrap()
        });
        planner.rank()
    });
    assert!(best.iter().all(|items| *items == best[0]));
    println!(
        "  on the real places, all pick candidate {} for {:.0} m",
        best[0][0].id, best[0][0].value
    );

    // Each user has three of the real places.
    let mut users = || {
        Vec::from_iter((0..USERS).map(|_| [(); 3].map(|()| &real[rng.random_range(0..real.len())])))
    };
    let (users, moved) = (users(), users());
    let fill = |planner: &mut Planner, users: &[[&Vec<f64>; 3]], step: usize| {
        for (user, places) in users.iter().enumerate().step_by(step) {
            planner
                .set_places(&user.to_string(), &places.map(|row| (position(row), 1.0 / 3.0)))
                .unwrap();
        }
    };
    let [en, nsj, lnb, auto] = algorithms.map(|algorithm| {
        let (mut planner, [mut building, mut updating]) = (planner(algorithm), [0.0; 2]);
        timed(&mut building, || fill(&mut planner, &users, 1));
        timed(&mut updating, || fill(&mut planner, &moved, 100));
        (best_of(3, || planner.rank()), updating / building, planner.rank())
    });
    assert!([&nsj, &lnb, &auto].iter().all(|other| other.2 == en.2));
    let lengths = edges.iter().map(|edge| ([edge[1] as usize, edge[2] as usize], edge[3] * 1e3));
    let (mut dijkstra, sample) =
        (Dijkstra::new(21_048, lengths), &users.as_flattened()[..3 * USERS / 100]);
    let naive = 100.0 * best_of(1, || naive(&mut dijkstra, &facilities, &candidates, sample));
    figure("lnb", lnb.0 * 1e3, "ms");
    figure("nsj against en", en.0 / nsj.0, "times");
    at_least(
        "lnb against the naive method, timed on 1% of the users",
        naive / lnb.0,
        1_000.0,
        "times",
    );
    at_least("lnb against en", en.0 / lnb.0, 100.0, "times");
    at_most("updating 1% of the users, against a rebuild", 100.0 * lnb.1, 3.0, "%");
    memory_at_most(500.0);
}

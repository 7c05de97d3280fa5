//! Reading and ordering recorded feeds.

use std::{
    fs::File,
    io::{BufWriter, Write},
    path::Path,
};

use trailwatch::{Config, Nearest, QueryConfig, Span, Timestamp};

use crate::{
    inputs::{as_csv, scenario},
    report::{Row, duration},
    run::replay_file,
    timing::{median_time, time},
};

/// Parses four fields of each row with the `csv` crate, and counts the rows.
fn bare_pass(path: &Path) -> u64 {
    let mut reader = csv::Reader::from_path(path).unwrap();
    let mut row = csv::StringRecord::new();
    let mut count = 0;
    while reader.read_record(&mut row).unwrap() {
        let time: jiff::Timestamp = row[1].parse().unwrap();
        let lon: f64 = row[2].parse().unwrap();
        let lat: f64 = row[3].parse().unwrap();
        std::hint::black_box((&row[0], time, lon, lat));
        count += 1;
    }
    count
}

/// Our time is a whole replay's with no query, so it has the engine's intake too.
pub fn csv() {
    let file = as_csv(scenario(1_000, Span::from_secs(5), Span::from_hours(3)).traffic());
    let (rows, bare) = median_time(|| bare_pass(file.path()));
    let (summary, ours) = median_time(|| replay_file(&Config::default(), file.path()));
    assert_eq!(summary.accepted, rows);
    Row::slowdown("Two million CSV rows against only parsing them", ours, bare)
        .at_most(2.0)
        .print();
}

/// A week of as many taxis and rows as the whole of T-Drive has.
const TAXIS: usize = 10_000;
const ROWS_PER_TAXI: usize = 1_700;
const ROWS: usize = TAXIS * ROWS_PER_TAXI;
const SECONDS_BETWEEN_ROWS: usize = 355;
const WEEK_START: Timestamp = Timestamp::from_millis(1_201_910_400_000);

/// Each taxi drives east along a latitude of its own.
fn week_row(taxi: usize, step: usize) -> String {
    let second = step * SECONDS_BETWEEN_ROWS + taxi % SECONDS_BETWEEN_ROWS;
    let time = WEEK_START + Span::from_secs(second as i64);
    let lon_decimals = (taxi * 7 + step * 31) % 50_000;
    let lat_decimals = 70_000 + taxi * 3;
    format!("{taxi},{time},116.{lon_decimals:05},39.{lat_decimals:05}\n")
}

fn replay_week(label: &str, path: &Path) {
    let mut config = Config::default();
    config.queries.push(QueryConfig::new("q", Nearest::to("1")));
    let (summary, seconds) = time(|| replay_file(&config, path));
    assert_eq!(summary.accepted, ROWS as u64);
    Row::peak_memory(label).detail(duration(seconds)).at_most(500.0).print();
}

pub fn many_files() {
    let folder = tempfile::tempdir().unwrap();
    for taxi in 0..TAXIS {
        let rows: String = (0..ROWS_PER_TAXI).map(|step| week_row(taxi, step)).collect();
        std::fs::write(folder.path().join(format!("{taxi}.txt")), rows).unwrap();
    }
    replay_week("Peak memory for 17 million rows in 10,000 files", folder.path());
}

pub fn no_order() {
    /// Shares no factor with [`ROWS`], so that stepping by it visits every row once.
    const STRIDE: usize = 10_506_577;
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("week.txt");
    let mut file = BufWriter::new(File::create(&path).unwrap());
    for line in 0..ROWS {
        let row = line * STRIDE % ROWS;
        file.write_all(week_row(row % TAXIS, row / TAXIS).as_bytes()).unwrap();
    }
    file.flush().unwrap();
    replay_week("Peak memory for the same rows shuffled in one file", &path);
}

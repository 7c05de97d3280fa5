//! Reading and ordering recorded feeds.

use std::{
    fs::File,
    io::{BufWriter, Write},
    path::{Path, PathBuf},
};

use rand::{RngExt, SeedableRng};
use trailwatch::{
    Config, Nearest, QueryConfig, Record, Span, Timestamp,
    pipeline::{Source, monitor},
    sim::Scenario,
};

use crate::measure::{at_most, best_of, figure, memory_at_most};

fn replay(path: &Path, config: &Config) -> u64 {
    let source = Source::files(&[path.to_owned()], config).unwrap();
    tokio::runtime::Runtime::new()
        .unwrap()
        .block_on(monitor(config, source, |_: &Record| {}))
        .unwrap()
        .accepted
}

fn bare_pass(path: &Path) -> u64 {
    let (mut reader, mut row, mut count) =
        (csv::Reader::from_path(path).unwrap(), csv::StringRecord::new(), 0);
    while reader.read_record(&mut row).unwrap() {
        let (time, [lon, lat]) = (
            row[1].parse::<jiff::Timestamp>().unwrap(),
            [2, 3].map(|column| row[column].parse::<f64>().unwrap()),
        );
        std::hint::black_box((&row[0], time, lon, lat));
        count += 1;
    }
    count
}

/// The time is a whole replay's with no query, so it has the engine's intake too.
pub fn csv() {
    let (file, mut scenario) = (tempfile::NamedTempFile::new().unwrap(), Scenario::default());
    scenario.duration = Span::from_hours(3);
    let mut writer = BufWriter::new(&file);
    writeln!(writer, "id,time,lon,lat").unwrap();
    for fix in scenario.traffic() {
        writeln!(writer, "{},{},{:.6},{:.6}", fix.id, fix.time, fix.position[0], fix.position[1])
            .unwrap();
    }
    writer.flush().unwrap();
    let count = bare_pass(file.path());
    let (bare, ours) = (
        best_of(3, || bare_pass(file.path())),
        best_of(3, || assert_eq!(replay(file.path(), &Config::default()), count)),
    );
    figure("a replay with no query", count as f64 / ours, "fixes a second");
    at_most("against a bare pass of the csv crate", ours / bare, 2.0, "times");
}

/// 17 million rows of 10,000 objects over a week, as T-Drive has.
fn week(write: impl FnOnce(&Path, &dyn Fn(usize, usize) -> String) -> PathBuf) {
    let row = |object: usize, step: usize| {
        let time = Timestamp::from_millis(1_201_910_400_000)
            + Span::from_secs((step * 355 + object % 355) as i64);
        format!(
            "{object},{time},116.{:05},39.{:05}\n",
            (object * 7 + step * 31) % 50_000,
            70_000 + object * 3
        )
    };
    let (folder, mut config) = (tempfile::tempdir().unwrap(), Config::default());
    config.queries.push(QueryConfig::new("q", Nearest::to("1")));
    let path = write(folder.path(), &row);
    figure("the replay", best_of(1, || assert_eq!(replay(&path, &config), 17_000_000)), "s");
    memory_at_most(500.0);
}

pub fn many_files() {
    week(|folder, row| {
        for object in 0..10_000 {
            std::fs::write(
                folder.join(format!("{object}.txt")),
                String::from_iter((0..1_700).map(|step| row(object, step))),
            )
            .unwrap();
        }
        folder.to_owned()
    });
}

pub fn no_order() {
    week(|folder, row| {
        let (path, start) = (
            folder.join("week.txt"),
            rand_pcg::Pcg64Mcg::seed_from_u64(1).random_range(0..17_000_000usize),
        );
        let mut file = BufWriter::new(File::create(&path).unwrap());
        // A step that shares no factor with the count visits every row once.
        let shuffled = (0..17_000_000).map(|number| (start + number * 10_506_577) % 17_000_000);
        shuffled.for_each(|number| {
            file.write_all(row(number % 10_000, number / 10_000).as_bytes()).unwrap()
        });
        path
    });
}

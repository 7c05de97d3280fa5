//! Reading and ordering recorded feeds.

use std::{
    fs::File,
    io::{BufWriter, Write},
    path::{Path, PathBuf},
};

use rand::{RngExt, SeedableRng};
use tempfile::NamedTempFile;
use trailwatch::{
    Config, Fix, Nearest, QueryConfig, Span, Timestamp,
    pipeline::{JsonLines, Source, Summary, monitor},
    sim::Scenario,
};

use crate::measure::{at_most, best_of, figure, memory_at_most};

/// Through the whole pipeline, to JSON Lines that are thrown away.
pub fn replay(config: &Config, source: Source) -> Summary {
    let run = monitor(config, source, JsonLines::new(std::io::sink()));
    tokio::runtime::Runtime::new().unwrap().block_on(run).unwrap()
}

pub fn replay_file(config: &Config, path: &Path) -> Summary {
    replay(config, Source::files(&[path.to_owned()], config).unwrap())
}

pub fn as_csv(fixes: impl Iterator<Item = Fix>) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    let mut writer = BufWriter::new(file.reopen().unwrap());
    writeln!(writer, "id,time,lon,lat,trip").unwrap();
    for Fix { id, time, position: [lon, lat], trip, .. } in fixes {
        writeln!(writer, "{id},{time},{lon:.6},{lat:.6},{}", trip.unwrap_or_default()).unwrap();
    }
    writer.flush().map(|()| file).unwrap()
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
    let mut scenario = Scenario::default();
    scenario.duration = Span::from_hours(3);
    let file = as_csv(scenario.traffic());
    let count = bare_pass(file.path());
    let (bare, ours) = (
        best_of(3, || bare_pass(file.path())),
        best_of(3, || assert_eq!(replay_file(&Config::default(), file.path()).accepted, count)),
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
    figure(
        "the replay",
        best_of(1, || assert_eq!(replay_file(&config, &path).accepted, 17_000_000)),
        "s",
    );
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

//! What fields and filters cost, and what a filter saves. All the ratios are of processor time.

use std::{fs, io::Write};

use tempfile::NamedTempFile;
use trailwatch::{Span, Timestamp};

use crate::{
    inputs::shared,
    report::Row,
    run::BINARY,
    workloads::{FLOOR, feed, in_turns},
};

const HARBOUR: &str = "data/harbor/NYHarbor_2020_06_30_first_hour.csv";
/// The file is one hour of under 9,000 rows, which is too short to time.
const HARBOUR_REPEATS: i64 = 200;

/// The harbour's rows again and again, an hour later each time. Without `has_names`, no column is known as a name.
fn long_harbour(text: &str, has_names: bool) -> NamedTempFile {
    let (header, rows) = text.split_once('\n').unwrap();
    let column = header.split(',').position(|title| title == "BaseDateTime").unwrap();
    let without_names = header.replace("VesselName", "Remark").replace("CallSign", "Code");
    let mut bytes = format!("{}\n", if has_names { header } else { &without_names }).into_bytes();
    for hour in 0..HARBOUR_REPEATS {
        for row in rows.lines() {
            let written = row.split(',').nth(column).unwrap();
            let time = format!("{written}Z").parse::<Timestamp>().unwrap() + Span::from_hours(hour);
            writeln!(bytes, "{}", row.replacen(written, &time.to_string()[..written.len()], 1))
                .unwrap();
        }
    }
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(&bytes).unwrap();
    file
}

pub fn reading() {
    let Some((_, path)) = feed().zip(shared(HARBOUR)) else { return };
    let text = fs::read_to_string(path).unwrap();
    // Each vessel leaps back at the start of an hour.
    let floor = format!("input.max_speed = 'off'\n{FLOOR}");
    let named = long_harbour(&text, true);
    let filtered =
        format!("{floor}where = 'SOG >= 0.1 and VesselType in (31, 52, 60) or Length > 100'");
    let [plain, three] = in_turns(named.path(), [(BINARY, &floor), (BINARY, &filtered)]);
    let label = "Harbour: a filter of three terms against the floor";
    Row::slowdown(label, three.processor_seconds, plain.processor_seconds).at_most(1.2).print();

    let Ok(release) = std::env::var("TRAILWATCH_RELEASE") else {
        return println!("SKIPPED: TRAILWATCH_RELEASE does not name the binary of version 1");
    };
    let unnamed = long_harbour(&text, false);
    let [old, new] = in_turns(unnamed.path(), [(&release, &floor), (BINARY, &floor)]);
    let label = "Harbour: no column in use, against version 1";
    Row::slowdown(label, new.processor_seconds, old.processor_seconds).at_most(1.05).print();
    let [old, new] = in_turns(named.path(), [(&release, &floor), (BINARY, &floor)]);
    let label = "Harbour: names kept, against version 1, which drops them";
    Row::slowdown(label, new.processor_seconds, old.processor_seconds).print();
}

/// The taxis whose number ends in 7. The floor has no filter, so judging the fixes counts against it.
pub fn a_tenth() {
    const TENTH: &str = "\"id like '%7'\"";
    let Some((feed, folder)) = feed().zip(shared("workloads")) else { return };
    let read = |name: &str| fs::read_to_string(folder.join(name)).unwrap();
    for (label, name, keys) in [
        ("`hotspot`", "hotspot.toml", format!("where = {TENTH}")),
        ("`\"*\"`", "company.toml", format!("where = {TENTH}\ntargets = {TENTH}")),
    ] {
        let configs = [read("floor.toml"), read(name), format!("{}\n{keys}", read(name))];
        let [floor, all, tenth] = in_turns(&feed, configs.each_ref().map(|text| (BINARY, &**text)));
        assert!(tenth.records > 1, "there are no answers");
        let [all, tenth] = [all, tenth].map(|run| run.processor_seconds - floor.processor_seconds);
        let label = format!("T-Drive: {label} over a tenth of the taxis, above the floor");
        Row::speedup(&label, tenth, all).at_least(3.0).print();
    }
}

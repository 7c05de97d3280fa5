//! Feeds and configs that several benchmarks share.

use std::{
    collections::HashSet,
    io::{BufWriter, Write},
    path::{Path, PathBuf},
};

use tempfile::NamedTempFile;
use trailwatch::{
    Config, Fix, QueryConfig, Span,
    query::Question,
    sim::{City, Scenario},
};

/// Three hours of Beijing's taxis, among the [shared] files.
pub const T_DRIVE: &str = "data/beijing/tdrive_2008-02-04_12-15h.txt";
/// 36 hours of them.
pub const LONG_T_DRIVE: &str = "data/beijing/tdrive_2008-02-03_36h.txt.zst";

/// A path in the reference data beside the checkout. Prints a note if it is not there.
pub fn shared(name: &str) -> Option<PathBuf> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared").join(name);
    if !path.exists() {
        println!("SKIPPED: ../shared/{name} is not there");
        return None;
    }
    Some(path)
}

/// The fixes of a T-Drive feed in order of time, without repeats and without those at 0,0.
pub fn taxi_fixes(name: &str) -> Option<Vec<Fix>> {
    let mut bytes = std::fs::read(shared(name)?).unwrap();
    if name.ends_with(".zst") {
        bytes = zstd::decode_all(&bytes[..]).unwrap();
    }
    let text = String::from_utf8(bytes).unwrap();
    let mut seen = HashSet::new();
    let mut fixes = Vec::new();
    for line in text.lines() {
        let [id, time, lon, lat] = line.split(',').collect::<Vec<_>>().try_into().unwrap();
        let position = [lon.parse().unwrap(), lat.parse().unwrap()];
        if position[0] != 0.0 && seen.insert((id, time)) {
            fixes.push(Fix::new(id, format!("{time}Z").parse().unwrap(), position));
        }
    }
    fixes.sort_by_key(|fix| fix.time);
    Some(fixes)
}

/// A simulated city whose vehicles each report once an `interval`.
pub fn scenario(vehicles: usize, interval: Span, duration: Span) -> Scenario {
    let mut scenario = Scenario::default();
    scenario.objects = vehicles;
    scenario.interval = interval;
    scenario.duration = duration;
    scenario
}

/// Standing queries over the simulated city.
pub fn city_config(questions: impl IntoIterator<Item = impl Into<Question>>) -> Config {
    let mut config = Config::default();
    config.input.origin = Some(City::CENTRE);
    for (number, question) in questions.into_iter().enumerate() {
        config.queries.push(QueryConfig::new(format!("q{number}"), question));
    }
    config
}

/// Keeps generated trips, whose positions are in metres and whose speeds mean nothing.
pub fn trips_config(window_minutes: i64) -> Config {
    let text = format!(
        "input = {{ crs = 'planar', max_speed = 'off', stale_after = '1m' }}
         trips = {{ window = '{window_minutes}m' }}"
    );
    text.parse().unwrap()
}

pub fn as_csv(fixes: impl Iterator<Item = Fix>) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    let mut writer = BufWriter::new(file.reopen().unwrap());
    writeln!(writer, "id,time,lon,lat,trip").unwrap();
    for Fix { id, time, position: [lon, lat], trip, .. } in fixes {
        writeln!(writer, "{id},{time},{lon:.6},{lat:.6},{}", trip.unwrap_or_default()).unwrap();
    }
    writer.flush().unwrap();
    file
}

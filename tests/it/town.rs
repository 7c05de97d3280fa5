//! A small simulated town with every kind of query, for tests that interrupt a run.

use std::collections::BTreeMap;

use trailwatch::{Fix, Kind, Reason, Record, Span, sim::Scenario};

use crate::support::Sandbox;

pub const CONFIG: &str = "
[input]
origin = [10.0, 50.0]
data_dir = 'city'
fields = ['state']

[trips]
window = '10m'
every = '30s'

[network]
nodes = 'city/nodes.csv'
edges = 'city/edges.csv'

[[query]]
name = 'escort'
kind = 'nearest'
target = 'convoy-0-0'
window = '2m'
heartbeat = '20s'

[[query]]
name = 'pairs'
kind = 'nearest'
target = '*'
k = 1
window = '1m'
tick = '10s'
min_interval = '1m'

[[query]]
name = 'crowd'
kind = 'hotspot'
width = 300
height = 300

[[query]]
name = 'buses'
kind = 'routes'
routes = 'city/routes.csv'
k = 3

[[query]]
name = 'lines'
kind = 'routes'
routes = 'city/routes.csv'
select = 'cover'
k = 2
margin = 0.1

[[query]]
name = 'chargers'
kind = 'sites'
k = 2
detour = 400
margin = 0.1

[[query]]
name = 'depot'
kind = 'branch'
facilities = [{ id = 'f', at = [10.0, 50.0] }]
candidates = 'city/nodes.csv'
k = 2

[[query]]
name = 'errand'
kind = 'search'
points = [[10.005, 50.0], [9.995, 50.004]]
k = 3

[[query]]
name = 'loners'
kind = 'outliers'
algorithm = 'lsh'
distance = 0.4

[[query]]
name = 'free'
kind = 'nearest'
at = [10.0, 50.0]
k = 4
tick = '10s'
where = \"state = 'free' and speed() < 12\"
list = 'changes'

[[query]]
name = 'free-crowd'
kind = 'hotspot'
width = 500
height = 500
where = \"state = 'free'\"

[[query]]
name = 'free-errand'
kind = 'search'
points = [[10.005, 50.0]]
k = 3
where = \"state = 'free'\"

[[query]]
name = 'areas'
kind = 'zones'
zones = [
  { id = 'centre', at = [10.0, 50.0], radius = 500 },
  { id = 'east', geometry = { type = 'Polygon', coordinates = [[[10.002, 49.99], [10.02, 49.99], [10.02, 50.01], [10.002, 50.01]]] } },
]
margin = 30
enter_after = '12s'
leave_after = '17s'

[[query]]
name = 'idle'
kind = 'status'
where = \"state = 'free'\"
stopped_for = '10s'
stop_radius = 100
min_interval = '20s'

[[alert]]
name = 'lingers'
query = 'areas'
enters = '*'
for = '2m'

[[alert]]
name = 'gone'
query = 'areas'
target = 'centre'
leaves = '*'
for = '30s'

[[alert]]
name = 'close'
query = 'pairs'
below = 150
clear = 250
for = '20s'
";

/// Writes the town's files and `monitor.toml`, and returns its traffic, which is in `feed.jsonl` too.
pub fn build(sandbox: &Sandbox, more_config: &str) -> Vec<Fix> {
    sandbox.run("simulate --objects 60 --duration 1s --city city");
    let mut scenario = Scenario::default();
    (scenario.objects, scenario.duration) = (60, Span::from_mins(20));
    let mut fixes: Vec<_> = scenario.traffic().collect();
    // As on the air, fields come with only some of the fixes.
    for (index, fix) in fixes.iter_mut().enumerate().step_by(7) {
        fix.fields.insert("name", &fix.id.to_uppercase());
        fix.fields.insert("state", if index % 11 < 6 { "free" } else { "hired" });
    }
    sandbox
        .write("monitor.toml", CONFIG.to_owned() + more_config)
        .write("feed.jsonl", lines(&fixes));
    fixes
}

pub fn message(fix: &Fix) -> String {
    let Fix { id, time, position: [lon, lat], fields, .. } = fix;
    let mut message = serde_json::json!({ "id": id, "time": time, "lon": lon, "lat": lat });
    for (name, value) in fields.iter() {
        message[name] = value.into();
    }
    message.to_string()
}

pub fn lines(fixes: &[Fix]) -> String {
    fixes.iter().map(|fix| message(fix) + "\n").collect()
}

/// Each sequence's records, whose `seq` must have no gap or repeat.
#[track_caller]
pub fn sequences(records: &[Record]) -> BTreeMap<String, Vec<Record>> {
    let mut sequences = BTreeMap::<_, Vec<_>>::new();
    for record in records {
        let Record { region, query, target, .. } = record;
        let sequence = sequences.entry(format!("{region:?} {query:?} {target:?}")).or_default();
        sequence.push(record.clone());
        assert_eq!(record.seq, sequence.len() as u64, "{record:?}");
    }
    sequences
}

/// Hotspots may differ among equal sets, so only their totals over time are compared.
#[track_caller]
pub fn assert_unbroken(found: &[Record], expected: &[Record]) {
    let (found, expected) = (sequences(found), sequences(expected));
    assert!(!expected.is_empty());
    assert_eq!(Vec::from_iter(found.keys()), Vec::from_iter(expected.keys()));
    for (found, expected) in found.values().zip(expected.values()) {
        let [found, expected] = [found, expected].map(|records| {
            let mut records = records.clone();
            if records[0].kind == Kind::Hotspot {
                records.dedup_by_key(|record| (record.total, record.reason == Reason::End));
                return Vec::from_iter(records.iter().map(|r| format!("{} {:?}", r.time, r.total)));
            }
            records.iter().map(|record| serde_json::to_string(record).unwrap()).collect()
        });
        assert_eq!(found.iter().zip(&expected).find(|(a, b)| a != b), None);
        assert_eq!(found.len(), expected.len(), "{:?}", found.last());
    }
}

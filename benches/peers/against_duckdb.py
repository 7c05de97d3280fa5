"""100 nearest queries at 5 s ticks over three hours of T-Drive, against DuckDB on every core."""

import itertools
from pathlib import Path

import duckdb
from report import median_time, print_speedup
from runner import Record, Runner, epoch_seconds

FEED = Path(__file__).resolve().parents[3] / "shared/data/beijing/tdrive_2008-02-04_12-15h.txt"
SQL = (Path(__file__).parent / "nearest.sql").read_text()
TICK = 5
TARGETS = 100
# Metres. Each round answers the ticks that have ten neighbours within its radius.
RADII = [1_000, 2_000, 4_000, 12_000, 48_000, 20_000_000]

# A target, a tick, and the ids and millimetres of its neighbours from then on.
Change = tuple[int, int, list[str], list[int]]


def in_sql(targets: list[int]) -> list[Change]:
    prepare, one_round, changes = SQL.split("\n-- ----\n")
    with duckdb.connect() as database:
        database.execute("CREATE TABLE targets AS SELECT unnest($1) AS id", [targets])
        database.execute("SET VARIABLE feed = $1", [str(FEED)])
        database.execute(prepare)
        for radius in RADII:
            database.execute(one_round.replace("$radius", str(radius)))
        return list(database.execute(changes).fetchall())


def as_change(record: Record) -> Change:
    ids = [item["id"] for item in record["items"]]
    values = [round(item["value"] * 1e3) for item in record["items"]]
    return int(record["target"]), int(epoch_seconds(record["time"])) // TICK, ids, values


def compare(runner: Runner) -> None:
    if not FEED.exists():
        print("SKIPPED: ../shared is not there")
        return
    with FEED.open() as rows:
        taxis = sorted({int(row.partition(",")[0]) for row in rows})
    targets = taxis[:: len(taxis) // TARGETS][:TARGETS]
    queries = "".join(
        f"[[query]]\nname = '{id}'\nkind = 'nearest'\ntarget = '{id}'\ntick = '{TICK}s'\n"
        for id in targets
    )
    records, ours = runner.replay(FEED, "[input]\nmax_speed = 'off'\n" + queries)
    found, theirs = median_time(lambda: in_sql(targets))

    expected = sorted(as_change(record) for record in records if record["reason"] == "change")
    for own, other in itertools.zip_longest(expected, found, fillvalue=None):
        assert own and other and own[:3] == other[:3], (own, other)
        assert all(abs(a - b) <= 1 for a, b in zip(own[3], other[3], strict=True)), (own, other)
    assert found, "there are no answers"
    print(f"{len(found):,} changes, the same on both sides")
    print_speedup("T-Drive: 100 `nearest` queries against DuckDB", ours, theirs, target=50)

"""Who enters and leaves New York's taxi zones, among 10,000 vehicles: against
Tile38, with a channel for each zone and every SET in one pipeline.

Both sides take a stream that is encoded beforehand, and their events are parsed after the clock
stops. Tile38 has its fences before the clock starts, and keeps no log. Our time is the whole
command's, with the loading of the zones.
"""

import csv
import json
import math
import socket
import statistics
import subprocess
import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from against_redis import encode, exchange, parse
from report import RUNS, median_time, number, print_speedup, timed
from runner import Runner

DATA = Path(__file__).resolve().parents[3] / "shared/data"
ZONES = DATA / "zones/nyc_taxi_zones.geojson"
VEHICLES = 10_000
REPORTS = 60
INTERVAL_MILLIS = 10_000
START_MILLIS = 1_421_323_200_000
# About 80 m, which is 29 km/h.
DEGREES_PER_REPORT = 0.00083
LAST_EVENT = b"that was the last\r\n"

# The time, id, longitude and latitude.
Fix = tuple[int, str, str, str]
# By zone and vehicle, each "enter" and "exit" in order.
Events = dict[tuple[str, str], list[str]]


def traffic() -> list[Fix]:
    """Each vehicle starts at a real pickup, and drives straight to one after another."""
    with (DATA / "nyc/yellow_2015-01-15_10k.csv").open() as file:
        rows = list(csv.DictReader(file))
    pickups = [complex(float(r["pickup_longitude"]), float(r["pickup_latitude"])) for r in rows]
    pickups = [place for place in pickups if abs(place - complex(-74, 40.7)) < 1]
    fixes = []
    for vehicle in range(VEHICLES):
        place = pickups[vehicle % len(pickups)]
        goal = vehicle * 7 + 1
        for report in range(REPORTS):
            millis = START_MILLIS + report * INTERVAL_MILLIS + vehicle
            fixes.append((millis, f"v{vehicle}", f"{place.real:.6f}", f"{place.imag:.6f}"))
            way = pickups[goal % len(pickups)] - place
            goal += abs(way) <= DEGREES_PER_REPORT
            place += way * min(1, DEGREES_PER_REPORT / (abs(way) or math.inf))
    return sorted(fixes)


def fences() -> bytes:
    polygons = defaultdict[str, list[object]](list)
    for feature in json.loads(ZONES.read_text())["features"]:
        geometry = feature["geometry"]
        is_one = geometry["type"] == "Polygon"
        parts = [geometry["coordinates"]] if is_one else geometry["coordinates"]
        polygons[str(feature["properties"]["LocationID"])] += parts
    commands = []
    for zone, parts in polygons.items():
        shape = json.dumps({"type": "MultiPolygon", "coordinates": parts})
        fence = ["INTERSECTS", "fleet", "FENCE", "DETECT", "enter,exit", "OBJECT", shape]
        commands.append(encode("SETCHAN", zone, *fence))
    return b"".join([*commands, encode("PING")])


@contextmanager
def server(folder: Path) -> Iterator[tuple[socket.socket, socket.socket]]:
    """Two connections to a new server."""
    path = folder / "tile38.sock"
    path.unlink(missing_ok=True)
    command = ["tile38-server", "-s", str(path), "-d", str(folder), "--appendonly", "no", "-q"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        try:
            while not path.exists() and process.poll() is None:
                time.sleep(0.05)
            # It listens a moment before it takes commands.
            time.sleep(1)
            with socket.socket(socket.AF_UNIX) as first, socket.socket(socket.AF_UNIX) as second:
                first.connect(str(path))
                second.connect(str(path))
                yield first, second
        finally:
            process.terminate()


def listen(connection: socket.socket) -> bytes:
    messages = bytearray()
    while not messages.endswith(LAST_EVENT):
        more = connection.recv(1 << 20)
        assert more, "Tile38 closed the connection"
        messages += more
    return bytes(messages)


def run_tile38(folder: Path, commands: bytes) -> tuple[Events, float]:
    with server(folder) as (sender, subscriber), ThreadPoolExecutor() as pool:
        assert b"-ERR" not in exchange(sender, fences())
        subscriber.sendall(encode("PSUBSCRIBE", "*"))
        subscriber.recv(1 << 10)
        listening = pool.submit(listen, subscriber)
        (_, messages), seconds = timed(lambda: (exchange(sender, commands), listening.result()))
    events: Events = defaultdict(list)
    for message in list(parse(messages))[:-1]:
        assert isinstance(message, list)
        event = json.loads(message[-1])
        events[event["hook"], event["id"]].append(event["detect"])
    return events, seconds


def run_trailwatch(runner: Runner, stream: bytes) -> tuple[Events, float]:
    query = f"name = 'q'\nkind = 'zones'\nzones = '{ZONES}'\nid_property = 'LocationID'\n"
    (runner.folder / "monitor.toml").write_text(f"[[query]]\n{query}")
    command = [str(runner.binary), "replay", "-", "-c", "monitor.toml"]
    done, seconds = median_time(
        lambda: subprocess.run(
            command, cwd=runner.folder, input=stream, capture_output=True, check=True
        )
    )
    events: Events = defaultdict(list)
    for record in map(json.loads, done.stdout.splitlines()):
        for key, event in [("entered", "enter"), ("left", "exit")]:
            for vehicle in record[key]:
                events[record["target"], vehicle].append(event)
    return events, seconds


def compare(runner: Runner) -> None:
    fixes = traffic()
    rows = "".join(f"{id},{millis},{lon},{lat}\n" for millis, id, lon, lat in fixes)
    our_events, ours = run_trailwatch(runner, f"id,time,lon,lat\n{rows}".encode())

    commands = [encode("SET", "fleet", id, "POINT", lat, lon) for _, id, lon, lat in fixes]
    commands += [encode("PUBLISH", "end", LAST_EVENT.decode().strip()), encode("PING")]
    pipeline = b"".join(commands)
    runs = [run_tile38(runner.folder, pipeline) for _ in range(RUNS)]
    theirs = statistics.median(seconds for _, seconds in runs)
    assert all(events == our_events for events, _ in runs), "the events differ"
    count = sum(map(len, our_events.values()))
    print(f"All {count:,} events agree. Tile38 took {number(len(fixes) / theirs)} fixes a second")
    print_speedup("New York: `zones` against Tile38", ours, theirs, target=20)

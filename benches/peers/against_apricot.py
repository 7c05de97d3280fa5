"""Ten sites among every junction of a simulated city, against apricot's lazy greedy.

Both start from the same matched trips. Apricot is handed the finished matrix of which site covers
which trip. Trailwatch is asked a new question over HTTP, and must find that out for itself.
"""

import csv
import json
import subprocess
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from apricot import MaxCoverageSelection
from numpy.typing import NDArray
from rig import Record, Rig, at_least, best_of, figure
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

K = 10
DETOUR = 800
CONFIG = """
input = { crs = "planar" }
trips = { every = "1s" }
network = { nodes = "nodes.csv", edges = "edges.csv" }
"""


def distances(folder: Path) -> NDArray[np.int32]:
    """Between every two junctions, in the whole millimetres that trailwatch uses."""
    places = np.loadtxt(folder / "nodes.csv", delimiter=",", skiprows=1)[:, 1:]
    with (folder / "edges.csv").open() as rows:
        starts, ends = np.array([[int(r["from"]), int(r["to"])] for r in csv.DictReader(rows)]).T
    lengths = np.round(1e3 * np.linalg.norm(places[starts] - places[ends], axis=1))
    roads = sparse.csr_matrix((lengths, (starts, ends)), shape=(len(places), len(places)))
    return np.asarray(dijkstra(roads, directed=False), dtype=np.int32)


def coverage(folder: Path) -> NDArray[np.bool_]:
    """For each site and trip, by the definition: the least detour over every pair of its nodes."""
    between, covered = distances(folder), []
    for trip in json.loads((folder / "trips.json").read_text())["features"]:
        detours = np.full(len(between), np.iinfo(np.int32).max)
        for run in trip["properties"]["nodes"]:
            nodes = [int(node) for node in run]
            for first, leaves in enumerate(nodes):
                rejoins = nodes[first:]
                back = (between[rejoins] - between[leaves, rejoins][:, None]).min(axis=0)
                detours = np.minimum(detours, between[leaves] + back)
        covered.append(detours <= 1e3 * DETOUR)
    return np.array(covered).T


@contextmanager
def serving(rig: Rig) -> Iterator[str]:
    """The address of a replay that has ended and still answers questions."""
    command = [str(rig.binary), "replay", "feed.csv", "-c", "monitor.toml", "--listen", "0"]
    with subprocess.Popen(command, cwd=rig.folder, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert process.stderr
            address = next(line.split()[-1] for line in process.stderr if "http://" in line)
            next(line for line in process.stderr if "The feed has ended" in line)
            yield address
        finally:
            process.terminate()


def ask(address: str, algorithm: str) -> Record:
    question = {"kind": "sites", "k": K, "detour": DETOUR, "algorithm": algorithm}
    headers = {"content-type": "application/json"}
    request = urllib.request.Request(address + "api/ask", json.dumps(question).encode(), headers)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as reply:
        answer: Record = json.load(reply)[0]
        return answer


def compare(rig: Rig) -> None:
    size = ["--objects", 4_000, "--interval", "10s", "--duration", "45m"]
    rig.run("simulate", *size, "--planar", "--city", ".", "--output", "feed.csv")
    (rig.folder / "monitor.toml").write_text(CONFIG)
    rig.run("match", "feed.csv", "-c", "monitor.toml", "--output", "trips.json")
    covers = coverage(rig.folder)
    print(f"  {covers.shape[0]} sites and {covers.shape[1]} trips")

    matrix = sparse.csr_matrix(covers, dtype=np.float64)
    theirs, chosen = best_of(3, lambda: MaxCoverageSelection(K, optimizer="lazy").fit(matrix))
    their_trips = covers[chosen.ranking].any(axis=0).sum()
    figure(f"apricot, which covers {their_trips} trips", theirs, "s")
    with serving(rig) as address:
        first, _ = best_of(1, lambda: ask(address, "auto"))
        figure("trailwatch's first question, which matches the trips too", first, "s")
        ours, answer = best_of(3, lambda: ask(address, "auto"))
        greedy = ask(address, "greedy")
    our_trips, greedy_trips = (
        covers[[int(item["id"]) for item in record["items"]]].any(axis=0).sum()
        for record in [answer, greedy]
    )
    assert answer["total"] <= our_trips and greedy["total"] == greedy_trips, "the coverage differs"
    figure(f"trailwatch, which covers {our_trips} trips", ours, "s")
    at_least("trailwatch against apricot", theirs / ours, 1, "times")
    at_least("its trips against apricot's", 100 * our_trips / their_trips, 100, "%")
    figure('the same with algorithm = "greedy"', 100 * greedy_trips / their_trips, "%")

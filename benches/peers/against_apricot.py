"""Ten sites among every junction of a simulated city, against apricot's lazy greedy.

Apricot chooses from a matrix of which site serves which trip, and cannot make that matrix itself.
So there are two comparisons:

- The first answer. SciPy and NumPy make the matrix from the roads and the matched trips, and
  apricot chooses. A new trailwatch has the roads and the raw trips, so it must match them too.
- The same question again. Apricot keeps its matrix. Trailwatch keeps its matched trips and its
  clusters, and works out again which sites serve them.
"""

import csv
import functools
import json
import statistics
import urllib.request
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from apricot import MaxCoverageSelection
from apricot.functions import maxCoverage
from numba.core import event
from numpy.typing import NDArray
from report import RUNS, median_time, number, print_row, print_speedup, timed
from runner import Record, Runner
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

K = 10
DETOUR_METRES = 800
CONFIG = """
input = { crs = "planar" }
trips = { every = "1s" }
network = { nodes = "nodes.csv", edges = "edges.csv" }
"""

Integers = NDArray[np.int32]
# The stretches of a trip that are on the map, each as the junctions that it passes.
Trip = list[Integers]


@dataclass
class Outcome:
    sites: list[int]
    first_seconds: float
    repeated_seconds: float


def read_roads(folder: Path) -> sparse.csr_matrix:
    """The length of each road, in the whole millimetres that trailwatch uses."""
    places = np.loadtxt(folder / "nodes.csv", delimiter=",", skiprows=1)[:, 1:]
    with (folder / "edges.csv").open() as rows:
        starts, ends = np.array([[int(r["from"]), int(r["to"])] for r in csv.DictReader(rows)]).T
    lengths = np.round(1e3 * np.linalg.norm(places[starts] - places[ends], axis=1))
    return sparse.csr_matrix((lengths, (starts, ends)), shape=(len(places), len(places)))


def read_trips(path: Path) -> list[Trip]:
    trips = []
    for feature in json.loads(path.read_text())["features"]:
        stretches = feature["properties"]["nodes"]
        trips.append([np.array([int(node) for node in nodes], np.int32) for nodes in stretches])
    return trips


def least_detours(distances: Integers, nodes: Integers) -> Integers:
    """To each site, by leaving at one of `nodes` and rejoining at the same or a later one."""
    direct = distances[np.ix_(nodes, nodes)]
    steps = np.diagonal(direct, 1)
    # A pair of nodes gives no smaller detour than a wider pair whose shortest path runs through it.
    matters = np.triu(np.ones(direct.shape, dtype=bool))
    matters[:, :-1] &= direct[:, 1:] != direct[:, :-1] + steps
    matters[1:, :] &= direct[:-1, :] != direct[1:, :] + steps[:, None]
    leave, rejoin = np.nonzero(matters)
    by_way_of_site = distances[nodes[leave]] + distances[nodes[rejoin]]
    return np.asarray((by_way_of_site - direct[leave, rejoin][:, None]).min(axis=0))


def coverage(roads: sparse.csr_matrix, trips: list[Trip]) -> sparse.csr_matrix:
    """A row for each site and a column for each trip, with 1 where the site serves the trip."""
    distances = np.asarray(dijkstra(roads, directed=False), dtype=np.int32)
    served = np.zeros((len(trips), len(distances)), dtype=bool)
    for sites, trip in zip(served, trips, strict=True):
        for nodes in trip:
            sites |= least_detours(distances, nodes) <= 1e3 * DETOUR_METRES
    return sparse.csr_matrix(served).T.tocsr().astype(np.float64)


def trips_served(matrix: sparse.csr_matrix, sites: list[int]) -> int:
    return len(np.unique(matrix[sites].indices))


def choose(matrix: sparse.csr_matrix) -> list[int]:
    return [int(site) for site in MaxCoverageSelection(K, optimizer="lazy").fit(matrix).ranking]


def compile_apricot_once() -> None:
    """Every `fit` calls these two functions, and each call compiles a new numba kernel."""
    for name in ["calculate_gains_sparse", "calculate_gains_sieve_sparse"]:
        setattr(maxCoverage, name, functools.cache(getattr(maxCoverage, name)))
    choose(sparse.identity(2 * K, format="csr"))


def run_apricot(roads: sparse.csr_matrix, trips: list[Trip]) -> tuple[Outcome, sparse.csr_matrix]:
    def first_answer() -> tuple[sparse.csr_matrix, list[int]]:
        matrix = coverage(roads, trips)
        return matrix, choose(matrix)

    compile_apricot_once()
    with event.install_recorder("numba:compile") as compilations:
        (matrix, sites), first = median_time(first_answer)
        again, repeated = median_time(lambda: choose(matrix))
    assert not compilations.buffer, "numba compiled while the clock ran"
    assert again == sites
    return Outcome(sites, first, repeated), matrix


def ask(address: str, algorithm: str) -> Record:
    question = {"kind": "sites", "k": K, "detour": DETOUR_METRES, "algorithm": algorithm}
    headers = {"content-type": "application/json"}
    request = urllib.request.Request(address + "api/ask", json.dumps(question).encode(), headers)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as reply:
        answer: Record = json.load(reply)[0]
        return answer


def sites_of(answer: Record) -> list[int]:
    return [int(item["id"]) for item in answer["items"]]


def run_trailwatch(runner: Runner) -> Outcome:
    first = []
    repeated = []
    for _ in range(RUNS):
        with runner.serving("feed.csv", "monitor.toml") as address:
            question = functools.partial(ask, address, "auto")
            answer, seconds = timed(question)
            first.append(seconds)
            again, seconds = timed(question)
            repeated.append(seconds)
        assert again == answer
    return Outcome(sites_of(answer), statistics.median(first), statistics.median(repeated))


def compare(runner: Runner) -> None:
    size = ["--objects", 4_000, "--interval", "10s", "--duration", "45m"]
    runner.run("simulate", *size, "--planar", "--city", ".", "--output", "feed.csv")
    (runner.folder / "monitor.toml").write_text(CONFIG)
    runner.run("match", "feed.csv", "-c", "monitor.toml", "--output", "trips.json")
    trips = read_trips(runner.folder / "trips.json")
    theirs, matrix = run_apricot(read_roads(runner.folder), trips)
    ours = run_trailwatch(runner)
    print(f"{matrix.shape[0]:,} sites and {matrix.shape[1]:,} trips")

    # `greedy` is apricot's method on exact detours, so it shows that both solve the same problem.
    with runner.serving("feed.csv", "monitor.toml") as address:
        greedy = ask(address, "greedy")
    their_trips = trips_served(matrix, theirs.sites)
    assert greedy["total"] == trips_served(matrix, sites_of(greedy)) == their_trips

    label = "Simulated: `sites` against SciPy and apricot, first answer"
    print_speedup(label, ours.first_seconds, theirs.first_seconds, target=1)
    label = "Simulated: `sites` against apricot, asked again"
    print_speedup(label, ours.repeated_seconds, theirs.repeated_seconds, target=1)
    our_trips = trips_served(matrix, ours.sites)
    print_row(
        "Trips served: `auto` against apricot",
        result=f"{number(100 * our_trips / their_trips)}%",
        detail=f"{our_trips:,} against {their_trips:,}",
        target="≥ 100%",
        is_met=our_trips >= their_trips,
    )

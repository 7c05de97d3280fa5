"""Ten sites among every junction of a simulated city, against apricot's lazy greedy.

Both sides go from the files of the feed and the roads to one answer. Apricot chooses from a matrix
of which site serves which trip, and cannot make that matrix itself. So on its side `trailwatch
match` puts the trips on the roads, and SciPy and NumPy make the matrix from them.
"""

import csv
import functools
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from apricot import MaxCoverageSelection
from apricot.functions import maxCoverage
from numba.core import event
from numpy.typing import NDArray
from report import duration, median_time, number, print_row, print_speedup
from runner import Record, Runner
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

K = 10
DETOUR_METRES = 800
# The feed is shorter than `every`, so the only evaluation is the one at its end.
CONFIG = """
input = { crs = "planar" }
trips = { every = "1d" }
network = { nodes = "nodes.csv", edges = "edges.csv" }
"""

Integers = NDArray[np.int32]
# The stretches of a trip that are on the map, each as the junctions that it passes.
Trip = list[Integers]


@dataclass
class Outcome:
    sites: list[int]
    matrix: sparse.csr_matrix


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


def run_apricot(runner: Runner) -> Outcome:
    runner.run("match", "feed.csv", "-c", "roads.toml", "--output", "trips.json")
    matrix = coverage(read_roads(runner.folder), read_trips(runner.folder / "trips.json"))
    return Outcome(choose(matrix), matrix)


def run_trailwatch(runner: Runner, algorithm: str) -> tuple[Record, float]:
    """The answer, and the seconds of the whole command."""
    keys = f"k = {K}, detour = {DETOUR_METRES}, algorithm = '{algorithm}'"
    query = f"query = [{{ name = 'sites', kind = 'sites', {keys} }}]"
    records, seconds = runner.replay("feed.csv", CONFIG + query)
    return records[-1], seconds


def sites_of(answer: Record) -> list[int]:
    return [int(item["id"]) for item in answer["items"]]


def compare(runner: Runner) -> None:
    size = ["--objects", 4_000, "--interval", "10s", "--duration", "45m"]
    runner.run("simulate", *size, "--planar", "--city", ".", "--output", "feed.csv")
    (runner.folder / "roads.toml").write_text(CONFIG)
    compile_apricot_once()
    with event.install_recorder("numba:compile") as compilations:
        theirs, their_seconds = median_time(lambda: run_apricot(runner))
        _, choosing_seconds = median_time(lambda: choose(theirs.matrix))
    assert not compilations.buffer, "numba compiled while the clock ran"
    ours, our_seconds = run_trailwatch(runner, "auto")
    matrix = theirs.matrix
    print(f"{matrix.shape[0]:,} sites and {matrix.shape[1]:,} trips")

    # `greedy` is apricot's method on exact detours, so it shows that both solve the same problem.
    greedy, _ = run_trailwatch(runner, "greedy")
    their_trips = trips_served(matrix, theirs.sites)
    assert greedy["total"] == trips_served(matrix, sites_of(greedy)) == their_trips

    label = "Simulated: `sites` against SciPy and apricot"
    print_speedup(label, our_seconds, their_seconds, target=1)
    print(f"| Of their time, apricot's choice from the matrix | {duration(choosing_seconds)} |")
    our_trips = trips_served(matrix, sites_of(ours))
    print_row(
        "Trips served: `auto` against apricot",
        result=f"{number(100 * our_trips / their_trips)}%",
        detail=f"{our_trips:,} against {their_trips:,}",
        target="≥ 100%",
        is_met=our_trips >= their_trips,
    )

"""Times work, and prints results as rows of the tables in docs/performance.md."""

import math
import statistics
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")
# The median of three discards one disturbed run.
RUNS = 3


def timed(work: Callable[[], T]) -> tuple[T, float]:
    """What `work` returns, and the seconds that it takes."""
    began = time.perf_counter()
    result = work()
    return result, time.perf_counter() - began


def median_time(work: Callable[[], T]) -> tuple[T, float]:
    """What `work` last returns, and the median of its seconds."""
    times = []
    for _ in range(RUNS):
        result, seconds = timed(work)
        times.append(seconds)
    return result, statistics.median(times)


def number(value: float) -> str:
    """To three significant digits, with commas between the thousands."""
    decimals = 2 - math.floor(math.log10(value))
    return f"{round(value, decimals):,.{max(decimals, 0)}f}"


def duration(seconds: float) -> str:
    return f"{number(seconds * 1e3)} ms" if seconds < 1 else f"{number(seconds)} s"


def print_row(label: str, result: str, detail: str, target: str, is_met: bool) -> None:
    verdict = "met" if is_met else "**missed**"
    print(f"| {label} | {result} | {detail} | {target}: {verdict} |", flush=True)


def print_speedup(label: str, ours: float, theirs: float, target: float | None) -> None:
    """How many times as fast as the peer we are, given the seconds of each."""
    ratio = theirs / ours
    detail = f"{duration(ours)} against {duration(theirs)}"
    result = f"{number(ratio)}× as fast"
    if target is None:
        print(f"| {label} | {result} | {detail} | |", flush=True)
    else:
        print_row(label, result, detail, f"≥ {target}×", ratio >= target)

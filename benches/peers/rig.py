"""Running trailwatch, and printing figures."""

import json
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")
Record = dict[str, Any]


@dataclass
class Rig:
    binary: Path
    folder: Path

    def run(self, *arguments: object) -> None:
        command = [str(self.binary), *map(str, arguments)]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, check=False)
        if done.returncode != 0:
            raise SystemExit(done.stderr)

    def replay(self, feed: object, config: str) -> tuple[float, list[Record]]:
        """The seconds of the whole command, from the feed to a file of records, and the records."""
        (self.folder / "monitor.toml").write_text(config)
        seconds, _ = best_of(3, lambda: self.run("replay", feed, "-c", "monitor.toml", "-o", "out"))
        with (self.folder / "out").open() as lines:
            return seconds, [json.loads(line) for line in lines]


def best_of(runs: int, work: Callable[[], T]) -> tuple[float, T]:
    best = float("inf")
    for _ in range(runs):
        began = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - began)
    return best, result


def epoch(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()


def figure(what: str, value: float, unit: str) -> None:
    print(f"  {what:<58} {value:>10.2f} {unit}", flush=True)


def at_least(what: str, value: float, target: float, unit: str) -> None:
    verdict = "met" if value >= target else "MISSED"
    figure(what, value, f"{unit} (target at least {target}: {verdict})")

"""Runs the trailwatch binary in a scratch folder."""

import json
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from report import median_time

Record = dict[str, Any]


@dataclass
class Runner:
    binary: Path
    folder: Path

    def run(self, *arguments: object) -> None:
        command = [str(self.binary), *map(str, arguments)]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, check=False)
        if done.returncode != 0:
            raise SystemExit(done.stderr)

    def replay(self, feed: object, config: str) -> tuple[list[Record], float]:
        """The records, and the seconds of the whole command, from the feed to a file of them."""
        (self.folder / "monitor.toml").write_text(config)
        _, seconds = median_time(
            lambda: self.run("replay", feed, "-c", "monitor.toml", "-o", "out")
        )
        with (self.folder / "out").open() as lines:
            return [json.loads(line) for line in lines], seconds

    @contextmanager
    def serving(self, feed: str, config_file: str) -> Iterator[str]:
        """The address of a replay that has ended and still answers questions."""
        command = [str(self.binary), "replay", feed, "-c", config_file, "--listen", "0"]
        with subprocess.Popen(command, cwd=self.folder, stderr=subprocess.PIPE, text=True) as child:
            try:
                assert child.stderr
                address = next(line.split()[-1] for line in child.stderr if "http://" in line)
                next(line for line in child.stderr if "The feed has ended" in line)
                yield address
            finally:
                child.terminate()


def epoch_seconds(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()

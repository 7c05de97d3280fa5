"""Runs the trailwatch binary in a scratch folder."""

import json
import subprocess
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


def epoch_seconds(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()

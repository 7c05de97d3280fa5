"""Measures trailwatch against other tools, on the same input and with the answers compared.

pip install -r benches/peers/requirements.txt     # and put both servers on the PATH
cargo build --release
python benches/peers target/release/trailwatch [duckdb] [apricot] [redis] [tile38]
"""

import argparse
import importlib
import tempfile
from pathlib import Path

from runner import Runner

PEERS = ["duckdb", "apricot", "redis", "tile38"]


def main() -> None:
    parser = argparse.ArgumentParser(description="Measures trailwatch against its peers.")
    parser.add_argument("binary", type=Path, help="a release build of trailwatch")
    parser.add_argument("peers", nargs="*", help=f"some of {', '.join(PEERS)}; by default all")
    arguments = parser.parse_args()
    if unknown := set(arguments.peers) - set(PEERS):
        parser.error(f"no such peer: {', '.join(sorted(unknown))}")
    for peer in arguments.peers or PEERS:
        print(f"\n{peer}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            runner = Runner(arguments.binary.resolve(), Path(folder))
            importlib.import_module(f"against_{peer}").compare(runner)


main()

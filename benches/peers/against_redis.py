"""The ten nearest objects to each of 1,000 targets, every second, among 10,000 that report every
second: against Redis, with GEOADD and GEOSEARCH in one pipeline.

Redis's commands are encoded beforehand, a GEOADD holds a thousand fixes, each search is told a
radius that is just enough, and its replies are parsed after the clock stops. But it runs commands
on one core, and trailwatch uses every core.
"""

import csv
import math
import socket
import subprocess
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import hiredis
from report import median_time, number, print_speedup
from runner import Record, Runner, epoch_seconds

OBJECTS = 10_000
SECONDS = 120
K = 10
LAST_REPLY = b"+PONG\r\n"
# A thousand fixes, each a longitude, a latitude and an id.
WORDS_PER_GEOADD = 3_000
# Redis rounds positions to about 0.6 m and measures on a sphere, so its distances are off by up to
# this many metres and this share.
ROUNDING_METRES = 1.5
SPHERE_ERROR = 0.004


def tolerance(metres: float) -> float:
    return ROUNDING_METRES + SPHERE_ERROR * metres


def encode(*words: object) -> bytes:
    return bytes(hiredis.pack_command(tuple(str(word) for word in words)))


@contextmanager
def server(folder: Path) -> Iterator[socket.socket]:
    path = folder / "redis.sock"
    command = ["redis-server", "--port", "0", "--unixsocket", str(path), "--save", ""]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        try:
            while not path.exists() and process.poll() is None:
                time.sleep(0.05)
            with socket.socket(socket.AF_UNIX) as connection:
                connection.connect(str(path))
                yield connection
        finally:
            process.terminate()


def exchange(connection: socket.socket, commands: bytes) -> bytes:
    sending = threading.Thread(target=connection.sendall, args=[commands])
    sending.start()
    replies = bytearray()
    while not replies.endswith(LAST_REPLY):
        more = connection.recv(1 << 20)
        assert more, "Redis closed the connection"
        replies += more
    sending.join()
    return bytes(replies)


def pipeline(feed: Path, answers: list[Record]) -> bytes:
    """Each second's fixes, and then a search for each answer that trailwatch gave at it."""
    fixes = defaultdict[int, list[str]](list)
    with feed.open() as rows:
        for row in csv.DictReader(rows):
            fixes[math.ceil(epoch_seconds(row["time"]))] += [row["lon"], row["lat"], row["id"]]
    commands = [encode("DEL", "fleet")]
    for answer in answers:
        now = epoch_seconds(answer["time"])
        due = [second for second in fixes if second <= now]
        words = [word for second in due for word in fixes.pop(second)]
        for start in range(0, len(words), WORDS_PER_GEOADD):
            commands.append(encode("GEOADD", "fleet", *words[start : start + WORDS_PER_GEOADD]))
        farthest = answer["items"][-1]["value"]
        radius = farthest + tolerance(farthest)
        search = ["FROMMEMBER", answer["target"], "BYRADIUS", radius, "m", "ASC", "COUNT", K + 1]
        commands.append(encode("GEOSEARCH", "fleet", *search, "WITHDIST", "WITHCOORD"))
    return b"".join([*commands, encode("PING")])


def parse(replies: bytes) -> Iterator[object]:
    reader = hiredis.Reader()
    # It moves all that is unread after each reply, so it is fed a little at a time.
    for start in range(0, len(replies), 4_096):
        reader.feed(replies[start : start + 4_096])
        while (reply := reader.gets()) is not False:
            yield reply


def check(replies: bytes, answers: list[Record]) -> None:
    """The distances must agree. The ids need not, since near ties may swap."""
    searches = (reply for reply in parse(replies) if isinstance(reply, list))
    same = 0
    for answer, found in zip(answers, searches, strict=True):
        others = [entry for entry in found if entry[0].decode() != answer["target"]]
        for item, entry in zip(answer["items"], others, strict=True):
            assert abs(float(entry[1]) - item["value"]) <= tolerance(item["value"]), answer
        same += {entry[0].decode() for entry in others} == {item["id"] for item in answer["items"]}
    print(f"All distances agree, and the ids of {number(100 * same / len(answers))}% of answers")


def compare(runner: Runner) -> None:
    size = ["--objects", OBJECTS, "--interval", "1s", "--duration", f"{SECONDS}s"]
    runner.run("simulate", *size, "--output", "feed.csv")
    targets = [f"taxi-{50 * group + rank}" for group in range(200) for rank in range(20, 25)]
    queries = "".join(
        f"[[query]]\nname = '{id}'\nkind = 'nearest'\ntarget = '{id}'\nk = {K}\nwindow = '0s'\n"
        "heartbeat = '1s'\n"
        for id in targets
    )
    records, ours = runner.replay("feed.csv", queries)
    answers = [record for record in records if record["reason"] != "end" and record["items"]]
    commands = pipeline(runner.folder / "feed.csv", answers)
    with server(runner.folder) as connection:
        replies, theirs = median_time(lambda: exchange(connection, commands))
    check(replies, answers)
    print_speedup("Simulated: 1,000 `nearest` queries against Redis", ours, theirs, target=None)

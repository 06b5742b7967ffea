"""Ingest and draws at the base size, beside sqlite3, shuf and a FUSE daemon that does nothing."""

from __future__ import annotations

import os
import statistics
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from peers import sqlite_draw, sqlite_import
from rig import ONE_CORE, ROWS_CONFIG, Rig, in_turns, repeat, serving, timed


def ingest_seconds(rig: Rig, files: Sequence[Path], prefix: Sequence[str] = ()) -> float:
    """One `cat` for each file, all at once, into a new index."""
    with rig.mount(prefix=prefix) as mount:
        ingest = mount.index("t", ROWS_CONFIG) / "ingest"
        script = 'cat "$0" > "$1"'
        started = time.perf_counter()
        writers = [subprocess.Popen([*prefix, "sh", "-c", script, file, ingest]) for file in files]
        if any([writer.wait() for writer in writers]):
            raise RuntimeError("an ingest failed")
        return time.perf_counter() - started


def ingest(rig: Rig) -> None:
    whole = [rig.data("rows", rig.rows)]
    halves = [rig.data("rows", rig.rows // 2, seed) for seed in (2, 3)]

    alone, on_one_core, in_halves = in_turns(
        rig.runs,
        lambda: ingest_seconds(rig, whole),
        lambda: ingest_seconds(rig, whole, ONE_CORE),
        lambda: ingest_seconds(rig, halves),
    )
    one = rig.rate("cat > ingest", rig.rows, alone)
    pinned = rig.rate("cat > ingest, all on one core", rig.rows, on_one_core)
    two = rig.rate("two writers of half the rows each", rig.rows, in_halves)
    rig.judge("two writers against one core", two / pinned, least=1.6)
    peer = rig.rate("sqlite3, indexed import", rig.rows, [sqlite_import(rig)])
    rig.judge("ingest against sqlite3", one / peer, least=12)


def read_seconds(path: Path) -> float:
    started = time.perf_counter()
    descriptor = os.open(path, os.O_RDONLY)
    while os.read(descriptor, 1 << 20):
        pass
    os.close(descriptor)
    return time.perf_counter() - started


def draws(rig: Rig) -> None:
    data = rig.data("rows", rig.rows)
    many, fewer = rig.rows, rig.rows // 10
    with rig.mount() as mount:
        sample = mount.load("t", ROWS_CONFIG, data) / "sample"

        def seconds(name: str, times: int) -> list[float]:
            return repeat(times, lambda: timed("cat", sample / name))

        rig.rate(f"cat sample/{many}, straight after the ingest", many, seconds(f"{many}", 1))
        mount.wait_until_idle()
        plain = rig.rate(f"cat sample/{many}", many, seconds(f"{many}", rig.runs))
        seeded = rig.rate(f"cat sample/{many},seed=1", many, seconds(f"{many},seed=1", rig.runs))
        rig.judge("seeded against unseeded", seeded / plain, least=0.333)
        tenth = rig.rate(f"cat sample/{fewer}", fewer, seconds(f"{fewer}", rig.runs))

        timed("cat", sample / "1000", into=rig.scratch / "plain")
        floor, repeating, unrepeating = in_turns(
            300,
            lambda: timed("cat", rig.scratch / "plain"),
            lambda: timed("cat", sample / "1000"),
            lambda: timed("cat", sample / "1000,distinct"),
        )
        rig.latency("cat of a plain file", floor)
        small = rig.latency("cat sample/1000", repeating)
        distinct = rig.latency("cat sample/1000,distinct", unrepeating)
        rig.judge("distinct against plain", distinct / small, most=3)
        rig.latency("cat sample/1000,seed=1", seconds("1000,seed=1", 100))
        rig.latency("sample/1000, no new process", repeat(300, lambda: read_seconds(sample / "1000")))

    shuf = rig.latency("shuf -n 1000", repeat(rig.runs, lambda: timed("shuf", "-n1000", data)))
    rig.judge("sample/1000 against shuf", shuf / small, least=200)
    for count, ours, least in ((fewer, tenth, 5), (many, plain, 30)):
        times = repeat(rig.runs if count == fewer else 1, lambda: sqlite_draw(rig, count))
        peer = rig.rate(f"sqlite3, {count} by random rowid", count, times)
        rig.judge(f"sample/{count} against sqlite3", ours / peer, least=least)


def beside_writer(rig: Rig, measure: Callable[[Path], float]) -> tuple[list[float], list[float]]:
    """Timings on a loaded index: idle (before and after), and while `cat` doubles it."""
    more = rig.data("rows", rig.rows, 4)
    with rig.mount() as mount:
        index = mount.load("t", ROWS_CONFIG, rig.data("rows", rig.rows))
        mount.wait_until_idle()
        timed("cat", index / "sample" / str(rig.rows // 4))
        idle = repeat(200, lambda: measure(index))
        busy: list[float] = []
        with subprocess.Popen(["sh", "-c", 'cat "$0" > "$1"', more, index / "ingest"]) as writer:
            while writer.poll() is None:
                busy.append(measure(index))
        mount.wait_until_idle()
        return idle + repeat(200, lambda: measure(index)), busy


def mixed(rig: Rig) -> None:
    count = 16000  # too few for the daemon to spread over threads
    pairs = [
        beside_writer(rig, lambda index: read_seconds(index / "sample" / str(count)))
        for _ in range(rig.runs)
    ]
    alone = rig.rate("draws on one core", count, [statistics.mean(idle) for idle, _ in pairs])
    beside = rig.rate("the same beside a writer", count, [statistics.mean(busy) for _, busy in pairs])
    rig.judge("share of the rate kept", beside / alone, least=0.7)

    pairs = [
        beside_writer(rig, lambda index: timed("cat", index / "sample/1000"))
        for _ in range(rig.runs)
    ]
    medians = [statistics.median(idle) * 1e3 for idle, _ in pairs]
    tails = [sorted(busy)[len(busy) * 99 // 100] * 1e3 for _, busy in pairs]
    median = rig.report("cat sample/1000, idle median", medians, "ms")
    tail = rig.report("cat sample/1000 during ingest, p99", tails, "ms")
    rig.judge("p99 against the idle median", tail / median, most=10)


def small_writes(rig: Rig) -> None:
    lines = rig.data("rows", rig.rows // 100).read_bytes().splitlines(keepends=True)

    def microseconds(path: Path) -> float:
        descriptor = os.open(path, os.O_WRONLY | os.O_APPEND)
        started = time.perf_counter()
        for line in lines:
            os.write(descriptor, line)
        seconds = time.perf_counter() - started
        os.close(descriptor)
        return seconds / len(lines) * 1e6

    null = rig.scratch / "null"
    with rig.mount() as mount, serving([rig.build / "bench/nullfs", null], null):
        index = mount.index("t", ROWS_CONFIG)
        writes, nothings = in_turns(
            rig.runs, lambda: microseconds(index / "ingest"), lambda: microseconds(null / "sink")
        )
    ours = rig.report("a one-line write", writes, "us")
    floor = rig.report("a FUSE write that does nothing", nothings, "us")
    rig.judge("one-line write against nothing", ours / floor, most=2)

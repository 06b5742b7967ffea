"""Ten times the rows, long lines, little memory and many indexes."""

from __future__ import annotations

import os
import subprocess
import time
from pathlib import Path

from peers import sqlite_mean
from rig import LOGS_CONFIG, ROWS_CONFIG, Rig, repeat, timed

MEMORY = "memory=256M"
RSS_BOUND_MIB = 320
HALF_THE_KEYS = 1 << 30


def forget_cached_pages(store: Path) -> None:
    for path in store.iterdir():
        descriptor = os.open(path, os.O_RDONLY)
        os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)
        os.close(descriptor)


def draw_rate(rig: Rig, name: str, index: Path, count: int, options: str = "") -> None:
    path = index / "sample" / f"{count}{options}"
    rig.rate(name, count, repeat(rig.runs, lambda: timed("cat", path)))


def beyond_memory(rig: Rig) -> None:
    large, draws = rig.rows * 10, rig.rows // 10
    small_data = rig.data("rows", rig.rows)

    def small_ingest() -> float:
        with rig.mount(MEMORY) as mount:
            return timed("cat", small_data, into=mount.index("t", ROWS_CONFIG) / "ingest")

    small_rate = rig.rate(f"{MEMORY}: ingest of {rig.rows} rows", rig.rows, repeat(3, small_ingest))
    data = rig.data("rows", large)
    with rig.mount(MEMORY) as mount:
        index = mount.index("t", ROWS_CONFIG)
        seconds = timed("cat", data, into=index / "ingest")
        rate = rig.rate(f"{MEMORY}: ingest of {large} rows", large, [seconds])
        rig.judge("time per record against the smaller", small_rate / rate, most=1.5)
        mount.wait_until_idle()
        draw_rate(rig, f"{MEMORY}: draws, pages in the kernel's cache", index, draws)
        draw_rate(rig, f"{MEMORY}: seeded draws, likewise", index, draws // 10, ",seed=1")
        rig.judge("peak RSS in MiB", mount.memory_mib(), most=RSS_BOUND_MIB)
    stored = sum(path.stat().st_blocks * 512 for path in rig.store.iterdir())
    rig.judge("store against input bytes", stored / data.stat().st_size, most=2)

    forget_cached_pages(rig.store)
    started = time.perf_counter()
    with rig.mount(MEMORY, keep=True) as mount:
        timed("cat", mount.path / "t/sample/1000")
        rig.judge("seconds to mount and answer, from disk", time.perf_counter() - started, most=1)
        forget_cached_pages(rig.store)
        seconds = timed("cat", mount.path / f"t/sample/{draws // 10}")
        rig.rate(f"{MEMORY}: draws, pages on disk", draws // 10, [seconds])
    with rig.mount(keep=True) as mount:
        timed("cat", mount.path / f"t/sample/{rig.rows}")
        draw_rate(rig, f"{large} rows, default memory: draws", mount.path / "t", rig.rows)


def many_indexes(rig: Rig) -> None:
    count = 200
    data = rig.data("rows", rig.rows // 100)
    with rig.mount(MEMORY) as mount:
        indexes = [mount.index(f"t{number}", ROWS_CONFIG) for number in range(count)]
        command = ["xargs", "-0", "-P4", "-n1", "sh", "-c", 'cat "$0" > "$1/ingest"', str(data)]
        started = time.perf_counter()
        subprocess.run(command, input="\0".join(map(str, indexes)), text=True, check=True)
        seconds = time.perf_counter() - started
        rig.rate(f"{MEMORY}: ingest into {count} indexes", count * rig.rows // 100, [seconds])
        for index in indexes:
            timed("cat", index / "sample/100000")
        rig.judge("peak RSS in MiB", mount.memory_mib(), most=RSS_BOUND_MIB)


def log_lines(rig: Rig) -> None:
    for count in (rig.rows // 10, rig.rows):
        data = rig.data("logs", count)
        name, draws = f"{count} log lines", rig.rows // 10
        with rig.mount() as mount:
            index = mount.index("t", LOGS_CONFIG)
            rig.rate(f"{name}: ingest", count, [timed("cat", data, into=index / "ingest")])
            mount.wait_until_idle()
            timed("cat", index / "sample" / str(draws * 2))
            draw_rate(rig, f"{name}: draws", index, draws)
            draw_rate(rig, f"{name}: seeded draws", index, draws, ",seed=1")
            small = repeat(100, lambda: timed("cat", index / "sample/1000"))
            rig.latency(f"{name}: cat sample/1000", small)
        rig.latency(f"{name}: shuf -n 1000", repeat(3, lambda: timed("shuf", "-n1000", data)))
        data.unlink()


def estimates(rig: Rig) -> None:
    """The index has no weight column, or the tree would know the mean exactly."""
    query = f"estimate/mean,of=x,from=0,to={HALF_THE_KEYS},error=1%"
    times: list[float] = []
    for count in (rig.rows, rig.rows * 10):
        with rig.mount() as mount:
            index = mount.load("t", "format=csv,key=y:int", rig.data("rows", count))
            mount.wait_until_idle()
            rig.latency(f"mean within 1%, {count} rows, first time", [timed("cat", index / query)])
            timed("cat", index / "sample" / str(count // 10))
            seconds = repeat(100, lambda: timed("cat", index / query))
            times.append(rig.latency(f"mean within 1%, {count} rows", seconds))
            if count == rig.rows:
                exact = index / query.replace("error=1%", "exact")
                rig.latency("the exact mean", repeat(rig.runs, lambda: timed("cat", exact)))
    rig.judge("growth at ten times the rows", times[1] / times[0], most=2)
    rig.latency("sqlite3, exact mean by its index", [sqlite_mean(rig, HALF_THE_KEYS, True)])
    seconds = repeat(rig.runs, lambda: sqlite_mean(rig, HALF_THE_KEYS, False))
    peer = rig.latency("sqlite3, exact mean told to scan", seconds)
    rig.judge("estimate against sqlite3's scan", peer / times[0], least=50)

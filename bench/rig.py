"""What every benchmark needs: data, mounts, a clock and a table of results."""

from __future__ import annotations

import os
import shutil
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

ROWS_CONFIG = "format=csv,key=y:int,weight=x"
LOGS_CONFIG = "key=1:time,weight=3"
TIMEOUT_SECONDS = 1800
ONE_CORE = ("taskset", "-c", str(min(os.sched_getaffinity(0))))


def timed(*command: str | Path, into: Path = Path(os.devnull)) -> float:
    """Seconds for a whole process, from its start to its exit."""
    words = [str(word) for word in command]
    program = shutil.which(words[0]) or words[0]
    output = (os.POSIX_SPAWN_OPEN, 1, str(into), os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
    started = time.perf_counter()
    _, status = os.waitpid(os.posix_spawn(program, words, os.environ, file_actions=[output]), 0)
    seconds = time.perf_counter() - started
    if status:
        raise RuntimeError(f"{' '.join(words)} failed")
    return seconds


def repeat(times: int, measure: Callable[[], float]) -> list[float]:
    return [measure() for _ in range(times)]


def in_turns(times: int, *measures: Callable[[], float]) -> list[Sequence[float]]:
    """Each measure's values. Taken in turns, they share any drift in the machine's speed."""
    return list(zip(*([measure() for measure in measures] for _ in range(times))))


def wait_until(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("the awaited state did not come")
        time.sleep(0.002)


@contextmanager
def serving(command: Sequence[str | Path], mountpoint: Path) -> Iterator[int]:
    """Runs a FUSE daemon in the foreground, and yields its pid."""
    mountpoint.mkdir(exist_ok=True)
    with subprocess.Popen(command) as daemon:
        try:
            wait_until(lambda: mountpoint.is_mount() or daemon.poll() is not None)
            if daemon.returncode is not None:
                raise RuntimeError(f"{command[0]} could not mount")
            yield daemon.pid
        finally:
            if daemon.poll() is None:
                subprocess.run(["fusermount3", "-uz", mountpoint], check=True)
                daemon.wait(TIMEOUT_SECONDS)


def stat(directory: Path, name: str) -> float:
    figures = dict(line.split() for line in (directory / "stats").read_text().splitlines())
    return float(figures[f"abtreefs_{name}"])


@dataclass
class Mount:
    path: Path
    pid: int

    def index(self, name: str, config: str) -> Path:
        index = self.path / name
        index.mkdir()
        (index / "config").write_text(config + "\n")
        return index

    def load(self, name: str, config: str, data: Path) -> Path:
        index = self.index(name, config)
        timed("cat", data, into=index / "ingest")
        return index

    def memory_mib(self, name: str = "VmHWM") -> float:
        lines = Path(f"/proc/{self.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(name)) / 1024

    def wait_until_idle(self) -> None:
        """Returns once seals and merges have ended: the daemon has stopped using the processor."""
        before = -10
        while True:
            fields = Path(f"/proc/{self.pid}/stat").read_text().split()
            ticks = int(fields[13]) + int(fields[14])
            if ticks - before <= 1:
                return
            before = ticks
            time.sleep(0.5)


@dataclass
class Rig:
    build: Path
    scratch: Path
    rows: int  # the base size; some measures use ten times as many
    runs: int
    table: list[tuple[str, ...]] = field(default_factory=list)

    @property
    def store(self) -> Path:
        return self.scratch / "store"

    def data(self, kind: str, count: int, seed: int = 1) -> Path:
        path = self.scratch / f"{kind}-{count}-{seed}"
        if not path.exists():
            timed(self.build / "bench/generate", kind, str(count), str(seed), into=path)
            os.sync()
        timed("cat", path)  # so that no measure pays for reading it from disk
        return path

    @contextmanager
    def mount(
        self, options: str = "", keep: bool = False, prefix: Sequence[str] = ()
    ) -> Iterator[Mount]:
        """A new store, or with `keep` the one that the last mount left."""
        if not keep and self.store.exists():
            shutil.rmtree(self.store)
            os.sync()
        path = self.scratch / "mnt"
        daemon = self.build / "mount.abtreefs"
        with serving([*prefix, daemon, self.store, path, "-o", f"foreground,{options}"], path) as pid:
            yield Mount(path, pid)

    def report(self, name: str, values: Sequence[float], unit: str, note: str = "") -> float:
        """Prints and keeps the median and the range, and returns the median."""
        median = statistics.median(values)
        figures = [f"{value:.4g}" for value in (median, min(values), max(values))]
        self.table.append((name, *figures, unit, note))
        spread = f"({figures[1]} to {figures[2]})" if len(values) > 1 else ""
        print(f"{name:58} {figures[0]:>8} {unit:6} {spread:22} {note}", flush=True)
        return median

    def rate(self, name: str, count: float, seconds: Sequence[float]) -> float:
        return self.report(name, [count / each / 1e6 for each in seconds], "M/s")

    def latency(self, name: str, seconds: Sequence[float]) -> float:
        """Of many short runs, the range given is the middle 80%."""
        ordered = sorted(each * 1e3 for each in seconds)
        cut = len(ordered) // 10
        return self.report(name, ordered[cut : len(ordered) - cut], "ms")

    def judge(self, name: str, value: float, least: float = 0, most: float = 0) -> None:
        met = value >= least if least else value <= most
        target = f"at least {least:g}" if least else f"at most {most:g}"
        self.report(f"  => {name}", [value], "", f"target {target}: {'met' if met else 'MISSED'}")

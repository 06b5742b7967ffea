"""Deletes, old snapshots, prunes and a replay buffer."""

from __future__ import annotations

import random
import time
from decimal import Decimal
from pathlib import Path

from rig import ROWS_CONFIG, Mount, Rig, repeat, stat, timed, wait_until

KEY_SPACE = 1 << 31
BATCH = 256


def warm_rate(rig: Rig, name: str, directory: Path) -> float:
    count = rig.rows // 5
    seconds = repeat(rig.runs + 1, lambda: timed("cat", directory / "sample" / str(count)))
    return rig.rate(name, count, seconds[1:])


def judge_kept(rig: Rig, name: str, directory: Path, before: float) -> None:
    rig.judge("share of the rate kept", warm_rate(rig, name, directory) / before, least=0.5)
    rejected = stat(directory, "rejections_total") / stat(directory, "draws_total")
    rig.judge("share of draws rejected", rejected, most=0.01)


def deleted_weight(rig: Rig) -> None:
    """A tenth of the records hold 99% of the weight: too few, once deleted, to start a merge."""
    data, heavy = rig.scratch / "skewed", rig.scratch / "heavy"
    with rig.data("rows", rig.rows).open() as rows, data.open("w") as out, heavy.open("w") as keys:
        out.write(next(rows))
        for row in rows:
            weight, key = row.split(",")
            is_heavy = int(key) % 10 == 0
            out.write(f"{int(weight) * 900},{key}" if is_heavy else row)
            if is_heavy:
                keys.write(key)
    with rig.mount() as mount:
        index = mount.load("t", ROWS_CONFIG, data)
        mount.wait_until_idle()
        before = warm_rate(rig, "draws before the deletes", index)
        weight, merges = stat(index, "weight"), stat(index, "merges_total")
        rig.rate("deletes by key", rig.rows // 10, [timed("cat", heavy, into=index / "delete")])
        rig.report("share of the weight deleted", [1 - stat(index, "weight") / weight], "")
        judge_kept(rig, "draws after the deletes", index, before)
        rig.judge("merges meanwhile", stat(index, "merges_total") - merges, most=0)


def old_snapshot(rig: Rig) -> None:
    with rig.mount() as mount:
        index = mount.load("t", ROWS_CONFIG, rig.data("rows", rig.rows // 10, 5))
        snapshot = index / "snapshot/old"
        snapshot.mkdir()
        before = warm_rate(rig, "draws from a new snapshot", snapshot)
        timed("cat", rig.data("rows", rig.rows), into=index / "ingest")
        mount.wait_until_idle()
        judge_kept(rig, "the same, with the index grown tenfold", snapshot, before)


def prune_half(rig: Rig) -> None:
    for count in (rig.rows // 10, rig.rows):
        with rig.mount() as mount:
            index = mount.load("t", ROWS_CONFIG, rig.data("rows", count))
            (index / "snapshot/s").mkdir()  # seals, so that the size is of partitions alone
            (index / "drop").write_text("s\n")
            mount.wait_until_idle()
            full = stat(index, "disk_bytes")
            started = time.perf_counter()
            (index / "prune").write_text(f"to={KEY_SPACE // 2}\n")
            rig.latency(f"prune half of {count} records", [time.perf_counter() - started])
            wait_until(lambda: stat(index, "disk_bytes") < 0.55 * full)
            rig.report("until the space is back", [time.perf_counter() - started], "s")


def report_steadiness(rig: Rig, name: str, values: list[float], unit: str) -> None:
    """Sizes rise and fall with each merge, so the peaks of the two halves are compared."""
    rig.report(name, values, unit)
    middle = len(values) // 2
    rig.judge("later peak against earlier", max(values[middle:]) / max(values[:middle]), most=1.25)


class Gauges:
    def __init__(self, mount: Mount, index: Path) -> None:
        self.mount, self.index = mount, index
        self.disk_mib: list[float] = []
        self.memory_mib: list[float] = []

    def read(self) -> None:
        self.disk_mib.append(stat(self.index, "disk_bytes") / 2**20)
        self.memory_mib.append(self.mount.memory_mib("VmRSS"))

    def report(self, rig: Rig) -> None:
        report_steadiness(rig, "its size on disk", self.disk_mib, "MiB")
        report_steadiness(rig, "the daemon's RSS", self.memory_mib, "MiB")


def replay_buffer(rig: Rig) -> None:
    size = rig.rows // 10
    rng = random.Random(1)
    with rig.mount("memory=256M") as mount:
        config = f"format=csv,weight=x,max_records={size}"
        index = mount.load("t", config, rig.data("rows", size))
        gauges = Gauges(mount, index)
        fresh = "".join(f"999,{rng.randrange(KEY_SPACE)}\n" for _ in range(BATCH)).encode()
        steps_per_lap = size // BATCH // 8
        rates: list[float] = []
        with (index / "ingest").open("wb", 0) as ingest:
            with (index / "reweight,id").open("wb", 0) as reweight:
                for _ in range(24):
                    started = time.perf_counter()
                    for _ in range(steps_per_lap):
                        ingest.write(fresh)
                        rows = (index / f"sample/{BATCH},id,noheader").read_bytes().split()
                        ids = (row.rpartition(b",")[2] for row in rows)
                        lines = (b"%s,%d\n" % (each, 1 + rng.getrandbits(9)) for each in ids)
                        reweight.write(b"".join(lines))
                    rates.append(steps_per_lap / (time.perf_counter() - started))
                    gauges.read()
        rig.report(f"replay buffer of {size}: steps of {BATCH}", rates, "/s")
        rig.judge("last third against first", sum(rates[-8:]) / sum(rates[:8]), least=0.8)
        gauges.report(rig)


def reweights(rig: Rig) -> None:
    size, laps = rig.rows // 10, 100
    rng = random.Random(2)
    weights = [1000] * size  # in thousandths
    with rig.mount("memory=256M") as mount:
        index = mount.index("t", "format=csv,key=y:int,weight=x,decimal=point")
        (index / "ingest").write_text("x,y\n" + "".join(f"1,{key}\n" for key in range(size)))
        gauges = Gauges(mount, index)
        seconds = 0.0
        for _ in range(laps):
            changes = [(rng.randrange(size), rng.getrandbits(20)) for _ in range(rig.rows // laps)]
            for key, weight in changes:
                weights[key] = weight
            text = "".join(f"{key},{weight}e-3\n" for key, weight in changes)
            started = time.perf_counter()
            (index / "reweight").write_text(text)
            seconds += time.perf_counter() - started
            gauges.read()
        rig.rate(f"{rig.rows} reweights of {size} records", rig.rows, [seconds])
        total = Decimal((index / "stats").read_text().split("abtreefs_weight ")[1].split()[0])
        rig.judge("drift of the total weight", float(abs(total * 1000 - sum(weights))), most=0)
        gauges.report(rig)

#!/usr/bin/env python3
"""Measures abtreefs through a real mount, beside its peers. `make bench` runs this."""

from __future__ import annotations

import argparse
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import churn
import headline
import scale
from rig import Rig

MEASURES: tuple[Callable[[Rig], None], ...] = (
    headline.ingest,
    headline.draws,
    headline.mixed,
    headline.small_writes,
    scale.log_lines,
    scale.beyond_memory,
    scale.many_indexes,
    scale.estimates,
    churn.deleted_weight,
    churn.old_snapshot,
    churn.prune_half,
    churn.replay_buffer,
    churn.reweights,
)


def run_paper(build: Path, size: str, results: Path) -> None:
    print("\n# paper", flush=True)
    subprocess.run([build / "bench/paper", size, results], check=True)
    charts = Path(__file__).resolve().parent / "charts.gnuplot"
    subprocess.run(["gnuplot", charts], cwd=results, check=True)


def main() -> None:
    names = [measure.__name__ for measure in MEASURES] + ["paper"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="the build directory")
    parser.add_argument("size", choices=("quick", "full"))
    parser.add_argument("only", nargs="*", help=f"any of: {' '.join(names)}")
    arguments = parser.parse_args()
    if unknown := set(arguments.only) - set(names):
        parser.error(f"no such measure: {' '.join(unknown)}")
    chosen = arguments.only or names

    build = arguments.build.resolve()
    results = build / "bench-results"
    results.mkdir(exist_ok=True)
    rows, runs = (10_000_000, 5) if arguments.size == "full" else (1_000_000, 3)
    if arguments.size == "quick":
        print("The targets are for SIZE=full. On less data the peers gain, and some are missed.")
    with tempfile.TemporaryDirectory(prefix="bench-", dir=build) as scratch:
        rig = Rig(build, Path(scratch), rows, runs)
        for measure in MEASURES:
            if measure.__name__ in chosen:
                print(f"\n# {measure.__name__}", flush=True)
                measure(rig)
    table = [("measure", "median", "min", "max", "unit", "verdict"), *rig.table]
    (results / "mount.tsv").write_text("".join("\t".join(row) + "\n" for row in table))
    if "paper" in chosen:
        run_paper(build, arguments.size, results)
    print(f"\nTables and charts are in {results}")


if __name__ == "__main__":
    main()

"""sqlite3, set up as well as it can be for the same jobs."""

from __future__ import annotations

from pathlib import Path

from rig import Rig, timed

PRAGMAS = ("pragma journal_mode=wal", "pragma synchronous=normal", "pragma cache_size=-1048576")


def database(rig: Rig) -> Path:
    return rig.scratch / "peer.db"


def sqlite(rig: Rig, *commands: str) -> float:
    return timed("sqlite3", "-csv", database(rig), *PRAGMAS, *commands)


def query(rig: Rig, select: str) -> float:
    if not database(rig).exists():
        sqlite_import(rig)
    return sqlite(rig, select)


def sqlite_import(rig: Rig) -> float:
    data = rig.data("rows", rig.rows)
    database(rig).unlink(missing_ok=True)
    return sqlite(
        rig,
        "create table t(x integer, y integer); create index t_y on t(y)",
        f".import --skip 1 '{data}' t",
    )


def sqlite_draw(rig: Rig, draws: int) -> float:
    """By random rowid, which is unweighted and needs rowids without gaps."""
    rowid = f"abs(random()) % {rig.rows} + 1"
    return query(
        rig,
        f"with recursive r(i, id) as (select 1, {rowid} union all "
        f"select i + 1, {rowid} from r where i < {draws}) "
        "select x, y from r cross join t on t.rowid = r.id",
    )


def sqlite_mean(rig: Rig, below_key: int, indexed: bool) -> float:
    how = "" if indexed else "not indexed"
    return query(rig, f"select avg(x) from t {how} where y >= 0 and y < {below_key}")

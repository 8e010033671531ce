"""Public tables in order of time, for our models and, with the same calendar, for the peers."""

import io
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.late_peers import Task
from benchmarks.measuring import STREAMS, Skipped, files_of
from data_loaders.archives import read_members

_MOST_ROWS = 20_000


class Ordered(NamedTuple):
    frame: pd.DataFrame
    target: str
    binary: bool
    schema: dict[str, Any]


def _public(name: str) -> pd.DataFrame:
    path = Path(os.environ.get("DEFBOOST_DATA", "data"), "tables", f"{name}.csv.gz")
    if not path.is_file():
        raise Skipped(f"{path} is absent")
    return pd.read_csv(path).drop(columns=["rownames", "No"], errors="ignore")


def _airlines() -> pd.DataFrame:
    (content,) = read_members(Path(files_of("airlines")[0]), STREAMS["airlines"]["source"]["files"]).values()
    names = ["Airline", "Flight", "From", "To", "Day", "Time", "Length", "Delay"]
    return pd.read_csv(
        io.BytesIO(content.partition(b"@data")[2]), names=names, nrows=_MOST_ROWS, dtype={"Day": "category"}
    )


def ordered(name: str) -> Ordered:
    """Rows without an outcome are left out, so that a delay means the same to every method."""
    if name == "airlines":
        table = Ordered(_airlines(), "Delay", True, {})
    elif name == "weather":
        table = Ordered(_public(name), "target", True, {})
    elif name == "pollution":
        table = Ordered(_public(name), "pm2.5", False, {"time": ["year", "month", "day", "hour"]})
    elif name == "txhousing":
        frame = _public(name)[["city", "year", "month", "sales"]].sort_values(["year", "month"], kind="stable")
        table = Ordered(frame, "sales", False, {"time": ["year", "month"], "series": "city"})
    elif name == "hotel_rates":
        frame = _public(name).sort_values("arrival_date", kind="stable")
        table = Ordered(frame, "avg_price_per_room", False, {"time": ["arrival_date"]})
    elif name == "nfl_games":
        table = Ordered(_public(name).drop(columns=["score1", "score2"]), "result1", False, {"time": ["date"]})
    else:
        frame = _public(name).drop(columns=["prob2", "prob2_outcome"]).sort_values("date", kind="stable")
        table = Ordered(frame, "prob1_outcome", True, {"time": ["date"]})
    return table._replace(frame=table.frame.dropna(subset=table.target)[:_MOST_ROWS].reset_index(drop=True))


def as_task(table: Ordered) -> Task:
    frame, parts = table.frame.drop(columns=table.target), table.schema.get("time", [])
    if parts:
        times = pd.to_datetime(frame[parts[0]] if len(parts) == 1 else pd.DataFrame({"day": 1, **frame[parts]}))
        frame = frame.drop(columns=parts).assign(elapsed=(times - times[0]).dt.total_seconds() / 86_400)
        turns = {"hour": times.dt.hour / 24, "weekday": times.dt.weekday / 7, "year": times.dt.dayofyear / 365.25}
        for name, turn in turns.items():
            frame[f"{name}_sin"], frame[f"{name}_cos"] = np.sin(2 * np.pi * turn), np.cos(2 * np.pi * turn)
    frame = frame.astype(dict.fromkeys(frame.select_dtypes(exclude="number"), "category"))
    outcomes = table.frame[table.target].to_numpy(np.float64)
    series = frame[table.schema["series"]] if "series" in table.schema else None
    return Task(frame, outcomes / outcomes.max(), table.binary, series)

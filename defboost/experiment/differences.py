"""How a run differs from its record: in code, files, data, versions, settings and numbers."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from defboost.experiment.keys import content_hash
from defboost.experiment.planning.catalog import ROOT
from defboost.experiment.planning.methods import flattened
from defboost.experiment.provenance import installed_version
from defboost.paper.runs import Config

LEAST_DIFFERENCE = 1e-9  # a share of a number. Other processors and libraries add up in another order.
_TABLES = ("comparison", "metrics", "controls", "scores", "comparison_scores", "theorems", "leads", "theory")
_LABELS = {"stream", "stream_setting", "past_outcomes", "method", "rival", "setting", "tried"}
_LABELS |= {"metric", "seed", "theorem", "study", "quantity", "rounds"}
_NO_RESULTS = ("microseconds", "cause", "weak_learner")  # which the setting names too, where it varies
_WHERE_IT_LAY = (".file", ".family")


def _compared(kind: str, then: Config, now: Config, shows_values: bool) -> Iterator[str]:
    for name in dict.fromkeys([*then, *now]):
        if name not in now or name not in then:
            yield f"{kind}: {name} is {'no longer used' if name in then else 'new'}"
        elif then[name] != now[name]:
            yield f"{kind}: {name} " + (f"was {then[name]}, and is {now[name]}" if shows_values else "has changed")


def _with_installed(record: Config, now: Config) -> Iterator[str]:
    """Which modules a job loads depends also on the warm process and on compiling, so the two lists may differ."""
    for name, then in record["own_code"].items():
        if (sha256 := content_hash(ROOT / name)) != then:
            yield f"defboost: {name} " + ("has changed" if sha256 else "is not installed")
    for name, then in record["versions"].items():
        if (version := now["versions"].get(name) or installed_version(name)) != then:
            yield f"Version: {name} " + (f"was {then}, and is {version}" if version else "is not installed")


def _data(record: Config) -> Config:
    """A function's table is named after the call, so it goes by its stream."""
    files = {
        stream: ", ".join(name for name in status["sha256"] if "function" not in record["config"]["streams"][stream])
        for stream, status in record["data"].items()
    }
    return {files[stream] or stream: list(status["sha256"].values()) for stream, status in record["data"].items()}


def from_project(path: str, record: Config) -> str:
    """A record has the whole path of a file that lay outside its working folder."""
    return os.path.relpath(path, record["working_folder"]) if Path(path).is_absolute() else path


def _files(record: Config, part: str, other: Config) -> Config:
    return {name if name in other[part] else from_project(name, record): each for name, each in record[part].items()}


def _settings(record: Config) -> Config:
    return {key: value for key, value in flattened(record["config"]).items() if not key.endswith(_WHERE_IT_LAY)}


def in_records(then: Config, now: Config) -> list[str]:
    """An earlier release's record has only the data and the versions."""
    lines = list(_compared("Data", _data(then), _data(now), shows_values=False))
    if "request" not in then:
        used = {package: version for package, version in then["versions"].items() if package in now["versions"]}
        return [*lines, *_compared("Version", used, {name: now["versions"][name] for name in used}, shows_values=True)]
    for kind, part in {"Code": "code", "Config": "config_files", "File": "files"}.items():
        lines += _compared(kind, _files(then, part, now), _files(now, part, then), shows_values=False)
    lines += _with_installed(then, now)
    return [*lines, *_compared("Setting", _settings(then), _settings(now), shows_values=True)]


def _cells(file: Path) -> dict[tuple[str, ...], str]:
    """By the labels of the row, and the column."""
    table = pd.read_csv(file, dtype=str, keep_default_na=False)
    labels = [column for column in table if column in _LABELS]
    cells = table.melt(labels, [c for c in table if c not in (*labels, *_NO_RESULTS)], "column", "cell")
    cells["seed"] = "seed " + cells.seed if "seed" in labels else ""
    keys = cells[[*labels, "column"]].itertuples(index=False, name=None)
    return dict(zip(keys, cells.cell, strict=True))


def _are_alike(then: Any, now: Any) -> bool:
    try:
        return then == now or bool(np.isclose(float(then), float(now), rtol=LEAST_DIFFERENCE, atol=LEAST_DIFFERENCE**2))
    except (TypeError, ValueError):
        return False


def in_numbers(recorded: Path, fresh: Path) -> tuple[list[str], int]:
    """A line for each number that differs, and how many were compared. Timings are left out."""
    lines, count = [], 0
    for name in (f"{table}.csv" for table in _TABLES):
        if not ((recorded / name).exists() and (fresh / name).exists()):
            continue
        then, now = _cells(recorded / name), _cells(fresh / name)
        columns = {key[-1] for key in then}  # a later release may have more
        for key in dict.fromkeys([*then, *(key for key in now if key[-1] in columns)]):
            old, new = then.get(key, "absent") or "blank", now.get(key, "absent") or "blank"
            count += old != "blank"
            if not _are_alike(old, new):
                lines.append(f"Number: {name}, {', '.join(filter(None, key))} was {old}, and is {new}")
    return lines, count

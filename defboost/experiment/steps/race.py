"""Run every peer on one stream, with and without past outcomes."""

import json
import pkgutil
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from defboost.audit import scores
from defboost.errors import InputError
from defboost.experiment.planning.catalog import Config
from defboost.experiment.running.contenders import Contest, contest
from defboost.experiment.running.transcripts import first_scored
from defboost.models.atomic import replacing


def _trials(stream: Config, rules: Contest, peer: Config) -> Iterator[dict[str, Any]]:
    scored = slice(first_scored(stream, len(rules.outcomes)), None)
    for setting in peer.get("settings", [{}]):
        forecasts, seconds = pkgutil.resolve_name(peer["_target_"])(rules, **setting)
        p, y = forecasts[scored], rules.outcomes[scored]
        yield {
            "setting": " ".join(f"{key}={value}" for key, value in setting.items()),
            "brier": float(scores.brier(p, y).mean()),
            "log_loss": float(scores.log_loss(p, y).mean()) if rules.binary else None,
            "calibration_error": scores.calibration_error(p, y),
            "microseconds": 1e6 * seconds / len(forecasts),
        }


def main(folder: Path, stream: Config, seed: int, files: list[list[Any]], peers: dict[str, Config]) -> None:
    if not (find_spec("river") and find_spec("vowpalwabbit")):
        raise InputError("experiment=peers needs the peers extra: pip install '.[peers]'")
    given, rows = contest(stream, seed, [path for path, *_ in files]), []
    for past_outcomes in (True, False):
        for name, peer in peers.items():
            if past_outcomes or not peer.get("needs_past_outcomes"):
                trials = _trials(stream, given._replace(past_outcomes=past_outcomes), peer)
                best = min(trials, key=lambda trial: trial["brier"])
                rows.append({"stream": stream["name"], "method": name, "past_outcomes": past_outcomes, **best})
    with replacing(folder / "races" / f"{stream['name']}.json") as draft:
        draft.write_text(json.dumps(rows))

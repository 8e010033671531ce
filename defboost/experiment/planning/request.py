"""What a user asked the workflow for, the folder that it names, and how it passes through Snakemake."""

import hashlib
import json
import re
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

from defboost.errors import InputError, suggest

LAST_WORDS = VERDICT, SUMMARY = "verdict.txt", "summary.txt"
RESULTS = Path("results")
_KEYS, _ENCODED = ("overrides", "strict", "multirun", "config_dir"), "encoded_request"
# These overrides change no result.
_NEUTRAL = re.compile(r"strict=.*|download\..*|experiment=paper|weak_learner=linear")
_LONGEST_NAME = 60


class Request(NamedTuple):
    overrides: Sequence[str] = ()
    multirun: bool = False
    config_dir: str | None = None
    table: dict[str, Any] | None = None  # a stream that `defboost compare` describes
    into: str | None = None  # a folder in place of the one that the rest would name


def as_name(text: str) -> str:
    """Text that may stand in a file's name, and in a wildcard."""
    return re.sub(r"[^\w]+", "-", text, flags=re.ASCII).strip("-")[:_LONGEST_NAME]


def results_folder(request: Request) -> Path:
    """Only the paper's own settings write to `results` itself."""
    if request.into:
        return Path(request.into)
    changes: list[Any] = [text for text in request.overrides if not _NEUTRAL.fullmatch(text)]
    words = re.sub(r"[^\w.]+", "-", " ".join(changes)).strip("-")[:_LONGEST_NAME]
    if request.table:
        words, changes = f"compare-{request.table['name']}", [request.table, *changes]
    elif request.multirun:
        words, changes = f"sweep-{words}".rstrip("-"), ["-m", *changes]
    elif len(changes) == 1 and changes[0].startswith("experiment="):
        return RESULTS / changes[0].removeprefix("experiment=")
    elif not changes:
        return RESULTS / "own-config" if request.config_dir else RESULTS
    return RESULTS / f"{words}-{hashlib.sha256(json.dumps(changes).encode()).hexdigest()[:8]}"


def as_config_entry(request: Request) -> str:
    """Snakemake strips a value's quotes, tries it as YAML, and may pass it through a shell. This survives all three."""
    return f"{_ENCODED}=/{quote(json.dumps(request), safe='')}"


def request_from(snakemake_config: dict[str, Any], given: Request | None = None) -> Request:
    """The config's entries are added to the request that is `given`, or that is encoded among them."""
    for key in snakemake_config:
        if key not in (*_KEYS, _ENCODED):
            raise InputError(f'--config {key}: put overrides in overrides="...". {suggest(key, _KEYS)}')
    encoded = snakemake_config.get(_ENCODED)
    request = Request(*json.loads(unquote(encoded[1:]))) if encoded else given or Request()
    try:
        overrides = [*request.overrides, *shlex.split(str(snakemake_config.get("overrides") or ""))]
    except ValueError as error:
        hint = "Snakemake drops a quote at either end, so leave those out, or use `defboost reproduce`"
        raise InputError(f"overrides={snakemake_config['overrides']}: {error}. {hint}") from error
    if "strict" in snakemake_config:
        overrides.append(f"strict={snakemake_config['strict']}".lower())
    multirun = request.multirun or str(snakemake_config.get("multirun")).lower() == "true"
    config_dir = snakemake_config.get("config_dir", request.config_dir)
    config_dir = config_dir and str(Path(str(config_dir)).resolve())
    return request._replace(overrides=overrides, multirun=multirun, config_dir=config_dir)

"""How overrides travel through Snakemake, and the folder that they name."""

import hashlib
import json
import os
import re
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote_to_bytes

from defboost.errors import InputError, suggest

LAST_WORDS = VERDICT, SUMMARY = "verdict.txt", "summary.txt"
_KEYS, _ENCODED = ("overrides", "strict"), "encoded_overrides"
# These overrides change no result.
_NEUTRAL = re.compile(r"strict=.*|download\..*|experiment=paper")


def results_folder(overrides: Sequence[str]) -> Path:
    """Only the paper's own settings write to `results` itself."""
    changes = [text for text in overrides if not _NEUTRAL.fullmatch(text)]
    if not changes:
        return Path("results")
    if len(changes) == 1 and changes[0].startswith("experiment="):
        return Path("results", changes[0].removeprefix("experiment="))
    words = re.sub(r"[^\w.]+", "-", " ".join(changes)).strip("-")[:60]
    return Path("results", f"{words}-{hashlib.sha256(json.dumps(changes).encode()).hexdigest()[:8]}")


def as_config_entry(overrides: Sequence[str]) -> str:
    """Snakemake strips a value's quotes, tries it as YAML, and may pass it through a shell. This survives all three."""
    return f"{_ENCODED}=" + "".join("/" + quote(os.fsencode(text), safe="") for text in overrides)


def overrides_from(snakemake_config: dict[str, Any]) -> list[str]:
    for key in snakemake_config:
        if key not in (*_KEYS, _ENCODED):
            raise InputError(f'--config {key}: put overrides in overrides="...". {suggest(key, _KEYS)}')
    encoded = (snakemake_config.get(_ENCODED) or "").split("/")[1:]
    overrides = [os.fsdecode(unquote_to_bytes(text)) for text in encoded]
    try:
        overrides += shlex.split(str(snakemake_config.get("overrides") or ""))
    except ValueError as error:
        hint = "Snakemake drops a quote at either end, so leave those out, or use `defboost reproduce`"
        raise InputError(f"overrides={snakemake_config['overrides']}: {error}. {hint}") from error
    return overrides + ([f"strict={snakemake_config['strict']}".lower()] if "strict" in snakemake_config else [])

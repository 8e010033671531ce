"""Find or download the real streams, and record which are missing and why."""

import json
from pathlib import Path

from data_loaders.fetch import fetch
from data_loaders.sources import Source
from defboost.experiment.planning.catalog import Config
from defboost.state.files import replacing


def main(folder: Path, streams: dict[str, Config], downloads: str, patience: float, revision: int) -> None:
    statuses = fetch({name: Source(**source) for name, source in streams.items()}, Path(downloads), patience)
    with replacing(folder / "sources.json") as draft:
        draft.write(json.dumps({"revision": revision, "streams": statuses}, indent=1).encode())

"""Record what produced the results: the command, its points, the data, the code and the versions."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

from data_loaders.fetch import missing_status
from data_loaders.sources import Source
from defboost.experiment.jobs import job
from defboost.experiment.keys import FILES_READ
from defboost.experiment.provenance import provenance, what_was_read
from figures.results import Results

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake) as this:
    given, params = snakemake.input, snakemake.params
    checked = {Path(file).stem: json.loads(Path(file).read_text()) for file in given.checked}
    failures = {Path(file).stem: Path(file).read_text("utf-8") for file in given.downloads}
    data = {name: checked[first] for name, first in params.checked_as.items() if first in checked}
    missing = {
        name: missing_status(Source(**source), Path(params.folder), failures.get(params.downloaded_as[name]))
        for name, source in params.sources.items()
        if name not in data
    }
    for file in params.made_files:
        this.inherit(Path(file), this.keys.of_folder(Path(params.folder)))
    reads = this.watch.reads()
    data_files = {name for file in given.checked for name in this.key_of(Path(file))["reads"][FILES_READ]}
    record = {
        **provenance(reads),
        "judged": params.judged,
        "streams": params.in_tables,
        "compared": [] if params.judged else params.streams,
        "scored_rounds": Results(params.account["config"], params.in_tables, given.shares).scored_rounds,
        "missing": missing,
        "data": data,
        "notes": params.notes,
        **what_was_read(reads, data_files),
        **params.account,
    }
    Path(snakemake.output.sources).write_text(json.dumps({"streams": data | missing}, indent=1))
    Path(snakemake.output.provenance).write_text(json.dumps(record, indent=1))

"""Print the last word. Fail the run, now that the report is written, if a point or a check has failed."""

from pathlib import Path
from typing import TYPE_CHECKING

from defboost.errors import InputError, printable
from defboost.experiment.jobs import job
from figures.last_word import last_word

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    lines, has_failed = last_word(Path(snakemake.input.page).parent)
    text = printable("\n".join(lines))
    print(text, flush=True)
    if has_failed:
        raise InputError("the results do not pass")
    Path(snakemake.output.last_word).write_text(text + "\n", encoding="utf-8")

"""Draw one of the paper's figures, as PNG and PDF."""

from pathlib import Path
from typing import TYPE_CHECKING

from defboost.experiment.jobs import job
from figures.draw import draw
from figures.fonts import use_fonts_for
from figures.results import Results
from figures.style import save

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    results = Results(snakemake.params.settings, snakemake.params.streams, snakemake.input.shares)
    use_fonts_for(map(results.title, [*results.planned, *results.config["methods"]]))
    save(draw(results, snakemake.wildcards.figure), Path(snakemake.output.png).with_suffix(""))

"""Fill the kernel cache once, before parallel jobs would each compile the same code."""

from contextlib import suppress
from typing import TYPE_CHECKING

from defboost.errors import InputError
from defboost.experiment.jobs import job
from defboost.paper.learners import warm_up
from defboost.paper.runs import Run

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake):
    for target in snakemake.params.targets:
        run = Run(target=target, settings={}, members=[], reads=None, is_own_kernel=True)
        with suppress(InputError):  # the job that runs it will say what is wrong, under the method's name
            warm_up({target: run}, snakemake.wildcards.weak_class)

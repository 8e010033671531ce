"""Fill the kernel cache once, before parallel jobs would each compile the same code."""

from contextlib import suppress
from pathlib import Path

from defboost.errors import InputError
from defboost.experiment.planning.methods import Run
from defboost.experiment.running.learners import warm_up


def main(folder: Path, weak_class: str, targets: list[str]) -> None:
    for target in targets:
        run = Run(target=target, settings={}, members=[], reads_columns=False, is_own_kernel=True)
        with suppress(InputError):  # the job that runs it will say what is wrong, under the method's name
            warm_up({target: run}, weak_class)
    (folder / "compiled" / weak_class).touch()

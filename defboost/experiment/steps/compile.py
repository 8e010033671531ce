"""Fill the kernel cache once, before parallel jobs would each compile the same code."""

from pathlib import Path

from defboost.experiment.planning.runs import Run
from defboost.experiment.running.learners import warm_up


def main(folder: Path, weak_class: str, targets: list[str]) -> None:
    warm_up({target: Run(target=target, settings={}, members=[]) for target in targets}, weak_class)
    (folder / "compiled" / weak_class).touch()

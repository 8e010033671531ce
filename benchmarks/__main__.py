"""python -m benchmarks [SECTION ...]"""

import sys
from importlib import import_module

from benchmarks.measuring import Skipped
from defboost.experiment.provenance import provenance

SECTIONS = (
    "learners",
    "weak_learners",
    "tables",
    "pipeline",
    "start_up",
    "scale",
    "accuracy",
    "digits",
    "ties",
    "delays",
    "race",
    "single_rows",
    "stages",
    "in_front",
    "intervals",
    "horizons",
    "competition",
    "skewed",
    "monitor",
)


def main(sections: list[str]) -> None:
    if unknown := set(sections) - set(SECTIONS):
        sys.exit(f"error: no section {unknown.pop()!r}; choose from {', '.join(SECTIONS)}")
    machine = provenance()
    print(machine["cpu"], *(f"{package} {version}" for package, version in machine["versions"].items()), sep="; ")
    for section in sections or SECTIONS:
        print(f"\n### {section}\n\n| What | Measured | Result | Target |\n|:--|:--|--:|--:|")
        try:
            for row in import_module(f"benchmarks.{section}").measure():
                print(f"| {' | '.join(row)} |", flush=True)
        except Skipped as reason:
            print(f"\nThe rest is skipped: {reason}")


if __name__ == "__main__":
    main(sys.argv[1:])

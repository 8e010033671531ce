"""Parse the command line. Everything heavy is imported only by the command that needs it."""

import argparse
import gc
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from data_loaders import DataError
from defboost.errors import InputError, escape_missing_letters, printable
from defboost.options import OPTION_GROUPS, spelled_as_flags

_FORMATS = "CSV, ARFF, LIBSVM, JSON Lines, Parquet, Feather or .xlsx"
_OVERRIDES = (
    "Overrides are Hydra's, such as experiment=smoke or method.learners=20. Other flags come after them and go to "
    "Snakemake, such as --cores 1, -n, --profile slurm or --executor NAME."
)


def numbers(text: str) -> float | list[float]:
    """One, or several with commas between. An error message takes its name."""
    return [float(part) for part in text.split(",")] if "," in text else float(text)


# What argparse is told for each kind of option.
_HOW: dict[str, dict[str, Any]] = {
    "on": {"action": "store_true"},
    "off": {"action": "store_false"},
    "text": {},
    "texts": {"action": "append"},
    "column": {"metavar": "COLUMN"},
    "columns": {"action": "append", "metavar": "COLUMN"},
    "number": {"type": float},
    "numbers": {"type": numbers},
    "pair": {"type": float, "nargs": 2},
}


def _add_options(parser: argparse.ArgumentParser, to_compare: bool) -> None:
    """An option that is not given is None."""
    for title, options in OPTION_GROUPS.items():
        group, tasks = parser.add_argument_group(title), None
        for option in (option for option in options if option.in_compare or not to_compare):
            how: dict[str, Any] = {"dest": option.name, "default": None, "help": option.help} | _HOW[option.kind]
            how |= {name: value for name in ("metavar", "choices") if (value := getattr(option, name))}
            if to_compare and option.name == "method":
                how |= {"help": "just these methods, such as defended,ogb", "action": "append"}
            if option.home == "task":
                tasks = tasks or group.add_mutually_exclusive_group()
                tasks.add_argument(option.flag, **how)
            else:
                group.add_argument(option.flag, **how)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("defboost", description="Defensive boosting for online probabilistic forecasting.")
    commands = parser.add_subparsers(dest="command", required=True)
    summary = "forecast each row of a table, then learn from it"
    forecast = commands.add_parser("forecast", help=summary, description=summary, allow_abbrev=False)
    forecast.add_argument("file", help=f"{_FORMATS}; - for standard input")
    _add_options(forecast, to_compare=False)
    for name, summary in {
        "compare": "run many methods on a table, into a folder under ./results",
        "reproduce": "regenerate the paper, or run any experiment or sweep, into ./results",
    }.items():
        files = "FILE --target COLUMN" if name == "compare" else "[FILE ...]"
        usage = f"%(prog)s {files} [OPTION ...] [OVERRIDE ...]"
        workflow = commands.add_parser(name, help=summary, usage=usage, epilog=_OVERRIDES, allow_abbrev=False)
        workflow.add_argument("-m", "--multirun", action="store_true", help="sweep, as in method.learners=5,20")
        workflow.add_argument(
            "--config-dir", metavar="DIR", help="your method/, weak_learner/, stream/ and experiment/ files"
        )
        workflow.add_argument("--cfg", choices=["job"], help="print the composed config, and run nothing")
    commands.choices["reproduce"].description = "Name files, such as figures/figure02_core.png, to make just those."
    commands.choices["compare"].add_argument("file", help=_FORMATS)
    _add_options(commands.choices["compare"], to_compare=True)
    summary = "compute a recorded run afresh, and list the code, data, versions and numbers that differ"
    epilog = "The exit status is 1 if numbers differ. Other flags go to Snakemake."
    again = commands.add_parser("rerun", help=summary, description=summary, epilog=epilog, allow_abbrev=False)
    again.add_argument("folder", help="the run's results, such as results/smoke")
    summary = "compile the forecasters now, so that no later run waits for them"
    commands.add_parser("compile", help=summary, description=summary)
    summary = "copy the manual's made-up tables into ./examples"
    commands.add_parser("examples", help=summary, description=summary)
    one = commands.add_parser(
        "run", help="one run as a Hydra app, or a sweep with -m", add_help=False, allow_abbrev=False
    )
    one.add_argument("--config-dir", "-cd")
    return parser


@spelled_as_flags()
def run(arguments: Sequence[str]) -> int:
    escape_missing_letters()
    parser = _parser()
    options, others = parser.parse_known_args(arguments)
    try:
        if options.command == "run":
            from defboost.experiment import app

            app.main(others, options.config_dir and str(Path(options.config_dir).resolve()))
        elif options.command == "compare":
            from defboost.cli.compare import compare

            return compare(options, others)
        elif options.command == "reproduce":
            from defboost.cli.reproduce import reproduce

            return reproduce(options, others)
        elif options.command == "rerun":
            from defboost.cli.rerun import rerun

            return rerun(options.folder, others)
        elif others:
            parser.error(f"unrecognized arguments: {' '.join(others)}")
        elif options.command == "compile":
            from defboost.cli.compiling import compile_everything

            compile_everything()
        elif options.command == "examples":
            from defboost.cli.examples import copy_examples

            copy_examples()
        else:
            from defboost.cli.forecast import forecast

            return forecast(options)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return 130
    except (InputError, DataError, OSError) as error:
        cause = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else error
        print("error:", printable(str(cause)), *getattr(error, "__notes__", ()), file=sys.stderr)
        return 2
    return 0


def main() -> NoReturn:
    gc.set_threshold(1_000_000)  # imports make many objects and no garbage; collecting them costs a tenth of a second
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and take a core from the reader
    sys.setswitchinterval(0.0005)  # or the reading thread would wait 5 ms at each step while Numba is imported
    status = run(sys.argv[1:])
    if sys.argv[1] == "forecast":
        os._exit(status)  # every file is closed, and unloading Numba takes a tenth of a second
    sys.exit(status)

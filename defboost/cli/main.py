"""Parse the command line. Everything heavy is imported only by the command that needs it."""

import argparse
import gc
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from data_loaders import DataError
from defboost.errors import InputError, printable

_FORMATS = "CSV, ARFF, JSON Lines, Parquet, Feather or .xlsx"
_OVERRIDES = (
    "Overrides are Hydra's, such as experiment=smoke or method.learners=20. Other flags come after them and go to "
    "Snakemake, such as --cores 1, -n, --profile slurm or --executor NAME."
)


def _add_table_options(parser: argparse.ArgumentParser) -> None:
    """How to read a table, and what is known when."""
    targets = parser.add_argument_group("the target")
    target = targets.add_argument
    target("--target", metavar="COLUMN", help="the column to forecast; rows where it is empty are not learned from")
    target("--positive", metavar="LABEL", help="the label whose probability is forecast (default: 1, yes or true)")
    target("--negative", metavar="LABEL", help="the other label (default: the first other one seen)")
    target("--rest", action="store_true", default=None, help="count every label but --positive as negative")
    kind = targets.add_mutually_exclusive_group().add_argument
    kind("--multiclass", action="store_true", default=None, help="forecast a probability for each of many labels")
    kind("--real", action="store_true", default=None, help="forecast a real outcome")
    kind("--range", nargs=2, type=float, metavar=("LOW", "HIGH"), help="forecast a real outcome within this range")
    columns = parser.add_argument_group("the columns (names may be repeated, or joined by commas)").add_argument
    columns("--drop", action="append", metavar="COLUMN", help="leave a column out")
    columns("--category", action="append", metavar="COLUMN", help="read a column as categories")
    columns("--number", action="append", metavar="COLUMN", help="read a column as numbers")
    columns("--keep-case", action="store_true", default=None, help="tell apart names and categories by their case")
    columns("--base", metavar="COLUMN", help="defend this column of existing forecasts")
    time = parser.add_argument_group("what is known when").add_argument
    time("--time", metavar="COLUMN", help="each row's time, in one column or as date,hour or year,month,day,hour")
    time("--lags", metavar="LIST", help="add the outcome at these earlier times, such as 1h,7d,12mo; needs --time")
    time("--series", metavar="COLUMN", help="the table holds many series, each with its own lags and recent outcomes")
    time("--delay", metavar="ROWS|TIME", help="outcomes are known this late, such as 100 or 3d; 0 is at once")
    time("--known-at", metavar="COLUMN", help="when each row's outcome became known; needs --time")
    time("--id", metavar="COLUMN", help="rows wait in the state until a later file gives their id and outcome")
    time("--order", choices=["time", "random"], help="sort or shuffle the rows first")
    time("--no-past-outcomes", action="store_true", default=None, help="forecast from the columns alone")
    layout = parser.add_argument_group("the file, where detection does not settle it").add_argument
    layout("--encoding", help="such as cp1252")
    layout("--delimiter", help="one character, or 'tab'")
    layout("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    layout("--time-format", metavar="FORMAT", help="such as %%d/%%m/%%Y, 'unix' for seconds or 'excel' for serial days")
    layout("--missing", action="append", metavar="TEXT", help="one more spelling of a missing value")
    layout("--no-header", dest="header", action="store_false", default=None, help="name the columns 1, 2, 3, ...")
    layout("--header", action="store_true", default=None, help="take a header that looks like a row of numbers")
    layout("--sheet", metavar="NAME", help="the sheet of a workbook")


def _add_forecast_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help=f"{_FORMATS}; - for standard input")
    _add_table_options(parser)
    model = parser.add_argument_group("the model").add_argument
    model("--method", help="defended (default), defensive, adaptive_defensive, or a baseline such as ogb")
    model("--interval", type=float, metavar="LEVEL", help="bounds that cover this share of real outcomes, such as 0.9")
    model("--weight", metavar="COLUMN", help="how much each row counts")
    model("--no-refine-base", action="store_true", default=None, help="keep --base from the built-in model")
    model("--state", metavar="FILE", help="resume from this file if it exists, and save to it")
    model("--expire", metavar="ROWS|TIME", help="drop the pending rows that are older than this, such as 30d")
    output = parser.add_argument_group("the output").add_argument
    output("--out", metavar="FILE", help="write the forecasts as CSV or .parquet; - for standard output")
    output("--keep", action="append", metavar="COLUMN", help="copy a column to --out")
    output("--report", metavar="FILE", help="write one HTML page of diagnostics")
    output("--json", action="store_true", help="print the summary as one line of JSON")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("defboost", description="Defensive boosting for online probabilistic forecasting.")
    commands = parser.add_subparsers(dest="command", required=True)
    summary = "forecast each row of a table, then learn from it"
    _add_forecast_options(commands.add_parser("forecast", help=summary, description=summary, allow_abbrev=False))
    for name, summary in {
        "compare": "run many methods on a table, into a folder under ./results",
        "reproduce": "regenerate the paper, or run any experiment or sweep, into ./results",
    }.items():
        usage = "%(prog)s " + ("FILE --target COLUMN " if name == "compare" else "") + "[OPTION ...] [OVERRIDE ...]"
        workflow = commands.add_parser(name, help=summary, usage=usage, epilog=_OVERRIDES, allow_abbrev=False)
        workflow.add_argument("-m", "--multirun", action="store_true", help="sweep, as in method.learners=5,20")
        workflow.add_argument("--config-dir", metavar="DIR", help="your own method/, stream/ and experiment/ files")
    commands.choices["compare"].add_argument("file", help=_FORMATS)
    _add_table_options(commands.choices["compare"])
    summary = "compile the kernels now, so that no later run waits for them"
    commands.add_parser("compile", help=summary, description=summary)
    one = commands.add_parser(
        "run", help="one run as a Hydra app, or a sweep with -m", add_help=False, allow_abbrev=False
    )
    one.add_argument("--config-dir", "-cd")
    return parser


def run(arguments: Sequence[str]) -> int:
    parser = _parser()
    options, others = parser.parse_known_args(arguments)
    try:
        if options.command == "run":
            from defboost.experiment import app

            app.main(others, options.config_dir and str(Path(options.config_dir).resolve()))
        elif options.command in ("compare", "reproduce"):
            from defboost.cli.reproduce import reproduce

            return reproduce(options, others)
        elif others:
            parser.error(f"unrecognized arguments: {' '.join(others)}")
        elif options.command == "compile":
            from defboost.cli.compiling import compile_everything

            compile_everything()
        else:
            from defboost.cli.forecast import forecast

            return forecast(options)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt as stop:
        return getattr(stop, "status", 130)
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

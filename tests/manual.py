"""Follow a page of the manual as its reader would, in the working folder."""

import io
import re
import shlex
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import NamedTuple

import pytest

from defboost.cli.main import run
from tests.support import ROOT

PAGES = {"README": ROOT / "README.md"} | {page.name: page for page in sorted((ROOT / "docs").glob("*.md"))}
_NUMBER = r"\d+(?:[,.]\d+)*"
_OTHER_PROCESSOR = 0.02  # it may round differently, and that can move the last digit that is printed


class Block(NamedTuple):
    language: str
    code: str
    shown: str | None  # its output, if that follows straight after


def blocks(page):
    found = re.findall(r"(?ms)^```(\w+)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", PAGES[page].read_text("utf-8"))
    return [Block(language, code, shown or None) for language, code, shown in found]


def _command(line):
    program, *arguments = shlex.split(line, comments=True)
    assert Path(program).name == "defboost"
    if arguments[0] == "forecast":
        assert run(arguments) == 0
    else:
        print(subprocess.check_output([sys.executable, "-m", "defboost", *arguments], text=True))


def follow(page):
    """A block that starts with a file's name is saved as that file. Returns what the others printed."""
    names, outputs = {}, []
    for block in (block for block in blocks(page) if block.language in ("sh", "python", "yaml")):
        if named := re.match(r"# (mine/\S+)\n", block.code):
            Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(named[1]).write_text(block.code, "utf-8")
            continue
        with redirect_stdout(io.StringIO()) as printed:
            if block.language == "python":
                exec(block.code, names)
            else:
                for line in block.code.splitlines():
                    _command(line)
        outputs.append(printed.getvalue())
        check_shown(block.shown or "", printed.getvalue())
    return outputs


def _parts(line):
    numbers = [float(number.replace(",", "")) for number in re.findall(_NUMBER, line)]
    return re.sub(_NUMBER, "0", line).split(), numbers


def check_shown(shown, printed, tolerance=_OTHER_PROCESSOR):
    """Each line that is shown was printed, in that order."""
    lines = map(_parts, printed.splitlines())
    for line in (line for line in shown.splitlines() if line not in ("", "...")):
        words, numbers = _parts(line)
        assert (words, pytest.approx(numbers, rel=tolerance)) in lines, f"{line!r} is not in:\n{printed}"

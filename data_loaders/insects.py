"""INSECTS: is the insect of class 4 or 5, which the paper's authors read as Aedes albopictus?"""

import re

from data_loaders.tables import Table, binary_outcomes, read_csv

SIGNALS = [f"signal_{i:02}" for i in range(1, 34)]
_POSITIVE, _NEGATIVE = (4, 5), (2, 3, 11, 12)


def _is_header(line: bytes) -> bool:
    """No cell is a number, so no row of data can be taken for it."""
    return not re.search(rb"(?:^|,)[\s\"']*[-+.\d]", line)


def read(content: bytes) -> Table:
    first_line, _, rest = content.lstrip().partition(b"\n")
    names = [*SIGNALS, "class"]
    table = read_csv(rest if _is_header(first_line) else content, names, [], names=names)
    return Table(table.select(SIGNALS), binary_outcomes(table["class"], _POSITIVE, _NEGATIVE))

"""INSECTS: is the insect of class 4 or 5, which the paper's authors read as Aedes albopictus?"""

import numpy as np

from data_loaders.tables import Table, floats, read_csv

SIGNALS = [f"signal_{i:02}" for i in range(1, 34)]


def read(content: bytes) -> Table:
    names = [*SIGNALS, "class"]
    table = read_csv(content, names, [], names=names)
    return Table(table.select(SIGNALS), np.isin(floats(table["class"]), (4, 5)).astype(np.float64))

"""UCI Bank Marketing: will a client subscribe? The call's duration is left out, as it is known only afterwards."""

from data_loaders.tables import Table, binary_outcomes, read_csv

NUMBERS = [
    "age",
    "campaign",
    "pdays",
    "previous",
    "emp.var.rate",
    "cons.price.idx",
    "cons.conf.idx",
    "euribor3m",
    "nr.employed",
]
CATEGORIES = [
    "job",
    "marital",
    "education",
    "default",
    "housing",
    "loan",
    "contact",
    "month",
    "day_of_week",
    "poutcome",
]


def read(content: bytes) -> Table:
    table = read_csv(content, NUMBERS, [*CATEGORIES, "y"], delimiter=";")
    return Table(table.drop_columns("y"), binary_outcomes(table["y"], ["yes"], ["no"]))

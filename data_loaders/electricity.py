"""MOA Electricity: will the price go up? The paper reads `day` as a number, although the file calls it nominal."""

from data_loaders.tables import Table, binary_outcomes, read_arff

NUMBERS = ["date", "day", "period", "nswprice", "nswdemand", "vicprice", "vicdemand", "transfer"]


def read(content: bytes) -> Table:
    table = read_arff(content, NUMBERS, ["class"])
    return Table(table.drop_columns("class"), binary_outcomes(table["class"], ["UP"], ["DOWN"]))

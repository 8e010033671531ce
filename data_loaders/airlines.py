"""MOA Airlines: will a flight be delayed?"""

from collections.abc import Sequence

from data_loaders.tables import Table, is_one_of, read_arff

NUMBERS = ("Flight", "Time", "Length")
CATEGORIES = ("Airline", "AirportFrom", "AirportTo", "DayOfWeek")


def read(content: bytes, categories: Sequence[str] = CATEGORIES) -> Table:
    table = read_arff(content, NUMBERS, [*categories, "Delay"])
    return Table(table.drop_columns("Delay"), is_one_of(table["Delay"], "1"))

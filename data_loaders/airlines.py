"""MOA Airlines: will a flight be delayed?"""

from data_loaders.tables import Table, binary_outcomes, read_arff

NUMBERS = ("Flight", "Time", "Length")
CATEGORIES = ("Airline", "AirportFrom", "AirportTo", "DayOfWeek")


def read(content: bytes) -> Table:
    table = read_arff(content, NUMBERS, [*CATEGORIES, "Delay"])
    return Table(table.drop_columns("Delay"), binary_outcomes(table["Delay"], ["1"], ["0"]))

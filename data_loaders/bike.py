"""UCI Bike Sharing: rentals in an hour. The casual and registered counts are left out, as they sum to the target."""

from data_loaders.tables import Table, floats, read_csv, seconds

NUMBERS = ["temp", "atemp", "hum", "windspeed"]
CATEGORIES = ["season", "yr", "mnth", "hr", "holiday", "weekday", "workingday", "weathersit"]


def read(content: bytes) -> Table:
    table = read_csv(content, [*NUMBERS, "cnt"], [*CATEGORIES, "dteday"])
    times = seconds(table["dteday"]) + 3600 * floats(table["hr"]).astype("int64")
    return Table(table.select(NUMBERS + CATEGORIES), floats(table["cnt"]), times)

"""UCI Metro Interstate Traffic: vehicles in an hour. Of several weather reports for one hour, the last is kept."""

import numpy as np

from data_loaders.tables import Table, floats, is_one_of, read_csv, seconds

NUMBERS = ["temp", "rain_1h", "snow_1h", "clouds_all"]
WEATHER = ["weather_main", "weather_description"]


def read(content: bytes) -> Table:
    table = read_csv(content, [*NUMBERS, "traffic_volume"], [*WEATHER, "holiday", "date_time"])
    times, from_the_end = np.unique(seconds(table["date_time"])[::-1], return_index=True)
    merged = len(table) - len(times)
    table = table.take(len(table) - 1 - from_the_end)
    no_holiday = is_one_of(table["holiday"], "None") == 1
    holidays = np.where(no_holiday, "", table["holiday"].to_pylist())
    features = table.select(NUMBERS + WEATHER).append_column("holiday", [holidays])
    return Table(features, floats(table["traffic_volume"]), times, merged)

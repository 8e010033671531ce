"""UCI Occupancy Detection: is the office in use? Three files are merged in order of time."""

import numpy as np
import pyarrow as pa

from data_loaders.tables import Table, binary_outcomes, read_csv, seconds

SENSORS = ["Temperature", "Humidity", "Light", "CO2", "HumidityRatio"]
_THURSDAY = 3  # 1 January 1970


def read(*contents: bytes) -> Table:
    # The header does not name the leading row number.
    table = pa.concat_tables(read_csv(b'"row",' + content, SENSORS, ["date", "Occupancy"]) for content in contents)
    table = table.take(np.argsort(seconds(table["date"]), kind="stable"))
    days, minutes = np.divmod(seconds(table["date"]) // 60, 1440)
    features = table.select(SENSORS)
    for name, angle in {
        "time": 2 * np.pi * minutes / 1440,
        "weekday": 2 * np.pi * ((days + _THURSDAY) % 7) / 7,
    }.items():
        features = features.append_column(f"{name}_sin", [np.sin(angle)]).append_column(f"{name}_cos", [np.cos(angle)])
    return Table(features, binary_outcomes(table["Occupancy"], ["1"], ["0"]))

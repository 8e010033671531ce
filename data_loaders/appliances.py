"""UCI Appliances Energy: watt-hours used in ten minutes. Lights and the two random columns are left out."""

from data_loaders.tables import Table, floats, read_csv, seconds

ROOMS = [name for room in range(1, 10) for name in (f"T{room}", f"RH_{room}")]
WEATHER = ["T_out", "Press_mm_hg", "RH_out", "Windspeed", "Visibility", "Tdewpoint"]


def read(content: bytes) -> Table:
    table = read_csv(content, [*ROOMS, *WEATHER, "Appliances"], ["date"])
    return Table(table.select(ROOMS + WEATHER), floats(table["Appliances"]), seconds(table["date"]))

"""The zones of times. A stream is ordered in UTC, and its days and seasons are local."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from defboost.forecasting.tables.cells import Floats

_AFTER_A_CLOCK = re.compile(r"[:T]\d\d[\d.,]*(?: ?[AP]M)? ?(?:UTC|GMT)?(?:Z|([+-])(\d\d):?(\d\d)?)", re.ASCII | re.I)


def offset_of(cell: Any) -> float | None:
    """In seconds east of UTC, if the time has a zone."""
    if isinstance(cell, dt.datetime):
        offset = cell.utcoffset() if cell.tzinfo else None
        return None if offset is None else offset.total_seconds()
    if not isinstance(cell, str) or not (found := _AFTER_A_CLOCK.search(cell)):
        return None
    sign, hours, minutes = found.groups("0")
    return (-1.0 if sign == "-" else 1.0) * (3600 * int(hours) + 60 * int(minutes))


def zone_name(cell: Any) -> str:
    """Empty for a bare offset."""
    return getattr(getattr(cell, "tzinfo", None), "key", None) or ""


def zones_in(cells: Any) -> tuple[Floats, str] | None:
    """Each cell's offset, and the name of their zone if they share one. None if they have no offsets."""
    if isinstance(cells, list | np.ndarray):
        return _of_values(cells) if isinstance(cells, list) or cells.dtype.kind in "OU" else None
    import pyarrow as pa

    from defboost.forecasting.tables.arrow import coded, is_text, seconds, single

    cells = single(cells)
    if pa.types.is_timestamp(cells.type) and cells.type.tz:
        import pyarrow.compute as pc

        return np.nan_to_num(seconds(pc.local_timestamp(cells)) - seconds(cells)), cells.type.tz
    if is_text(cells.type) or pa.types.is_dictionary(cells.type):
        codes, levels = coded(cells)
        if found := _of_values(levels.to_pylist()):
            return np.append(found[0], 0.0)[codes], found[1]
    return None


def _of_values(cells: Sequence[Any] | Any) -> tuple[Floats, str] | None:
    offsets = [offset_of(cell) for cell in cells]
    names = {zone_name(cell) for cell, offset in zip(cells, offsets, strict=True) if offset is not None}
    if not names:
        return None
    return np.array([offset or 0.0 for offset in offsets]), names.pop() if len(names) == 1 else ""


def with_zone(local: Floats, offsets: Floats, zone: str, follows_the_clock: bool) -> Any:
    """Local times for a frame. Each has the `offsets` of its series' latest time, unless the zone's name tells better.

    Steps of a day or more follow the clock when it changes, and shorter ones go on evenly.
    """
    import pandas as pd

    times = pd.DatetimeIndex(local.astype(np.int64).astype("datetime64[s]"))
    if zone and follows_the_clock:
        return times.tz_localize(zone, ambiguous=np.ones(len(times), np.bool_), nonexistent="shift_forward")
    if zone:
        return (times - offsets.astype(np.int64).astype("timedelta64[s]")).tz_localize("UTC").tz_convert(zone)
    zones = {offset: dt.timezone(dt.timedelta(seconds=offset)) for offset in np.unique(offsets).tolist()}
    if len(zones) == 1:
        return times.tz_localize(*zones.values())
    return pd.array([time.tz_localize(zones[offset]) for time, offset in zip(times, offsets, strict=True)], object)

"""Calendar columns, and steps of whole months. Times are seconds since 1970, with NaN for a gap."""

import numpy as np
from numpy.typing import NDArray

from defboost.tables.cells import Floats

DAY = 86_400
_THURSDAY = 3  # 1 January 1970


def calendar_columns(seconds: Floats, origin: float) -> dict[str, Floats]:
    times = np.nan_to_num(seconds).astype(np.int64)
    days, minute_of_day = times // DAY, times % DAY // 60
    dates: NDArray[np.datetime64] = days.astype("datetime64[D]")
    day_of_year = (dates - dates.astype("datetime64[Y]")).astype(np.int64) + 1
    angles = {
        "hour": 2 * np.pi * (minute_of_day // 60 + minute_of_day % 60 / 60) / 24,
        "weekday": 2 * np.pi * ((days + _THURSDAY) % 7) / 7,
        "year": 2 * np.pi * day_of_year / 365.25,
    }
    columns = {"calendar_elapsed_days": (seconds - origin) / DAY}
    for name, angle in angles.items():
        angle = np.where(np.isnan(seconds), np.nan, angle)
        columns[f"calendar_{name}_sin"], columns[f"calendar_{name}_cos"] = np.sin(angle), np.cos(angle)
    return columns


def months_on(seconds: Floats, count: int, ends_stay: bool = False) -> Floats:
    """The same day and time in another month, or its last day. With `ends_stay`, a month's last day gives the last."""
    days, time_of_day = np.divmod(np.nan_to_num(seconds).astype(np.int64), DAY)
    month = days.astype("datetime64[D]").astype("datetime64[M]")
    first, following, other_first, other_following = (
        (month + step).astype("datetime64[D]").astype(np.int64) for step in (0, 1, count, count + 1)
    )
    is_last = ends_stay & (days == following - 1)
    other_days = np.where(is_last, other_following - 1, np.minimum(other_first + days - first, other_following - 1))
    return np.where(np.isnan(seconds), np.nan, DAY * other_days + time_of_day)


def as_text(seconds: float) -> str:
    return str(np.datetime64(int(seconds), "s")).replace("T", " ").removesuffix(" 00:00:00")

"""Small made-up files in each publisher's layout and packaging."""

import gzip
import io
import zipfile
from datetime import datetime, timedelta

import numpy as np

from data_loaders import appliances, bank

ROWS = 600


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def _lines(header, columns, delimiter=","):
    rows = [delimiter.join(map(str, row)) for row in zip(*columns, strict=True)]
    return "\n".join([*header, *rows, ""]).encode()


def _quoted(values):
    return [f'"{value}"' for value in values]


def _times(minutes, first=0):
    return [datetime(2016, 1, 1) + timedelta(minutes=minutes * (first + t)) for t in range(ROWS)]


def published(name, files):
    """The download, and the contents of the data `files` inside it."""
    rng = np.random.default_rng(len(name))
    positive = rng.permutation(ROWS) < ROWS // 3

    def numbers(count):
        return list((rng.normal(size=(count, ROWS)) + positive).round(3))

    def words(*choices):
        return rng.choice(choices, ROWS)

    if name == "bank":
        header = ";".join(_quoted([*bank.NUMBERS, "duration", *bank.CATEGORIES, "y"]))
        texts = [_quoted(words("a", "unknown")) for _ in bank.CATEGORIES]
        data = _lines([header], [*numbers(10), *texts, _quoted(np.where(positive, "yes", "no"))], ";")
        return zipped({"bank.zip": zipped({"bank.csv": ""}), "b.zip": zipped({f"folder/{files[0]}": data})}), [data]
    if name == "occupancy":
        header = ",".join(_quoted(["date", "Temperature", "Humidity", "Light", "CO2", "HumidityRatio", "Occupancy"]))
        columns = [[_quoted(range(ROWS)), _quoted(_times(1, i * ROWS)), *numbers(5), 1 * positive] for i in range(3)]
        contents = [_lines([header], each) for each in columns]
        return zipped(dict(zip(files, contents, strict=True))), contents
    if name == "traffic":
        header = "holiday,temp,rain_1h,snow_1h,clouds_all,weather_main,weather_description,date_time,traffic_volume"
        columns = [
            words("None", "Labor Day"),
            *numbers(4),
            words("Rain"),
            words("light rain"),
            _times(60),
            900 * positive,
        ]
        data = _lines([header], columns)
        return zipped({f"{files[0]}.gz": gzip.compress(data)}), [data]
    if name.startswith("insects"):
        data = _lines([], [*numbers(33), np.where(positive, words(4, 5), words(2, 3, 11, 12))])
        return data, [data]
    if name == "electricity":
        names = ["date", "day", "period", "nswprice", "nswdemand", "vicprice", "vicdemand", "transfer"]
        header = ["@relation e", *(f"@attribute {n} numeric" for n in names), "@attribute class {UP,DOWN}", "@data"]
        data = _lines(header, [*numbers(8), np.where(positive, "UP", "DOWN")])
    elif name == "airlines":
        names = ["Airline", "Flight", "AirportFrom", "AirportTo", "DayOfWeek", "Time", "Length", "Delay"]
        header = ["@relation airlines", "", *(f"@attribute {n} {{x}}" for n in names), "", "@data", ""]
        places = [words("SFO", "IAH"), words("LAX", "DFW"), words(1, 2)]
        times = [f"{time} " for time in numbers(1)[0]]
        data = _lines(header, [words("CO", "9E"), *numbers(1), *places, times, *numbers(1), 1 * positive], ", ")
    elif name == "appliances":
        names = ["date", "Appliances", "lights", *appliances.ROOMS, *appliances.WEATHER, "rv1", "rv2"]
        columns = [_times(10), [f"{50 + 200 * flag:4}" for flag in positive], *numbers(27)]
        data = _lines([",".join(_quoted(names))], map(_quoted, columns))
    else:
        header = "instant,dteday,season,yr,mnth,hr,holiday,weekday,workingday,weathersit,temp,atemp,hum,windspeed,cnt"
        days, hours = [time.date() for time in _times(60)], [time.hour for time in _times(60)]
        flags = [words(0, 1) for _ in range(7)]
        data = _lines([header], [range(ROWS), days, *flags[:3], hours, *flags[3:], *numbers(4), 300 * positive])
    return zipped({files[0]: data}), [data]

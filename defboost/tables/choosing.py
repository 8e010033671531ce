"""From options that name columns as a person would to a schema that names them as the table does."""

from collections.abc import Collection, Mapping
from typing import Any

from defboost.errors import InputError, suggest
from defboost.tables.schema import Schema
from defboost.tables.spelling import tidy

_ONE_COLUMN, _MANY_COLUMNS = ("target", "id", "series", "known_at", "weight"), ("time", "drop", "category", "number")
_OTHERS = ("positive", "negative", "rest", "lags", "delay")


class Columns:
    """Finds the column that an option means, whatever its case. A model's own name for it comes before the file's."""

    def __init__(self, titles: Collection[str], known: Collection[str] = ()) -> None:
        self.titles = titles
        self.by_tidied = {tidy(title): title for title in titles}
        self.by_tidied |= {tidy(name): name for name in known if tidy(name) in self.by_tidied}
        self.are_distinct = len(self.by_tidied) == len(titles)

    def one(self, flag: str, given: str) -> str:
        if not self.are_distinct and given in self.titles:
            return given
        if tidy(given) not in self.by_tidied:
            raise InputError(f"--{flag} {given}: the file has no such column. {suggest(tidy(given), self.by_tidied)}")
        return self.by_tidied[tidy(given)]

    def many(self, flag: str, given: Any) -> list[str]:
        """A comma parts names, unless the whole is a column's name."""
        texts = [str(each) for each in (given if isinstance(given, list) else [given])]
        parts = [part for text in texts for part in ([text] if tidy(text) in self.by_tidied else text.split(","))]
        return list(dict.fromkeys(self.one(flag, part) for part in parts))


def schema_options(options: Mapping[str, Any], columns: Columns) -> dict[str, Any]:
    """The arguments of `Schema` that the options give, apart from `missing`."""
    given = {option: value for option, value in options.items() if value is not None}
    chosen = {option: given[option] for option in _OTHERS if option in given}
    chosen |= {name: columns.one(name.replace("_", "-"), str(given[name])) for name in _ONE_COLUMN if name in given}
    chosen |= {option: columns.many(option, given[option]) for option in _MANY_COLUMNS if option in given}
    return chosen | ({"fold_case": False} if given.get("keep_case") else {})


def schema_and_base(options: Mapping[str, Any], titles: Collection[str]) -> tuple[Schema, str | None]:
    """For a new model. The base is the column of forecasts that it defends."""
    columns, missing = Columns(titles), options.get("missing")
    schema = Schema(**schema_options(options, columns), missing=() if missing is None else missing)
    base = None if options.get("base") is None else columns.one("base", str(options["base"]))
    if base in schema.roles():
        raise InputError(f"the column {base!r} is given as both --base and --{schema.roles()[base]}")
    return schema, base

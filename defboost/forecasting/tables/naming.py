"""Match the names of columns: a batch's to the model's, and a user's to a file's. In doubt, refuse or warn."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from defboost.errors import InputError, listed, suggest, warn
from defboost.forecasting.tables.batch import Batch
from defboost.forecasting.tables.files.foreign import with_wide_shape
from defboost.forecasting.tables.schema import Schema
from defboost.forecasting.tables.spelling import tidy
from defboost.options import OPTIONS, spell


def names_in_order(count: int, schema: Schema) -> list[str] | None:
    """Of so many unnamed values, if the learned columns are as many, with the target or without."""
    order = schema.settled.order or ()
    fitting = (list(order), [name for name in order if name != schema.target])
    return next((names for names in fitting if len(names) == count), None)


def _by_position(titles: list[str], schema: Schema) -> list[str]:
    known, order = schema.settled.kinds, schema.settled.order or ()
    if (names := names_in_order(len(titles), schema)) is not None:
        return names
    if not known:
        return titles
    if "0" not in known:
        expected = f"{len(order)} columns, in the order {listed(order)}" if order else "named columns in no fixed order"
        raise InputError(f"rows of {len(titles)} unnamed values cannot be matched: the model has learned {expected}")
    learned = sum(name.isdecimal() for name in known.keys() | schema.roles())
    if len(titles) != learned:
        problem = f"these rows have {len(titles)} unnamed values, and the model has learned {learned}"
        warn("other_width", f"{problem}. They were matched from the first on; name the columns if that is wrong.")
    return titles


def _as_known(titles: list[str], known: Collection[str]) -> list[str]:
    """A file's headers may differ in case and padding from the names that a model learned elsewhere."""
    by_tidied = {tidy(name): name for name in known if name not in titles}
    return [title if title in known else by_tidied.get(tidy(title), title) for title in titles]


def names_of(batch: Batch, schema: Schema, base: str | None) -> dict[str, str]:
    """The title in this batch of each column, by the model's name for it."""
    titles = list(batch.cells)
    if batch.layout == "positional" and batch.origin == "memory":
        names = _by_position(titles, schema)
    elif batch.layout == "positional" and "0" in schema.settled.kinds:
        raise InputError(
            "the model learned from a matrix, so the file needs a header that names its columns 0, 1, 2, …"
        )
    elif schema.fold_case:
        names = [tidy(title) for title in titles]
    elif batch.origin == "memory":
        names = titles
    else:
        names = _as_known(titles, {*schema.settled.kinds, *schema.roles(), *filter(None, [base])})
    named: dict[str, str] = {}
    for name, title in zip(names, titles, strict=True):
        if named.setdefault(name, title) != title:
            raise InputError(
                f"two columns are named {title!r} if case is ignored. To tell them apart, give {spell('keep_case')}."
            )
    return named


def warn_of_strangers(batch: Batch, titles: Mapping[str, str], schema: Schema) -> None:
    """A row with none of the learned columns is forecast as if it were all missing."""
    known = schema.settled.kinds
    if not known:
        return
    shared = {title for name, title in titles.items() if name in known or name in schema.time}
    rows: Iterable[Iterable[object]] = batch.source if batch.layout == "unordered" and batch.source else [batch.cells]
    for row in rows:
        if shared.isdisjoint(map(str, row)):
            warn(
                "no_shared_column",
                f"a row has none of the columns that the model has learned ({listed(known)}), so its forecast "
                "does not rest on its values. Check the names.",
            )
            return


class Columns:
    """Finds the column that an option means, whatever its case. A model's own name for it comes before the file's."""

    def __init__(self, titles: Collection[str], known: Collection[str] = ()) -> None:
        self.titles = titles
        self.by_tidied = {tidy(title): title for title in titles}
        self.by_tidied |= {tidy(name): name for name in known if tidy(name) in self.by_tidied}
        self.are_distinct = len(self.by_tidied) == len(titles)

    def one(self, option: str, given: str) -> str:
        if not self.are_distinct and given in self.titles:
            return given
        if tidy(given) not in self.by_tidied:
            raise InputError(
                f"{spell(option, given)}: the file has no such column. {suggest(tidy(given), self.by_tidied)}"
            )
        return self.by_tidied[tidy(given)]

    def many(self, option: str, given: Any) -> list[str]:
        """A comma parts names, unless the whole is a column's name."""
        texts = [str(each) for each in (given if isinstance(given, list) else [given])]
        parts = [part for text in texts for part in ([text] if tidy(text) in self.by_tidied else text.split(","))]
        return list(dict.fromkeys(self.one(option, part) for part in parts))


def schema_options(options: Mapping[str, Any], columns: Columns) -> dict[str, Any]:
    """The arguments of `Schema` that the options give, apart from `missing`."""
    chosen: dict[str, Any] = {"fold_case": False} if options.get("keep_case") else {}
    for option in OPTIONS:
        given = options.get(option.name)
        if option.home != "schema" or option.name == "missing" or given is None:
            continue
        if option.kind == "column":
            given = columns.one(option.name, str(given))
        elif option.kind == "columns":
            given = columns.many(option.name, given)
        chosen[option.name] = given
    return chosen


def schema_and_base(options: Mapping[str, Any], titles: Collection[str]) -> tuple[Schema, str | None]:
    """For a new model. The base is the column of forecasts that it defends."""
    columns, missing = Columns(titles), options.get("missing")
    try:
        schema = Schema(**schema_options(options, columns), missing=() if missing is None else missing)
    except InputError as error:
        if any(options.get(name) for name in ("time", "series", "horizon", "ahead", "season")):
            raise InputError(with_wide_shape(str(error), titles)) from None
        raise
    base = None if options.get("base") is None else columns.one("base", str(options["base"]))
    if base in schema.roles():
        raise InputError(f"the column {base!r} is given as both {spell('base')} and {spell(schema.roles()[base])}")
    return schema, base

"""Match a batch's columns to those that the model knows. Where that is not certain, refuse or warn."""

from collections.abc import Collection, Iterable, Mapping

from defboost.errors import InputError, listed, warn
from defboost.tables.batch import Batch
from defboost.tables.schema import Schema
from defboost.tables.spelling import tidy


def _by_position(titles: list[str], schema: Schema) -> list[str]:
    known, order = schema.settled.kinds, schema.settled.order or ()
    for names in (order, [name for name in order if name != schema.target]):
        if len(names) == len(titles):
            return list(names)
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
                f"two columns are named {title!r} if case is ignored. To tell them apart, give --keep-case."
            )
    return named


def warn_of_strangers(batch: Batch, titles: Mapping[str, str], schema: Schema) -> None:
    """A row with none of the learned columns is forecast as if it were all gaps."""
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

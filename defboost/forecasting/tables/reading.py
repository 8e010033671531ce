"""The table reader: batches from any source become typed tables, as a schema directs."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from defboost.errors import CellError, InputError, listed
from defboost.forecasting.tables.batch import INDEX, OBJECT, Batch
from defboost.forecasting.tables.cells import Floats, Table, concatenated
from defboost.forecasting.tables.columns import ColumnReader
from defboost.forecasting.tables.given import UnreadableCell
from defboost.forecasting.tables.labels import Target
from defboost.forecasting.tables.limits import UNBOUNDED
from defboost.forecasting.tables.naming import names_of, warn_of_strangers
from defboost.forecasting.tables.periods import READERS, STEPS
from defboost.forecasting.tables.placing import Placer
from defboost.forecasting.tables.schema import Schema, series_columns
from defboost.forecasting.tables.sources import batch_of
from defboost.forecasting.tables.spelling import tidy
from defboost.forecasting.tables.values import ValueReader, Values
from defboost.options import spell

_ROWS_IN_A_TABLE = 2**15
Span = tuple[float, float]


def check_order(order: str | None, schema: Schema) -> None:
    if order not in (None, "time", "random"):
        raise InputError(f"{spell('order')} must be time or random, not {order!r}")
    if order == "time" and not schema.time:
        raise InputError(f"{spell('order', 'time')} needs {spell('time')}")
    if order == "random" and (schema.lags or schema.known_at or not (schema.delay or "0").isdecimal()):
        raise InputError(
            f"{spell('order', 'random')} would undo the order of time, "
            f"which {spell('lags')}, {spell('known_at')} and a timed {spell('delay')} need"
        )


def in_order(tables: Iterable[Table], order: str) -> Iterator[Table]:
    """Rows of one time keep their order, and those with no time come last."""
    filled = [table for table in tables if table.rows]
    if not filled:
        return
    whole = concatenated(filled)
    if order == "random":
        # RandomState, unlike Generator, promises the same numbers in every version of NumPy.
        whole = whole.take(np.random.RandomState(0).permutation(whole.rows))
    elif whole.times is not None:
        whole = whole.take(np.argsort(whole.times, kind="stable"))
    for start in range(0, whole.rows, _ROWS_IN_A_TABLE):
        yield whole.between(start, start + _ROWS_IN_A_TABLE)


def _begun(schema: Schema, batch: Batch) -> Schema:
    """The first rows decide what the user left open."""
    if schema.fold_case is not None and schema.settled.kinds:
        return schema
    parse_text = True if schema.parse_text is None and batch.origin == "text" else schema.parse_text
    by_default = not batch.needs_case and (batch.origin != "memory" or bool(parse_text))
    return replace(
        schema, parse_text=parse_text, fold_case=by_default if schema.fold_case is None else schema.fold_case
    )


def _within(name: str, numbers: Floats, span: Span, what: str) -> Floats:
    low, high = span
    outside = np.flatnonzero((numbers < low) | (numbers > high))
    if len(outside) and high == UNBOUNDED and not abs(numbers[outside[0]]) <= UNBOUNDED:
        problem = f"is beyond the limit of {UNBOUNDED:g}" if np.isfinite(numbers[outside[0]]) else "is not finite"
        raise CellError(name, outside[0], f"{numbers[outside[0]]:.15g} {problem}")
    if len(outside):
        raise CellError(name, outside[0], f"{numbers[outside[0]]:.15g} is outside {what}, {low:g} to {high:g}")
    return numbers


class Reading:
    """One source's rows as a model reads them. Iterate for its tables; `describe` then says how each column was read.

    `base` is the column of a base model's forecasts. With `serves`, rows are taken in whether or not they have
    outcomes. `inspect` is shown the first table, with its titles. Only with `reads_words` is any column
    free text. `complete` may add rows to the tables. The model is not changed.
    """

    def __init__(
        self,
        batches: Iterable[Batch],
        schema: Schema,
        target: Target | None = None,
        base: str | None = None,
        serves: bool = False,
        order: str | None = None,
        inspect: Callable[[Table, dict[str, str]], None] | None = None,
        reads_words: bool = False,
        complete: Callable[[Iterable[Table]], Iterator[Table]] = iter,
    ) -> None:
        self._inspect, self._reads_words, self._complete = inspect, reads_words, complete
        self.batches, self._schema, self._target, self._base = batches, schema, target, base
        self._span = target.span if target else None
        self._titles: dict[str, str] = {}
        self._left_out: dict[str, str] = {}
        self._started, self._serves, self._order = False, serves, order

    def __iter__(self) -> Iterator[Table]:
        tables = map(self.table, self.batches)
        return self._complete(tables if self._order is None else in_order(tables, self._order))

    def _start(self, batch: Batch) -> None:
        schema = self._schema = _begun(self._schema, batch)
        settled = schema.settled
        self._base = tidy(self._base) if self._base and schema.fold_case else self._base
        self._values = ValueReader(batch.decimal, schema.missing, settled.marks, bool(schema.fold_case))
        self._columns = ColumnReader(schema, self._values, self._reads_words)
        if schema.target is not None and self._target:
            self._labels = self._target.label_reader(schema)
        self._placer = Placer(schema, self._values.missing)
        self._started = True

    def table(self, batch: Batch, outcomes: Floats | None = None) -> Table:
        """Without `outcomes`, they are those in the target column."""
        if not batch.rows:
            return Table({}, 0, np.zeros(0), batch=batch)
        if is_first := not self._started:
            self._start(batch)
        titles = names_of(batch, self._schema, self._base)
        self._titles |= titles
        try:
            table = self._table(batch, titles, outcomes)
        except CellError as error:
            row, title = batch.first_row + error.place, titles[error.column]
            if isinstance(error, UnreadableCell):
                raise InputError(f"row {row}: column {title!r} {error}") from None
            raise InputError(f"row {row}, column {title!r}: {error}") from None
        if is_first and self._inspect:
            self._inspect(table, titles)
        return table

    def _table(self, batch: Batch, titles: dict[str, str], outcomes: Floats | None) -> Table:
        schema = self._schema
        inputs = {name: title for name, title in titles.items() if self._is_input(name, batch.declared.get(title))}
        dropped = tuple(
            f"{titles[name]}." for name in schema.drop if batch.declared.get(titles.get(name, "")) == OBJECT
        )
        for name in [name for name, title in inputs.items() if title.startswith(dropped)]:
            self._left_out[name] = "dropped"
            del inputs[name]
        if only_outcomes := self._has_only_outcomes(titles):
            self._left_out |= dict.fromkeys(inputs, "left out: these rows only give outcomes")
            inputs = {}
        strict = {self._base} if batch.origin != "memory" and self._base else set()
        reads_target = outcomes is None and schema.target in titles
        if reads_target and self._span:
            strict.add(str(schema.target))
            inputs[str(schema.target)] = titles[str(schema.target)]
        elif reads_target:
            outcomes = self._labels.read(batch, titles[str(schema.target)])
        if schema.weight in titles and not only_outcomes:
            strict.add(str(schema.weight))
            inputs[str(schema.weight)] = titles[str(schema.weight)]
        values = self._columns.read(batch, inputs, strict)
        if reads_target and self._span:
            numbers = values.pop(str(schema.target)).numbers
            outcomes = (
                None if numbers is None else _within(str(schema.target), numbers, self._span, f"the {spell('range')}")
            )
        outcomes = np.full(batch.rows, np.nan) if outcomes is None else outcomes
        taken_in = np.full(batch.rows, not only_outcomes) if self._serves or only_outcomes else ~np.isnan(outcomes)
        weights = self._weights(values.pop(schema.weight) if schema.weight in values else None, taken_in)
        if self._base in strict and not self._span and self._base in values:
            forecasts = values[self._base].numbers
            _within(self._base, np.zeros(0) if forecasts is None else forecasts, (0, 1), "the range of a probability")
        placer = self._placer
        places = {"ids": placer.ids(batch, titles)}
        if not only_outcomes:
            self._check_target_is_there(batch, titles)
            warn_of_strangers(batch, titles, schema)
            places |= {"times": placer.times(batch, titles), "series": placer.series(batch, titles)}
            places["offsets"] = placer.offsets(batch, titles)
        places["known_at"] = placer.known_at(batch, titles, outcomes)
        columns = self._columns.settle(values, taken_in)
        places["words"] = self._columns.words_in(columns, taken_in)
        self._schema = self._after(batch, titles, bool(taken_in.any()))
        return Table(
            columns,
            batch.rows,
            outcomes,
            schema=self._schema,
            batch=batch,
            only_outcomes=only_outcomes,
            weights=weights,
            classes=tuple(self._labels.labels) if reads_target else (),
            **places,
        )

    def _weights(self, given: Values | None, taken_in: Any) -> Floats | None:
        """Rows that are only forecast need none."""
        name = self._schema.weight
        if name is None or (given is None and not taken_in.any()):
            return None
        if given is None:
            raise InputError(f"{spell('weight', name)}: the rows have no such column")
        weights = np.full(len(taken_in), np.nan) if given.numbers is None else given.numbers
        if (lacking := taken_in & np.isnan(weights)).any():
            raise CellError(name, int(np.argmax(lacking)), "the row has no weight")
        return _within(name, weights, (0, UNBOUNDED), "the range of a weight")

    def _has_only_outcomes(self, titles: dict[str, str]) -> bool:
        """A file of ids and outcomes may still say when, and for which series."""
        schema = self._schema
        if schema.id not in titles or schema.target not in titles:
            return False
        inputs = schema.settled.kinds.keys() - {*series_columns(schema), schema.id}
        needed = {*schema.time, *series_columns(schema), *filter(None, [self._base])}
        return bool(inputs and inputs.isdisjoint(titles)) or not needed <= titles.keys()

    def _check_target_is_there(self, batch: Batch, titles: dict[str, str]) -> None:
        """Rows with an id, and with neither inputs nor a time, are outcomes under another name."""
        schema, known = self._schema, self._schema.settled.kinds.keys()
        is_a_pair = batch.origin != "memory" and len(titles) == 2 and len(known) > 1
        has_no_place = not {*schema.time} <= titles.keys() if schema.time else is_a_pair
        if schema.id in titles and schema.target and known and known.isdisjoint(titles) and has_no_place:
            raise InputError(
                f"these rows have none of the inputs, so they seem to give outcomes, but the target {schema.target!r} "
                f"is not among their columns, {listed(titles.values())}. Give the column of outcomes that name."
            )

    def _is_input(self, name: str, declared: str | None) -> bool:
        schema = self._schema
        if declared == OBJECT:
            self._left_out[name] = "an object, whose parts are columns"
            return False
        if declared == INDEX and name not in (
            *schema.settled.kinds,
            *schema.category,
            *schema.number,
            *schema.text,
            self._base,
        ):
            self._left_out[name] = (
                f"left out: it is the frame's index; to use it, give {spell('category')} or {spell('number')}"
            )
            return False
        return name not in (schema.target, schema.id, schema.known_at, schema.weight, *schema.time, *schema.drop)

    def _after(self, batch: Batch, titles: dict[str, str], learning: bool) -> Schema:
        schema, settled = self._schema, self._schema.settled
        order = settled.order
        if learning and batch.layout != "unordered" and not settled.kinds:
            order = tuple(titles)
        elif learning and order:
            own, earlier = ([name for name in names if name != schema.target] for names in (titles, order))
            order = order if own == earlier or (batch.layout == "unordered" and set(own) <= set(earlier)) else None
        has_news = not settled.kinds or settled.kinds.keys() != self._columns.kinds.keys()
        is_titled = learning and has_news and batch.layout != "positional"
        written = {name: title for name, title in titles.items() if is_titled and name != title}
        now = replace(
            settled,
            kinds=dict(self._columns.kinds),
            padded=tuple(sorted(self._columns.padded)),
            order=order,
            titles=written | dict(settled.titles),
            labels=settled.labels if schema.target is None else dict(self._labels.known),
            marks=self._values.all_marks(),
            time_format=self._placer.time_format(),
            zone=self._placer.zone,
        )
        if words := self._columns.words:
            now = replace(now, is_text=dict(words.is_text), phrases=dict(words.phrases))
        return schema if now == settled and now.titles == settled.titles else replace(schema, settled=now)

    @property
    def titles(self) -> dict[str, str]:
        """The title in the source of each column read so far, by the model's name for it."""
        return dict(self._titles)

    def describe(self) -> dict[str, str]:
        """How each column was read, by its title."""
        if not self._started:
            return {}
        roles = self._roles()
        return {title: roles.get(name) or self._described(name) for name, title in self._titles.items()}

    def _roles(self) -> dict[Any, str]:
        """Of the columns that are not plain features."""
        schema = self._schema
        roles: dict[Any, str] = {**self._left_out, **dict.fromkeys(schema.drop, "dropped")}
        roles |= dict.fromkeys(self._columns.unreadable, "left out: its type cannot be read")
        if schema.target is not None:
            span = self._span
            within = f" from {span[0]:g} to {span[1]:g}" if span and span[1] != UNBOUNDED else ""
            roles[schema.target] = f"target; a number{within}" if span else self._labels.describe()
        written = schema.settled.time_format
        lags = "".join(f", lag of {lag.removesuffix('d') if written == STEPS else lag}" for lag in schema.lags)
        roles |= dict.fromkeys(schema.time, "time" + (f", read as {written}" if written in READERS else "") + lags)
        roles |= dict.fromkeys(series_columns(schema), "series")
        roles |= {schema.id: "id", schema.known_at: "when the outcome was known"}
        roles |= {self._base: "base forecast", schema.weight: "weight"}
        return roles

    def _described(self, name: str) -> str:
        if self._columns.is_text(name):
            missing = self._values.tallies[name]["missing"]
            how = "free text, word by word" + f", {missing:,} missing" * bool(missing)
        else:
            how = self._values.describe(name)
        return "; ".join([how, *self._remedies(name)])

    def _remedies(self, name: str) -> list[str]:
        is_declared_text = name in self._schema.text
        if self._columns.is_text(name):
            return [] if is_declared_text else [f"if it holds labels, give {spell('category')}"]
        unread = ["only the built-in ensemble of the method defended reads words"] if is_declared_text else []
        return [*self._values.remedies(name), *unread]


def doubtful_features(reading: Reading) -> list[str]:
    """The names of the features that may have been meant otherwise. Their descriptions say what to do then."""
    roles = reading._roles()
    return [name for name in reading.titles if name not in roles and reading._remedies(name)]


def read_table(rows: Any) -> Table:
    """Rows in memory with no model in mind: numbers are numbers, and text is a category."""
    table = Reading((), Schema(parse_text=False, fold_case=False)).table(batch_of(rows))
    return Table(table.columns, table.rows)

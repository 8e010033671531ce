"""Hydra's grammar of overrides: parse them, expand a sweep into its points, and apply one to a config."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, Override
from hydra.errors import HydraException
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from defboost.errors import InputError
from defboost.experiment.planning import catalog

_MOST_POINTS = 10_000


@contextmanager
def one_line_errors(what: str) -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        raise InputError(f"{what}: {str(error).splitlines()[0]}") from error


def parse(overrides: Sequence[str]) -> list[Override]:
    parser, parsed = OverridesParser.create(), []
    for text in overrides:
        with one_line_errors(f"{text!r} is not an override of the form key=value"):
            parsed.append(parser.parse_override(text))
    return parsed


def _values(override: Override, folder: Path) -> list[str]:
    if not override.is_sweep_override():
        return [str(override.input_line)]
    if not override.is_discrete_sweep():
        raise InputError(f"{override.input_line}: an interval has no points. List the values, or give a range().")
    given = override.value()
    if isinstance(given, Glob):
        values = given.filter(catalog.names(override.key_or_group, folder))
    else:
        values = list(override.sweep_string_iterator())
    if not values:
        raise InputError(f"{override.input_line}: it gives no value")
    return [f"{override.get_key_element()}={value}" for value in values]


def points_of(overrides: Sequence[Override], folder: Path) -> list[tuple[str, ...]]:
    """The overrides of each point of a sweep."""
    axes, count = [_values(override, folder) for override in overrides], 1
    for axis in axes:
        count *= len(axis)
    if count > _MOST_POINTS:
        raise InputError(f"the sweep has {count:,} points, and the limit is {_MOST_POINTS:,}")
    return list(product(*axes))


def keys_of(node: Any, prefix: str = "") -> Iterator[str]:
    """Every dotted key of a plain config."""
    for name, child in node.items() if isinstance(node, dict) else ():
        yield f"{prefix}{name}"
        yield from keys_of(child, f"{prefix}{name}.")


def adds(override: Override) -> bool:
    return override.is_add() or override.is_force_add()

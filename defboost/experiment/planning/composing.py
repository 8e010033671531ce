"""All that is asked of Hydra: to parse overrides, to compose files, to apply overrides and to resolve.

One call of `compose` takes a twentieth of a second, however little it does. So each serves all the points of a sweep.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import islice, product
from typing import Any, NamedTuple, cast

from hydra import compose, initialize, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, Override, Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from defboost.errors import InputError
from defboost.experiment.planning.catalog import Catalog
from defboost.experiment.planning.methods import MOST_POINTS
from defboost.paper.runs import Config

_VERSION = "1.3"
_NODE = "defboost_node_"  # with a number, the key under which Hydra gets a part of a config to change


class Edit(NamedTuple):
    """An override, aimed at a dotted key of one part of a config."""

    node: Config
    key: str
    override: Override


@contextmanager
def one_line_errors(what: str) -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        cause = re.sub(rf"{_NODE}\d+\.", "", str(error).partition("\n")[0])
        raise InputError(f"{what}: {cause}") from error


@cache
def parse(text: str) -> Override:
    with one_line_errors(f"{text!r} is not an override of the form key=value"):
        return OverridesParser.create().parse_override(text)


def _values(override: Override, catalog: Catalog) -> list[str]:
    if not override.is_sweep_override():
        return [str(override.input_line)]
    if not override.is_discrete_sweep():
        raise InputError(f"{override.input_line}: an interval has no points. List the values, or give a range().")
    given = override.value()
    if isinstance(given, Glob):
        values = given.filter(catalog.names(override.key_or_group))
    else:
        values = list(islice(override.sweep_string_iterator(), MOST_POINTS + 1))
    if len(values) > MOST_POINTS:
        raise InputError(f"{override.input_line}: a sweep may have at most {MOST_POINTS:,} points")
    if not values:
        raise InputError(f"{override.input_line}: it gives no value")
    return [f"{override.get_key_element()}={value}" for value in values]


def points_of(overrides: Sequence[str], catalog: Catalog) -> list[tuple[str, ...]]:
    """The overrides of each point of a sweep."""
    axes = [_values(parse(text), catalog) for text in overrides]
    if (count := math.prod(map(len, axes))) > MOST_POINTS:
        raise InputError(f"the sweep has {count:,} points, and the limit is {MOST_POINTS:,}")
    return list(product(*axes))


@contextmanager
def searching(catalog: Catalog) -> Iterator[str]:
    """Start Hydra in the catalog's first folder, and yield the override that adds the others."""
    first, *others = catalog.folders
    with initialize_config_dir(str(first), version_base=_VERSION):
        addresses = (QuotedString(f"file://{folder}", Quote.single).with_quotes() for folder in others)
        yield f"hydra.searchpath=[{','.join(addresses)}]"


def composed(catalog: Catalog, choices: Sequence[str]) -> Config:
    """Interpolations are left to be resolved after the overrides."""
    with searching(catalog) as search_path, one_line_errors("the config cannot be composed"):
        return cast(Config, OmegaConf.to_container(compose("config", [search_path, *choices])))


def _lines(edit: Edit) -> list[str]:
    """Keys have been checked, so each is forced. A list or a group of keys replaces the old one whole."""
    value = str(edit.override.input_line).partition("=")[2]
    if edit.override.is_delete():
        return [f"~{{}}.{edit.key}" + f"={value}" * bool(value)]
    values = ["null", value] if isinstance(edit.override.value(), dict | list) else [value]
    return [f"++{{}}.{edit.key}={each}" for each in values]


def apply(edits: Sequence[Edit]) -> None:
    """Change the nodes in place. Hydra gets just the keys that are to change, and equal cases once."""
    by_node: dict[int, list[Edit]] = defaultdict(list)
    for edit in edits:
        by_node[id(edit.node)].append(edit)
    places: dict[str, str] = {}
    parts, overrides, changed = Config(), list[str](), list[tuple[Config, Config, str]]()
    for own in by_node.values():
        node, lines = own[0].node, [line for edit in own for line in _lines(edit)]
        part = {key: node[key] for edit in own if (key := edit.key.partition(".")[0]) in node}
        place = places.setdefault(repr([part, lines]), f"{_NODE}{len(places)}")
        if place not in parts:
            parts[place] = part
            overrides += [line.replace("{}", place, 1) for line in lines]
        changed.append((node, part, place))
    if not overrides:
        return
    with initialize(version_base=_VERSION), one_line_errors("an override cannot be applied"):
        ConfigStore.instance().store("defboost_parts", parts)
        results = compose("defboost_parts", overrides)
    for node, part, place in changed:
        result = cast(Config, OmegaConf.to_container(results[place]))
        for deleted in part.keys() - result.keys():
            del node[deleted]
        node.update(result)


def resolved(config: DictConfig | Config) -> Any:
    with one_line_errors("the config cannot be resolved"):
        return OmegaConf.to_container(OmegaConf.create(config) if isinstance(config, dict) else config, resolve=True)

"""A run is a method with its settings. Runs with the same settings have the same name, and are computed once."""

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

from defboost.experiment.planning.catalog import Config
from defboost.experiment.planning.methods import is_own_kernel, settings_of


class Run(TypedDict):
    target: str  # the class of the method, or the function that builds it
    settings: Config
    members: list[str]  # the runs whose forecasts are this one's contexts
    reads_columns: bool  # the target is a function of a whole `Replay`
    is_own_kernel: bool


def flattened(settings: Config, prefix: str = "") -> Config:
    """Nested settings under dotted keys."""
    flat: Config = {}
    for key, value in settings.items():
        flat |= flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else {f"{prefix}{key}": value}
    return flat


def spelled(value: Any) -> str:
    """As in an override."""
    if isinstance(value, list):
        return f"[{','.join(map(spelled, value))}]"
    return "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def described(settings: Config) -> str:
    return " ".join(f"{key}={spelled(value)}" for key, value in settings.items())


def varied_settings(methods: dict[str, Config], name: str, varied: Mapping[str, Sequence[str]]) -> Config:
    """The values of the keys that vary: the method's own, and those of its members that it does not set."""
    own = flattened(settings_of(methods[name]))
    found = {key: own.get(key) for key in varied.get(name, ())}
    for member in methods[name].get("members", []):
        theirs = varied_settings(methods, member, varied)
        found |= {key: value for key, value in theirs.items() if key not in own}
    return found


def add_run(
    runs: dict[str, Run],
    methods: dict[str, Config],
    name: str,
    changes: Config,
    varied: Mapping[str, Sequence[str]] | None = None,
) -> str:
    """Add a run after its members, which inherit its settings, and return its name, such as `ogb[learners=5]`.

    The name shows the changes, and each method's `varied` keys.
    """
    method, defaults = methods[name], settings_of(methods[name])
    changes = {key: value for key, value in sorted(changes.items()) if defaults.get(key, value) != value}
    settings = defaults | changes
    members = [add_run(runs, methods, member, settings, varied) for member in method.get("members", [])]
    shown = varied_settings(methods, name, varied or {}) | changes
    label = name + "".join(f"[{key}={spelled(value)}]" for key, value in shown.items())
    runs[label] = Run(
        target=method["_target_"],
        settings={} if members else settings,
        members=members,
        reads_columns=bool(method.get("reads_columns")),
        is_own_kernel=is_own_kernel(method),
    )
    return label


def method_of(run_name: str) -> str:
    return run_name.partition("[")[0]

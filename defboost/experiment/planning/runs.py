"""A run is a method with its settings. Runs with the same settings have the same name, and are computed once."""

from typing import TypedDict

from defboost.experiment.planning.catalog import Config

_NOT_SETTINGS = {"name", "title", "_target_", "tasks", "members", "control", "reads_columns"}


class Run(TypedDict):
    target: str  # the function that builds the learner
    settings: Config
    members: list[str]  # the runs whose forecasts are this one's contexts


def settings_of(method: Config) -> Config:
    return {key: value for key, value in method.items() if key not in _NOT_SETTINGS}


def add_run(runs: dict[str, Run], methods: dict[str, Config], name: str, changes: Config) -> str:
    """Add a run after its members, which inherit its settings, and return its name, such as `ogb[learners=5]`."""
    defaults = settings_of(methods[name])
    changes = {key: value for key, value in sorted(changes.items()) if defaults.get(key, value) != value}
    settings = defaults | changes
    members = [add_run(runs, methods, member, settings) for member in methods[name].get("members", [])]
    label = name + "".join(f"[{key}={value}]" for key, value in changes.items())
    runs[label] = Run(target=methods[name]["_target_"], settings={} if members else settings, members=members)
    return label

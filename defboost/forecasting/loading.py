"""Resume a saved forecaster."""

import os
import pkgutil
from typing import Any

from defboost.errors import InputError
from defboost.forecasting.models.model import Model
from defboost.forecasting.state.archive import open_state
from defboost.forecasting.state.migration import migrate

# By name, so that each is imported only for a file that needs it. A baseline brings in the pipeline's config.
_CLASSES = {
    "booster": "defboost.forecasting.models.booster:DefensiveBooster",
    "defended": "defboost.forecasting.models.defended:DefendedForecaster",
    "multiclass": "defboost.forecasting.models.multiclass:MulticlassForecaster",
    "baseline": "defboost.experiment.running.baseline:Baseline",
}


def load(path: str | os.PathLike[str], *, base: Any = None) -> Model:
    """The forecaster that `save`, or `defboost forecast --state`, wrote, with its schema.

    Parameters
    ----------
    path
        A state file from this release or an earlier one.
    base
        If it defended a model or a function of yours, that again. A state file does not hold it.

    Examples
    --------
    >>> from defboost import DefensiveBooster
    >>> DefensiveBooster(adaptive=True).save("model.state")
    >>> load("model.state").method
    'adaptive_defensive'
    """
    with open_state(path) as file:
        kind, settings = file.header["model"], file.header["settings"]
        if kind not in _CLASSES:
            raise InputError(f"it holds a model of kind {kind!r}, which this release does not have")
        names = file.header["columns"]
        if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
            raise ValueError("its column names are not distinct texts")
        migrate(file)
        if file.header.get("needs_base", False):
            if base is None:
                raise InputError("it defends a model that it does not hold; pass that as base")
            settings = settings | {"base": base}
        elif base is not None and not (isinstance(base, str) and "base" in settings):
            raise InputError("it takes no base")
        return pkgutil.resolve_name(_CLASSES[kind])(**settings)._restore(file)

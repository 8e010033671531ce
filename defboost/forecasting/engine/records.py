"""The one buffer of prediction records: for each field that a stage records, an array of [slot, ...]."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from defboost.forecasting.staging.stages import Field, Sizes
from defboost.forecasting.staging.structs import plain
from defboost.kernels.compiler import Integers

Arrays = dict[str, Any]


class Records:
    """The pending rows have the first `slots`. New rows are served in the workspace after those."""

    def __init__(self, fields: Mapping[str, Field], sizes: Sizes) -> None:
        self.fields, self.slots, self.workspace = fields, 0, 1
        self.arrays: Arrays = {name: _blank(field, self.workspace, sizes) for name, field in fields.items()}

    def resize(self, slots: int, workspace: int, sizes: Sizes, places: Integers | None = None) -> None:
        """The pending rows keep their records. If there are new columns, `places` has the new place of each old one."""
        for name, field in self.fields.items():  # one at a time, so that memory never holds two whole buffers
            old = self.arrays[name]
            if old.shape == field.shape(slots + workspace, sizes):
                continue
            new = self.arrays[name] = _blank(field, slots + workspace, sizes)
            if field.per == "columns" and places is not None:
                new[: self.slots, places] = old[: self.slots]
            else:
                shared = (slice(self.slots), *map(slice, np.minimum(old.shape[1:], new.shape[1:])))
                new[shared] = old[shared]
        self.slots, self.workspace = slots, workspace

    def blank_workspace(self, rows: int) -> Arrays:
        """Its first rows, ready to be filled."""
        views = {name: array[self.slots : self.slots + rows] for name, array in self.arrays.items()}
        for name, view in views.items():
            plain(view).fill(self.fields[name].blank)
        return views

    def move(self, source: Any, target: Any) -> None:
        for array in self.arrays.values():
            array[target] = array[source]

    def no_results(self, rows: int) -> Arrays:
        """Room for what a caller is told of so many rows."""
        results = (name for name, field in self.fields.items() if field.is_result)
        return {
            name: np.full_like(self.arrays[name], np.nan, shape=(rows, *self.arrays[name].shape[1:]))
            for name in results
        }


def _blank(field: Field, slots: int, sizes: Sizes) -> Any:
    shape = field.shape(slots, sizes)
    return np.zeros(shape, field.dtype) if field.blank == 0 else np.full(shape, field.blank, field.dtype)

"""The saved-state format: a zip of `header.json` and one `.npy` file for each array. It holds no pickle."""

import json
import math
import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from defboost.errors import InputError
from defboost.forecasting.staging.structs import plain
from defboost.forecasting.state.names import VERSION, added_after
from defboost.forecasting.tables.damage import ARCHIVE_DAMAGE

FORMAT = "defboost-state"
_MAX_HEADER_BYTES = 64 * 2**20
_LOCK_WAIT = 5  # seconds, which is enough for another save to end

_Arrays = dict[str, NDArray[Any]]


def _fields(state: Any, prefix: str) -> Iterator[tuple[str, NDArray[Any], tuple[Any, ...]]]:
    """The name, value and annotations of each array in nested NamedTuples or dicts of them, scratch space apart."""
    for name, part in state.items() if isinstance(state, dict) else ():
        yield from _fields(part, f"{prefix}.{name}")
    for name, value in state._asdict().items() if hasattr(state, "_asdict") else ():
        notes = getattr(type(state).__annotations__[name], "__metadata__", ())
        yield from _fields(value, f"{prefix}.{name}")
        if isinstance(value, np.ndarray) and "scratch" not in notes:
            yield f"{prefix}.{name}", plain(value)[0] if "one" in notes else plain(value), notes


def arrays_of(state: Any, prefix: str) -> _Arrays:
    """The arrays themselves, not copies: loading writes into them."""
    return {name: value for name, value, _ in _fields(state, prefix)}


def out_of_range(state: Any, prefix: str) -> Iterator[str]:
    """Kernels check no bounds, so an array that they index with declares its `range` in its annotation."""
    for name, value, notes in _fields(state, prefix):
        for allowed in (note for note in notes if isinstance(note, range)):
            if value.size and not (allowed.start <= value.min() and value.max() < allowed.stop):
                yield name


def write_state(target: str | os.PathLike[str] | IO[bytes], header: dict[str, Any], arrays: _Arrays) -> None:
    if isinstance(target, str | os.PathLike):
        from defboost.forecasting.state.files import replacing  # these import filelock, which is slow to load
        from defboost.forecasting.state.locks import locked

        with locked(target, _LOCK_WAIT), replacing(target) as file:
            return write_state(file, header, arrays)
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        with archive.open("header.json", "w") as member:
            member.write(json.dumps({"format": FORMAT, "version": VERSION, **header}).encode())
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                little_endian = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
                np.lib.format.write_array(member, little_endian, version=(1, 0), allow_pickle=False)


class StateFile:
    def __init__(self, archive: zipfile.ZipFile, header: dict[str, Any]) -> None:
        self.archive, self.header = archive, header
        # For an earlier format: arrays worked out from others. Those that it lacks keep their first values.
        self.given: _Arrays = {}
        self.copies: dict[str, str] = {}  # of the arrays of these other names
        self.absent = added_after(header["version"])

    def _read(self, name: str, dtype: Any, shape: tuple[int, ...] | None) -> NDArray[Any]:
        with self.archive.open(f"{name}.npy") as member:
            np.lib.format.read_magic(member)
            own_shape, fortran_order, own_type = np.lib.format.read_array_header_1_0(member)
            shape = own_shape[:1] if shape is None else shape
            if (own_shape, fortran_order, own_type) != (shape, False, np.dtype(dtype).newbyteorder("<")):
                raise ValueError(f"{name} is {own_type} of shape {own_shape}, not {np.dtype(dtype)} of shape {shape}")
            return np.frombuffer(member.read(math.prod(shape) * own_type.itemsize + 1), own_type).reshape(shape)

    def read(self, name: str, dtype: Any) -> NDArray[Any]:
        """An array of one dimension and any length."""
        if name in self.given or name in self.absent:
            return self.given.get(name, np.zeros(0, dtype))
        return self._read(name, dtype, None)

    def is_finite(self, name: str) -> bool:
        with self.archive.open(f"{name}.npy") as member:
            return bool(np.isfinite(np.lib.format.read_array(member, allow_pickle=False)).all())

    def shaped(self, name: str, shape: tuple[int, ...], dtype: Any = np.float64) -> Any:
        """A new array, of a shape that an earlier format fixes."""
        array = np.zeros(shape, dtype)
        self.read_into({name: array}, finite=not name.startswith("pending."))
        return array

    def read_into(self, arrays: _Arrays, finite: bool = True) -> None:
        """Fill arrays whose shapes the settings fix. Nothing is read from a member of another shape."""
        for wanted, array in arrays.items():
            name = self.copies.get(wanted, wanted)
            if name in self.given:
                array[...] = self.given[name]
            elif name not in self.absent:
                array[...] = self._read(name, array.dtype, array.shape)
            if finite and not np.isfinite(array).all():
                raise ValueError(f"{name} is not finite")


def _header(archive: zipfile.ZipFile) -> dict[str, Any]:
    if "header.json" not in archive.namelist():
        return {}
    with archive.open("header.json") as member:
        header = json.loads(member.read(_MAX_HEADER_BYTES))
    return header if isinstance(header, dict) else {}


@contextmanager
def open_state(path: str | os.PathLike[str]) -> Iterator[StateFile]:
    """Open a state file. Whatever the block finds wrong with it becomes an `InputError` that names the file."""
    with open(path, "rb") as file:  # noqa: PTH123
        if file.read(2) != b"PK":
            raise InputError(f"{path} is not a defboost state file")
        try:
            with zipfile.ZipFile(file) as archive:
                header = _header(archive)
                if header.get("format") != FORMAT:
                    raise InputError("it is not a defboost state file")
                if header["version"] > VERSION:
                    raise InputError(f"it has format version {header['version']}, from a newer defboost; upgrade")
                yield StateFile(archive, header)
        except InputError as error:
            raise InputError(f"{path} cannot be loaded: {error}") from error
        except ARCHIVE_DAMAGE as error:
            raise InputError(f"{path} is truncated or damaged: {error}") from error

"""Named fields for kernels. A `Struct` declares one of NumPy's structured types, which Numba reads at no cost.

An element of its array is a reference, so a kernel can pass it on and write to it. Its fields are all floats or all
integers, and it is saved as a plain array with one more axis. So their order is part of the state's format.
"""

from typing import Annotated, Any, ClassVar, Protocol, TypeAlias, TypeVar, get_args, get_origin, overload

import numpy as np
from numpy.typing import NDArray

from defboost.kernels.compiler import Floats, Integers, inline

Element = TypeVar("Element", covariant=True)


class Many(Protocol[Element]):
    """An array of a struct."""

    @overload
    def __getitem__(self, index: int) -> Element: ...
    @overload
    def __getitem__(self, index: Any) -> Any: ...
    def __setitem__(self, index: Any, value: Any) -> None: ...
    def __len__(self) -> int: ...
    def __getattr__(self, name: str) -> Any: ...


One: TypeAlias = Annotated[Many[Element], "one"]  # an array of length 1, which is saved without that axis


class Struct:
    """A field is a `float`, an `int`, another struct, or an array with its length, as in `Annotated[Floats, 3]`."""

    dtype: ClassVar[np.dtype[Any]]

    def __init_subclass__(cls) -> None:
        cls.dtype = np.dtype((np.record, [(name, _dtype_of(kind)) for name, kind in cls.__annotations__.items()]))

    @classmethod
    def zeros(cls, *shape: int) -> Any:
        """By default `One`."""
        return np.zeros(shape or 1, cls.dtype)

    @classmethod
    def full(cls, length: int, value: Any) -> Any:
        """With one `value` in every field, or with a tuple of each field's."""
        return np.full(length, np.array(value, cls.dtype))


def _dtype_of(kind: Any) -> Any:
    if get_origin(kind) is Annotated:
        array, length = get_args(kind)
        return _dtype_of({Floats: float, Integers: int}.get(array) or get_args(array)[0]), (length,)
    return {float: np.float64, int: np.int64}.get(kind) or kind.dtype


def plain(array: Any) -> NDArray[Any]:
    """A view of an array of structs, with their fields along a last axis. Any other array comes back as it is."""
    number = array.dtype
    while number.names:
        number = number[0].base
    return array.view((number, (array.itemsize // number.itemsize,))) if array.dtype.names else array


@inline
def fill_struct(table: Any, index: int, value: float) -> None:
    """Every field of one element, which must be floats."""
    numbers = table[index : index + 1].view(np.float64)
    for i in range(len(numbers)):
        numbers[i] = value

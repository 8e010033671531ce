"""The decorators that compile kernels, and the array types that their state is made of."""

import math
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any, TypeAlias, TypeVar

import numpy as np
from numba import njit, typeof
from numba.extending import overload, register_jitable
from numpy.typing import NDArray

from defboost.kernels.cache import cache_for

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Keys: TypeAlias = NDArray[np.uint64]
# Working space that holds nothing which cannot be worked out again, and so is never saved.
Scratch: TypeAlias = Annotated[NDArray[Any], "scratch"]

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so Numba's runtime, and its reference counting, can be left out.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "fastmath": False}
_INLINE = _OPTIONS | {"forceinline": True}
_BEHIND: dict[Callable[..., Any], Any] = {}  # what each stage kernel calls
IMPLEMENTED: set[tuple[Callable[..., Any], type]] = set()  # each generic function, with each class that it has


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that start on a cache line, so that no wide load straddles two."""
    size = math.prod(shape)
    room = np.zeros(size + 8)
    start = -room.ctypes.data % 64 // 8
    return room[start : start + size].reshape(shape)


def zeros(*shapes: int | tuple[int, ...]) -> list[Floats]:
    """An array for each shape."""
    return [np.zeros(shape) for shape in shapes]


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk. Other threads, such as a reader, run meanwhile."""
    compiled = njit(nogil=True, **_OPTIONS)(function)
    compiled._cache = cache_for(function)
    return compiled


def entry_point(function: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """A kernel's code for arguments of these types, which it does not check again. A plain function is its own."""
    compiled = _BEHIND.get(function, function)
    return compiled.compile(tuple(map(typeof, arguments))) if hasattr(compiled, "compile") else function


# The next two serve users' own compiled methods, for which this module is public.


def bind(compiled: Any, *arguments: Any) -> Callable[[], Any]:
    """Like `functools.partial` with every argument, but the types are checked once and not on every call."""
    code = entry_point(compiled, arguments)
    # A closure, because River measures a model by walking its objects, and a partial would lead it into all of Numba.
    return lambda: code(*arguments)


def steady_kernel(function: Function) -> Function:
    """A kernel whose arguments always have the same types. They are checked on the first call only."""
    compiled: Any = kernel(function)
    entry_points: list[Callable[..., Any]] = []

    @wraps(function)
    def call(*arguments: Any) -> Any:
        if not entry_points:
            entry_points.append(entry_point(compiled, arguments))
        return entry_points[0](*arguments)

    return call  # type: ignore[return-value]


def stage_kernel(function: Function) -> Function:
    """A kernel that a model holds. It is a plain function, so it is pickled by name and leads nowhere into Numba."""
    compiled = kernel(function)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        return compiled(*arguments)

    _BEHIND[call] = compiled
    return call  # type: ignore[return-value]


def separate(function: Function) -> Function:
    """Compile a large helper once, as a function that kernels call."""
    return register_jitable(**_OPTIONS)(function)


def inline(function: Function) -> Function:
    """Compile a helper into the kernels that call it."""
    return register_jitable(**_INLINE)(function)


def fused(function: Function) -> Function:
    """Like `inline`, and a multiplication may be fused with an addition."""
    return register_jitable(**_INLINE | {"fastmath": {"contract"}})(function)


def summing(function: Function) -> Function:
    """Like `fused`, and sums may be reordered, which lets them use vector instructions."""
    return register_jitable(**_INLINE | {"fastmath": {"contract", "reassoc"}})(function)


def implements(generic: Callable[..., Any], state_class: type) -> Callable[[Function], Function]:
    """Use the decorated function for `generic` wherever its first argument is a `state_class`."""

    def register(function: Function) -> Function:
        IMPLEMENTED.add((generic, state_class))

        @overload(generic, jit_options=_INLINE, strict=False)
        def choose(state: Any, *arguments: Any) -> Function | None:
            return function if getattr(state, "instance_class", None) is state_class else None

        return function

    return register

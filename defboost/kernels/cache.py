"""A disk cache for kernels that mends three faults in Numba's own.

Numba misses edits to a callee in another file, fails where no folder is writable, and lets two processes that
compile different signatures write to one file.
"""

import hashlib
import inspect
import logging
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from numba import config, types
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache

# Anyone else's kernel may call into any folder, so an edit could go unseen.
_CACHED_PACKAGES = ("defboost", "baselines")
_KERNELS = Path(__file__).parent
_FORECASTING = ("staging", "boosting", "features", "audit", "ensemble", "series")
_LAYERS = (_KERNELS, *(_KERNELS.with_name("forecasting") / name for name in _FORECASTING))


def announce() -> None:
    notice = "defboost is compiling for this machine, once, for a minute or two. `defboost compile` does that ahead."
    logging.getLogger("defboost").warning(notice)


# Each is called once, when a kernel is first found missing from the cache.
before_compiling: list[Callable[[], Any]] = [announce]


class NotCompiled(BaseException):
    """It is no `Exception`, so that nothing on its way takes it for a method's fault."""


@contextmanager
def only_loading() -> Iterator[None]:
    """Within this, a kernel that is not in the cache raises `NotCompiled`."""

    def refuse() -> None:
        raise NotCompiled

    before_compiling.append(refuse)
    try:
        yield
    finally:
        before_compiling[:] = [call for call in before_compiling if call is not refuse]


@cache
def _digest(folder: Path) -> str:
    """A kernel may call into its own folder, and into those that come before it."""
    before = _LAYERS[: _LAYERS.index(folder)] if folder in _LAYERS else _LAYERS[:1]
    files = sorted(file for each in (*before, folder) for file in each.glob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16]


def _packages_in(kinds: Any) -> set[str]:
    """Those that define the NamedTuples among these of Numba's types, at any depth."""
    tuples = [kind for kind in kinds if isinstance(kind, types.BaseTuple)]
    own = {kind.instance_class.__module__.partition(".")[0] for kind in tuples if hasattr(kind, "instance_class")}
    return own.union(*map(_packages_in, tuples))


class _SourceCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self.stem = f"{function.__module__}.{function.__name__}"
        self.digest = _digest(Path(inspect.getfile(function)).parent)
        name = f"{self.stem}-{self.digest}-{self._impl.filename_base}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name, self.digest)

    def _covers(self, signature: Any) -> bool:
        """Over someone else's bank, a kernel holds code of theirs, and the digest would miss an edit to it."""
        return _packages_in(signature) <= {"defboost", self.stem.partition(".")[0]}

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        """Numba would first import all that it can compile, SciPy included. Loading a kernel needs none of it."""
        if not self._covers(signature):
            return None
        compiled = None
        with self._guard_against_spurious_io_errors():
            compiled = self._load_overload(signature, target_context)
        while compiled is None and before_compiling:
            before_compiling.pop()()
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        from filelock import FileLock

        if not self._covers(signature):
            return
        folder = Path(self.cache_path)
        with FileLock(folder / "kernels.lock"):
            for file in folder.glob(f"{self.stem}-*.nb?"):
                if self.digest not in file.name:
                    file.unlink(missing_ok=True)
            super().save_overload(signature, compiled)


def _private_folder() -> Path:
    """Cached kernels are code, so a folder that anyone else can write to is refused."""
    folder = Path(tempfile.gettempdir()) / f"defboost-kernels-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(folder)
    return folder


def cache_for(function: Callable[..., Any]) -> Any:
    """Cache where Numba would; failing that in a private temporary folder; failing that not at all."""
    if function.__module__.partition(".")[0] not in _CACHED_PACKAGES:
        return NullCache()
    usual = config.CACHE_DIR
    try:
        return _SourceCache(function)
    except RuntimeError:
        try:
            config.CACHE_DIR = str(_private_folder())
            return _SourceCache(function)
        except (OSError, RuntimeError, AttributeError):
            return NullCache()
    finally:
        config.CACHE_DIR = usual

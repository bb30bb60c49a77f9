"""Compile the kernels with Numba, and keep them on disk. A bad disk costs time, never a run."""

import hashlib
import inspect
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit
from numba.core import event
from numba.core.caching import FunctionCache


class _Stopwatch(event.Listener):
    """Adds up the time in which any thread compiles a kernel, or loads one from the cache."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._lock, self._depth, self._started = threading.Lock(), 0, 0.0

    def on_start(self, _: Any) -> None:
        with self._lock:
            if not self._depth:
                self._started = time.perf_counter()
            self._depth += 1

    def on_end(self, _: Any) -> None:
        with self._lock:
            if self._depth == 1:
                self.seconds += time.perf_counter() - self._started
            self._depth = max(0, self._depth - 1)


_stopwatch = _Stopwatch()
event.register("numba:compiler_lock", _stopwatch)


def compiling_seconds() -> float:
    """Return the time that this process has spent on getting its kernels."""
    return _stopwatch.seconds


def kernel(function: Callable, signature: str | None = None) -> Callable:
    """Compile on first use, without the GIL, and keep the result on disk if that is possible.

    A `signature` serves for all calls from other kernels, which would each compile their own.
    """
    compiled = njit(function, nogil=True, error_model="numpy", fastmath={"contract"})
    with suppress(RuntimeError):  # no folder can be written
        compiled._cache = _KernelCache(function)  # what `cache=True` does, with Numba's own class
    if signature:
        template = compiled.get_call_template

        def only(*call: Any) -> Any:
            if not compiled.overloads:
                compiled.compile(signature)
                compiled.disable_compile()
            return template(*call)

        compiled.get_call_template = only
    return compiled


class _KernelCache(FunctionCache):
    def __init__(self, function: Callable) -> None:
        super().__init__(function)
        self._sources = _digest(Path(inspect.getfile(function)).parent)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            try:
                self.flush()
            except OSError:
                self.disable()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)

    def _index_key(self, signature: Any, codegen: Any) -> tuple:
        """A kernel holds the code of those that it calls, but Numba watches its own file only."""
        return (*super()._index_key(signature, codegen), self._sources)


@cache
def _digest(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()

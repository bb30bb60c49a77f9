"""The BLAS and LAPACK calls of the inner loop, and the threads that make them.

NumPy and SciPy each bring a BLAS with its own thread pool, and the pools slow each other. So both
are held to one thread, and our own threads call SciPy's through ctypes, which releases the GIL.
A symmetric matrix is a C-ordered array of which only the upper triangle is kept.
"""

import ctypes
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np
from scipy.linalg import cython_blas, cython_lapack
from threadpoolctl import ThreadpoolController

from pinnlm.support.arrays import Array
from pinnlm.support.resources import default_threads

Item = TypeVar("Item")
Result = TypeVar("Result")


class Team:
    """A fixed number of threads, the caller's among them. The others first call `on_start`."""

    def __init__(self, threads: int = 1, on_start: Callable[[], object] | None = None) -> None:
        self.threads = threads
        self._executor = ThreadPoolExecutor(max(1, threads - 1), initializer=on_start)

    def map(self, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        if self.threads == 1 or len(items) < 2:
            return [work(item) for item in items]
        futures = [self._executor.submit(work, item) for item in items[1:]]
        try:
            first = work(items[0])
        except BaseException:
            wait(futures)
            raise
        return [first, *(future.result() for future in futures)]

    def each(self, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Do `map` for many small items, which are dealt out to the threads in turn."""
        count = max(1, min(self.threads, len(items)))
        shares = self.map(lambda first: list(map(work, items[first::count])), range(count))
        return [shares[number % count][number // count] for number in range(len(items))]

    def close(self) -> None:
        self._executor.shutdown()


@cache
def _blas_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _limit_this_thread() -> list[tuple[Any, int]]:
    """Return the pools that had other limits than one, with those.

    MKL, and a BLAS on OpenMP, keep a limit for each thread. The others have one for all.
    """
    pools = (pool for pool in _blas_pools().lib_controllers if pool.user_api == "blas")
    before = [(pool, count) for pool in pools if (count := pool.get_num_threads()) not in (1, None)]
    for pool, _ in before:
        pool.set_num_threads(1)
    return before


@contextmanager
def own_threads(threads: int | None = None) -> Iterator[Team]:
    """Hold every BLAS to one thread, and yield a team of `threads`, or of `default_threads`."""
    before, team = _limit_this_thread(), Team(threads or default_threads(), _limit_this_thread)
    try:
        yield team
    finally:
        team.close()
        for pool, count in before:
            pool.set_num_threads(count)


def _exported(name: str) -> tuple[int, bytes]:
    """Return the address of one of SciPy's routines, and its C signature."""
    capsule = (cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__)[name]
    api, py, text = ctypes.pythonapi, ctypes.py_object, ctypes.c_char_p
    signature = ctypes.PYFUNCTYPE(text, py)(("PyCapsule_GetName", api))(capsule)
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, py, text)(("PyCapsule_GetPointer", api))
    return pointer(capsule, signature), signature


def routine_address(name: str) -> int:
    return _exported(name)[0]


@cache
def _routine(name: str) -> Callable[..., None]:
    address, signature = _exported(name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * (signature.count(b",") + 1))(address)


def _call(name: str, *arguments: Any) -> None:
    """Call a Fortran routine. To it, a C-ordered matrix is its own transpose."""

    def address(argument: Any) -> Any:
        if isinstance(argument, np.ndarray):
            return argument.ctypes.data
        if isinstance(argument, bytes):
            return argument
        return ctypes.byref(
            (ctypes.c_double if isinstance(argument, float) else ctypes.c_int)(argument)
        )

    _routine(name)(*map(address, arguments))


def _matrix(array: Array) -> tuple[Array, int]:
    """Return a matrix with its leading dimension, as Fortran takes them."""
    assert array.dtype == np.float64 and (array.strides[1] == 8 or array.shape[1] == 1)
    return array, max(array.strides[0] // 8, array.shape[1])


def add_gram(transposed: Array, gram: Array, first: bool) -> None:
    """Add JᵀJ to `gram`, given Jᵀ, (parameters, rows). The `first` one overwrites it."""
    size, rows = transposed.shape
    _call(
        "dsyrk", b"L", b"T", size, rows, 1.0, *_matrix(transposed), float(not first), *_matrix(gram)
    )


def triangular_inverse(upper: Array) -> Array:
    """Return the inverse of the upper triangle of `upper`."""
    upper = np.triu(upper)
    _call("dtrtri", b"L", b"N", len(upper), *_matrix(upper), np.zeros(1, dtype=np.intc))
    return upper


def triangular_square(upper: Array) -> Array:
    """Return the symmetric matrix UᵀU."""
    # LAPACK forms UUᵀ, which is UᵀU for the matrix mirrored in its antidiagonal.
    mirrored = np.ascontiguousarray(upper[::-1, ::-1].T)
    _call("dlauum", b"L", len(upper), *_matrix(mirrored), np.zeros(1, dtype=np.intc))
    return np.ascontiguousarray(mirrored[::-1, ::-1].T)


def triangular_product(upper: Array, right: Array, transposed: bool = False) -> Array:
    """Return U·right or Uᵀ·right, for a vector or a matrix."""
    out, size = np.array(right, order="C"), len(upper)
    if out.ndim == 1:
        _call("dtrmv", b"L", b"N" if transposed else b"T", b"N", size, *_matrix(upper), out, 1)
    else:
        side = b"R", b"L", b"T" if transposed else b"N", b"N"
        _call("dtrmm", *side, out.shape[1], size, 1.0, *_matrix(upper), *_matrix(out))
    return out


def _factor(matrix: Array) -> bool:
    status = np.zeros(1, dtype=np.intc)
    _call("dpotrf", b"L", len(matrix), *_matrix(matrix), status)
    return bool(status[0] == 0)


class Cholesky:
    """The factor UᵀU of a damped Gram matrix, in storage that is used again for the next."""

    def __init__(self, size: int) -> None:
        self.upper = np.empty((size, size))

    def factor(self, gram: Array, damping: float, metric: Array | None = None) -> bool:
        """Factor gram + damping·metric, and say whether that is positive definite.

        The metric is the identity by default.
        """
        if metric is None:
            np.copyto(self.upper, gram)
            self.upper.reshape(-1)[:: len(gram) + 1] += damping
        else:
            np.multiply(metric, damping, out=self.upper)
            self.upper += gram
        return _factor(self.upper) and bool(np.isfinite(self.upper.diagonal()).all())

    def factor_near(self, gram: Array, damping: float) -> bool:
        """Factor with `damping`, or with as little more as rounding requires."""
        least = max(damping, float(np.finfo(float).eps * gram.diagonal().max()))
        return any(self.factor(gram, least * 10.0**power) for power in range(8))

    def solve(self, right: Array) -> Array:
        solution = np.array(right, dtype=np.float64)
        for transpose in (b"N", b"T"):
            _call("dtrsv", b"L", transpose, b"N", len(solution), *_matrix(self.upper), solution, 1)
        return solution

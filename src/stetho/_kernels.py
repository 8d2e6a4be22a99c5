"""How loops are compiled. Every user waits once for the compiler, so it is asked for no more than is needed.

A kernel cannot allocate: its caller passes the outputs and the work space. That shortens compiling, and makes
slices free, since nothing counts references. Division by zero gives infinity or NaN, as in numpy.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

_LEAN: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "no_rewrites": True, "_nrt": False}
#: Sums may be taken in any order, which lets them run in vectors. NaN and infinity keep their meaning.
_ANY_ORDER = {"reassoc", "nsz", "contract"}


def compiled(function: Function) -> Function:
    """Compile a loop on its first call, and keep the code on disk. Division by zero gives infinity or NaN."""
    return cast(Function, njit(cache=True, error_model="numpy", fastmath=_ANY_ORDER)(function))


def kernel(function: Function) -> Function:
    """Compile a function on its first call, and keep the code on disk."""
    return _quick_to_load(njit(cache=True, fastmath=_ANY_ORDER, **_LEAN)(function))


def finite_kernel(function: Function) -> Function:
    """A `kernel` that never meets NaN or infinity, so that minima and maxima run in vectors too."""
    return _quick_to_load(njit(cache=True, fastmath=True, **_LEAN)(function))


def inner(function: Function) -> Function:
    """Compile a function that only kernels call. Calling it from Python would crash."""
    options: dict[str, Any] = {**_LEAN, "no_cpython_wrapper": True}
    return cast(Function, njit(fastmath=_ANY_ORDER, **options)(function))


def _quick_to_load(dispatcher: Any) -> Any:
    """Have a kernel's stored code loaded without starting the compiler.

    numba would first import all that it can compile, scipy's linear algebra included, and build its allocator. That
    takes a second, and a kernel needs none of it. Should numba's cache change its form, it is left as it is.
    """
    cache = getattr(dispatcher, "_cache", None)
    if cache is None or not (hasattr(cache, "_load_overload") and hasattr(cache, "load_overload")):
        return dispatcher

    def load(signature: Any, context: Any) -> Any:
        with suppress(OSError):
            return cache._load_overload(signature, context)

    cache.load_overload = load
    return dispatcher

"""How the few loops that numpy cannot do quickly are compiled. docs/architecture.md has the rules for them."""

from collections.abc import Callable
from typing import TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., object])

#: Sums may be taken in any order, which lets them run in vectors. NaN and infinity keep their meaning.
_ANY_ORDER = {"reassoc", "nsz", "contract"}


def compiled(function: Function) -> Function:
    """Compile a loop on its first call, and keep the code on disk. Division by zero gives infinity or NaN."""
    return cast(Function, njit(cache=True, error_model="numpy", fastmath=_ANY_ORDER)(function))

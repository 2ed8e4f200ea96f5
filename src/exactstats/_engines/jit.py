"""The one way in which kernels are compiled, and the names of their array types.

Kernels are serial and release the GIL, so Python threads can drive them and a fork is safe.
There is no ``fastmath``: it reorders sums and assumes away the infinities that logs need.

numba crashes on a Ctrl-C that comes while it unpacks a random Generator, so a kernel that takes
one must be called off the main thread.
"""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(func: Function) -> Function:
    """Compile on first use, and keep the result on disk wherever there is room to write."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(func))
    except RuntimeError:  # numba found no writable folder
        return cast(Function, numba.njit(**_OPTIONS)(func))


def inner(func: Function) -> Function:
    """Mark a function that only kernels call. It needs no wrapper for Python, which saves much
    of its compilation; called from Python, it simply runs uncompiled."""
    return cast(Function, numba.extending.register_jitable(**_OPTIONS)(func))

"""How the inner loops are compiled."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeAlias, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

Indices: TypeAlias = NDArray[np.unsignedinteger[Any]]
"""Unsigned, so that compiled code need not test each index for counting from the end."""

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def kernel(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Compile on first use, and keep the machine code on disk if any folder can be written.

    A kernel must not call one in another file: the cache would miss changes to that file.
    """
    options: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:
        return numba.njit(function, **options)

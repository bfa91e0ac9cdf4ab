"""How the inner loops are compiled."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeAlias, TypeVar

import numba
import numpy as np
from numba.core import event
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


@contextmanager
def reporting_compilation(tell: Callable[[str], None]) -> Iterator[None]:
    """Say when a kernel has to be compiled, which takes seconds where loading it takes none."""
    compiled: list[Any] = []

    class Listener(event.Listener):
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"].py_func.__module__.startswith("wardrop."):
                compiled.append(started)
                tell(f"Compiling the algorithm for its first use: part {len(compiled)}")

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield

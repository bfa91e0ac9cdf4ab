"""A Pyomo model as a file that other solvers read."""

import os
import re
import tempfile
from io import StringIO
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.mpec import Complementarity

from wardrop.data.errors import InputError

_FORMATS = (".nl", ".lp", ".mps", ".gms")
_LONGEST_NAME = 50
"""GAMS allows 63 characters, and the writers add to a name."""


def export(model: Any, file: str | os.PathLike[str]) -> None:
    """Write the model in the format that the ending names: .nl, .lp, .mps or .gms.

    The model is not changed. Complementarity is native in .nl, and a product of at most 0 in .gms.
    """
    path = Path(file)
    ending = path.suffix.lower()
    if ending not in _FORMATS:
        raise InputError(f"{path} names no format. End it with one of {', '.join(_FORMATS)}.")
    if not isinstance(model, pyo.Block):
        raise InputError(f"export needs a Pyomo model from build(), not {type(model).__name__}.")
    if ending in (".lp", ".mps"):
        _refuse_beyond_quadratic(model, ending)
    copy = _writable_copy(model, ending)
    options = {} if ending == ".nl" else {"labeler": _Names()}
    try:
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=path.parent) as staging:
            written = Path(staging, f"model{ending}")
            with LoggingIntercept(StringIO(), "pyomo"):
                copy.write(str(written), io_options=options)
            written.replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Name another.") from None
    except (ValueError, RuntimeError) as error:
        raise InputError(f"This model cannot be written as {ending} ({error}). Try .nl.") from None


def _refuse_beyond_quadratic(model: Any, ending: str) -> None:
    def first(kind: Any, degrees: tuple[int, ...]) -> Any:
        parts = model.component_data_objects(kind, active=True)
        body = "body" if kind is pyo.Constraint else "expr"
        return next((p for p in parts if getattr(p, body).polynomial_degree() not in degrees), None)

    culprits = {
        "is a complementarity condition": next(
            model.component_data_objects(Complementarity, active=True), None
        ),
        "is neither linear nor quadratic": first(pyo.Objective, (0, 1, 2)),
        "is not linear": first(pyo.Constraint, (0, 1)),
    }
    for fault, culprit in culprits.items():
        if culprit is not None:
            raise InputError(
                f"{ending} holds linear and quadratic programs, and {culprit.name} {fault}. "
                "Export to .nl or .gms."
            )


def _writable_copy(model: Any, ending: str) -> Any:
    copy = model.clone()
    copy.name = _Names().plain(model.local_name)
    # The file is in the model's own units.
    copy.del_component("scaling_factor")
    if Complementarity in copy.collect_ctypes():
        transformation = "mpec.nl" if ending == ".nl" else "mpec.simple_nonlinear"
        pyo.TransformationFactory(transformation).apply_to(copy)
    if next(copy.component_data_objects(pyo.Objective, active=True), None) is None:
        copy.no_objective = pyo.Objective(expr=0)
    return copy


class _Names:
    """Letters, digits and underscores only, so that no id can be read as the format's syntax."""

    def __init__(self) -> None:
        self._uses: dict[str, int] = {}

    def plain(self, text: str) -> str:
        return re.sub(r"[^A-Za-z0-9]+", "_", text)[:_LONGEST_NAME].strip("_") or "unnamed"

    def __call__(self, component: Any) -> str:
        name = self.plain(component.name)
        # GAMS ignores case. No plain name holds two underscores in a row.
        uses = self._uses[name.lower()] = self._uses.get(name.lower(), 0) + 1
        return name if uses == 1 else f"{name}__{uses}"

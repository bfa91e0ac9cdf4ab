"""A Pyomo model as a file that other solvers read."""

import os
import re
import tempfile
from io import StringIO
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.label import ShortNameLabeler
from pyomo.mpec import Complementarity

from wardrop.data.errors import InputError

_FORMATS = (".nl", ".lp", ".mps", ".gms")
_LONGEST_NAME = 50
"""GAMS allows 63 characters, and the writers add to a name."""
_KEYWORDS = (
    "st|subject|such|min(imi[sz]e|imum)?|max(imi[sz]e|imum)?|bounds?|free|end|sos|semis?|"
    "gen(erals?)?|int(egers?)?|bin(ary|aries)?|models?|sets?|sum|prod|all|table|solve|"
    "variables?|equations?|parameters?|scalars?|options?|positive|negative|and|or|not|no|yes|eps|na"
)
_LEGAL_NAME = re.compile(rf"(?!inf|nan|e\d|({_KEYWORDS})$)[a-z]", re.IGNORECASE)
"""Not one that a reader would take for a keyword, or for the start of a number."""


def export(model: Any, file: str | os.PathLike[str]) -> None:
    """Write the model in the format that the ending names: .nl, .lp, .mps or .gms.

    The model is not changed. Complementarity is native in .nl, and a product of at most 0 in .gms.
    A maximisation goes into .mps as the minimisation of minus its objective.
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
    options = {} if ending == ".nl" else {"labeler": _labeler()}
    if ending == ".mps":
        options["skip_objective_sense"] = True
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
    copy.name = _plain(model.local_name)[:_LONGEST_NAME] or "unnamed"
    # The file is in the model's own units.
    copy.del_component("scaling_factor")
    if Complementarity in copy.collect_ctypes():
        transformation = "mpec.nl" if ending == ".nl" else "mpec.simple_nonlinear"
        pyo.TransformationFactory(transformation).apply_to(copy)
    if next(copy.component_data_objects(pyo.Objective, active=True), None) is None:
        copy.no_objective = pyo.Objective(expr=0)
    for objective in list(copy.component_data_objects(pyo.Objective, active=True)):
        # Standard MPS minimises, and GLPK rejects the extension that says otherwise.
        if ending == ".mps" and not objective.is_minimizing():
            objective.deactivate()
            name = unique_component_name(copy, f"minus_{_plain(objective.name)}")
            copy.add_component(name, pyo.Objective(expr=-objective.expr))
    return copy


def _plain(name: str) -> str:
    """Letters, digits and underscores only, so that no id can be read as the format's syntax."""
    return re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")


def _labeler() -> Any:
    """A name that is too long, already taken or not legal gets a prefix and a number."""
    return ShortNameLabeler(
        _LONGEST_NAME,
        suffix="_",
        prefix="x_",
        labeler=lambda component: _plain(component.name),
        caseInsensitive=True,
        legalRegex=_LEGAL_NAME,
    )

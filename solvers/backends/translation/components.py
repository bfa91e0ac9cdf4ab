"""What a Pyomo model is made of: what no solver here can take, what has changed, how to scale."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent

from wardrop.data.arrays import Floats
from wardrop.data.errors import listing
from wardrop.solvers.backends.base import UnsupportedModelError

_HANDLED = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)
_TRANSFORMATIONS = {
    "Complementarity": "mpec.simple_nonlinear",
    "DerivativeVar": "dae.finite_difference",
    "Disjunct": "gdp.bigm",
    "Disjunction": "gdp.bigm",
    "LogicalConstraint": "core.logical_to_linear",
}


def refuse_unhandled_components(model: Any, also_handled: tuple[type, ...] = ()) -> None:
    if not model.is_constructed():
        raise UnsupportedModelError("The model is abstract. Call create_instance() first.")
    for kind in sorted(model.collect_ctypes(active=True), key=lambda kind: kind.__name__):
        transformation = _TRANSFORMATIONS.get(kind.__name__)
        if kind in _HANDLED + also_handled or not (
            transformation or issubclass(kind, ActiveComponent)
        ):
            continue
        for component in model.component_data_objects(kind, active=True):
            mend = (
                f"Apply TransformationFactory({transformation!r}) first."
                if transformation
                else "Reformulate it as ordinary constraints."
            )
            raise UnsupportedModelError(
                f"{component.name} is a {kind.__name__}, which the solver would ignore. {mend}"
            )


def only_objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        names = listing(objective.name for objective in objectives)
        raise UnsupportedModelError(
            f"The objectives {names} are all active. Deactivate all but one."
        )
    return objectives[0] if objectives else None


def structure(model: Any) -> list[Any]:
    """Objects that stay the very same for as long as a translation holds."""
    # A block may use variables and named expressions from anywhere, even a deactivated block.
    root = model
    while root.parent_block() is not None:
        root = root.parent_block()
    parts = [variable for variable in root.component_data_objects(pyo.Var) if variable.fixed]
    for component in (
        *root.component_data_objects((pyo.Expression, pyo.Objective)),
        *model.component_data_objects((pyo.Objective, pyo.Constraint), active=True),
    ):
        parts += (component, component.expr)
    return parts


def scaling_factors(model: Any, components: list[Any]) -> Floats:
    """From Pyomo's `scaling_factor` suffixes, set on a component or on the family it is in."""
    factors = {
        id(component): factor
        for suffix in reversed(list(model.component_objects(pyo.Suffix, active=True)))
        if suffix.local_name == "scaling_factor"
        for component, factor in suffix.items()
    }
    if not factors:
        return np.ones(len(components))
    scale = np.array(
        [factors.get(id(one), factors.get(id(one.parent_component()), 1)) for one in components],
        dtype=float,
    )
    if not (np.isfinite(scale) & (scale > 0)).all():
        raise UnsupportedModelError("Every scaling_factor must be a finite number above 0.")
    return scale

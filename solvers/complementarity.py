"""Complementarity conditions in a form that Ipopt can take."""

from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity


def is_complementarity_problem(model: Any) -> bool:
    """Whether the model is conditions alone, with nothing to optimise."""
    has_objective = pyo.Objective in model.collect_ctypes(active=True)
    return Complementarity in model.collect_ctypes() and not has_objective


def minimise_products(model: Any) -> None:
    """Keep both sides of each condition non-negative, and minimise the sum of their products.

    The conditions hold where that sum is 0. A `scaling_factor` on a family scales its products.
    """
    factors = model.component("scaling_factor") or {}
    conditions = [
        (condition, factors.get(family, 1.0))
        for family in model.component_objects(Complementarity, active=True)
        for condition in family.values()
    ]
    pyo.TransformationFactory("mpec.simple_nonlinear").apply_to(model)
    products = []
    for condition, factor in conditions:
        if (product := condition.component("ccon")) is not None:
            product.deactivate()
            products.append(factor * product.body)
            if factors:
                factors[condition.v] = factors[condition.ve] = factor
    model.complementarity_gap = pyo.Objective(expr=sum(products))

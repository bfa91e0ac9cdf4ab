"""Matsumoto's recursive least squares for OD splits, with its constraints inside the program.

    minimise    b' A b - 2 c' b + k  +  lambda |b - b^0|^2
    subject to  sum_j b_ij = 1   for each origin i,        b_ij >= 0

The first three terms are the squared count errors of all intervals so far, each weighted and faded
by age. A, c and k are mutable, so one model serves every interval. The prior b^0 stands outside
them, and so never fades.
"""

from typing import Any

import pyomo.environ as pyo

from wardrop.data.estimation.step import StepInputs
from wardrop.models.parts.estimation import add_least_squares, add_splits


def build(step: StepInputs) -> Any:
    """Constrained least squares with forgetting, one quadratic program an interval."""
    model = pyo.ConcreteModel("Recursive least squares for OD splits")
    add_splits(model, step)
    add_least_squares(model, step)
    return model
